"""How the noise of the data compares with that of a control run."""

from typing import NamedTuple

import numpy as np

from xr_scores.noise.pooled.loudness import LONGEST_LAG, changes, ratio_of
from xr_scores.noise.pooled.runs import Spans
from xr_scores.noise.pooled.variances import Measured, Shrunk

# Data with this many times the control's variance has other noise, which is often slower too. Tuned on the hottest
# days of a model run in which the sea ice goes.
_TOO_LOUD = 1.5
_MAY_BE = 2.0  # standard deviations above its estimate, up to which a ratio is thought possible

# No control has quite the noise of the data. This is the relative error that it is taken to leave in a standard error,
# beside that of the variance. It is tuned on two ensembles of one model, each as the other's control.
_MISMATCH = 0.085

_UNLIKE = {1.5: 0.5, 2.0: 0.2}  # ratios of the two variances, and the share of the field that may lie beyond each
_SLOWER = 1.2  # as from a correlation of 0.3 to one of 0.5
_PLAIN = 3.0  # standard deviations


def is_slower(data: Spans, controls: list[Spans], n_independent: float) -> bool:
    """Whether the data's changes grow plainly faster with the lag than the control's do, over most of the field."""
    next_door, n_changes = np.stack([changes([data], 1), changes(controls, 1)], axis=1)
    further, _ = np.stack([changes([data], LONGEST_LAG), changes(controls, LONGEST_LAG)], axis=1)
    growth = np.median(np.log(ratio_of(further) / ratio_of(next_door)))
    chance = np.sqrt(np.sum(1 / np.maximum(np.median(n_changes, axis=1), 1)) / n_independent)
    return bool(growth > max(np.log(_SLOWER), _PLAIN * chance))


class Comparison(NamedTuple):
    """Each is (locations,)."""

    ratio: np.ndarray  # of the data's variance to the control's
    uncertainty: np.ndarray  # the variance of its logarithm
    own_share: np.ndarray  # how far it follows the location's own data rather than the field

    @classmethod
    def of(cls, measured: Measured, shrunk: Shrunk) -> "Comparison":
        """A location that may well be too loud is not talked out of it by the field."""
        own = measured.logs[0] - measured.logs[1]
        pooled = shrunk.logs[0] - shrunk.logs[1]
        uncertainty = shrunk.uncertainty.sum(axis=0)
        may_be_too_loud = pooled + _MAY_BE * np.sqrt(uncertainty) > np.log(_TOO_LOUD)
        takes_own = may_be_too_loud & (own > pooled)
        return cls(np.exp(np.where(takes_own, own, pooled)), uncertainty, np.where(takes_own, 1, shrunk.own_share[0]))

    @property
    def is_too_loud(self) -> np.ndarray:
        return self.ratio > _TOO_LOUD

    @property
    def doubt(self) -> np.ndarray:
        """What the control adds to the variance of the logarithm of a squared standard error."""
        return self.uncertainty + (2 * _MISMATCH) ** 2

    def is_unlike(self) -> bool:
        """Whether the variances plainly differ in so much of the field that the rest is in doubt."""
        size = abs(np.log(self.ratio))
        is_plain = size > _PLAIN * np.sqrt(self.uncertainty)
        return any(np.mean(is_plain & (size > np.log(ratio))) > share for ratio, share in _UNLIKE.items())
