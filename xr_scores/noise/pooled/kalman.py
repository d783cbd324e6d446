"""The restricted likelihood of candidates with a state of several numbers, by Kalman's filter."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, is_number, lane, log, or_zero, some, spread, view, where
from xr_scores.compute.simd.linalg import PIVOT_FLOOR, dot, factor, forward, log_of_pivots
from xr_scores.kernels.tolerances import STEPS_PER_LOGARITHM
from xr_scores.noise.pooled import dense
from xr_scores.noise.pooled.family import Family

_OPERATIONS_PER_STEP = 20  # roughly, to filter one column


class _Filter(NamedTuple):
    """In lanes, or in plain numbers if all lanes agree: these stay in the first-level cache, which is twice as fast."""

    precision: Lanes  # (n,), of each step's innovation; 0 in a gap
    gain: Lanes  # (n, 3), of the innovation on the next state
    weighted: Lanes  # (p, n): the design's innovations times their precision


class _Memory(NamedTuple):
    innovations: Lanes  # (n,), of one column
    gram: Lanes  # (p, p)
    cross: Lanes  # (p,)


@inlined
def _seen(value: Lanes) -> Lanes:
    return where(is_number(value), 1.0, 0.0)


@merged
def _find_gains(family: Family, k: int, linked: np.ndarray, series: Lanes, gains: _Filter) -> Lanes:
    """The filter for the gaps of the series; returns the logarithm of the covariance's determinant.

    The state's covariance is p before a step is seen, and q after it.
    """
    phi1, phi2, phi3 = family.phi[k, 0], family.phi[k, 1], family.phi[k, 2]
    start = family.start[k]
    shock = family.shock[k]
    p11 = p12 = p13 = p22 = p23 = p33 = spread(0.0)
    total = spread(0.0)
    product = spread(1.0)  # of the variances since the last logarithm
    for t in range(len(linked)):
        if not linked[t]:
            p11, p12, p13 = spread(start[0, 0]), spread(start[0, 1]), spread(start[0, 2])
            p22, p23, p33 = spread(start[1, 1]), spread(start[1, 2]), spread(start[2, 2])

        seen = _seen(series[t])
        gains.precision[t] = seen / p11
        slope2 = p12 * gains.precision[t]
        slope3 = p13 * gains.precision[t]
        gains.gain[t, 0] = phi1 * seen + slope2
        gains.gain[t, 1] = phi2 * seen + slope3
        gains.gain[t, 2] = phi3 * seen

        product *= where(seen > 0.0, p11, 1.0)
        if (t + 1) % STEPS_PER_LOGARITHM == 0:
            total += log(product)
            product = spread(1.0)

        # Seeing a step leaves no doubt about the first number of the state, and less about the others.
        unseen = 1.0 - seen
        q11, q12, q13 = p11 * unseen, p12 * unseen, p13 * unseen
        q22 = p22 - p12 * slope2
        q23 = p23 - p12 * slope3
        q33 = p33 - p13 * slope3

        # One step on: p = T q T' + shock, with the transition T of family.py.
        first = phi1 * q11 + q12
        second = phi2 * q11 + q13
        p11 = phi1 * (first + q12) + q22 + shock[0, 0]
        p12 = phi2 * first + phi1 * q13 + q23 + shock[0, 1]
        p13 = phi3 * first + shock[0, 2]
        p22 = phi2 * (second + q13) + q33 + shock[1, 1]
        p23 = phi3 * second + shock[1, 2]
        p33 = phi3 * phi3 * q11 + shock[2, 2]
    return total + log(product)


@helper
def _innovate(phi: np.ndarray, linked: np.ndarray, column: Lanes, gains: _Filter, work: _Memory) -> Lanes:
    """Write the column's innovations; return the sum of their standardised squares."""
    phi1, phi2, phi3 = phi[0], phi[1], phi[2]
    x1 = x2 = x3 = squares = spread(0.0)
    for t in range(len(linked)):
        if not linked[t]:
            x1 = x2 = x3 = spread(0.0)
        predicted = x1
        innovation = or_zero(column[t]) - predicted
        work.innovations[t] = innovation
        squares += innovation * gains.precision[t] * innovation
        x1 = phi1 * predicted + x2 + gains.gain[t, 0] * innovation
        x2 = phi2 * predicted + x3 + gains.gain[t, 1] * innovation
        x3 = phi3 * predicted + gains.gain[t, 2] * innovation
    return squares


@merged
def _factor_design(phi: np.ndarray, linked: np.ndarray, design: Lanes, gains: _Filter, work: _Memory) -> Lanes:
    """Factor the normal equations; return the logarithm of their determinant."""
    for i in range(len(design)):
        _innovate(phi, linked, design[i], gains, work)
        for t in range(len(linked)):
            gains.weighted[i, t] = work.innovations[t] * gains.precision[t]
        for j in range(i + 1):
            work.gram[i, j] = dot(work.innovations, gains.weighted[j])
    factor(work.gram, len(design), PIVOT_FLOOR)
    return log_of_pivots(work.gram, len(design))


