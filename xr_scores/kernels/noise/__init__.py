"""A noise model that is learnt from the whole field, and a check of the residuals against any model."""
