"""The restricted likelihood of a linear model with correlated errors and, optionally, a ridge penalty.

For each tile a kernel calls ``prepare`` once, then ``deviance`` for all the parameters that it tries, and at the best
of them ``solve`` and ``unit_residuals``. They hand their results on in ``work``.
"""

from typing import NamedTuple

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import (
    Lanes,
    double,
    exp,
    is_compiled,
    log,
    maximum,
    single,
    some,
    spread,
    sqrt,
    tanh,
    where,
)
from xr_scores.compute.simd.linalg import backward, dot, factor, forward
from xr_scores.kernels import status
from xr_scores.kernels.tolerances import DOUBLE_ROUNDING, SINGLE_ROUNDING, SMALLEST_PIVOT, STEPS_PER_LOGARITHM, TINY
from xr_scores.kernels.tridiagonal import gram_from_sums, sum_complete, sum_with_gaps
from xr_scores.kernels.whitening import whiten
from xr_scores.kernels.workspace import Model, Work

# AR(1) gets its Gram matrices from sums and, if a tile has gaps, a list of ``restarts`` entries. Two values of
# ``restarts`` have a meaning of their own.
FILTERED = -1  # the structure needs its filter instead
COMPLETE = 0  # the tile has no gaps

_PIVOT_FLOOR = 1e-30  # for least squares with gaps: far below SMALLEST_PIVOT, so that the rank test still sees it
_PIVOTS_PER_LOGARITHM = 8  # as STEPS_PER_LOGARITHM, for the pivots of the Gram matrix


class LoadedTile(NamedTuple):
    status: Lanes
    n_obs: Lanes
    has_gaps: bool  # in any lane with enough observations


class PreparedTile(NamedTuple):
    status: Lanes
    n_obs: Lanes
    restarts: int  # the length of their list, or FILTERED or COMPLETE


@helper
def _weighted_gram(columns: Lanes, weight: Lanes, size: int, work: Work) -> None:
    """Write the weighted products of the first ``size`` columns to the lower triangle of ``work.gram``."""
    weighted = work.product
    for i in range(size):
        for t in range(len(weight)):
            weighted[t] = weight[t] * columns[i, t]
        for j in range(i + 1):
            work.gram[i, j] = dot(weighted, columns[j])


@merged
def _remove_least_squares(model: Model, work: Work, has_gaps: bool) -> Lanes:
    """Subtract the fit of the unpenalised terms; return the smallest pivot of their Gram matrix."""
    n_terms = model.unpenalised
    series = work.columns[len(model.basis)]
    for i in range(len(work.removed)):
        work.removed[i] = dot(model.basis[i], series) if i < n_terms else spread(0.0)

    smallest = spread(1.0)
    if has_gaps:  # the basis is not orthonormal on the steps that are left
        _weighted_gram(work.columns, work.seen, n_terms, work)
        factor(work.gram, n_terms, _PIVOT_FLOOR)
        forward(work.gram, n_terms, work.removed)
        backward(work.gram, n_terms, work.removed)
        for i in range(n_terms):
            smallest = where(work.gram[i, i] > smallest, smallest, work.gram[i, i])

    for i in range(n_terms):
        for t in range(len(series)):
            series[t] -= model.basis[i, t] * work.removed[i] * work.seen[t]
    return smallest


@merged
def remove_fit(model: Model, values: Lanes, min_obs: int, work: Work) -> LoadedTile:
    """Load a tile, less its least-squares fit, so that data near 300 K loses no digits."""
    series = work.columns[len(model.basis)]
    n_obs = largest = beyond_single = spread(0.0)
    for t in range(len(series)):
        is_seen = values[t] == values[t]  # false for NaN
        value = where(is_seen, values[t], 0.0)
        series[t] = value
        work.seen[t] = where(is_seen, 1.0, 0.0)
        n_obs += work.seen[t]
        largest = maximum(largest, abs(value))
        beyond_single = maximum(beyond_single, abs(value - double(single(value))))

    has_enough = n_obs >= min_obs
    has_gaps = some(has_enough & (n_obs < len(series)))
    pivot = _remove_least_squares(model, work, has_gaps)

    # Values that were ever stored in single precision have its rounding, whatever their type is now.
    rounding = largest * where(beyond_single > 0.0, DOUBLE_ROUNDING, SINGLE_ROUNDING)
    varies = dot(series, series) > n_obs * rounding * rounding
    flag = where(varies, status.OK, status.CONSTANT)
    flag = where(pivot > SMALLEST_PIVOT, flag, status.RANK_DEFICIENT)
    flag = where(has_enough, flag, status.TOO_FEW_OBSERVATIONS)
    return LoadedTile(flag, n_obs, has_gaps)


