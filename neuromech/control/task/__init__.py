"""The centre-out task, and a simulated user who performs it."""
