"""Calibration for simultaneity (Buja and Rolke): nested bands from draws, and how extreme each draw is.

A family gives every value at every location a score, the larger the more extreme. The band holds the
values whose score is at most a critical one, taken from the draws' largest scores. Each draw is scored
against the others alone, as a fresh draw would be: scored against itself too, it looks too ordinary.

Everything is written for the lower tail; the upper tail is the lower tail of the negated values.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels.simd.jit import helper, kernel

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


def needed(rank: int, tails: int, n_draws: int) -> int:
    """How many order statistics of a tail are enough for the band, even if all locations move as one."""
    return min(n_draws, int(1.15 * rank / tails) + _TAIL + 2)


@kernel
def push(tail: Tail, batch: np.ndarray, first: int) -> None:
    """Take in draws of (locations, batch), the first numbered ``first``. Rows are heaps until ``sort``."""
    kept = tail.values.shape[1]
    for i in range(len(batch)):
        values, draws = tail.values[i], tail.draws[i]
        for b in range(batch.shape[1]):
            if batch[i, b] < values[0]:
                j = 0
                while 2 * j + 1 < kept:
                    child = 2 * j + 1
                    if child + 1 < kept and values[child + 1] > values[child]:
                        child += 1
                    if values[child] <= batch[i, b]:
                        break
                    values[j], draws[j], j = values[child], draws[child], child
                values[j], draws[j] = batch[i, b], first + b


def sort(tail: Tail) -> None:
    for start in range(0, len(tail.values), 256):
        order = np.argsort(tail.values[start : start + 256], axis=1)
        for part in tail:
            part[start : start + 256] = np.take_along_axis(part[start : start + 256], order, axis=1)


@helper
def _scale(values: np.ndarray) -> float:
    """The scale of an exponential tail fitted to the lowest of these sorted values."""
    count = min(_TAIL, len(values) - 1)
    return values[count] - values[:count].mean() if count else 0.0


@helper
def _depth(value: float, count: int, below: float, above: float, lowest: np.ndarray) -> float:
    """A continuous rank: ``count`` and the way to the next draw; under 1 beyond the lowest draw."""
    if count == 0:
        return np.exp((value - above) / _scale(lowest))
    return count + (value - below) / (above - below)


@kernel
def least_depths(tail: Tail, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's least depth among the others, over the usable locations; capped where it was not kept."""
    kept = tail.values.shape[1]
    depths = np.full(n_draws, float(n_draws if kept == n_draws else kept - 1))
    for i in np.flatnonzero(usable):
        x, top = tail.values[i], 0
        for j in range(kept):
            top = max(top, j)
            while top + 1 < kept and x[top + 1] == x[j]:  # ties are as deep as the deepest of them
                top += 1
            if top < depths[tail.draws[i, j]]:
                depth = _depth(x[j], top, x[top - 1], x[top + 1] if top + 1 < kept else np.inf, x[1:])
                depths[tail.draws[i, j]] = min(depth, depths[tail.draws[i, j]])
    return depths


@kernel
def observed_depths(tail: Tail, observed: Observed) -> np.ndarray:
    depths = np.empty(len(observed.value))
    for i in range(len(depths)):
        depths[i] = _depth(observed.value[i], observed.rank[i], observed.below[i], observed.above[i], tail.values[i])
    return depths


def value_at_depth(values: np.ndarray, depth: float) -> np.ndarray:
    """The inverse of the depth, for sorted values along the last axis."""
    depth = float(np.reshape(depth, ()))
    if depth < 1:
        count = min(_TAIL, values.shape[-1] - 1)
        scale = values[..., count] - values[..., :count].mean(axis=-1)
        return values[..., 0] + scale * np.log(depth) if depth > 0 else values[..., 0] - np.inf
    j = min(int(depth), values.shape[-1] - 1)
    return values[..., j - 1] + min(depth - j, 1) * (values[..., j] - values[..., j - 1])


@kernel
def largest_deviations(tail: Tail, mean: np.ndarray, sd: np.ndarray, usable: np.ndarray, n_draws: int) -> np.ndarray:
    """Each draw's largest (mean - value) / sd; an upper bound where it was not kept."""
    largest, bound = np.full(n_draws, -np.inf), -np.inf
    for i in np.flatnonzero(usable):
        for j in range(tail.values.shape[1]):
            deviation = (mean[i] - tail.values[i, j]) / sd[i]
            largest[tail.draws[i, j]] = max(largest[tail.draws[i, j]], deviation)
        bound = max(bound, (mean[i] - tail.values[i, -1]) / sd[i])
    return largest if tail.values.shape[1] == n_draws else np.maximum(largest, bound)


def left_out(distance: np.ndarray, n: int) -> np.ndarray:
    """A draw's standardised (or Mahalanobis) distance from all n draws as its distance from the others."""
    return distance * n / (n - 1) * np.sqrt((n - 2) / np.maximum(n - 1 - distance**2 * n / (n - 1), 1e-12))
