"""Calibration for simultaneity (Buja and Rolke): nested bands from draws, and how extreme each draw is.

A family gives every value at every location a score, the larger the more extreme. The band holds the
values whose score is at most a critical one, taken from the draws' largest scores. Each draw is scored
against the others alone, as a fresh draw would be: scored against itself too, it looks too ordinary.

Everything is written for the lower tail; the upper tail is the lower tail of the negated values.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, scalar_kernel

_STRETCH = 64
_TAIL = 8  # order statistics that set the scale of the extrapolation beyond the most extreme draw


class Tail(NamedTuple):
    """The lowest values at each location in ascending order, (locations, kept), and the draws that gave them."""

    values: np.ndarray
    draws: np.ndarray


class Observed(NamedTuple):
    """Where a value stands among the draws: how many are at or below it, and its neighbours."""

    value: np.ndarray
    rank: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def start(cls, value: np.ndarray) -> "Observed":
        return cls(value, np.zeros(len(value), int), np.full(len(value), -np.inf), np.full(len(value), np.inf))

    @classmethod
    def beside(cls, value: np.ndarray, rank: np.ndarray, tail: Tail) -> "Observed":
        """With its neighbours from a sorted tail. Beyond that, no depth is finer than the rank."""
        rows, kept = np.arange(len(value)), tail.values.shape[1]
        below = np.where((rank > 0) & (rank <= kept), tail.values[rows, np.clip(rank - 1, 0, kept - 1)], value)
        return cls(value, rank, below, np.where(rank < kept, tail.values[rows, np.minimum(rank, kept - 1)], np.inf))

    def update(self, draws: np.ndarray) -> "Observed":
        """Take in draws of (locations, draws)."""
        under = draws <= self.value[:, None]
        below, above = (
            draws.max(axis=1, where=under, initial=-np.inf),
            draws.min(axis=1, where=~under, initial=np.inf),
        )
        return Observed(
            self.value, self.rank + under.sum(axis=1), np.maximum(self.below, below), np.minimum(self.above, above)
        )


class Extremes(NamedTuple):
    """The lower tail and the negated upper one, where the observed value stands in each, and the draws' moments."""

    tails: list[Tail]
    seen: list[Observed]
    mean: np.ndarray
    sd: np.ndarray

    def mapped(self, scale: float, shift: np.ndarray) -> "Extremes":
        """Those of ``(shift + draws) / scale``; a negative scale swaps the tails."""
        tails, seen, size = [], [], abs(scale)
        for sign, tail, own in zip((1, -1), self.tails, self.seen):
            tails.append(Tail((tail.values + sign * shift[:, None]) / size, tail.draws))
            value, below, above = ((part + sign * shift) / size for part in (own.value, own.below, own.above))
            seen.append(Observed(value, own.rank, below, above))
        order = 1 if scale > 0 else -1
        return Extremes(tails[::order], seen[::order], (self.mean + shift) / scale, self.sd / size)


def still_needed(depths: np.ndarray) -> int:
    """How many order statistics of further locations could lower these least depths, or set the band."""
    return min(len(depths), int(depths.max()) + _TAIL + 2)


def needed(rank: int, tails: int, n_draws: int) -> int:
    """How many order statistics of a tail are enough for the band, even if all locations move as one."""
    return min(n_draws, int(1.15 * rank / tails) + _TAIL + 2)


@helper
def _replace_highest(values: np.ndarray, draws: np.ndarray, value: float, draw: int) -> None:
    """In a heap with its highest value first."""
    j = 0
    while 2 * j + 1 < len(values):
        child = 2 * j + 1
        if child + 1 < len(values) and values[child + 1] > values[child]:
            child += 1
        if values[child] <= value:
            break
        values[j], draws[j], j = values[child], draws[child], child
    values[j], draws[j] = value, draw


@scalar_kernel
def push(tail: Tail, batch: np.ndarray, first: int) -> None:
    """Take in draws of (locations, batch), the first numbered ``first``. Rows are heaps until ``sort``."""
    for i in range(len(batch)):
        values, draws = tail.values[i], tail.draws[i]
        for b in range(batch.shape[1]):
            if batch[i, b] < values[0]:
                _replace_highest(values, draws, batch[i, b], first + b)


def sort(tail: Tail) -> None:
    for start in range(0, len(tail.values), 256):
        order = np.argsort(tail.values[start : start + 256], axis=1)
        for part in tail:
            part[start : start + 256] = np.take_along_axis(part[start : start + 256], order, axis=1)


@scalar_kernel
def _scan(draws: np.ndarray, observed: np.ndarray, low: Tail, high: Tail, ranks: np.ndarray) -> None:
    """One pass, in stretches that the processor takes at once and of which most hold nothing extreme."""
    for i in range(len(draws)):
        row, value, lowest, highest, under, over = draws[i], observed[i], low.values[i], high.values[i], 0, 0
        for j in range(len(row)):
            under += row[j] <= value
            over += row[j] >= value
        ranks[0, i], ranks[1, i] = under, over
        for first in range(0, len(row), _STRETCH):
            stretch, floor, ceiling, extreme = row[first : first + _STRETCH], lowest[0], -highest[0], 0
            for j in range(len(stretch)):
                extreme += (stretch[j] < floor) | (stretch[j] > ceiling)
            for j in range(len(stretch) if extreme else 0):
                if stretch[j] < lowest[0]:
                    _replace_highest(lowest, low.draws[i], stretch[j], first + j)
                if -stretch[j] < highest[0]:
                    _replace_highest(highest, high.draws[i], -stretch[j], first + j)


