"""A reader for each file format or vendor."""
