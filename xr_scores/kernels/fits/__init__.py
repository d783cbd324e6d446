"""Each method's estimate and standard error."""
