"""The noise model in which each location estimates its own correlation, by restricted maximum likelihood."""
