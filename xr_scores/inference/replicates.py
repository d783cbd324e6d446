"""Imitations of the errors at some locations, of which a band needs only the largest in each replicate."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xr_scores.inference import bootstrap
from xr_scores.inference.multipliers import Multipliers


class Replicates(Protocol):
    def maxima(self, sign: int) -> np.ndarray:
        """The largest standardised error of each replicate, times the ``sign``; for 0, the largest in size."""


@dataclass(frozen=True)
class Residuals:
    """Residuals for the multiplier bootstrap. All arrays are tiles."""

    unit: np.ndarray  # whitened and of norm 1, in single precision
    counts: np.ndarray  # of the residuals at each location; 0 leaves it out
    multipliers: Multipliers
    studentize: bool
    # Of the contrasts, if regions are to get a level of their own.
    estimate: np.ndarray | None = None
    se: np.ndarray | None = None

    def maxima(self, sign: int, among: np.ndarray | None = None) -> np.ndarray:
        """``among`` marks the locations that take part."""
        counts = self.counts if among is None else self.counts * among
        return bootstrap.maxima(self.unit, counts, self.multipliers, side=sign, studentize=self.studentize)
