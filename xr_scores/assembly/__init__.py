"""What the band methods share on the way from fitted blocks to bounds and p-values."""
