"""Whether the locations of a field plainly differ in how their variance depends on a label.

If a short period is far more variable in a part of the field, some locations there look ordinary by chance. Drawing
them toward the field's pattern would make their band too narrow.
"""

import numpy as np
from scipy.special import ndtri

from xr_scores.estimators.ranks import count, ranks
from xr_scores.estimators.residuals import zero_filled
from xr_scores.kernels.tolerances import TINY
from xr_scores.noise.pooled import scales
from xr_scores.noise.pooled.runs import Spans
from xr_scores.noise.pooled.variances import Labelled, Pattern

# The weight that a field of like locations gives to plain spreads by chance, from simulations.
_PLAIN_SPREAD = 0.4
_CHANCE_IN_ONE_SERIES = 0.3  # which falls with the root of the number of independent locations
_SKEWNESSES = (2.0, 3.0)  # as samples of exponential and of lognormal values show
_CHANCE_IN_ANY_FIELD = (0.015, 0.7)  # at these skewnesses

_SKEWNESS_FOR_RANKS = 1.5  # above it, ranks tell more of a label's spread than squares do
_RANKS_BY_CHANCE = 1.6  # the rank statistic of like locations has a variance of up to 1.5, for lognormal values
_ON_THE_MEDIAN = 0.05  # a distance below this share of the mean one counts as 0
_ROUNDS = 8


def is_diverse(pattern: Pattern, labelled: Labelled, skewness: float) -> bool:
    """Whether the measured variances show it, or in a skewed field the ranks. ``skewness`` is that of the field."""
    by_chance = max(
        _CHANCE_IN_ONE_SERIES / np.sqrt(pattern.n_independent),
        np.interp(abs(skewness), _SKEWNESSES, _CHANCE_IN_ANY_FIELD),
    )
    if pattern.weight_from(_PLAIN_SPREAD) > by_chance:
        return True
    if abs(skewness) <= _SKEWNESS_FOR_RANKS:
        return False
    usual = scales.by_span(np.exp(pattern.logs / 2), labelled.codes)
    distances = np.vstack([_distances_from_median(run.over(usual)) for run in labelled.runs])
    codes = np.tile(labelled.codes, (len(labelled.runs), 1))
    statistics = _fligner_killeen(distances, scales.indicators(codes, len(pattern.logs)))
    return bool(statistics.var(axis=1).max() > _RANKS_BY_CHANCE)


def _distances_from_median(run: Spans) -> np.ndarray:
    """The size of each residual of a median regression, which a wild value does not drag along as it does a mean.

    The regression is found by weighting least squares again and again. Values that lie on it say nothing of the spread
    and become gaps: those that it passes through, and years without rain where most years are dry.
    """
    least = _ON_THE_MEDIAN * zero_filled(abs(run.values)).mean(axis=0) + TINY
    distances = abs(run.values)
    for _ in range(_ROUNDS):
        distances = abs(scales.refitted(run, np.sqrt(np.fmax(distances / least, 1))).values)
    return np.where(distances > least, distances, np.nan)


def _fligner_killeen(distances: np.ndarray, belongs: np.ndarray) -> np.ndarray:
    """How much more each label's values scatter than all others, in standard errors, as (labels, locations).

    This is the test of Fligner and Killeen (1976), on the ranks of the distances from the median.
    """
    n_values = np.maximum(count(distances.T), 1)
    scores = ndtri((1 + ranks(distances.T).T / (n_values + 1)) / 2)
    scores = zero_filled(scores - np.nansum(scores, axis=0) / n_values)
    n_labelled = scales.totals(belongs, ~np.isnan(distances))
    variance = np.sum(scores**2, axis=0) / n_values * n_labelled * (1 - n_labelled / n_values)
    return np.divide(scales.totals(belongs, scores), np.sqrt(variance), out=np.zeros_like(variance), where=variance > 0)
