"""The bootstrap near the contours of named thresholds (Sommerfeld, Sain and Schwartzman 2018).

Regions for a threshold go wrong only where the truth is close to it, and there in one direction. So the maximum is
taken over the locations whose estimate is within 0.75 standard errors of a threshold: upward where it is below, and
downward where it is above. Where the truth lies flat at a threshold, that finds only 55% of the locations at risk. Such
a plateau shows as a crowd near the threshold, and the level is lowered to make up for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from xr_scores.inference import bootstrap
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inputs.options import exceedances

_NEAR, _AROUND = 0.75, 2.25  # in standard errors


@dataclass
class Contours:
    maxima: np.ndarray
    n_near: int  # pairs of a target and a threshold
    n_around: int

    @classmethod
    def of(
        cls,
        thresholds: tuple[float, ...],
        estimate: np.ndarray,
        se: np.ndarray,
        residuals: np.ndarray,
        counts: np.ndarray,
        multipliers: Multipliers,
        studentize: bool,
    ) -> "Contours":
        """From tiles. Of several contrasts, one that is near a threshold brings in all."""
        below, above, n_near, n_around = np.zeros(counts.shape, bool), np.zeros(counts.shape, bool), 0, 0
        for threshold in thresholds:
            with np.errstate(all="ignore"):
                t = np.where(counts[:, None] > 0, (estimate - threshold) / se, np.inf)
            near = abs(t) < _NEAR
            below, above = below | (near & (t < 0)).any(axis=1), above | (near & (t >= 0)).any(axis=1)
            n_near, n_around = n_near + int(near.sum()), n_around + int(np.sum(abs(t) < _AROUND))
        up, down = (
            bootstrap.maxima(residuals, counts * part, multipliers, side, studentize)
            for part, side in ((below, 1), (above, -1))
        )
        return cls(np.maximum(up, down), n_near, n_around)

    def __add__(self, other: "Contours") -> "Contours":
        return Contours(
            np.maximum(self.maxima, other.maxima), self.n_near + other.n_near, self.n_around + other.n_around
        )

    @property
    def n_tests(self) -> int:
        return max(self.n_near, 1)

    def at_level(self, replicates: np.ndarray, alpha: float) -> float:
        """The entry for the level ``alpha``, of values that are in order from the mildest replicate on."""
        caught = 2 * ndtr(_NEAR) - 1
        on_slope, on_plateau = _NEAR / _AROUND, caught / (2 * ndtr(_AROUND) - 1)
        flatness = np.clip((self.n_near / max(self.n_around, 1) - on_slope) / (on_plateau - on_slope), 0, 1)
        # One more test stands for the location that is about to go wrong, which is not near.
        lowered = alpha * self.n_tests / (self.n_tests * (1 + flatness * (1 / caught - 1)) + 1)
        return float(replicates[-max(exceedances(lowered, len(replicates)), 1)])
