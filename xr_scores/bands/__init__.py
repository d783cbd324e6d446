"""One module for each band method: labelled input in, Dataset out. Private."""
