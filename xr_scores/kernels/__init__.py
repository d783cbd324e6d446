"""The compiled linear model that estimators and noise models share: least squares, and REML for correlated errors."""
