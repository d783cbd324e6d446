"""The restricted likelihood of many AR(1) candidates at once, from sums that all of them share.

Under AR(1), all that predicts a value x is the last one before it, b. If that lies so many steps back that they are
correlated by r, the whitened value is (x - r b) / sqrt(1 - r^2). Its square is

    x^2 + (x - b)^2 r / (2 - 2 r) - (x + b)^2 r / (2 + 2 r).

So these squares are summed once for each lag that occurs, and a candidate then costs nothing more for a longer series.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, is_number, largest, maximum, some, spread, view, where
from xr_scores.compute.simd.linalg import PIVOT_FLOOR, dot, factor, forward, log_of_pivots
from xr_scores.noise.pooled.family import Family

_FIRST = 0.0  # the lag of a group's first value, which nothing predicts
_GAP = -1.0  # in place of a lag
_OPERATIONS_PER_PRODUCT = 20  # roughly, with a few different lags


class _Lagged(NamedTuple):
    """For one tile. The columns are the design's, and then the series."""

    columns: Lanes  # (columns, n), 0 in the gaps
    differences: Lanes  # (columns, n): x - b
    sums: Lanes  # (columns, n): x + b
    lags: Lanes  # (n,): how far back b is
    has_lag: Lanes  # (n,): 1 where that is the lag at hand
    grams: Lanes  # (candidates, columns, columns), of the whitened columns
    log_determinants: Lanes  # (candidates,)


class _Factors(NamedTuple):
    """As (lags, candidates). Those of a lag are found when it first occurs."""

    of_differences: np.ndarray
    of_sums: np.ndarray
    log_variances: np.ndarray  # of the innovations
    is_found: np.ndarray  # (lags,)


@merged
def _find_lags(linked: np.ndarray, values: Lanes, lags: Lanes) -> bool:
    """Overwrite the lags; return whether any has changed."""
    distance = spread(_FIRST)  # to the last value
    change = spread(0.0)
    for t in range(len(linked)):
        if not linked[t]:
            distance = spread(_FIRST)
        lag = where(is_number(values[t]), distance, _GAP)
        change += abs(lag - lags[t])
        lags[t] = lag
        distance = where(is_number(values[t]), 1.0, where(distance > _FIRST, distance + 1.0, _FIRST))
    return some(change > 0.0)


@merged
def _load(source: Lanes, row: int, work: _Lagged) -> None:
    before = spread(0.0)
    for t in range(len(work.lags)):
        is_seen = work.lags[t] > _GAP
        value = where(is_seen, source[t], 0.0)
        work.columns[row, t] = value
        work.differences[row, t] = value - before
        work.sums[row, t] = value + before
        before = where(is_seen, value, before)


@merged
def _longest_lag(lags: Lanes, below: float) -> float:
    longest = spread(_GAP)
    for t in range(len(lags)):
        longest = maximum(longest, where(lags[t] < below, lags[t], _GAP))
    return largest(longest)


@merged
def _find_factors(rhos: np.ndarray, lag: int, factors: _Factors) -> None:
    for k in range(len(rhos)):
        r = rhos[k] ** lag
        factors.of_differences[lag, k] = r / (2.0 - 2.0 * r)
        factors.of_sums[lag, k] = -r / (2.0 + 2.0 * r)
        factors.log_variances[lag, k] = np.log((1.0 - r) * (1.0 + r))
    factors.is_found[lag] = True


@merged
def _add_lag(factors: _Factors, lag: int, first_row: int, steps: np.ndarray, work: _Lagged) -> None:
    """Add the values with this lag to every candidate's Gram matrix and determinant."""
    count = spread(0.0)
    n_steps = 0  # at which any lane has the lag
    for t in range(len(work.lags)):
        work.has_lag[t] = where(work.lags[t] == lag, 1.0, 0.0)
        count += work.has_lag[t]
        steps[n_steps] = t
        n_steps += some(work.lags[t] == lag)

    for i in range(first_row, len(work.columns)):
        for j in range(i + 1):
            differences = sums = spread(0.0)
            for position in range(n_steps):
                t = steps[position]
                differences += work.has_lag[t] * work.differences[i, t] * work.differences[j, t]
                sums += work.has_lag[t] * work.sums[i, t] * work.sums[j, t]
            for k in range(len(work.grams)):
                work.grams[k, i, j] += factors.of_differences[lag, k] * differences + factors.of_sums[lag, k] * sums
    if first_row == 0:
        for k in range(len(work.grams)):
            work.log_determinants[k] += factors.log_variances[lag, k] * count


