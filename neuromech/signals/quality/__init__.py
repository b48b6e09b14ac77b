"""Finding what is wrong with a channel, and repairing it."""
