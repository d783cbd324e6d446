"""The restricted likelihood of a linear model with correlated errors and, optionally, a ridge penalty."""

from typing import Any, NamedTuple

import numpy as np

from . import status
from .jit import helper, inlined
from .lanes import Lanes, allocate, double, exp, log, maximum, single, some, spread, sqrt, tanh, view, where
from .linalg import backward, dot, factor, forward
from .whitening import Markov, state_size, whiten


class Model(NamedTuple):
    """What all locations share. Build it with ``make_model``."""

    structure: Any
    basis: np.ndarray  # (p, n), orthonormal rows
    penalty: np.ndarray  # (p,), zero for the first `unpenalised`; its weight is exp(2 theta[-1])
    unpenalised: int
    # For AR(1) without gaps, the inverse covariance is A0 + u A1 + u^2 A2 with u = 1 - rho.
    tridiagonal: bool
    weighted_basis: np.ndarray  # (3, p, n): basis @ Ak
    basis_products: np.ndarray  # (3, p, p): basis @ Ak @ basis.T
    n_groups: int


class Work(NamedTuple):
    """Scratch arrays for one tile."""

    columns: Lanes  # (p + 1, n): the basis, then the series
    innovations: Lanes
    seen: Lanes  # 1 where the series has a value
    variance: Lanes
    weighted: Lanes  # (2, n)
    gains: Lanes
    state: Lanes
    gram: Lanes  # (p + 1, p + 1)
    sums: Lanes  # (3, p + 1): the series' row of the Gram matrix, for each Ak
    removed: Lanes  # (p,): the least-squares coefficients that `prepare` took out
    vector: Lanes  # (p + 1,)


def make_model(structure: Any, basis: np.ndarray, penalty: np.ndarray | None = None) -> Model:
    basis = np.ascontiguousarray(basis, np.float64)
    penalty = np.zeros(len(basis)) if penalty is None else np.ascontiguousarray(penalty, np.float64)
    # x[t] - rho x[t-1] = step + u x[t-1]. Expanding in u, not rho, avoids cancellation near a unit root.
    linked = structure.linked
    before = np.roll(basis, 1, axis=1) * linked
    step = basis * linked - before
    first = basis * (1 - linked)
    step_next, before_next = np.roll(step, -1, axis=1), np.roll(before, -1, axis=1)
    weighted = np.stack([step - step_next, step_next + before - before_next + 2 * first, before_next - first])
    unpenalised, n_groups = int((penalty == 0).sum()), int((linked == 0).sum())
    tridiagonal = isinstance(structure, Markov)
    return Model(structure, basis, penalty, unpenalised, tridiagonal, weighted, weighted @ basis.T, n_groups)


def make_work(model: Model) -> Work:
    (p, n), r = model.basis.shape, state_size(model.structure)
    shapes = [(p + 1, n), (p + 1, n), (n,), (n,), (2, n), (r, n), (6, r + 1, r + 1)]
    work = Work(*(allocate(*shape) for shape in [*shapes, (p + 1, p + 1), (3, p + 1), (p,), (p + 1,)]))
    work.columns[:p] = model.basis[..., None]
    return work


@helper
def view_work(w: Work) -> Work:
    return Work(
        view(w.columns), view(w.innovations), view(w.seen), view(w.variance), view(w.weighted),
        view(w.gains), view(w.state), view(w.gram), view(w.sums), view(w.removed), view(w.vector),
    )  # fmt: skip


@helper
def _weighted_gram(columns: Lanes, weight: Lanes, size: int, work: Work) -> None:
    weighted = work.weighted[1]
    for i in range(size):
        for t in range(len(weight)):
            weighted[t] = weight[t] * columns[i, t]
        for j in range(i + 1):
            work.gram[i, j] = dot(weighted, columns[j])


@helper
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


