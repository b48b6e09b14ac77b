"""Many subjects with one model and method."""
