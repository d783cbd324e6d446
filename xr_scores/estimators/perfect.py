"""Correlations of exactly 1 or -1: at the base point of a map, or by chance between a few ranks or rare events."""

import numpy as np
from scipy.special import gammaln, stdtrit

from xr_scores.estimators.links import FISHER

_NOTHING_LEFT = 1e-12  # the share of the variance that rounding may leave unexplained
_DECIMALS = 9  # to which ties agree, in a series of norm 1
_CHANCES = (1e-15, 0.4)  # of a match: below the first it is no chance, and the second keeps its t above 0


def rounded(r: np.ndarray) -> np.ndarray:
    return np.where(1 - r**2 < _NOTHING_LEFT, np.sign(r), r)


def with_any_noise(residuals: np.ndarray, r: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Where none are left. The noise model needs some, and the bounds are 1 whatever they are."""
    is_perfect = abs(r) == 1
    if not is_perfect.any():
        return residuals
    any_noise = np.random.default_rng(0).choice([-1.0, 1.0], (len(residuals), 1))  # which has no skewness
    return np.where(is_perfect & seen, any_noise, residuals)


def _chance_of_a_match(series: np.ndarray, is_of_ranks: bool) -> float:
    """That a random order of these values is theirs. Measurements without ties never match by chance."""
    _, tie_sizes = np.unique(np.round(series, _DECIMALS), return_counts=True)
    if tie_sizes.max() == 1 and not is_of_ranks:
        return 0.0
    return float(np.exp(gammaln(tie_sizes + 1).sum() - gammaln(len(series) + 1)))


def variance_by_chance(
    r: np.ndarray, unit: np.ndarray, seen: np.ndarray, n_terms: int, is_of_ranks: bool
) -> np.ndarray:
    """What the variance at a correlation of 0 needs, for a perfect one to be no rarer than a match is."""
    least, most = _CHANCES
    variance = np.zeros(len(r))
    for location in np.flatnonzero(abs(r) == 1):
        series = unit[seen[:, location], location]
        chance = _chance_of_a_match(series, is_of_ranks) if len(series) > n_terms else 0.0
        if chance > least:
            t = stdtrit(len(series) - n_terms, min(chance, most))
            variance[location] = (np.sinh(FISHER.forward(1.0)) / t) ** 2
    return variance
