"""The noise model that is learnt from the whole field."""
