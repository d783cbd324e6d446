"""From the maxima of replicates to critical values and adjusted p-values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .jit import kernel
from .laws import Law

# With fewer degrees of freedom, signs have too few patterns and residuals too low a rank to imitate a field.
# Little is lost without them: so heavy-tailed a statistic is all but independent between locations.
FEW = 6.5


def exceedances(alpha: float, n_replicates: int) -> int:
    """The critical value is the replicate with this rank from the top; 0 if there are too few."""
    rank = int(alpha * (n_replicates + 1)) + 1
    while rank / (n_replicates + 1) > alpha:  # compared as a p-value will be
        rank -= 1
    return rank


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


def transfer(maxima: np.ndarray, source: Law, target: Law, n_tests: int, tails: int) -> np.ndarray:
    """Carry maxima of a field with the pointwise law ``source`` to one with the law ``target``, sorted."""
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
    return bool(np.quantile(list(dof), 0.5, weights=list(dof.values()), method="inverted_cdf") < FEW)


def bonferroni(n_replicates: int, law: Law, n_tests: int, tails: int) -> np.ndarray:
    """What stands in for the sorted maxima if the dependence between locations cannot be estimated."""
    return law.inverse_tail(np.arange(n_replicates, 0, -1) / (n_replicates + 1) / n_tests / tails)


@kernel
def _adjusted(
    estimate: np.ndarray, se: np.ndarray, null: float, side: int, maxima: np.ndarray, rank: int, out: np.ndarray
) -> None:
    n = len(maxima)
    critical = maxima[n - rank]
    for i in range(len(out)):
        t = (estimate[i] - null) / se[i] if estimate[i] != null else 0.0 * se[i]
        t = abs(t) if side == 0 else side * t
        below = 0 if t <= maxima[0] else n if t > maxima[n - 1] else np.searchsorted(maxima, t)
        # Decide by the very sums that give the bounds, so that rounding cannot make the two disagree.
        excluded = (side >= 0 and estimate[i] - critical * se[i] > null) or (
            side <= 0 and estimate[i] + critical * se[i] < null
        )
        count = min(n - below, rank - 1) if excluded else max(n - below, rank)
        out[i] = (1 + count) / (n + 1) if t == t and critical == critical else np.nan


def adjusted_p(
    estimate: np.ndarray, se: np.ndarray, maxima: np.ndarray, *, null: float, side: int, alpha: float
) -> np.ndarray:
    """The share of the sorted ``maxima`` that reach each location's statistic, counting the data as one."""
    flat = [np.require(x, np.float64, ["C", "W"]).ravel() for x in (estimate, se, maxima)]
    out = np.empty(len(flat[0]))
    _adjusted(flat[0], flat[1], float(null), side, flat[2], exceedances(alpha, len(flat[2])), out)
    return out.reshape(np.shape(estimate))
