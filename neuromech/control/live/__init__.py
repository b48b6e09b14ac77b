"""What everything that runs live shares."""