@helper
def _series_sums(model: Model, work: Work) -> None:
    p = len(model.basis)
    series = work.columns[p]
    for k in range(3):
        for i in range(p):
            work.sums[k, i] = dot(model.weighted_basis[k, i], series)
    steps, cross, lagged, first = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    for t in range(len(series)):
        if model.structure.linked[t]:
            step = series[t] - series[t - 1]
            steps += step * step
            cross += step * series[t - 1]
            lagged += series[t - 1] * series[t - 1]
        else:
            first += series[t] * series[t]
    work.sums[0, p] = steps
    work.sums[1, p] = 2.0 * (cross + first)
    work.sums[2, p] = lagged - first


@helper
def prepare(model: Model, values: Lanes, min_obs: int, work: Work) -> tuple[Lanes, Lanes, bool]:
    """Load a tile, less its least-squares fit, so that data near 300 K loses no digits.

    Returns each lane's status and count of observations, and whether the tridiagonal shortcut applies.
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
    if not some(enough):
        return spread(status.TOO_FEW_OBSERVATIONS), count, False
    gaps = some(enough & (count < len(series)))
    pivot = _remove_least_squares(model, work, gaps)
    # Values that were ever stored in single precision have its rounding, whatever their type is now.
    rounding = largest * where(beyond_single > 0.0, 1e-12, 1.8e-7)
    flag = where(dot(series, series) > count * rounding * rounding, status.OK, status.CONSTANT)
    flag = where(pivot > 1e-10, flag, status.RANK_DEFICIENT)
    shortcut = model.tridiagonal and not gaps
    if shortcut:
        _series_sums(model, work)
    return where(enough, flag, status.TOO_FEW_OBSERVATIONS), count, shortcut


@inlined
def _gram_from_sums(model: Model, theta: Lanes, work: Work) -> Lanes:
    p = len(model.basis)
    u = 2.0 / (exp(2.0 * theta[0]) + 1.0)
    products = model.basis_products
    for j in range(p + 1):
        work.gram[p, j] = work.sums[0, j] + u * (work.sums[1, j] + u * work.sums[2, j])
        for i in range(j, p):
            work.gram[i, j] = products[0, i, j] + u * (products[1, i, j] + u * products[2, i, j])
    return -model.n_groups * log(u * (2.0 - u))


@helper
def _gram_from_filter(model: Model, theta: Lanes, work: Work) -> Lanes:
    whiten(model.structure, theta, work, False)
    weight = work.weighted[0]
    logdet, product = spread(0.0), spread(1.0)
    for t in range(len(weight)):
        variance = where(work.seen[t] > 0.0, work.variance[t], 1.0)
        weight[t] = work.seen[t] / variance
        product *= variance
        if t % 32 == 31:  # few logarithms, yet no underflow
            logdet += log(product)
            product = spread(1.0)
    _weighted_gram(work.innovations, weight, len(work.gram), work)
    return logdet + log(product)


@helper
def deviance(model: Model, theta: Lanes, count: Lanes, shortcut: bool, work: Work) -> Lanes:
    """Minus twice the restricted log-likelihood, with the variance profiled out, up to a constant.

    Leaves the factors of the Gram matrix of (basis, series) in ``work.gram``. Its last pivot is the
    (penalised) residual sum of squares.
    """
    p = len(model.basis)
    total = _gram_from_sums(model, theta, work) if shortcut else _gram_from_filter(model, theta, work)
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
    model: Model, theta: Lanes, coefficients: Lanes, shortcut: bool, keep: Lanes, work: Work, out: Lanes
) -> None:
    """After ``deviance``: the whitened residuals, with norm 1 in the lanes ``keep`` and 0 elsewhere."""
    p, residual = len(model.basis), work.weighted[1]
    source = work.columns if shortcut else work.innovations
    for t in range(len(residual)):
        value = source[p, t]
        for i in range(p):
            value -= source[i, t] * coefficients[i]
        residual[t] = value if shortcut else value * sqrt(work.weighted[0, t])
    if shortcut:
        rho = tanh(theta[0])
        start = sqrt(1.0 - rho * rho)
        for t in range(len(residual) - 1, -1, -1):
            linked = model.structure.linked[t]
            residual[t] = residual[t] - rho * residual[t - 1] if linked else residual[t] * start
    scale = 1.0 / sqrt(dot(residual, residual))
    for t in range(len(residual)):
        out[t] = single(where(keep, residual[t] * scale, 0.0))
