"""What a result says, in words. Each kind of result has a file that reports on it."""
