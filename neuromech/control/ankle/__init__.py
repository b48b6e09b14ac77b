"""Song's ankle controller."""
