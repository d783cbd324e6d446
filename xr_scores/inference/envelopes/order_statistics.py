"""Calibration for simultaneity (Buja and Rolke): nested bands from draws, and how extreme each draw is.

A family gives every value at every location a score, the larger the more extreme. The band holds the
values whose score is at most a critical one, taken from the draws' largest scores. Each draw is scored
against the others alone, as a fresh draw would be: scored against itself too, it looks too ordinary.

Everything is written for the lower tail; the upper tail is the lower tail of the negated values.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import scalar_kernel
from xr_scores.inference.envelopes.heaps import Tail, scan, sort

_SIGNS = (1, -1)  # that turn the lower and the upper tail into a lower one
_SCALE_STATISTICS = 8  # order statistics that set the scale of the extrapolation beyond the most extreme draw
_SPARE_STATISTICS = _SCALE_STATISTICS + 2  # kept beyond the depth that is needed
_UNEVEN_TAILS = 1.15  # a tail may get more than its share of the extreme draws; a rule of thumb
_DRAWS_PER_HEAP_ENTRY = 20  # with more, a heap is used in place of a sort; a rule of thumb
_VALUES_AT_ONCE = 2**16
_LEAST_SPREAD_LEFT = 1e-12  # to the other draws, if one draw makes all of it


class Observed(NamedTuple):
    """Where a value stands among the draws: how many are at or below it, and its neighbours."""

    value: np.ndarray
    rank: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @classmethod
    def start(cls, value: np.ndarray) -> "Observed":
        """Before any draw."""
        size = len(value)
        return cls(value, rank=np.zeros(size, int), below=np.full(size, -np.inf), above=np.full(size, np.inf))

    @classmethod
    def beside(cls, value: np.ndarray, rank: np.ndarray, tail: Tail) -> "Observed":
        """With its neighbours from a sorted tail. Beyond that, no depth is finer than the rank."""
        locations = np.arange(len(value))
        kept = tail.values.shape[1]
        previous = tail.values[locations, np.clip(rank - 1, 0, kept - 1)]
        following = tail.values[locations, np.minimum(rank, kept - 1)]
        below = np.where((rank > 0) & (rank <= kept), previous, value)
        above = np.where(rank < kept, following, np.inf)
        return cls(value, rank, below, above)

    def update(self, draws: np.ndarray) -> "Observed":
        """Take in draws of (locations, draws)."""
        is_under = draws <= self.value[:, None]
        below = draws.max(axis=1, where=is_under, initial=-np.inf)
        above = draws.min(axis=1, where=~is_under, initial=np.inf)
        return Observed(
            value=self.value,
            rank=self.rank + is_under.sum(axis=1),
            below=np.maximum(self.below, below),
            above=np.minimum(self.above, above),
        )

    def mapped(self, scale: float, shift: np.ndarray) -> "Observed":
        """Among ``(shift + draws) / scale``, for a positive scale."""
        return Observed(
            value=(self.value + shift) / scale,
            rank=self.rank,
            below=(self.below + shift) / scale,
            above=(self.above + shift) / scale,
        )


class Extremes(NamedTuple):
    """The lower tail and the negated upper one, where the observed value stands in each, and the draws' moments."""

    tails: list[Tail]
    seen: list[Observed]
    mean: np.ndarray
    sd: np.ndarray
    deviations: np.ndarray | None = None  # (tails, draws): what ``largest_deviations`` would find in whole tails

    def mapped(self, scale: float, shift: np.ndarray) -> "Extremes":
        """Those of ``(shift + draws) / scale``; a negative scale swaps the tails."""
        size = abs(scale)
        tails = []
        seen = []
        for sign, tail, observed in zip(_SIGNS, self.tails, self.seen):
            signed_shift = sign * shift
            tails.append(Tail((tail.values + signed_shift[:, None]) / size, tail.draws))
            seen.append(observed.mapped(size, signed_shift))
        order = slice(None, None, int(np.sign(scale)))
        deviations = None if self.deviations is None else self.deviations[order]
        return Extremes(tails[order], seen[order], (self.mean + shift) / scale, self.sd / size, deviations)


def still_needed(depths: np.ndarray) -> int:
    """How many order statistics of further locations could lower these least depths, or set the band."""
    return min(len(depths), int(depths.max()) + _SPARE_STATISTICS)


def needed(rank: int, tails: int, n_draws: int) -> int:
    """How many order statistics of a tail are enough for the band, even if all locations move as one."""
    return min(n_draws, int(_UNEVEN_TAILS * rank / tails) + _SPARE_STATISTICS)


def _tails_in_order(draws: np.ndarray, order: np.ndarray, kept: int) -> list[Tail]:
    """Both tails, from the two ends of ``order``."""
    ends = (order[:, :kept], order[:, ::-1][:, :kept])
    return [Tail(sign * np.take_along_axis(draws, end, axis=1), end) for sign, end in zip(_SIGNS, ends)]


def _tails_and_ranks(draws: np.ndarray, observed: np.ndarray, kept: int) -> tuple[list[Tail], np.ndarray]:
    """Both tails, and the observed value's rank in each."""
    n_draws = draws.shape[1]
    if _DRAWS_PER_HEAP_ENTRY * kept < n_draws:
        tails, ranks = scan(draws, observed, kept)
        for tail in tails:
            sort(tail)
        return tails, ranks

    _, ranks = scan(draws, observed, kept=1)
    return _tails_in_order(draws, np.argsort(draws, axis=1), kept), ranks


