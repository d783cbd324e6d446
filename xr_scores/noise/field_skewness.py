"""The skewness of the noise at each location, drawn toward that of the whole field.

One location has too few values to show its skewness, and it shows least where the band is most at risk: in a sample
that lacks the rare large values.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import zero_filled

_HAZEN = 8.5  # the skewness of n skewed values is too small by about 1 + 8.5 / n (Hazen 1930)
_NORMAL_VARIANCE = 6  # over n, the variance of the sample skewness of normal errors
_PLAIN = 3.0  # standard errors
_LEAST_THAT_MATTERS = 0.1


class Moments(NamedTuple):
    """Two series of (spans, locations), NaN in the gaps, whose covariance is the noise's third moment.

    For one run they are its errors and their squares. Differences between members hide skewness, and their mean has a
    signal in it. But if the noise is skewed, they scatter more where their mean is too high: so they are the mean's
    residuals times the number of members, and the mean square of the differences.
    """

    errors: np.ndarray
    squares: np.ndarray
    n_runs: int = 1

    @classmethod
    def of_one_run(cls, errors: np.ndarray) -> "Moments":
        return cls(errors, errors**2)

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
    n_independent: float  # locations
    is_plain: bool  # whether normal errors would hardly have shown as much

    @classmethod
    def of(cls, moments: Moments, n_independent: float) -> "FieldSkewness":
        """A departure from the mean is real as far as it shows in both the odd and the even spans."""
        own = moments.skewness()
        odd = moments.skewness(slice(1, None, 2))
        even = moments.skewness(slice(0, None, 2))
        real = np.mean((odd - odd.mean()) * (even - even.mean())) / max(own.var(), 1e-12)
        own_weight = float(np.clip(real, 0, 1))

        n_values = len(moments.errors) * moments.n_runs
        by_chance = _NORMAL_VARIANCE / n_values * (1 + _HAZEN / n_values) ** 2
        is_mean_plain = abs(own.mean()) > max(_PLAIN * np.sqrt(by_chance / n_independent), _LEAST_THAT_MATTERS)
        is_scatter_plain = own_weight > max(_PLAIN / np.sqrt(n_independent), _LEAST_THAT_MATTERS)
        return cls(float(own.mean()), own_weight, n_independent, is_plain=bool(is_mean_plain or is_scatter_plain))

    def at(self, moments: Moments) -> np.ndarray:
        return self.mean + self.own_weight * (moments.skewness() - self.mean)
