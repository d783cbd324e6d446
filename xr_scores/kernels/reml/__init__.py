"""Restricted maximum likelihood (REML) for linear models with correlated errors."""
