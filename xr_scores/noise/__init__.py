"""The noise models, which turn an estimator's residuals into the distribution of its error."""
