"""Figures of bands and regions. Reached through ``.scores.plot``; nothing here is public."""
