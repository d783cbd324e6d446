"""The skewness of the noise, and the asymmetry that it gives an estimate's error (Hall 1992)."""

from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import zero_filled
from xr_scores.inference.hall import hall_coefficient
from xr_scores.kernels.neighbours import prewhitened
from xr_scores.noise.pooled.evened import Noise
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.runs import Series, Spans

_USUAL_CRITICAL_VALUE = 3.0  # of a band over a field, roughly
_RELATIVE_ERROR = 0.3  # of a location's skewness; tuned on resampled rainfall
_HAZEN = 8.5  # the skewness of n skewed values is too small by about 1 + 8.5 / n (Hazen 1930)


class Moments(NamedTuple):
    """Two series of (spans, locations), NaN in the gaps, whose covariance is the noise's third moment.

    For one run they are its errors and their squares. Differences between members hide skewness, and their mean has a
    signal in it. But if the noise is skewed, they scatter more where their mean is too high: so they are the mean's
    residuals times the number of members, and the mean square of the differences.
    """

    errors: np.ndarray
    squares: np.ndarray
    n_runs: int = 1

    def skewness(self, spans: slice = slice(None)) -> np.ndarray:
        seen = ~np.isnan(self.errors[spans] + self.squares[spans])
        errors = zero_filled(self.errors[spans]) * seen
        squares = zero_filled(self.squares[spans]) * seen
        n = np.maximum(seen.sum(axis=0), 3)
        variance = np.maximum(squares.sum(axis=0) / n, 1e-100)
        third_moment = np.sum(errors * (squares / variance - 1), axis=0) / n / np.sqrt(variance)
        n_values = n * self.n_runs
        return third_moment * np.sqrt(n_values * (n_values - 1)) / (n_values - 2) * (1 + _HAZEN / n_values)


class FieldSkewness(NamedTuple):
    """What the field says of skewness."""

    mean: float
    own_weight: float  # how much of a location's departure from the mean is real rather than chance

    @classmethod
    def of(cls, moments: Moments) -> "FieldSkewness":
        """What is real shows in both the odd and the even spans."""
        own = moments.skewness()
        odd = moments.skewness(slice(1, None, 2))
        even = moments.skewness(slice(0, None, 2))
        real = np.mean((odd - odd.mean()) * (even - even.mean())) / max(own.var(), 1e-12)
        return cls(float(own.mean()), float(np.clip(real, 0, 1)))

    def at(self, moments: Moments) -> np.ndarray:
        return self.mean + self.own_weight * (moments.skewness() - self.mean)


def _shares_in_variance(noise: Noise, influence: Influence) -> np.ndarray:
    """The share that each of the data's squared errors has in the squared standard error."""
    in_squares = influence.seen.any(axis=0).astype(np.float64)
    if noise.differences:  # to which a member that is alone at a step adds nothing
        in_squares -= in_squares / np.maximum(influence.seen.sum(axis=0), 1)
    shares = in_squares / np.maximum(np.sum(in_squares * influence.seen, axis=(0, 1)), 1)
    for grouping in noise.groupings:
        counts = grouping.totals(influence.seen.sum(axis=0))
        excess = grouping.share_of_variance(influence) - grouping.share_of_values
        by_label = grouping.own_share * excess / np.maximum(counts, 1)
        shares = shares + grouping.by_span(by_label)[:, None]
    if noise.comparison is None:
        return shares
    from_members = sum(run.dof for run in noise.differences) / noise.dof
    return shares * (from_members + (1 - from_members) * noise.comparison.own_share)


def moments(series: Series, noise: Noise, rho: np.ndarray) -> Moments:
    def whitened(run: Spans) -> np.ndarray:
        return np.where(np.isnan(run.values), np.nan, prewhitened(run.values, run.record.linked, rho))

    if series.ensemble is None:
        errors = np.vstack([whitened(run) for run in noise.runs])
        return Moments(errors, errors**2)
    differences = np.array([whitened(run) for run in noise.differences])
    with np.errstate(invalid="ignore"):
        squares = np.sum(zero_filled(differences) ** 2, axis=0) / np.sum(~np.isnan(differences), axis=0)
    errors = whitened(series.target.times(series.ensemble.n_runs).in_spans().over(noise.span_scale))
    return Moments(errors, squares, n_runs=len(differences) + 1)


def asymmetry(noise: Noise, influence: Influence, skewness: np.ndarray) -> np.ndarray:
    return skewness * hall_coefficient(influence.unit(), _shares_in_variance(noise, influence))


def doubt(asymmetry: np.ndarray) -> np.ndarray:
    """The error of A moves a bound as one of the squared standard error would, with this variance of its logarithm."""
    return (2 * _USUAL_CRITICAL_VALUE * _RELATIVE_ERROR * asymmetry) ** 2
