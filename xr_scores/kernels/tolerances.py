"""The limits of floating-point arithmetic that several fits share."""

# Residuals below this share of the data's size are taken for rounding: of data that was ever stored in single
# precision, and of other data.
SINGLE_ROUNDING = 1.8e-7
DOUBLE_ROUNDING = 1e-12

# The Gram matrix of an orthonormal basis has pivots of 1. If gaps or resampling leave one this small, the terms cannot
# be told apart.
SMALLEST_PIVOT = 1e-10

# A floor that does nothing but keep a divisor, or the argument of a logarithm, above zero.
TINY = 1e-300

# Logarithms are slow, so a sum of them is taken as the logarithm of a product. This many variances can be multiplied
# without underflow.
STEPS_PER_LOGARITHM = 32