def extremes(
    draws: np.ndarray, observed: np.ndarray, kept: int, moments: tuple[np.ndarray, np.ndarray] | None = None
) -> Extremes:
    """Of draws of (locations, draws), with so many in each tail.

    ``moments`` are their mean and standard deviation, if those are known.
    """
    tails, ranks = _tails_and_ranks(draws, observed, kept)
    if moments is None:
        with np.errstate(invalid="ignore"):
            mean = draws.mean(axis=1)
            sd = draws.std(axis=1, ddof=1)
    else:
        mean, sd = moments
    seen = [Observed.beside(sign * observed, rank, tail) for sign, rank, tail in zip(_SIGNS, ranks, tails)]
    return Extremes(tails, seen, mean, sd)


def _exponential_scale(values: np.ndarray) -> np.ndarray:
    """The scale of an exponential tail fitted to the lowest of the sorted values along the last axis."""
    count = min(_SCALE_STATISTICS, values.shape[-1] - 1)
    if count == 0:
        return 0 * values[..., 0]  # NaN stays NaN
    with np.errstate(invalid="ignore"):  # a location without draws has infinities in their place
        return values[..., count] - values[..., :count].mean(axis=-1)


def _depth(place: Observed, scale: np.ndarray) -> np.ndarray:
    """A continuous rank: the rank and the way to the next draw; under 1 beyond the lowest draw."""
    value, rank, below, above = place
    with np.errstate(all="ignore"):
        extrapolated = np.exp((value - above) / scale)
        interpolated = rank + (value - below) / (above - below)
    return np.where(rank == 0, extrapolated, interpolated)


def _in_parts(usable: np.ndarray, kept: int) -> list[np.ndarray]:
    """The usable locations, a few at a time."""
    locations = np.flatnonzero(usable)
    return np.array_split(locations, 1 + len(locations) * kept // _VALUES_AT_ONCE)


def _ranks_among_others(values: np.ndarray, next_values: np.ndarray) -> np.ndarray:
    """For sorted rows, how many other values are at or below each. So ties are as deep as the deepest of them."""
    kept = values.shape[1]
    ends_of_ties = np.where(next_values > values, np.arange(kept), kept - 1)
    return np.minimum.accumulate(ends_of_ties[:, ::-1], axis=1)[:, ::-1]


def least_depths(tail: Tail, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's least depth among the others, over the usable locations; capped where it was not kept."""
    kept = tail.values.shape[1]
    cap = n_draws if kept == n_draws else kept - 1
    depths = np.full(n_draws, float(cap))
    for part in _in_parts(usable, kept):
        values = tail.values[part]
        draws = tail.draws[part]
        next_values = np.c_[values[:, 1:], np.full(len(values), np.inf)]
        ranks = _ranks_among_others(values, next_values)

        # A depth is at least its rank, so only these values can lower their draw's.
        row, column = np.nonzero(ranks < depths[draws])
        rank = ranks[row, column]
        place = Observed(values[row, column], rank, below=values[row, rank - 1], above=next_values[row, rank])
        scale_without_lowest = _exponential_scale(values[:, 1:])
        np.fmin.at(depths, draws[row, column], _depth(place, scale_without_lowest[row]))
    return depths


def observed_depths(tail: Tail, observed: Observed) -> np.ndarray:
    return _depth(observed, _exponential_scale(tail.values))


def value_at_depth(values: np.ndarray, depth: float) -> np.ndarray:
    """The inverse of the depth, for sorted values along the last axis."""
    depth = float(np.reshape(depth, ()))
    if depth <= 0:
        return values[..., 0] - np.inf
    if depth < 1:
        return values[..., 0] + _exponential_scale(values) * np.log(depth)
    rank = min(int(depth), values.shape[-1] - 1)
    below = values[..., rank - 1]
    above = values[..., rank]
    return below + min(depth - rank, 1) * (above - below)


def largest_deviations(tail: Tail, mean: np.ndarray, sd: np.ndarray, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's largest (mean - value) / sd; an upper bound where it was not kept."""
    kept = tail.values.shape[1]
    largest = np.full(n_draws, -np.inf)
    for part in _in_parts(usable, kept):
        deviations = (mean[part, None] - tail.values[part]) / sd[part, None]
        np.maximum.at(largest, tail.draws[part].ravel(), deviations.ravel())
        if kept != n_draws:  # a draw that was not kept deviates no more than the last that was
            largest = np.maximum(largest, deviations[:, -1].max(initial=-np.inf))
    return largest


@scalar_kernel
def _raise_deviations(draws: np.ndarray, mean: np.ndarray, sd: np.ndarray, usable: np.ndarray, out: np.ndarray) -> None:
    below = out[0]
    above = out[1]
    for location in np.flatnonzero(usable):
        row = draws[location]
        centre = mean[location]
        precision = 1 / sd[location]
        for draw in range(len(row)):
            deviation = (row[draw] - centre) * precision
            below[draw] = max(below[draw], -deviation)
            above[draw] = max(above[draw], deviation)


def with_deviations(found: Extremes, draws: np.ndarray, usable: np.ndarray) -> Extremes:
    """With each draw's largest deviation on either side, over the usable locations."""
    deviations = np.full((len(_SIGNS), draws.shape[1]), -np.inf)
    _raise_deviations(np.ascontiguousarray(draws), found.mean, found.sd, usable, deviations)
    return found._replace(deviations=deviations)


def left_out(distance: np.ndarray, n: int) -> np.ndarray:
    """A draw's standardised (or Mahalanobis) distance from all n draws as its distance from the others."""
    from_mean_of_others = distance * n / (n - 1)
    squares_of_others = np.maximum(n - 1 - distance**2 * n / (n - 1), _LEAST_SPREAD_LEFT)
    return from_mean_of_others * np.sqrt((n - 2) / squares_of_others)
