"""The lowest draws at each location, found without sorting or keeping all of them.

Each location's row is a binary heap with its highest value first, so one comparison tells whether a draw belongs in it.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, scalar_kernel

_STRETCH = 64  # draws that are compared at once
_ROWS_SORTED_AT_ONCE = 256  # which keeps the copies small


class Tail(NamedTuple):
    """The lowest values at each location in ascending order, (locations, kept), and the draws that gave them."""

    values: np.ndarray
    draws: np.ndarray


@helper
def _replace_highest(values: np.ndarray, draws: np.ndarray, value: float, draw: int) -> None:
    """In one heap. The new value sinks from the top until neither child is higher."""
    place = 0
    while 2 * place + 1 < len(values):
        child = 2 * place + 1
        if child + 1 < len(values) and values[child + 1] > values[child]:
            child += 1
        if values[child] <= value:
            break
        values[place] = values[child]
        draws[place] = draws[child]
        place = child
    values[place] = value
    draws[place] = draw


@scalar_kernel
def push(tail: Tail, batch: np.ndarray, first: int) -> None:
    """Take in draws of (locations, batch), the first numbered ``first``. Rows are heaps until ``sort``."""
    for location in range(len(batch)):
        values = tail.values[location]
        draws = tail.draws[location]
        for j in range(batch.shape[1]):
            if batch[location, j] < values[0]:
                _replace_highest(values, draws, batch[location, j], first + j)


def sort(tail: Tail) -> None:
    """Turn the heaps into ascending rows, in place."""
    for start in range(0, len(tail.values), _ROWS_SORTED_AT_ONCE):
        rows = slice(start, start + _ROWS_SORTED_AT_ONCE)
        order = np.argsort(tail.values[rows], axis=1)
        tail.values[rows] = np.take_along_axis(tail.values[rows], order, axis=1)
        tail.draws[rows] = np.take_along_axis(tail.draws[rows], order, axis=1)


@scalar_kernel
def _scan(draws: np.ndarray, observed: np.ndarray, lower: Tail, upper: Tail, ranks: np.ndarray) -> None:
    """One pass, in stretches that the processor takes at once and of which most hold nothing extreme."""
    for location in range(len(draws)):
        row = draws[location]
        value = observed[location]
        n_under = 0
        n_over = 0
        for j in range(len(row)):
            n_under += row[j] <= value
            n_over += row[j] >= value
        ranks[0, location] = n_under
        ranks[1, location] = n_over

        lowest = lower.values[location]
        negated_highest = upper.values[location]
        for first in range(0, len(row), _STRETCH):
            stretch = row[first : first + _STRETCH]
            floor = lowest[0]
            ceiling = -negated_highest[0]
            n_extreme = 0
            for j in range(len(stretch)):
                n_extreme += (stretch[j] < floor) | (stretch[j] > ceiling)
            if n_extreme == 0:
                continue
            for j in range(len(stretch)):
                if stretch[j] < lowest[0]:
                    _replace_highest(lowest, lower.draws[location], stretch[j], first + j)
                if -stretch[j] < negated_highest[0]:
                    _replace_highest(negated_highest, upper.draws[location], -stretch[j], first + j)


def _empty_tail(n_locations: int, kept: int) -> Tail:
    return Tail(values=np.full((n_locations, kept), np.inf), draws=np.zeros((n_locations, kept), np.intp))


def scan(draws: np.ndarray, observed: np.ndarray, kept: int) -> tuple[list[Tail], np.ndarray]:
    """Heaps of the lower and the negated upper tail of (locations, draws), and the observed value's rank in each."""
    lower = _empty_tail(len(draws), kept)
    upper = _empty_tail(len(draws), kept)
    ranks = np.zeros((2, len(draws)), np.intp)
    _scan(np.ascontiguousarray(draws), np.ascontiguousarray(observed), lower, upper, ranks)
    return [lower, upper], ranks
