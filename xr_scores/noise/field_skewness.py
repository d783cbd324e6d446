"""The skewness of the noise at each location, drawn toward that of the whole field.

One location has too few values to show its skewness, and it shows least where the band is most at risk: in a sample
that lacks the rare large values.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import zero_filled
from xr_scores.kernels.tolerances import TINY

_HAZEN = 8.5  # the skewness of n skewed values is too small by about 1 + 8.5 / n (Hazen 1930)
_NORMAL_VARIANCE = 6  # over n, the variance of the sample skewness of normal errors
# In standard errors.
_BEYOND_CHANCE = 2.0
_PLAIN = 3.0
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

    def every_other(self, first: int) -> "Moments":
        """Half of the spans. One run is centred anew, since its two halves would have opposite means."""
        errors = self.errors[first::2]
        if self.n_runs > 1:
            return Moments(errors, self.squares[first::2], self.n_runs)
        means = zero_filled(errors).sum(axis=0) / np.maximum(np.sum(~np.isnan(errors), axis=0), 1)
        return Moments.of_one_run(errors - means)

    def skewness(self) -> np.ndarray:
        seen = ~np.isnan(self.errors + self.squares)
        errors = zero_filled(self.errors) * seen
        squares = zero_filled(self.squares) * seen
        n = np.maximum(seen.sum(axis=0), 3)
        variance = np.maximum(squares.sum(axis=0) / n, 1e-100)
        third_moment = np.sum(errors * (squares / variance - 1), axis=0) / n / np.sqrt(variance)
        n_values = n * self.n_runs
        return third_moment * np.sqrt(n_values * (n_values - 1)) / (n_values - 2) * (1 + _HAZEN / n_values)


class FieldSkewness(NamedTuple):
    """What the field says of skewness."""

    mean: float
    own_weight: float  # how much of a location's departure from the mean is real rather than chance
    spread: float  # the standard deviation of a location's true skewness about what ``at`` gives
    n_independent: float  # locations
    is_plain: bool  # whether normal errors would hardly have shown as much

    @classmethod
    def of(cls, moments: Moments, n_independent: float) -> "FieldSkewness":
        """A departure from the mean is real as far as it shows in both the odd and the even spans."""
        own = moments.skewness()
        odd = moments.every_other(1).skewness()
        even = moments.every_other(0).skewness()
        real = max(np.mean((odd - odd.mean()) * (even - even.mean())), TINY)
        error_of_real = odd.std() * even.std() / np.sqrt(n_independent)
        beyond_chance = max(1 - (_BEYOND_CHANCE * error_of_real / real) ** 2, 0) if real > error_of_real else 0
        own_weight = float(min(beyond_chance * real / max(own.var(), TINY), 1))

        n_values = len(moments.errors) * moments.n_runs
        by_chance = _NORMAL_VARIANCE / n_values * (1 + _HAZEN / n_values) ** 2
        is_mean_plain = abs(own.mean()) > max(_PLAIN * np.sqrt(by_chance / n_independent), _LEAST_THAT_MATTERS)
        is_scatter_plain = real > max(_PLAIN * error_of_real, _LEAST_THAT_MATTERS**2)
        return cls(
            mean=float(own.mean()),
            own_weight=own_weight,
            spread=float(np.sqrt(real * (1 - own_weight))),
            n_independent=n_independent,
            is_plain=bool(is_mean_plain or is_scatter_plain),
        )

    def at(self, moments: Moments) -> np.ndarray:
        return self.mean + self.own_weight * (moments.skewness() - self.mean)
