"""Least squares for one tile, on a basis that all locations share.

In a design with terms for each calendar month, nearly all entries are 0. Only the others are kept, so that twelve
trends cost no more than one.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, merged
from xr_scores.compute.simd.lanes import Lanes, double, is_number, maximum, or_zero, single, some, spread, where
from xr_scores.compute.simd.linalg import backward, factor, forward
from xr_scores.kernels import status
from xr_scores.kernels.tolerances import DOUBLE_ROUNDING, SINGLE_ROUNDING, SMALLEST_PIVOT

_NO_ENTRY = 1e-14  # what rounding leaves of a 0 in an orthonormal basis


class SparseBasis(NamedTuple):
    """The entries that are not 0, step after step. Positions are unsigned, which makes indexing faster."""

    first: np.ndarray  # (steps + 1,): the position of each step's first entry
    term: np.ndarray  # of each entry
    value: np.ndarray
    n_terms: int

    @classmethod
    def of(cls, basis: np.ndarray) -> "SparseBasis":
        """From orthonormal rows."""
        n_terms, n_steps = basis.shape
        step, term = np.nonzero(abs(basis.T) > _NO_ENTRY)
        first = np.searchsorted(step, np.arange(n_steps + 1))
        return cls(first.astype(np.uintp), term.astype(np.uintp), basis[term, step].astype(np.float64), n_terms)


class FittedTile(NamedTuple):
    status: Lanes
    n_obs: Lanes
    squares: Lanes  # of the residuals
    has_gaps: bool  # in any lane with enough observations


@inlined
def fitted_value(basis: SparseBasis, coefficients: Lanes, t: int) -> Lanes:
    total = spread(0.0)
    for entry in range(basis.first[t], basis.first[t + 1]):
        total += basis.value[entry] * coefficients[basis.term[entry]]
    return total


@helper
def factor_gram(basis: SparseBasis, seen: Lanes, gram: Lanes) -> Lanes:
    """Factor the normal equations of the steps where ``seen`` is 1; return their smallest pivot."""
    for i in range(basis.n_terms):
        for j in range(i + 1):
            gram[i, j] = 0.0
    for t in range(len(seen)):
        for entry in range(basis.first[t], basis.first[t + 1]):
            weighted = basis.value[entry] * seen[t]
            for other in range(entry, basis.first[t + 1]):
                gram[basis.term[other], basis.term[entry]] += basis.value[other] * weighted
    factor(gram, basis.n_terms, SMALLEST_PIVOT)
    smallest = spread(1.0)
    for i in range(basis.n_terms):
        smallest = where(gram[i, i] > smallest, smallest, gram[i, i])
    return smallest


@merged
def _precision(values: Lanes) -> Lanes:
    """Values that were ever stored in single precision have its rounding, whatever their type is now."""
    precision = spread(SINGLE_ROUNDING)
    for t in range(len(values)):
        precision = where(abs(values[t] - double(single(values[t]))) > 0.0, DOUBLE_ROUNDING, precision)
    return precision


@helper
def remove_fit(
    basis: SparseBasis, values: Lanes, min_obs: int, seen: Lanes, gram: Lanes, coefficients: Lanes, residuals: Lanes
) -> FittedTile:
    """Write the last four. Coefficients beyond the basis are 0, and the residuals are NaN in the gaps."""
    for i in range(len(coefficients)):
        coefficients[i] = 0.0
    n_obs = largest = spread(0.0)
    for t in range(len(values)):
        value = or_zero(values[t])
        seen[t] = where(is_number(values[t]), 1.0, 0.0)
        n_obs += seen[t]
        largest = maximum(largest, abs(value))
        for entry in range(basis.first[t], basis.first[t + 1]):
            coefficients[basis.term[entry]] += basis.value[entry] * value

    has_enough = n_obs >= min_obs
    has_gaps = some(has_enough & (n_obs < len(values)))
    pivot = spread(1.0)
    if has_gaps:  # the basis is not orthonormal on the steps that are left
        pivot = factor_gram(basis, seen, gram)
        forward(gram, basis.n_terms, coefficients)
        backward(gram, basis.n_terms, coefficients)

    squares = spread(0.0)
    for t in range(len(values)):
        residual = values[t] - fitted_value(basis, coefficients, t)
        residuals[t] = residual
        squares += or_zero(residual * residual)

    rounding = largest * SINGLE_ROUNDING
    if some(has_enough & (squares <= n_obs * rounding * rounding)):
        rounding = largest * _precision(values)
    flag = where(squares > n_obs * rounding * rounding, status.OK, status.CONSTANT)
    flag = where(pivot > SMALLEST_PIVOT, flag, status.RANK_DEFICIENT)
    flag = where(has_enough, flag, status.TOO_FEW_OBSERVATIONS)
    return FittedTile(flag, n_obs, squares, has_gaps)
