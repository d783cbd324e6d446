"""From residuals and fitted noise to critical values and p-values."""
