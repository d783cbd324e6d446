"""A slope that has a given number of the slopes between pairs of steps below it.

Those are the pairs that fall once a line of that slope is taken from the series, so no pair is ever stored. Short
series compare all pairs. Long ones count the overtakings in a merge sort, whose time grows as n log n (Knight 1966).
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, kernel, merged
from xr_scores.compute.simd.lanes import WIDTH, Lanes, allocate, is_compiled, lane, set_lane, some, spread, view, where
from xr_scores.compute.simd.tiles import from_tiles, to_tiles

_LONGEST_BY_PAIRS = 900  # steps, at which the two ways take about the same time

# A search takes about five rounds, and many only to close in on a slope that many pairs share.
_MOST_ROUNDS = 200
_USUAL_ROUNDS = 6  # after which every other round halves the bracket
_OVERSHOOT = 1.3  # by which the strides grow until both ends of the bracket are known
_CLOSED = 1e-13  # the width of a bracket, over the size of its ends
_ROUNDS_OF_ALL_LANES = 20  # roughly, until the last of many locations is done


class Wanted(NamedTuple):
    """Each is (locations,)."""

    n_below: np.ndarray
    tolerance: np.ndarray  # of that number
    guess: np.ndarray
    spacing: np.ndarray  # of the slopes near there, roughly


class Found(NamedTuple):
    """If so many pairs share a slope that no count is within the tolerance, the bracket closes on that slope."""

    slope: np.ndarray
    n_below: np.ndarray
    low: np.ndarray  # a slope with too few below it; NaN if none was tried
    high: np.ndarray  # one with too many


class _Memory(NamedTuple):
    residuals: np.ndarray  # lanes, of one season
    counts: np.ndarray  # one entry of lanes


@helper
def _merge(earlier: np.ndarray, later: np.ndarray, joined: np.ndarray) -> int:
    """Join two sorted runs. Returns how often a later value overtook an earlier one."""
    n_overtaken = 0
    i = j = 0
    while i < len(earlier) and j < len(later):  # without a branch inside, since no processor could predict it
        overtakes = later[j] < earlier[i]
        joined[i + j] = min(later[j], earlier[i])
        n_overtaken += overtakes * (len(earlier) - i)
        j += overtakes
        i += not overtakes
    rest = earlier[i:] if i < len(earlier) else later[j:]
    for place in range(len(rest)):
        joined[i + j + place] = rest[place]
    return n_overtaken


@merged
def _falling_by_sorting(residuals: np.ndarray, own_lane: int, scratch: np.ndarray) -> int:
    n_seen = 0
    for step in range(len(residuals)):
        scratch[0, n_seen] = lane(residuals[step], own_lane)
        n_seen += not np.isnan(scratch[0, n_seen])
    n_falling = 0
    runs = scratch[0, :n_seen]
    joined = scratch[1, :n_seen]
    length = 1
    while length < n_seen:
        for start in range(0, n_seen, 2 * length):
            middle = start + length
            n_falling += _merge(runs[start:middle], runs[middle : middle + length], joined[start:])
        runs, joined = joined, runs
        length *= 2
    return n_falling


@merged
def _falling(residuals: np.ndarray, counts: np.ndarray, scratch: np.ndarray) -> Lanes:
    if is_compiled() and len(residuals) > _LONGEST_BY_PAIRS:
        for own_lane in range(WIDTH):
            set_lane(counts, 0, own_lane, float(_falling_by_sorting(residuals, own_lane, scratch)))
        return counts[0]
    n_falling = spread(0.0)
    for later in range(len(residuals)):
        for earlier in range(later):
            n_falling += where(residuals[earlier] > residuals[later], 1.0, 0.0)
    return n_falling


@merged
def _count_below(slope: Lanes, values: np.ndarray, times: np.ndarray, memory: _Memory, scratch: np.ndarray) -> Lanes:
    residuals = view(memory.residuals)
    count = spread(0.0)
    for season in range(len(times)):
        for step in range(len(residuals)):
            residuals[step] = values[season, step] - slope * times[season, step]
        count += _falling(residuals, view(memory.counts), scratch)
    return count


def _operations(times: np.ndarray, **_: object) -> float:
    return 2 * _ROUNDS_OF_ALL_LANES * times.size * times.shape[1]


@kernel(reads="tiles wanted", writes="out", memory="memory", operations=_operations)
def _search(
    tiles: np.ndarray, times: np.ndarray, wanted: Wanted, memory: _Memory, scratch: np.ndarray, out: Found
) -> None:
    """By the method of false position."""
    for i in range(len(tiles)):
        slope = view(wanted.guess)[i]
        stride = view(wanted.spacing)[i]
        count = low = high = lacking = surplus = spread(np.nan)
        trial = slope  # NaN in the lanes that are done, which leaves nothing to sort there
        for round_ in range(_MOST_ROUNDS):
            count = where(trial == slope, _count_below(trial, view(tiles)[i], times, memory, scratch), count)
            excess = count - view(wanted.n_below)[i]
            is_low = excess < -view(wanted.tolerance)[i]
            is_high = excess > view(wanted.tolerance)[i]
            low = where(is_low, slope, low)
            lacking = where(is_low, -excess, lacking)
            high = where(is_high, slope, high)
            surplus = where(is_high, excess, surplus)
            is_open = (is_low | is_high) & ~(high - low <= _CLOSED * abs(low))
            if not some(is_open):
                break
            share = lacking / (lacking + surplus)
            if round_ >= _USUAL_ROUNDS and round_ % 2 == 0:
                share = spread(0.5)
            onward = where(low < high, low + share * (high - low), slope - excess * stride)
            slope = where(is_open, onward, slope)
            trial = where(is_open, onward, np.nan)
            stride *= _OVERSHOOT
        view(out.slope)[i] = slope
        view(out.n_below)[i] = count
        view(out.low)[i] = low
        view(out.high)[i] = high


class SlopeSearch:
    def __init__(self, values: np.ndarray, times: np.ndarray) -> None:
        """``values`` is (locations, seasons, steps), NaN in the gaps. ``times`` is (seasons, steps), and rises."""
        self._tiles = to_tiles(np.moveaxis(values, 0, -1))
        self._times = times
        self._size = len(values)

    def find(self, wanted: Wanted) -> Found:
        n_steps = self._times.shape[1]
        out = Found(*(allocate(len(self._tiles)) for _ in Found._fields))
        in_tiles = Wanted(*(to_tiles(own) for own in wanted))
        memory = _Memory(residuals=allocate(n_steps), counts=allocate(1))
        _search(self._tiles, self._times, in_tiles, memory, scratch=np.empty((2, n_steps)), out=out)
        return Found(*(from_tiles(own, self._size) for own in out))

    def count_falling(self) -> np.ndarray:
        zero = np.zeros(self._size)
        return self.find(Wanted(n_below=zero, tolerance=zero + np.inf, guess=zero, spacing=zero)).n_below
