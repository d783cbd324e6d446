"""From each location's distribution to one level for the field, and on to bounds and p-values."""
