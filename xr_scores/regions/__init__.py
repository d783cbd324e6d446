"""What follows from a band: its regions, their areas, and whether they hold a truth."""
