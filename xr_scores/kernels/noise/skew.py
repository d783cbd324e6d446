"""The skewness of the noise, and the asymmetry that it gives an estimate's error (Hall 1992)."""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise.residuals import zero_filled

_LEAST_OWN_WEIGHT = 0.25  # tuned on resampled rainfall
_HAZEN = 8.5  # the skewness of n skewed values is too small by about 1 + 8.5 / n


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
        return third_moment * np.sqrt(n * (n - 1)) / (n - 2) * (1 + _HAZEN / n_values)


class Pooled(NamedTuple):
    """What the field says of skewness."""

    mean: float
    own_weight: float  # how much of a location's departure from the mean is real rather than chance

    @classmethod
    def of(cls, moments: Moments) -> "Pooled":
        """What is real shows in both the odd and the even spans."""
        own = moments.skewness()
        odd = moments.skewness(slice(1, None, 2))
        even = moments.skewness(slice(0, None, 2))
        real = np.mean((odd - odd.mean()) * (even - even.mean())) / max(own.var(), 1e-12)
        return cls(float(own.mean()), float(np.clip(real, _LEAST_OWN_WEIGHT, 1)))

    def at(self, moments: Moments) -> np.ndarray:
        return self.mean + self.own_weight * (moments.skewness() - self.mean)


def asymmetry(unit: np.ndarray, in_variance: np.ndarray | float) -> np.ndarray:
    """A of Hall's transformation t + A t^2 + ..., per unit of the errors' skewness.

    ``unit`` is (contrasts, members, spans, locations): the weight of each error in the estimate, with norm 1.
    ``in_variance`` is the share that its square has in the squared standard error, which ties that to the estimate.
    """
    return np.sum(unit * (3 * in_variance - unit**2), axis=(1, 2)) / 6
