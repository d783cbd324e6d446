"""The restricted likelihood of many AR(1) candidates at once, from sums that all of them share.

Under AR(1), all that predicts a value x is the last one before it, b. If that lies so many steps back that they are
correlated by r, the whitened value is (x - r b) / sqrt(1 - r^2). Its square is a combination of x x, x b and b b.
So these products are summed once for each lag that occurs, and a candidate then costs nothing more for a longer series.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, is_number, largest, maximum, some, spread, view, where
from xr_scores.compute.simd.linalg import PIVOT_FLOOR, factor, forward, log_of_pivots
from xr_scores.noise.pooled.family import Family

_FIRST = 0.0  # the lag of a group's first value, which nothing predicts
_GAP = -1.0  # in place of a lag
_OPERATIONS_PER_PRODUCT = 30  # roughly, with a few different lags


class _Lagged(NamedTuple):
    """For one tile. The columns are the design's, and then the series."""

    columns: Lanes  # (columns, n), 0 in the gaps
    before: Lanes  # (columns, n): their values at the last step that was seen
    lags: Lanes  # (n,): how far back that step is
    sums: Lanes  # (3, columns, columns), for one lag: of x x, of x b + b x, and of b b
    grams: Lanes  # (candidates, columns, columns), of the whitened columns
    log_determinants: Lanes  # (candidates,)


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
def _load(source: Lanes, lags: Lanes, column: Lanes, before: Lanes) -> None:
    last = spread(0.0)
    for t in range(len(lags)):
        column[t] = where(lags[t] > _GAP, source[t], 0.0)
        before[t] = last
        last = where(lags[t] > _GAP, source[t], last)


@merged
def _longest_lag(lags: Lanes, below: float) -> float:
    longest = spread(_GAP)
    for t in range(len(lags)):
        longest = maximum(longest, where(lags[t] < below, lags[t], _GAP))
    return largest(longest)


@merged
def _sum_products(lag: float, first_row: int, work: _Lagged) -> Lanes:
    """Over the values with this lag; returns their number."""
    n_columns = len(work.columns)
    for i in range(first_row, n_columns):
        for j in range(i + 1):
            work.sums[0, i, j] = work.sums[1, i, j] = work.sums[2, i, j] = 0.0
    count = spread(0.0)
    for t in range(len(work.lags)):
        has_lag = where(work.lags[t] == lag, 1.0, 0.0)
        if not some(has_lag > 0.0):
            continue
        count += has_lag
        for i in range(first_row, n_columns):
            x = has_lag * work.columns[i, t]
            b = has_lag * work.before[i, t]
            for j in range(i + 1):
                work.sums[0, i, j] += x * work.columns[j, t]
                work.sums[1, i, j] += x * work.before[j, t] + b * work.columns[j, t]
                work.sums[2, i, j] += b * work.before[j, t]
    return count


@merged
def _add_lag(rhos: np.ndarray, lag: float, first_row: int, work: _Lagged) -> None:
    """Add the values with this lag to every candidate's Gram matrix and determinant."""
    count = _sum_products(lag, first_row, work)
    for k in range(len(rhos)):
        r = 0.0 if lag == _FIRST else rhos[k] ** int(lag)
        precision = 1.0 / ((1.0 - r) * (1.0 + r))
        if first_row == 0:
            work.log_determinants[k] -= count * np.log(precision)
        for i in range(first_row, len(work.columns)):
            for j in range(i + 1):
                products = work.sums[0, i, j] - r * (work.sums[1, i, j] - r * work.sums[2, i, j])
                work.grams[k, i, j] += precision * products


@merged
def _fill_grams(rhos: np.ndarray, first_row: int, work: _Lagged) -> None:
    """From ``first_row`` on. If that is 0, also the determinants of the covariance."""
    for k in range(len(rhos)):
        if first_row == 0:
            work.log_determinants[k] = 0.0
        for i in range(first_row, len(work.columns)):
            for j in range(i + 1):
                work.grams[k, i, j] = 0.0
    lag = _longest_lag(work.lags, np.inf)
    while lag > _GAP:
        _add_lag(rhos, lag, first_row, work)
        lag = _longest_lag(work.lags, lag)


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
    memory: _Lagged,
    log_determinant: np.ndarray,
    squares: np.ndarray,
) -> None:
    work = _Lagged(
        view(memory.columns),
        view(memory.before),
        view(memory.lags),
        view(memory.sums),
        view(memory.grams),
        view(memory.log_determinants),
    )
    p = designs.shape[1]
    for i in range(len(tiles)):
        # Most tiles have the gaps and the design of the one before, and only the row of the series is new.
        is_new = _find_lags(linked, view(tiles)[i], work.lags) or i == 0 or len(designs) > 1
        first_row = 0 if is_new else p
        for row in range(first_row, p + 1):
            source = view(tiles)[i] if row == p else view(designs)[min(i, len(designs) - 1), row]
            _load(source, work.lags, work.columns[row], work.before[row])
        _fill_grams(rhos, first_row, work)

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
        before=allocate(p + 1, n),
        lags=allocate(n),
        sums=allocate(3, p + 1, p + 1),
        grams=allocate(len(rhos), p + 1, p + 1),
        log_determinants=allocate(len(rhos)),
    )
    _from_sums(candidates, rhos, linked, tiles, designs, memory, log_determinant, squares)
