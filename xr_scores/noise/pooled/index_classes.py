"""Noise whose size follows an index, as rainfall scatters more in the years that El Nino makes wet.

A slope leans on the steps at which the index is highest and lowest. If the noise is larger there, one variance for all
steps understates its error. So where the field shows that, the steps are sorted into classes by their weight in the
slope, and each class gets a variance.
"""

import numpy as np
from scipy.special import chdtrc, ndtr

from xr_scores.estimators.residuals import normalised, zero_filled

# A class ends where the steps so far carry these shares of the slope's variance, from the lowest weight up.
_ENDS = np.array([0.2, 0.4, 0.6, 0.8])
N_CLASSES = len(_ENDS) + 1
_FEWEST_IN_A_CLASS = 5
FEWEST_STEPS = 20
_DECIMALS = 9  # of weights with norm 1, so that rounding does not sort equal ones differently

_CHANCE = 0.01  # of giving variances that are not needed, in each of three tests; they cost some width, and no more


def classes_of(weights: np.ndarray) -> np.ndarray:
    """The class of each span, from weights of (spans, 1 or locations) with norm 1."""
    n_spans = len(weights)
    order = np.argsort(weights.round(_DECIMALS), axis=0, kind="stable")
    shares = np.cumsum(np.take_along_axis(weights, order, axis=0) ** 2, axis=0).round(_DECIMALS)
    ends = np.sum(shares <= _ENDS[:, None, None], axis=1)

    fewest = min(_FEWEST_IN_A_CLASS, n_spans // N_CLASSES)
    earliest = fewest * np.arange(1, N_CLASSES)[:, None]
    ends = earliest + np.maximum.accumulate(np.clip(ends - earliest, 0, n_spans - fewest * N_CLASSES), axis=0)
    return np.sum(np.argsort(order, axis=0) >= ends[:, None], axis=0)


def _normal_scores(residuals: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """At each location, the correlation of the residuals' size with a pattern in time, over its standard error."""
    seen = ~np.isnan(residuals)
    n = np.maximum(seen.sum(axis=0), 1)
    sizes = np.sqrt(abs(zero_filled(residuals)))  # the root keeps a wild value from deciding
    first, second = (normalised((own - np.sum(own * seen, axis=0) / n) * seen) for own in (sizes, pattern))
    return np.sum(first * second, axis=0) * np.sqrt(n - 1)


def are_needed(residuals: np.ndarray, weights: np.ndarray, n_independent: float) -> bool:
    """Whether the noise grows with the weights or falls with them, in the whole field or in parts, or at both ends.

    Both arrays are (spans, locations), and the residuals have NaN in their gaps.
    """
    along = _normal_scores(residuals, weights)
    at_both_ends = _normal_scores(residuals, abs(weights))
    chances = (
        2 * ndtr(-abs(along.mean()) * np.sqrt(n_independent)),
        chdtrc(n_independent, n_independent * np.mean(along**2)),
        ndtr(-at_both_ends.mean() * np.sqrt(n_independent)),
    )
    return bool(min(chances) < _CHANCE)
