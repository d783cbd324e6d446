"""How the noise of the data compares with that of a control run."""

import itertools
from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise.residuals import sum_of_squares, zero_filled
from xr_scores.kernels.noise.runs import Spans
from xr_scores.kernels.noise.variances import Measured, Shrunk

# Variances are compared in the changes over one span to this many, which a forced signal hardly touches.
_LONGEST_LAG = 4
_CHANGES_PER_DOF = _LONGEST_LAG + 0.5  # as for white noise

# Data with this many times the control's variance has other noise, which is often slower too. Tuned on the hottest
# days of a model run in which the sea ice goes.
_TOO_LOUD = 1.5
_MAY_BE = 2.0  # standard deviations above its estimate, up to which a ratio is thought possible

# No control has quite the noise of the data. This is the relative error that it is taken to leave in a standard error,
# beside that of the variance. It is tuned on two ensembles of one model, each as the other's control.
_MISMATCH = 0.085

_UNLIKE = {1.5: 0.5, 2.0: 0.2}  # ratios of the two variances, and the share of the field that may lie beyond each
_PLAIN = 3.0  # standard deviations


def _changes(runs: list[Spans]) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the squared changes within groups, and their number."""
    squares = counts = np.zeros(runs[0].values.shape[1])
    for run, lag in itertools.product(runs, range(1, _LONGEST_LAG + 1)):
        group = np.cumsum(run.record.linked == 0)
        changes = (run.values[lag:] - run.values[:-lag])[group[lag:] == group[:-lag]]
        squares = squares + sum_of_squares(zero_filled(changes))
        counts = counts + np.sum(~np.isnan(changes), axis=0)
    return squares, counts


def measure(data: Spans, controls: list[Spans]) -> Measured:
    """The variances of the data and of the control, as two labels."""
    squares, counts = np.stack([_changes([data]), _changes(controls)], axis=1)
    is_known = (squares > 0).all(axis=0)
    variances = np.where(is_known, squares / np.maximum(counts, 1), 1)
    return Measured.of(variances / variances[1], is_known * counts / _CHANGES_PER_DOF)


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
        # Both labels move, in opposite directions, which doubles the odds that the ratio follows the data.
        own_share = 2 * shrunk.own_share[0] / (1 + shrunk.own_share[0])
        return cls(np.exp(np.where(takes_own, own, pooled)), uncertainty, np.where(takes_own, 1, own_share))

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
