"""From the maxima of replicates to critical values and adjusted p-values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xr_scores.inference.tail_tables import TailTable

# With fewer degrees of freedom, signs have too few patterns and residuals too low a rank to imitate a field.
# Little is lost without them: so heavy-tailed a statistic is all but independent between locations.
FEWEST_DOF = 6.5


def _growth(maxima: np.ndarray, chance: np.ndarray, pointwise: np.ndarray) -> float:
    """The power of the threshold with which the effective number of tests grows.

    A higher threshold cuts smaller patches from a smooth field, so more of them fit in the domain. The
    power is the field's dimension where it is smooth, and 0 where locations are independent.
    """
    used = (chance > 0.03) & (chance < 0.7) & (maxima > 0.5) & (pointwise < 1)
    if used.sum() < 20 or np.ptp(maxima[used]) < 1e-3:
        return 0.0
    tests = np.log1p(-chance[used]) / np.log1p(-pointwise[used])
    return float(np.clip(np.polyfit(np.log(maxima[used]), np.log(tests), 1)[0], 0, 3))


def map_quantiles(maxima: np.ndarray, source: TailTable, target: TailTable, n_tests: int, tails: int) -> np.ndarray:
    """Carry maxima of a field with the pointwise distribution ``source`` to one with ``target``, sorted."""
    maxima = np.sort(maxima)
    chance = np.arange(len(maxima), 0, -1) / (len(maxima) + 1)

    def point(level: np.ndarray) -> np.ndarray:
        # No dependence can put the pointwise level above the simultaneous one or below Bonferroni's.
        return target.inverse_tail(np.clip(level, chance / n_tests, chance) / tails)

    pointwise = tails * source.tail(maxima)
    stretch = np.maximum(point(pointwise), 1) / np.maximum(maxima, 1)
    gain = stretch ** _growth(maxima, chance, pointwise)
    # The tests cannot outnumber the locations, so the gain fades as their share nears 1.
    share = np.clip(chance / np.maximum(pointwise, 1e-300) / n_tests, 0, 1)
    return np.sort(point(pointwise * (share + (1 - share) / gain)))


def too_few(dof: Mapping[Any, int]) -> bool:
    """Whether the usual location, by these counts of degrees of freedom, is beyond the bootstrap."""
    return bool(np.quantile(list(dof), 0.5, weights=list(dof.values()), method="inverted_cdf") < FEWEST_DOF)


def bonferroni(n_replicates: int, distribution: TailTable, n_tests: int, tails: int) -> np.ndarray:
    """What stands in for the sorted maxima if the dependence between locations cannot be estimated."""
    return distribution.inverse_tail(np.arange(n_replicates, 0, -1) / (n_replicates + 1) / n_tests / tails)


def adjusted_p(score: np.ndarray, excluded: np.ndarray, maxima: np.ndarray, rank: int) -> np.ndarray:
    """The share of the sorted ``maxima`` that reach each score, counting the data as one of them.

    ``excluded`` says where the band leaves out the tested value. It has the last word, so that rounding cannot
    make the bounds and the p-value disagree.
    """
    n, score = len(maxima), np.asarray(score)
    reaching = np.where(np.isnan(score) | np.isnan(maxima[-rank]), np.nan, n)
    searched = score > maxima[0]
    reaching[searched] -= np.searchsorted(maxima, score[searched])
    return (1 + np.where(excluded, np.minimum(reaching, rank - 1), np.maximum(reaching, rank))) / (n + 1)


def pointwise_levels(
    maxima: np.ndarray | None, source: TailTable, n_replicates: int, n_tests: int, tails: int
) -> np.ndarray:
    """The smallest pointwise p-value of each replicate, descending; without ``maxima``, by Bonferroni's rule."""
    chance = np.arange(n_replicates, 0, -1) / (n_replicates + 1)
    if maxima is None:
        return chance / n_tests
    return np.clip(tails * source.tail(np.sort(maxima)), chance / n_tests, chance)
