"""What `inspect` shows of a recording."""
