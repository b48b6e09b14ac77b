"""What a search minimises, and its derivatives."""
