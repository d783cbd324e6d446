"""Benjamini and Hochberg's rule with weights, exactly, from two passes over the p-values in any order.

The cutoff is the largest p-value that is at most alpha times the share of the weight at or below it. A histogram
narrows it down to a few bins, and only the p-values in those are then collected.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels.tolerances import TINY

# The bins reach from alpha down to 1e-14 times that; the first takes all below.
_N_BINS = 4096
_LOG_WIDTH = 1 / 128
_ROUNDING = 1e-9  # the relative error that is allowed for at a bin's edge


def _upper_edges(alpha: float) -> np.ndarray:
    return alpha * np.exp(_LOG_WIDTH * np.arange(1 - _N_BINS, 1))


def _bins(p: np.ndarray, alpha: float) -> np.ndarray:
    """Of p-values up to alpha."""
    last = _N_BINS - 1
    widths_below_alpha = np.log(alpha / np.maximum(p, TINY)) / _LOG_WIDTH
    return last - np.minimum(widths_below_alpha, last).astype(np.intp)


def _largest_allowed(weight_at_or_below: np.ndarray, total: float, alpha: float) -> np.ndarray:
    """The p-value up to which the rule is met."""
    return alpha * weight_at_or_below / max(total, TINY)


def with_blanked(p: np.ndarray, weights: np.ndarray, blanked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The p-values and weights, with a test that finds nothing wherever a location counts as ``blanked``."""
    if not blanked.any():
        return p, weights
    return np.where(blanked > 0, 1.0, p), np.where(blanked > 0, np.nan_to_num(weights) * blanked, weights)


def histogram(p: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
    """The weight in each bin, and last that of all tests."""
    is_small = p <= alpha
    by_bin = np.bincount(_bins(p[is_small], alpha), weights[is_small], minlength=_N_BINS)
    total = weights[~np.isnan(p)].sum()
    return np.r_[by_bin, total]


class Bracket(NamedTuple):
    """The bins that may hold the cutoff, the weight below them, and the whole weight."""

    first: int
    last: int
    below: float
    total: float

    @classmethod
    def of(cls, counted: np.ndarray, alpha: float) -> "Bracket":
        """From the sum of all blocks' histograms."""
        weights = counted[:-1]
        total = counted[-1]
        cumulative = np.cumsum(weights)
        allowed = np.where(weights > 0, _largest_allowed(cumulative, total, alpha), -1)  # an empty bin never passes

        upper_edges = _upper_edges(alpha)
        lower_edges = np.r_[0, upper_edges[:-1]]
        surely_passing = np.flatnonzero(upper_edges * (1 + _ROUNDING) <= allowed)
        maybe_passing = np.flatnonzero(lower_edges * (1 - _ROUNDING) <= allowed)

        last = maybe_passing.max(initial=-1)
        if not len(surely_passing):
            return cls(first=0, last=last, below=0.0, total=total)
        last_sure = surely_passing[-1]
        return cls(first=last_sure + 1, last=last, below=cumulative[last_sure], total=total)

    def candidates(self, p: np.ndarray, weights: np.ndarray, alpha: float) -> np.ndarray:
        """The p-values in these bins and their weights, as two rows."""
        small = np.flatnonzero(p <= alpha)
        bins = _bins(p[small], alpha)
        inside = small[(bins >= self.first) & (bins <= self.last)]
        return np.array([p[inside], weights[inside]])

    def cutoff(self, candidates: np.ndarray, alpha: float) -> float:
        """A value that parts the discoveries from the rest: alpha times their share of the weight."""
        p, weights = candidates[:, np.argsort(candidates[0])]
        # The first entry stands for taking none of the candidates, which always meets the rule.
        cumulative = self.below + np.cumsum(np.r_[0, weights])
        allowed = _largest_allowed(cumulative, self.total, alpha)
        passes = np.r_[True, p <= allowed[1:]]
        return float(allowed[passes][-1])
