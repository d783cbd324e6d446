"""The restricted likelihood of a linear model with correlated errors and, optionally, a ridge penalty.

For each tile a kernel calls ``prepare`` once, then ``deviance`` for all the parameters that it tries, and at the best
of them ``solve`` and ``unit_residuals``. They hand their results on in ``work``.
"""

from typing import NamedTuple

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import Lanes, exp, is_compiled, log, single, spread, sqrt, tanh, where
from xr_scores.compute.simd.linalg import backward, dot, factor, log_of_pivots
from xr_scores.kernels.least_squares import remove_fit
from xr_scores.kernels.tolerances import STEPS_PER_LOGARITHM, TINY
from xr_scores.kernels.tridiagonal import gram_from_sums, sum_complete, sum_with_gaps
from xr_scores.kernels.whitening import whiten
from xr_scores.kernels.workspace import Model, Work

# AR(1) gets its Gram matrices from sums and, if a tile has gaps, a list of ``restarts`` entries. Two values of
# ``restarts`` have a meaning of their own.
FILTERED = -1  # the structure needs its filter instead
COMPLETE = 0  # the tile has no gaps


class PreparedTile(NamedTuple):
    status: Lanes
    n_obs: Lanes
    restarts: int  # the length of their list, or FILTERED or COMPLETE


@merged
def _weighted_gram(columns: Lanes, weight: Lanes, work: Work) -> None:
    """Write the weighted products of the columns to the lower triangle of ``work.gram``."""
    weighted = work.product
    for i in range(len(columns)):
        for t in range(len(weight)):
            weighted[t] = weight[t] * columns[i, t]
        for j in range(i + 1):
            work.gram[i, j] = dot(weighted, columns[j])


@helper
def prepare(model: Model, values: Lanes, min_obs: int, work: Work) -> PreparedTile:
    """Load a tile, and find what all its deviances share. Without its fit, data near 300 K loses no digits."""
    series = work.columns[len(model.basis)]
    tile = remove_fit(model.removable, values, min_obs, work.seen, work.gram, work.removed, series)
    for t in range(len(series)):
        series[t] = where(work.seen[t] > 0.0, series[t], 0.0)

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
    _weighted_gram(work.innovations, weight, work)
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

    factor(work.gram, p + 1, TINY)
    total += log_of_pivots(work.gram, p)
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
