"""Bounds on the share of an area where the truth passes a level."""