def extremes(draws: np.ndarray, observed: np.ndarray, kept: int | None, moments: Any = None) -> Extremes:
    """Of draws of (locations, draws), with so many in each tail; with None, all of them in no order.

    ``moments`` are their mean and standard deviation, if those are known.
    """
    count, n = draws.shape
    by_heap = kept is not None and 20 * kept < n
    shape = (count, kept if kept and by_heap else 1)
    tails = [Tail(np.full(shape, np.inf), np.zeros(shape, np.intp)) for _ in range(2)]
    ranks = np.zeros((2, count), np.intp)
    _scan(np.ascontiguousarray(draws), np.ascontiguousarray(observed), *tails, ranks)
    if by_heap:
        for tail in tails:
            sort(tail)
    else:
        order = np.broadcast_to(np.arange(n), draws.shape) if kept is None else np.argsort(draws, axis=1)
        pairs = ((1, order[:, :kept]), (-1, order[:, ::-1][:, :kept]))
        tails = [Tail(sign * np.take_along_axis(draws, own, axis=1), own) for sign, own in pairs]
    with np.errstate(invalid="ignore"):
        mean, sd = moments or (draws.mean(axis=1), draws.std(axis=1, ddof=1))
    seen = [Observed.beside(sign * observed, rank, tail) for sign, rank, tail in zip((1, -1), ranks, tails)]
    return Extremes(tails, seen, mean, sd)


def _scale(values: np.ndarray) -> np.ndarray:
    """The scale of an exponential tail fitted to the lowest of the sorted values along the last axis."""
    count = min(_TAIL, values.shape[-1] - 1)
    return values[..., count] - values[..., :count].mean(axis=-1) if count else 0 * values[..., 0]


def _depth(value: np.ndarray, count: np.ndarray, below: np.ndarray, above: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A continuous rank: ``count`` and the way to the next draw; under 1 beyond the lowest draw."""
    with np.errstate(all="ignore"):
        return np.where(count == 0, np.exp((value - above) / scale), count + (value - below) / (above - below))


def least_depths(tail: Tail, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's least depth among the others, over the usable locations; capped where it was not kept."""
    kept, rows = tail.values.shape[1], np.flatnonzero(usable)
    depths = np.full(n_draws, float(n_draws if kept == n_draws else kept - 1))
    for part in np.array_split(rows, 1 + len(rows) * kept // 2**16):
        values, draws = tail.values[part], tail.draws[part]
        above = np.c_[values[:, 1:], np.full(len(values), np.inf)]
        # Ties are as deep as the deepest of them.
        top = np.minimum.accumulate(np.where(above > values, np.arange(kept), kept - 1)[:, ::-1], axis=1)[:, ::-1]
        row, rank = np.nonzero(top < depths[draws])
        top = top[row, rank]
        own = _depth(values[row, rank], top, values[row, top - 1], above[row, top], _scale(values[:, 1:])[row])
        np.fmin.at(depths, draws[row, rank], own)
    return depths


def observed_depths(tail: Tail, observed: Observed) -> np.ndarray:
    return _depth(observed.value, observed.rank, observed.below, observed.above, _scale(tail.values))


def value_at_depth(values: np.ndarray, depth: float) -> np.ndarray:
    """The inverse of the depth, for sorted values along the last axis."""
    depth = float(np.reshape(depth, ()))
    if depth < 1:
        return values[..., 0] + _scale(values) * np.log(depth) if depth > 0 else values[..., 0] - np.inf
    j = min(int(depth), values.shape[-1] - 1)
    return values[..., j - 1] + min(depth - j, 1) * (values[..., j] - values[..., j - 1])


def largest_deviations(tail: Tail, mean: np.ndarray, sd: np.ndarray, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's largest (mean - value) / sd; an upper bound where it was not kept."""
    largest, rows, is_whole = np.full(n_draws, -np.inf), np.flatnonzero(usable), tail.values.shape[1] == n_draws
    for part in np.array_split(rows, 1 + len(rows) * tail.values.shape[1] // 2**16):
        deviations = (mean[part, None] - tail.values[part]) / sd[part, None]
        np.maximum.at(largest, tail.draws[part].ravel(), deviations.ravel())
        largest = largest if is_whole else np.maximum(largest, deviations[:, -1].max(initial=-np.inf))
    return largest


def left_out(distance: np.ndarray, n: int) -> np.ndarray:
    """A draw's standardised (or Mahalanobis) distance from all n draws as its distance from the others."""
    return distance * n / (n - 1) * np.sqrt((n - 2) / np.maximum(n - 1 - distance**2 * n / (n - 1), 1e-12))