@merged
def _start_grams(first_row: int, work: _Lagged) -> None:
    """As for independent errors, from ``first_row`` on. If that is 0, also the determinants of the covariance."""
    for i in range(first_row, len(work.columns)):
        for j in range(i + 1):
            product = dot(work.columns[i], work.columns[j])
            for k in range(len(work.grams)):
                work.grams[k, i, j] = product
    if first_row == 0:
        for k in range(len(work.grams)):
            work.log_determinants[k] = 0.0


def _operations(rhos: np.ndarray, designs: np.ndarray, **others: object) -> float:
    p, n = designs.shape[1:3]
    return _OPERATIONS_PER_PRODUCT * (p + 1) ** 2 * (n + len(rhos))


@kernel(reads="tiles designs", writes="log_determinant squares", memory="memory", operations=_operations)
def _from_sums(
    candidates: np.ndarray,
    rhos: np.ndarray,
    linked: np.ndarray,
    tiles: np.ndarray,
    designs: np.ndarray,
    factors: _Factors,
    steps: np.ndarray,
    memory: _Lagged,
    log_determinant: np.ndarray,
    squares: np.ndarray,
) -> None:
    work = _Lagged(
        view(memory.columns),
        view(memory.differences),
        view(memory.sums),
        view(memory.lags),
        view(memory.has_lag),
        view(memory.grams),
        view(memory.log_determinants),
    )
    p = designs.shape[1]
    for i in range(len(tiles)):
        # Most tiles have the gaps and the design of the one before, and only the row of the series is new.
        is_new = _find_lags(linked, view(tiles)[i], work.lags) or i == 0 or len(designs) > 1
        first_row = 0 if is_new else p
        for row in range(first_row, p + 1):
            _load(view(tiles)[i] if row == p else view(designs)[min(i, len(designs) - 1), row], row, work)

        _start_grams(first_row, work)
        lag = _longest_lag(work.lags, np.inf)
        while lag > _FIRST:
            if not factors.is_found[int(lag)]:
                _find_factors(rhos, int(lag), factors)
            _add_lag(factors, int(lag), first_row, steps, work)
            lag = _longest_lag(work.lags, lag) if lag > 1 else _FIRST

        for k in range(len(rhos)):
            gram = work.grams[k]
            if is_new:
                factor(gram, p, PIVOT_FLOOR)
                work.log_determinants[k] += log_of_pivots(gram, p)
            view(log_determinant)[i, candidates[k]] = work.log_determinants[k]
            view(squares)[i, candidates[k]] = gram[p, p] - forward(gram, p, gram[p])


def fill_in(
    family: Family,
    linked: np.ndarray,
    tiles: np.ndarray,
    designs: np.ndarray,
    log_determinant: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Write the parts of the likelihood for the family's AR(1) candidates. One tile of ``designs`` may serve all."""
    candidates = np.flatnonzero(family.is_autoregression)
    rhos = family.phi[candidates, 0]
    p, n = designs.shape[1:3]
    memory = _Lagged(
        columns=allocate(p + 1, n),
        differences=allocate(p + 1, n),
        sums=allocate(p + 1, n),
        lags=allocate(n),
        has_lag=allocate(n),
        grams=allocate(len(rhos), p + 1, p + 1),
        log_determinants=allocate(len(rhos)),
    )
    of_differences, of_sums, log_variances = np.empty((3, n, len(rhos)))
    factors = _Factors(of_differences, of_sums, log_variances, is_found=np.zeros(n, bool))
    steps = np.empty(n, np.uintp)
    _from_sums(candidates, rhos, linked, tiles, designs, factors, steps, memory, log_determinant, squares)
