"""How large the errors of a field may be together.

An error's excess is by how much its normal score exceeds ``FREE_SCORE``. With probability 1 - alpha, the cells that
truly lie below a threshold have a total excess of at most ``limit`` of their area, for all thresholds at once. So do
those above it, for downward errors. Areas are shares of the whole, and the ``allowance`` is the one calibrated number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from xr_scores.inference.multipliers import Multipliers
from xr_scores.inputs.problem.options import Options

# The variables of a result.
ALLOWANCE = "share_allowance"
WEIGHT = "share_weight"

# A saved allowance holds only with this, ``BAND_SLACK`` and ``limit`` as they are, so they are part of the file format.
# A lower one would say more of a weak and widespread signal, and a higher one of a part of the domain.
FREE_SCORE = 1.5
_NORMAL_DENSITY = np.exp(-(FREE_SCORE**2) / 2) / np.sqrt(2 * np.pi)
_MEAN_EXCESS = float(_NORMAL_DENSITY - FREE_SCORE * ndtr(-FREE_SCORE))

# The band's own bounds on a share are used too, less this. Without it they would need all of alpha for themselves.
BAND_SLACK = 0.01

MOST_PARTS = 1024  # with more, counting each contrast's, a band gets no allowance

_AREAS = np.linspace(0, 1, 17)[1:] ** 2  # at which the limit is checked
_REPLICATES_AT_ONCE = 128  # whose errors stay in the processor's cache


def limit(area: np.ndarray | float, allowance: float) -> np.ndarray:
    """The mean of the total excess grows with the area, and its scatter at most with the root of that."""
    return _MEAN_EXCESS * area + allowance * np.sqrt(area)


class Patterns(NamedTuple):
    """Cells of one part of the domain. Standard normal multipliers times ``loadings`` imitate their errors' scores."""

    loadings: np.ndarray  # (multipliers, cells), of norm 1 at each cell
    weights: np.ndarray

    def nested_sets(self) -> np.ndarray:
        """The weights of ever larger sets, as (cells, sets).

        Which cells lie below a threshold is unknown. So the sets are those whose errors go together most: they grow
        along the leading pattern.
        """
        _, directions = np.linalg.eigh(self.loadings * self.weights @ self.loadings.T)
        leading = directions[:, -1] @ self.loadings
        order = np.argsort(-leading * np.sign(leading @ self.weights))
        area_before = np.empty(len(order))
        area_before[order] = np.cumsum(self.weights[order]) - self.weights[order]
        return self.weights[:, None] * (area_before[:, None] < _AREAS * self.weights.sum())


def _size(scores: np.ndarray, sign: int) -> np.ndarray:
    """Of errors, in the direction that breaks the bounds."""
    return sign * scores if sign else abs(scores)


def _batches(multipliers: np.ndarray) -> list[np.ndarray]:
    return np.split(multipliers, range(_REPLICATES_AT_ONCE, len(multipliers), _REPLICATES_AT_ONCE))


class _Replicates(NamedTuple):
    needed: np.ndarray  # the allowance that each takes
    largest: np.ndarray  # of its errors

    @classmethod
    def of(cls, patterns: Patterns, multipliers: np.ndarray, sign: int) -> "_Replicates":
        sets = patterns.nested_sets().astype(np.float32)
        areas = sets.sum(axis=0)
        directions = (sign,) if sign else (1, -1)
        totals = []
        largest = []
        for batch in _batches(multipliers):
            scores = batch @ patterns.loadings
            raised = [np.maximum(direction * scores, FREE_SCORE) for direction in directions]
            totals.append(np.max([own @ sets for own in raised], axis=0) - FREE_SCORE * areas)
            largest.append(_size(scores, sign).max(axis=1))
        needed = (np.vstack(totals) - _MEAN_EXCESS * areas) / np.sqrt(areas)
        return cls(needed.max(axis=1), np.concatenate(largest))


def _share_beyond(patterns: Patterns, multipliers: np.ndarray, critical: float, sign: int) -> np.ndarray:
    """Of the area, in each replicate."""
    shares = patterns.weights / patterns.weights.sum()
    return np.concatenate(
        [(_size(batch @ patterns.loadings, sign) > critical) @ shares for batch in _batches(multipliers)]
    )


def calibrate(parts: Sequence[Patterns], options: Options) -> float:
    """The allowance with which 1 - alpha of whole replicates keep the limit in all parts, and the band's slack too."""
    multipliers = Multipliers("gaussian", len(parts[0].loadings), options.n_boot, options.seed).draw()
    needed, largest = np.max([_Replicates.of(part, multipliers, options.sign) for part in parts], axis=0)
    critical = np.sort(largest)[-options.rank]
    outside_the_band = np.flatnonzero(largest > critical)
    for part in parts:
        is_far_outside = _share_beyond(part, multipliers[outside_the_band], critical, options.sign) > BAND_SLACK
        needed[outside_the_band[is_far_outside]] = np.inf  # no allowance mends these, so they use up some of alpha
    return max(float(np.sort(needed)[-options.rank]), 0.0)
