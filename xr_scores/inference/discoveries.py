"""Benjamini and Hochberg's rule with weights, exactly, from two passes over the p-values in any order.

The cutoff is the largest p-value that is at most alpha times the share of the weight at or below it. A histogram
narrows it down to a few bins, and only the p-values in those are then collected.
"""

from typing import NamedTuple

import numpy as np

_N_BINS, _LOG_WIDTH = 4096, 1 / 128  # from alpha down to 1e-14 times that; the first bin takes all below


def _edges(alpha: float) -> np.ndarray:
    """The upper edge of each bin."""
    return alpha * np.exp(_LOG_WIDTH * np.arange(1 - _N_BINS, 1))


def _bins(p: np.ndarray, alpha: float) -> np.ndarray:
    """Of p-values up to alpha."""
    return _N_BINS - 1 - np.minimum(np.log(alpha / np.maximum(p, 1e-300)) / _LOG_WIDTH, _N_BINS - 1).astype(np.intp)


def histogram(p: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
    """The weight in each bin, and last that of all tests."""
    small = p <= alpha
    return np.r_[np.bincount(_bins(p[small], alpha), weights[small], _N_BINS), weights[~np.isnan(p)].sum()]


class Bracket(NamedTuple):
    """The bins that may hold the cutoff, the weight below them, and the whole weight."""

    first: int
    last: int
    below: float
    total: float

    @classmethod
    def of(cls, counted: np.ndarray, alpha: float) -> "Bracket":
        weights, total = counted[:-1], counted[-1]
        cumulative, edges = np.cumsum(weights), _edges(alpha)
        allowed = np.where(weights > 0, alpha * cumulative / max(total, 1e-300), -1)
        passing = np.flatnonzero(edges * (1 + 1e-9) <= allowed)
        possible = np.flatnonzero(np.r_[0, edges[:-1]] * (1 - 1e-9) <= allowed)
        first = passing[-1] + 1 if len(passing) else 0
        return cls(first, possible[-1] if len(possible) else -1, cumulative[first - 1] if first else 0.0, total)

    def candidates(self, p: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
        """The p-values in these bins and their weights, as two rows."""
        small = np.flatnonzero(p <= alpha)
        bins = _bins(p[small], alpha)
        inside = small[(bins >= self.first) & (bins <= self.last)]
        return np.array([p[inside], weights[inside]])

    def cutoff(self, candidates: np.ndarray, alpha: float) -> float:
        """A value that parts the discoveries from the rest: alpha times their share of the weight."""
        p, weights = candidates[:, np.argsort(candidates[0])]
        allowed = alpha * (self.below + np.cumsum(np.r_[0, weights])) / max(self.total, 1e-300)
        return float(allowed[np.flatnonzero(np.r_[True, p <= allowed[1:]])[-1]])
