"""The bootstrap near the contours of named thresholds (Sommerfeld, Sain and Schwartzman 2018).

Regions for a threshold go wrong only where the truth is close to it, and there in one direction. So the maximum is
taken over the locations whose estimate is within 0.75 standard errors of a threshold: upward where it is below, and
downward where it is above. Where the truth lies flat at a threshold, that finds only 55% of the locations at risk. Such
a plateau shows as a crowd near the threshold, and the level is lowered to make up for it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from xr_scores.inference.replicates import Residuals
from xr_scores.inputs.problem.options import exceedances

# Distances from a threshold, in standard errors. They are rules of thumb, whose coverage docs/coverage.md measures.
_NEAR = 0.75
_AROUND = 2.25

_NEAR_ON_A_PLATEAU = 2 * ndtr(_NEAR) - 1  # the share of its locations
# Of the locations that are around a threshold, the share that is near it.
_CROWDING_ON_A_SLOPE = _NEAR / _AROUND
_CROWDING_ON_A_PLATEAU = _NEAR_ON_A_PLATEAU / (2 * ndtr(_AROUND) - 1)


@dataclass(frozen=True)
class Contours:
    maxima: np.ndarray
    n_near: int  # pairs of a target and a threshold
    n_around: int

    @classmethod
    def of(cls, thresholds: Iterable[float], residuals: Residuals) -> "Contours":
        """Of several contrasts, one that is near a threshold brings in all."""
        assert residuals.estimate is not None and residuals.se is not None
        is_below = np.zeros(residuals.counts.shape, bool)
        is_above = np.zeros(residuals.counts.shape, bool)
        n_near = n_around = 0
        for threshold in thresholds:
            with np.errstate(all="ignore"):
                t = np.where(residuals.counts[:, None] > 0, (residuals.estimate - threshold) / residuals.se, np.inf)
            is_near = abs(t) < _NEAR
            is_below |= (is_near & (t < 0)).any(axis=1)
            is_above |= (is_near & (t >= 0)).any(axis=1)
            n_near += int(is_near.sum())
            n_around += int(np.sum(abs(t) < _AROUND))
        upward = residuals.maxima(1, among=is_below)
        downward = residuals.maxima(-1, among=is_above)
        return cls(np.maximum(upward, downward), n_near, n_around)

    def __add__(self, other: "Contours") -> "Contours":
        return Contours(
            maxima=np.maximum(self.maxima, other.maxima),
            n_near=self.n_near + other.n_near,
            n_around=self.n_around + other.n_around,
        )

    @property
    def n_tests(self) -> int:
        return max(self.n_near, 1)

    def rank(self, alpha: float) -> int:
        """From the top, of the replicate that holds the level ``alpha``."""
        crowding = self.n_near / max(self.n_around, 1)
        flatness = np.clip((crowding - _CROWDING_ON_A_SLOPE) / (_CROWDING_ON_A_PLATEAU - _CROWDING_ON_A_SLOPE), 0, 1)
        # One more test stands for the location that is about to go wrong, which is not near.
        n_at_risk = self.n_tests * (1 + flatness * (1 / _NEAR_ON_A_PLATEAU - 1)) + 1
        return max(exceedances(alpha * self.n_tests / n_at_risk, len(self.maxima)), 1)
