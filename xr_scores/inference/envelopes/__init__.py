"""Bands that are calibrated on draws: simulations, permutations or resamples."""
