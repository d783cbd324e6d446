"""Sen's (1968) slope: the median of the slopes between all pairs of steps, within seasons (Hirsch et al. 1982).

Its interval holds the slopes that the test of Mann and Kendall does not reject. The standard error is read from that
interval, far out where a band decides. The influence series are the normal scores of the residuals: their ranks would
do for the memory, but the bootstrap takes residuals to be about normal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from xr_scores.estimators import ranks
from xr_scores.estimators.interface import Details
from xr_scores.estimators.linearised import Linearisation, Linearised
from xr_scores.estimators.pair_slopes import PairSlopes

_NO_STEP = -1

# The standard error is read at this normal score, unless that takes in more than this share of the slopes.
_USUAL_CRITICAL_VALUE = 3.3
_LARGEST_SHARE = 0.55
_MOST_LEAN = 0.6  # one side of a band is at most four times as long as the other
_FINEST = 1e-9  # the least standard error, over the slope; for series that are mostly an exact line

_KURTOSIS = -2.16  # the excess of Mann and Kendall's score, times the number of steps


def _as_student(z: np.ndarray, pairs: PairSlopes) -> np.ndarray:
    """The t that is as rare as a standardised score: by Cornish and Fisher's expansion, and then Wallace's (1959)."""
    n_steps = pairs.n_steps.sum(axis=1)
    dof = n_steps - np.count_nonzero(pairs.n_steps, axis=1) - 1
    normal = z - _KURTOSIS / n_steps * (z**3 - 3 * z) / 24
    return np.sqrt(dof * np.expm1(normal**2 / (dof - 0.5)))


def _se_and_lean(pairs: PairSlopes, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the standard errors below and above the estimate, and their difference over their sum."""
    share = np.minimum(_USUAL_CRITICAL_VALUE * pairs.spread_of_tau, _LARGEST_SHARE)
    reaches = [pairs.reach(slope, share, direction) for direction in (-1, 1)]
    sides = np.array([reach.length / _as_student(reach.share / pairs.spread_of_tau, pairs) for reach in reaches])
    below, above = np.maximum(np.where(np.isnan(sides), sides[::-1], sides), _FINEST * abs(slope))
    return (below + above) / 2, np.clip((below - above) / (below + above), -_MOST_LEAN, _MOST_LEAN)


def _mann_kendall_t(pairs: PairSlopes) -> np.ndarray:
    """With the correction for continuity."""
    z = np.maximum(abs(pairs.score) - 1, 0) / np.sqrt(pairs.variance)
    return np.sign(pairs.score) * _as_student(z, pairs)


@dataclass(frozen=True)
class Sen(Linearised):
    """The model has a level for each season, and one slope."""

    times: np.ndarray  # of the steps, in the unit of the slope
    seasons: np.ndarray  # a label for each step

    reported: ClassVar[tuple[str, ...]] = ("tau", "mann_kendall_t", "lean")

    @cached_property
    def _steps(self) -> np.ndarray:
        """Of each season in time order, as (seasons, the most steps in any)."""
        in_time_order = np.argsort(self.times)
        labels, counts = np.unique(self.seasons, return_counts=True)
        steps = np.full((len(labels), counts.max()), _NO_STEP)
        for row, label, count in zip(steps, labels, counts):
            row[:count] = in_time_order[self.seasons[in_time_order] == label]
        return steps

    def _by_season(self, values: np.ndarray) -> np.ndarray:
        """From (steps, ...) to (..., seasons, steps)."""
        arranged = values.T.take(self._steps, axis=-1)
        arranged[..., self._steps == _NO_STEP] = np.nan
        return arranged

    def _by_step(self, arranged: np.ndarray) -> np.ndarray:
        """The reverse."""
        places = np.argsort(self._steps, axis=None)[-len(self.times) :]  # the padding sorts first
        return arranged.reshape(len(arranged), -1).T[places]

    def linearise(self, values: np.ndarray) -> Linearisation:
        pairs = PairSlopes(self._by_season(values), self._by_season(self.times))
        median = pairs.median()
        se, lean = _se_and_lean(pairs, median.slope)
        normal_scores = ranks.normal_scores(median.residual_ranks, pairs.n_steps)
        details = {
            "se": se,
            "lean": lean,
            "tau": pairs.tau,
            "mann_kendall_t": _mann_kendall_t(pairs),
        }
        return Linearisation(median.slope[None], self._by_step(normal_scores), details)

    def widened(self, details: Details, factor: np.ndarray, dof: np.ndarray) -> Details:
        return {**details, "se": details["se"] * factor, "mann_kendall_t": details["mann_kendall_t"] / factor}
