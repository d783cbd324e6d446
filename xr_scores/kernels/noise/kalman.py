"""Generalised least squares under every candidate of a family, exactly and in linear time, by Kalman's filter."""

from typing import Any, NamedTuple

import numpy as np

from xr_scores.kernels.noise.family import Family
from xr_scores.kernels.simd.jit import helper, kernel, merged
from xr_scores.kernels.simd.lanes import Lanes, allocate, lane, log, some, spread, view, where
from xr_scores.kernels.simd.linalg import backward, dot, factor, forward
from xr_scores.kernels.simd.tiles import to_tiles


class Fits(NamedTuple):
    """Tiles of (candidates,) and, for the last two, of (candidates, contrasts)."""

    log_determinant: np.ndarray  # of the covariance and of the normal equations
    squares: np.ndarray  # of the whitened residuals
    estimate: np.ndarray
    variance: np.ndarray  # of the estimate, if the errors have variance 1


class _Filter(NamedTuple):
    """In lanes, or in plain numbers if all lanes agree: these stay in the first-level cache, which is twice as fast."""

    precision: Lanes  # (n,), of each step's innovation; 0 in a gap
    gain1: Lanes  # (n,), of the innovation on the next state
    gain2: Lanes
    weighted: Lanes  # (p, n): the design's innovations times their precision


class _Work(NamedTuple):
    innovations: Lanes  # (n,), of one column
    gram: Lanes
    solved: Lanes  # (contrasts, p): the inverse Gram matrix times each contrast
    variance: Lanes  # (contrasts,)
    cross: Lanes  # (p,)


@merged
def _find_gains(family: Family, k: int, linked: np.ndarray, seen: Lanes, gains: _Filter) -> Lanes:
    """The filter for these gaps; returns the logarithm of the covariance's determinant."""
    phi1, phi2 = family.phi1[k], family.phi2[k]
    p11, p12, p22 = spread(1.0), spread(0.0), spread(0.0)
    total, product = spread(0.0), spread(1.0)
    for t in range(len(linked)):
        if not linked[t]:
            p11, p12, p22 = spread(1.0), spread(family.start12[k]), spread(family.start22[k])
        gains.precision[t] = seen[t] / p11
        slope = p12 * gains.precision[t]
        gains.gain1[t], gains.gain2[t] = phi1 * seen[t] + slope, phi2 * seen[t]
        product *= where(seen[t] > 0.0, p11, 1.0)
        if t % 32 == 31:  # few logarithms, yet no underflow
            total, product = total + log(product), spread(1.0)
        left11, left12, left22 = p11 - p11 * seen[t], p12 - p12 * seen[t], p22 - p12 * slope
        p11 = phi1 * (phi1 * left11 + 2.0 * left12) + left22 + family.shock11[k]
        p12 = phi2 * (phi1 * left11 + left12) + family.shock12[k]
        p22 = phi2 * phi2 * left11 + family.shock22[k]
    return total + log(product)


@helper
def _innovate(phi1: float, phi2: float, linked: np.ndarray, column: Lanes, gains: _Filter, work: _Work) -> Lanes:
    """Write the column's innovations; return the sum of their standardised squares."""
    first, second, squares = spread(0.0), spread(0.0), spread(0.0)
    for t in range(len(linked)):
        if not linked[t]:
            first, second = spread(0.0), spread(0.0)
        innovation = column[t] - first
        work.innovations[t] = innovation
        squares += innovation * gains.precision[t] * innovation
        first, second = phi1 * first + second + gains.gain1[t] * innovation, phi2 * first + gains.gain2[t] * innovation
    return squares


@merged
def _solve_design(
    phi1: float, phi2: float, linked: np.ndarray, design: Lanes, contrasts: np.ndarray, gains: _Filter, work: _Work
) -> Lanes:
    """Factor the normal equations; return the logarithm of their determinant."""
    p, total = len(design), spread(0.0)
    for i in range(p):
        _innovate(phi1, phi2, linked, design[i], gains, work)
        for t in range(len(linked)):
            gains.weighted[i, t] = work.innovations[t] * gains.precision[t]
        for j in range(i + 1):
            work.gram[i, j] = dot(work.innovations, gains.weighted[j])
    factor(work.gram, p, 1e-100)
    for i in range(p):
        total += log(work.gram[i, i])
    for c in range(len(contrasts)):
        for i in range(p):
            work.solved[c, i] = contrasts[c, i]
        work.variance[c] = forward(work.gram, p, work.solved[c])
        backward(work.gram, p, work.solved[c])
    return total


@helper
def _project(phi1: float, phi2: float, linked: np.ndarray, series: Lanes, gains: _Filter, work: _Work) -> Lanes:
    """Write the whitened products of the series with the design; return that with itself."""
    squares = _innovate(phi1, phi2, linked, series, gains, work)
    for j in range(len(work.cross)):
        work.cross[j] = dot(work.innovations, gains.weighted[j])
    return squares


