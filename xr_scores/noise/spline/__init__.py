"""The noise model of the penalised spline, whose errors are drawn from its posterior."""
