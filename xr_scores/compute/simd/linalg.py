"""Small symmetric systems, one in each lane."""

from xr_scores.compute.simd.jit import helper
from xr_scores.compute.simd.lanes import Lanes, log, maximum, spread

# Logarithms are slow, so this many pivots are multiplied first. If none is below PIVOT_FLOOR, that cannot underflow.
_PIVOTS_PER_LOGARITHM = 8
PIVOT_FLOOR = 1e-30


@helper
def factor(matrix: Lanes, size: int, floor: float) -> None:
    """Overwrite the lower triangle with L and D of L D L', using the upper triangle as scratch.

    A pivot is replaced by its absolute value, and by ``floor`` if that is larger. For an indefinite
    Hessian this gives a direction of descent; a singular matrix shows as a pivot at the floor.
    """
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[k, j]
        pivot = maximum(abs(pivot), floor)
        matrix[j, j] = pivot
        if j + 1 < size:
            inverse = 1.0 / pivot
            for i in range(j + 1, size):
                entry = matrix[i, j]
                for k in range(j):
                    entry -= matrix[i, k] * matrix[k, j]
                matrix[j, i] = entry
                matrix[i, j] = entry * inverse


@helper
def log_of_pivots(factors: Lanes, size: int) -> Lanes:
    """After ``factor``: the logarithm of the determinant of the first ``size`` rows and columns."""
    total = spread(0.0)
    product = spread(1.0)
    for i in range(size):
        product *= factors[i, i]
        if i % _PIVOTS_PER_LOGARITHM == _PIVOTS_PER_LOGARITHM - 1 or i == size - 1:
            total += log(product)
            product = spread(1.0)
    return total


@helper
def forward(factors: Lanes, size: int, vector: Lanes) -> Lanes:
    """Overwrite v with D^-1 L^-1 v, and return v' A^-1 v."""
    for i in range(size):
        for k in range(i):
            vector[i] -= factors[i, k] * vector[k]
    form = spread(0.0)
    for i in range(size):
        scaled = vector[i] / factors[i, i]
        form += scaled * vector[i]
        vector[i] = scaled
    return form


@helper
def backward(factors: Lanes, size: int, vector: Lanes) -> None:
    """Overwrite v with L'^-1 v. After ``forward`` this completes the solution of A x = v."""
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factors[k, i] * vector[k]


@helper
def dot(left: Lanes, right: Lanes) -> Lanes:
    """The inner product of two arrays, of which at least one holds lanes."""
    even = odd = spread(0.0)  # two sums hide the latency of the addition
    for t in range(len(left) // 2):
        even += left[2 * t] * right[2 * t]
        odd += left[2 * t + 1] * right[2 * t + 1]
    if len(left) % 2:
        even += left[len(left) - 1] * right[len(left) - 1]
    return even + odd
