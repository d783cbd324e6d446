"""The restricted likelihood of a linear model with correlated errors and, optionally, a ridge penalty."""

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
from xr_scores.kernels.tridiagonal import gram_from_sums, sum_complete, sum_with_gaps
from xr_scores.kernels.whitening import whiten
from xr_scores.kernels.workspace import Model, Work

# AR(1) gets its Gram matrices from sums and, if a tile has gaps, a list of ``restarts`` entries. These two values of
# ``restarts`` stand for a structure that needs its filter instead, and for a tile without gaps.
FILTERED, COMPLETE = -1, 0


@helper
def _weighted_gram(columns: Lanes, weight: Lanes, size: int, work: Work) -> None:
    weighted = work.product
    for i in range(size):
        for t in range(len(weight)):
            weighted[t] = weight[t] * columns[i, t]
        for j in range(i + 1):
            work.gram[i, j] = dot(weighted, columns[j])


@merged
def _remove_least_squares(model: Model, work: Work, gaps: bool) -> Lanes:
    """Subtract the fit of the unpenalised terms; return the smallest pivot of their Gram matrix."""
    free, series = model.unpenalised, work.columns[len(model.basis)]
    for i in range(len(work.removed)):
        work.removed[i] = dot(model.basis[i], series) if i < free else spread(0.0)
    smallest = spread(1.0)
    if gaps:
        _weighted_gram(work.columns, work.seen, free, work)
        factor(work.gram, free, 1e-30)
        forward(work.gram, free, work.removed)
        backward(work.gram, free, work.removed)
        for i in range(free):
            smallest = where(work.gram[i, i] > smallest, smallest, work.gram[i, i])
    for i in range(free):
        for t in range(len(series)):
            series[t] -= model.basis[i, t] * work.removed[i] * work.seen[t]
    return smallest


@merged
def remove_fit(model: Model, values: Lanes, min_obs: int, work: Work) -> tuple[Lanes, Lanes, bool]:
    """Load a tile, less its least-squares fit, so that data near 300 K loses no digits.

    Returns each lane's status and count of observations, and whether any usable lane has gaps.
    """
    series = work.columns[len(model.basis)]
    count, largest, beyond_single = spread(0.0), spread(0.0), spread(0.0)
    for t in range(len(series)):
        seen = values[t] == values[t]
        value = where(seen, values[t], 0.0)
        series[t] = value
        work.seen[t] = where(seen, 1.0, 0.0)
        count += work.seen[t]
        largest = maximum(largest, abs(value))
        beyond_single = maximum(beyond_single, abs(value - double(single(value))))
    enough = count >= min_obs
    gaps = some(enough & (count < len(series)))
    pivot = _remove_least_squares(model, work, gaps)
    # Values that were ever stored in single precision have its rounding, whatever their type is now.
    rounding = largest * where(beyond_single > 0.0, 1e-12, 1.8e-7)
    flag = where(dot(series, series) > count * rounding * rounding, status.OK, status.CONSTANT)
    flag = where(pivot > 1e-10, flag, status.RANK_DEFICIENT)
    return where(enough, flag, status.TOO_FEW_OBSERVATIONS), count, gaps


@helper
def prepare(model: Model, values: Lanes, min_obs: int, work: Work) -> tuple[Lanes, Lanes, int]:
    """``remove_fit``, then what all deviances of the tile share. Returns the status, the count and the restarts."""
    flag, count, gaps = remove_fit(model, values, min_obs, work)
    restarts = FILTERED
    if model.tridiagonal and gaps and is_compiled():
        restarts = sum_with_gaps(model, work)
    elif model.tridiagonal and not gaps:
        restarts = COMPLETE
        sum_complete(model, work)
    return flag, count, restarts


@merged
def _gram_from_filter(model: Model, theta: Lanes, work: Work) -> Lanes:
    whiten(model.structure, theta, work, False)
    weight = work.weight
    logdet, product = spread(0.0), spread(1.0)
    # The sums of AR(1) give the innovations the variance 1, and a penalty must mean the same here.
    scale = 1.0 / (1.0 - tanh(theta[0]) * tanh(theta[0])) if model.tridiagonal else spread(1.0)
    for t in range(len(weight)):
        variance = where(work.seen[t] > 0.0, scale * work.variance[t], 1.0)
        weight[t] = work.seen[t] / variance
        product *= variance
        if t % 32 == 31:  # few logarithms, yet no underflow
            logdet += log(product)
            product = spread(1.0)
    _weighted_gram(work.innovations, weight, len(work.gram), work)
    return logdet + log(product)


@helper
def deviance(model: Model, theta: Lanes, count: Lanes, restarts: int, work: Work) -> Lanes:
    """Minus twice the restricted log-likelihood, with the variance profiled out, up to a constant.

    Leaves the factors of the Gram matrix of (basis, series) in ``work.gram``. Its last pivot is the
    (penalised) residual sum of squares.
    """
    p = len(model.basis)
    total = (
        _gram_from_filter(model, theta, work) if restarts == FILTERED else gram_from_sums(model, theta, restarts, work)
    )
    if model.unpenalised < p:
        weight = exp(2.0 * theta[len(theta) - 1])
        for i in range(model.unpenalised, p):
            work.gram[i, i] += weight * model.penalty[i]
        total -= 2.0 * (p - model.unpenalised) * theta[len(theta) - 1]
    factor(work.gram, p + 1, 1e-300)
    product = spread(1.0)
    for i in range(p):
        product *= work.gram[i, i]
        if i % 8 == 7 or i == p - 1:
            total += log(product)
            product = spread(1.0)
    return total + (count - model.unpenalised) * log(work.gram[p, p])


@helper
def solve(work: Work, coefficients: Lanes) -> None:
    """After ``deviance``: the coefficients of the series that ``prepare`` left."""
    p = len(work.removed)
    for i in range(p):
        coefficients[i] = work.gram[p, i]
    backward(work.gram, p, coefficients)


@helper
def unit_residuals(
    model: Model, theta: Lanes, coefficients: Lanes, restarts: int, keep: Lanes, work: Work, out: Lanes
) -> None:
    """After ``deviance``: the whitened residuals, with norm 1 in the lanes ``keep`` and 0 elsewhere."""
    p, residual = len(model.basis), work.product
    if restarts > COMPLETE:
        whiten(model.structure, theta, work, False)
    source = work.columns if restarts == COMPLETE else work.innovations
    for t in range(len(residual)):
        value = source[p, t]
        for i in range(p):
            value -= source[i, t] * coefficients[i]
        residual[t] = value if restarts == COMPLETE else value * sqrt(work.seen[t] / work.variance[t])
    if restarts == COMPLETE:
        rho = tanh(theta[0])
        start = sqrt(1.0 - rho * rho)
        for t in range(len(residual) - 1, -1, -1):
            linked = model.structure.linked[t]
            residual[t] = residual[t] - rho * residual[t - 1] if linked else residual[t] * start
    scale = 1.0 / sqrt(dot(residual, residual))
    for t in range(len(residual)):
        out[t] = single(where(keep, residual[t] * scale, 0.0))