@helper
def _project(phi: np.ndarray, linked: np.ndarray, series: Lanes, gains: _Filter, work: _Memory) -> Lanes:
    """Write the whitened products of the series with the design; return that with itself."""
    squares = _innovate(phi, linked, series, gains, work)
    for j in range(len(work.cross)):
        work.cross[j] = dot(work.innovations, gains.weighted[j])
    return squares


@merged
def _copy_first_lane(gains: _Filter, plain: _Filter) -> None:
    for t in range(len(gains.precision)):
        plain.precision[t] = lane(gains.precision[t], 0)
        for j in range(gains.gain.shape[1]):
            plain.gain[t, j] = lane(gains.gain[t, j], 0)
        for j in range(len(gains.weighted)):
            plain.weighted[j, t] = lane(gains.weighted[j, t], 0)


@merged
def _compare_gaps(tiles: Lanes, new_gaps: np.ndarray, alike: np.ndarray) -> None:
    """Whether each tile's gaps differ from those of the one before, and whether its lanes all have the same."""
    for i in range(len(tiles)):
        new_gaps[i] = i == 0
        alike[i] = True
        for t in range(tiles.shape[1]):
            seen = _seen(tiles[i, t])
            new_gaps[i] |= some(abs(seen - _seen(tiles[max(i - 1, 0), t])) > 0.0)
            alike[i] &= not some(abs(seen - lane(seen, 0)) > 0.0)


def _operations(candidates: np.ndarray, designs: np.ndarray, shared: bool, **others: object) -> float:
    p, n = designs.shape[1:3]
    for_design = 2 * p if shared else p * (p + _OPERATIONS_PER_STEP)
    return len(candidates) * n * (_OPERATIONS_PER_STEP + for_design)


@kernel(
    reads="tiles designs",
    writes="log_determinant squares",
    memory="memory by_lane",
    operations=_operations,
    shortcut=dense.fill_in_if_short,
)
def _filter(
    family: Family,
    candidates: np.ndarray,
    linked: np.ndarray,
    tiles: np.ndarray,
    designs: np.ndarray,
    shared: bool,
    new_gaps: np.ndarray,
    alike: np.ndarray,
    memory: _Memory,
    by_lane: _Filter,
    plain: _Filter,
    log_determinant: np.ndarray,
    squares: np.ndarray,
) -> None:
    work = _Memory(view(memory.innovations), view(memory.gram), view(memory.cross))
    gains = _Filter(view(by_lane.precision), view(by_lane.gain), view(by_lane.weighted))
    _compare_gaps(view(tiles), new_gaps, alike)
    for k in candidates:
        phi = family.phi[k]
        of_errors = of_design = spread(0.0)  # the logarithms of the two determinants
        for i in range(len(tiles)):
            # Most tiles have the gaps and the design of the one before, and leave only the series to filter.
            if new_gaps[i]:
                of_errors = _find_gains(family, k, linked, view(tiles)[i], gains)
            if new_gaps[i] or not shared:
                of_design = _factor_design(phi, linked, view(designs)[0 if shared else i], gains, work)
            if shared and new_gaps[i] and alike[i]:
                _copy_first_lane(gains, plain)
            if shared and alike[i]:
                total = _project(phi, linked, view(tiles)[i], plain, work)
            else:
                total = _project(phi, linked, view(tiles)[i], gains, work)
            view(squares)[i, k] = total - forward(work.gram, len(work.cross), work.cross)
            view(log_determinant)[i, k] = of_errors + of_design


def fill_in(
    family: Family,
    linked: np.ndarray,
    tiles: np.ndarray,
    designs: np.ndarray,
    shared: bool,
    log_determinant: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Write the parts of the likelihood for all candidates but AR(1). With ``shared``, all have the same design."""
    candidates = np.flatnonzero(~family.is_autoregression)
    if not len(candidates):
        return
    p, n = designs.shape[1:3]
    n_states = family.phi.shape[1]
    _filter(
        family=family,
        candidates=candidates,
        linked=linked,
        tiles=tiles,
        designs=designs,
        shared=shared,
        new_gaps=np.empty(len(tiles), bool),
        alike=np.empty(len(tiles), bool),
        memory=_Memory(innovations=allocate(n), gram=allocate(p, p), cross=allocate(p)),
        by_lane=_Filter(precision=allocate(n), gain=allocate(n, n_states), weighted=allocate(p, n)),
        plain=_Filter(precision=np.empty(n), gain=np.empty((n, n_states)), weighted=np.empty((p, n))),
        log_determinant=log_determinant,
        squares=squares,
    )
