"""Sequential probability ratio tests in continuous time."""