@helper
def prepare(model: Model, values: Lanes, min_obs: int, work: Work) -> PreparedTile:
    """``remove_fit``, then what all deviances of the tile share."""
    tile = remove_fit(model, values, min_obs, work)
    restarts = FILTERED
    if model.tridiagonal:
        if not tile.has_gaps:
            restarts = COMPLETE
            sum_complete(model, work)
        elif is_compiled():
            restarts = sum_with_gaps(model, work)
    return PreparedTile(tile.status, tile.n_obs, restarts)


@merged
def _gram_from_filter(model: Model, theta: Lanes, work: Work) -> Lanes:
    """Write the Gram matrix; return the logarithm of the determinant of the covariance."""
    whiten(model.structure, theta, work, simulate=False)
    scale = spread(1.0)
    if model.tridiagonal:
        # The sums of AR(1) give the innovations the variance 1, and a penalty must mean the same here.
        rho = tanh(theta[0])
        scale = 1.0 / (1.0 - rho * rho)

    weight = work.weight
    log_determinant = spread(0.0)
    product = spread(1.0)
    for t in range(len(weight)):
        variance = where(work.seen[t] > 0.0, scale * work.variance[t], 1.0)
        weight[t] = work.seen[t] / variance
        product *= variance
        if t % STEPS_PER_LOGARITHM == STEPS_PER_LOGARITHM - 1:
            log_determinant += log(product)
            product = spread(1.0)
    _weighted_gram(work.innovations, weight, len(work.gram), work)
    return log_determinant + log(product)


@helper
def deviance(model: Model, theta: Lanes, tile: PreparedTile, work: Work) -> Lanes:
    """Minus twice the restricted log-likelihood, with the variance profiled out, up to a constant.

    Leaves the factors of the Gram matrix of (basis, series) in ``work.gram``. Its last pivot is the
    (penalised) residual sum of squares.
    """
    p = len(model.basis)
    if tile.restarts == FILTERED:
        total = _gram_from_filter(model, theta, work)
    else:
        total = gram_from_sums(model, theta, tile.restarts, work)

    if model.unpenalised < p:
        smoothing = exp(2.0 * theta[len(theta) - 1])
        for i in range(model.unpenalised, p):
            work.gram[i, i] += smoothing * model.penalty[i]
        total -= 2.0 * (p - model.unpenalised) * theta[len(theta) - 1]

    # The determinant of the basis's Gram matrix is the product of the first p pivots.
    factor(work.gram, p + 1, TINY)
    product = spread(1.0)
    for i in range(p):
        product *= work.gram[i, i]
        if i % _PIVOTS_PER_LOGARITHM == _PIVOTS_PER_LOGARITHM - 1 or i == p - 1:
            total += log(product)
            product = spread(1.0)
    return total + (tile.n_obs - model.unpenalised) * log(work.gram[p, p])


@helper
def solve(work: Work, coefficients: Lanes) -> None:
    """After ``deviance``: the coefficients of the series that ``prepare`` left."""
    p = len(work.removed)
    for i in range(p):
        coefficients[i] = work.gram[p, i]
    backward(work.gram, p, coefficients)


@merged
def _whiten_complete(model: Model, theta: Lanes, series: Lanes) -> None:
    """Overwrite a series of AR(1) that has no gaps with its innovations."""
    rho = tanh(theta[0])
    first_scale = sqrt(1.0 - rho * rho)
    for t in range(len(series) - 1, -1, -1):
        if model.structure.linked[t]:
            series[t] -= rho * series[t - 1]
        else:
            series[t] *= first_scale


@helper
def unit_residuals(
    model: Model, theta: Lanes, coefficients: Lanes, tile: PreparedTile, keep: Lanes, work: Work, out: Lanes
) -> None:
    """After ``deviance``: the whitened residuals, with norm 1 in the lanes ``keep`` and 0 elsewhere."""
    p = len(model.basis)
    is_complete = tile.restarts == COMPLETE
    if tile.restarts > COMPLETE:  # the deviance came from sums, so the filter has yet to run
        whiten(model.structure, theta, work, simulate=False)

    source = work.columns if is_complete else work.innovations
    residuals = work.product
    for t in range(len(residuals)):
        residual = source[p, t]
        for i in range(p):
            residual -= source[i, t] * coefficients[i]
        if not is_complete:
            residual *= sqrt(work.seen[t] / work.variance[t])
        residuals[t] = residual
    if is_complete:
        _whiten_complete(model, theta, residuals)

    scale = 1.0 / sqrt(dot(residuals, residuals))
    for t in range(len(residuals)):
        out[t] = single(where(keep, residuals[t] * scale, 0.0))