@merged
def _copy_first_lane(gains: _Filter, plain: _Filter) -> None:
    for t in range(len(gains.precision)):
        plain.precision[t] = lane(gains.precision[t], 0)
        plain.gain1[t], plain.gain2[t] = lane(gains.gain1[t], 0), lane(gains.gain2[t], 0)
        for j in range(len(gains.weighted)):
            plain.weighted[j, t] = lane(gains.weighted[j, t], 0)


@merged
def _compare_gaps(seen: Lanes, new_gaps: np.ndarray, alike: np.ndarray) -> None:
    """Whether each tile's gaps differ from those of the one before, and whether its lanes all have the same."""
    for i in range(len(seen)):
        new_gaps[i], alike[i] = i == 0, True
        for t in range(seen.shape[1]):
            new_gaps[i] |= some(abs(seen[i, t] - seen[max(i - 1, 0), t]) > 0.0)
            alike[i] &= not some(abs(seen[i, t] - lane(seen[i, t], 0)) > 0.0)


def _operations(family: Family, designs: np.ndarray, shared: bool, **others: Any) -> float:
    p, n = designs.shape[1:3]
    return len(family.prior) * n * (15 + (2 * p if shared else p * (p + 15)))


@kernel("tiles seen designs", "out", "memory by_lane", _operations)
def _fit(
    family: Family, linked: np.ndarray, tiles: np.ndarray, seen: np.ndarray, designs: np.ndarray, shared: bool,
    contrasts: np.ndarray, new_gaps: np.ndarray, alike: np.ndarray, memory: _Work, by_lane: _Filter, plain: _Filter,
    out: Fits,
) -> None:  # fmt: skip
    work = _Work(
        view(memory.innovations), view(memory.gram), view(memory.solved), view(memory.variance), view(memory.cross)
    )
    gains = _Filter(view(by_lane.precision), view(by_lane.gain1), view(by_lane.gain2), view(by_lane.weighted))
    p = designs.shape[1]
    _compare_gaps(view(seen), new_gaps, alike)
    for k in range(len(family.phi1)):
        phi1, phi2 = family.phi1[k], family.phi2[k]
        of_errors, of_design = spread(0.0), spread(0.0)
        for i in range(len(tiles)):
            # Most tiles have the gaps and the design of the one before, and leave only the series to filter.
            if new_gaps[i]:
                of_errors = _find_gains(family, k, linked, view(seen)[i], gains)
            if new_gaps[i] or not shared:
                of_design = _solve_design(phi1, phi2, linked, view(designs)[0 if shared else i], contrasts, gains, work)
            if shared and new_gaps[i] and alike[i]:
                _copy_first_lane(gains, plain)
            if shared and alike[i]:
                squares = _project(phi1, phi2, linked, view(tiles)[i], plain, work)
            else:
                squares = _project(phi1, phi2, linked, view(tiles)[i], gains, work)
            for c in range(len(contrasts)):
                view(out.estimate)[i, k, c] = dot(work.solved[c], work.cross)
                view(out.variance)[i, k, c] = work.variance[c]
            view(out.squares)[i, k] = squares - forward(work.gram, p, work.cross)
            view(out.log_determinant)[i, k] = of_errors + of_design


def fit(family: Family, linked: np.ndarray, values: np.ndarray, design: np.ndarray, contrasts: np.ndarray) -> Fits:
    """``values`` is (n, locations) with NaN in the gaps, and ``design`` is (p, n, 1) or (p, n, locations)."""
    tiles = to_tiles(values)
    gaps = np.isnan(tiles)
    new_gaps, alike = np.empty((2, len(tiles)), bool)
    seen = allocate(*tiles.shape[:-1])
    np.logical_not(gaps, out=seen, casting="unsafe")
    np.copyto(tiles, 0, where=gaps)
    designs = to_tiles(design)
    if shared := design.shape[-1] == 1:
        designs[...] = design
    (p, n), c, size = design.shape[:2], len(contrasts), (len(tiles), len(family.prior))
    work = _Work(
        innovations=allocate(n), gram=allocate(p, p), solved=allocate(c, p), variance=allocate(c), cross=allocate(p)
    )
    shapes = [(n,), (n,), (n,), (p, n)]
    by_lane, plain = _Filter(*(allocate(*shape) for shape in shapes)), _Filter(*map(np.empty, shapes))
    out = Fits(allocate(*size), allocate(*size), allocate(*size, c), allocate(*size, c))
    contrasts = np.require(contrasts, np.float64, ["C", "W"])
    _fit(family, linked, tiles, seen, designs, shared, contrasts, new_gaps, alike, work, by_lane, plain, out)
    return out
