"""A linear model at every location, under the noise model that is pooled over the field."""
