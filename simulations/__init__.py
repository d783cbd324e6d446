"""Data with a known truth, and trials on it, for the tests and the coverage studies alike."""
