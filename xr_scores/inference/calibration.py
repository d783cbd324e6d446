"""From the maxima of replicates to the band's level.

A replicate's errors have the right dependence between locations, but not the true errors' tails. So each maximum is
replaced by a value that is as rare among the true errors. In order from the mildest replicate on, those values give the
band for every alpha: its level is the one at ``Options.rank`` from the end.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from xr_scores.inference.contours import Contours
from xr_scores.inference.distributions import Student
from xr_scores.inference.tail_tables import TailTable
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels.tolerances import TINY

# With fewer degrees of freedom, signs have too few patterns and residuals too low a rank to imitate a field.
# Little is lost without them: so heavy-tailed a statistic is all but independent between locations.
FEWEST_DOF = 6.5

# The growth of the number of tests is measured on the replicates that are neither rare nor small.
_USUAL_CHANCES = (0.03, 0.7)
_SMALLEST_MAXIMUM = 0.5
_FEWEST_REPLICATES = 20
_LEAST_SPREAD = 1e-3
_MOST_DIMENSIONS = 3


def too_few(dof: Mapping[float, int]) -> bool:
    """Whether the usual location, by these counts of degrees of freedom, is beyond the bootstrap."""
    usual = np.quantile(list(dof), 0.5, weights=list(dof.values()), method="inverted_cdf")
    return bool(usual < FEWEST_DOF)


def _chances(n_replicates: int) -> np.ndarray:
    """That the true errors exceed each replicate, from the mildest on."""
    return np.arange(n_replicates, 0, -1) / (n_replicates + 1)


def _growth(maxima: np.ndarray, chance: np.ndarray, pointwise: np.ndarray) -> float:
    """The power of the threshold with which the effective number of tests grows.

    A higher threshold cuts smaller patches from a smooth field, so more of them fit in the domain. The
    power is the field's dimension where it is smooth, and 0 where locations are independent.
    """
    rarest, commonest = _USUAL_CHANCES
    used = (chance > rarest) & (chance < commonest) & (maxima > _SMALLEST_MAXIMUM) & (pointwise < 1)
    if used.sum() < _FEWEST_REPLICATES or np.ptp(maxima[used]) < _LEAST_SPREAD:
        return 0.0
    n_effective = np.log1p(-chance[used]) / np.log1p(-pointwise[used])  # by Sidak's rule
    slope, _ = np.polyfit(np.log(maxima[used]), np.log(n_effective), 1)
    return float(np.clip(slope, 0, _MOST_DIMENSIONS))


class Calibration(ABC):
    @abstractmethod
    def ranked(self, maxima: np.ndarray, tails: int) -> np.ndarray:
        """What the maxima stand for among the true errors, from the mildest on."""

    def p_cutoff(self, near: Contours, everywhere: np.ndarray, options: Options) -> float:
        """The pointwise p-value that holds the level for named thresholds. It is never stricter than the band.

        ``everywhere`` is what ``ranked`` gave for the whole field.
        """
        raise NotImplementedError(f"{type(self).__name__} has no level for named thresholds")


class AsDrawn(Calibration):
    """For replicates that already have the distribution of the errors."""

    def ranked(self, maxima: np.ndarray, tails: int) -> np.ndarray:
        return np.sort(maxima)


@dataclass(frozen=True)
class ToCriticalValues(Calibration):
    """For a band whose locations share one critical value."""

    of_replicates: TailTable | None  # at one location; None if it is that of the errors
    of_errors: TailTable  # at a location drawn at random
    n_tests: int
    is_short: bool  # whether the series are too short to show the dependence, so that Bonferroni's rule stands in
    shape: Mapping[str, float] | None = None  # the Student's t that a result holds in place of ``of_errors``

    def ranked(self, maxima: np.ndarray, tails: int) -> np.ndarray:
        chance = _chances(len(maxima))
        if self.is_short:
            return self.of_errors.inverse_tail(chance / self.n_tests / tails)
        maxima = np.sort(maxima)
        if self.of_replicates is None:
            return maxima

        def point(pointwise: np.ndarray) -> np.ndarray:
            # No dependence can put the pointwise level above the simultaneous one or below Bonferroni's.
            return self.of_errors.inverse_tail(np.clip(pointwise, chance / self.n_tests, chance) / tails)

        pointwise = tails * self.of_replicates.tail(maxima)
        stretch = np.maximum(point(pointwise), 1) / np.maximum(maxima, 1)
        gain = stretch ** _growth(maxima, chance, pointwise)
        # The tests cannot outnumber the locations, so the gain fades as their share nears 1.
        share = np.clip(chance / np.maximum(pointwise, TINY) / self.n_tests, 0, 1)
        return np.sort(point(pointwise * (share + (1 - share) / gain)))

    def p_cutoff(self, near: Contours, everywhere: np.ndarray, options: Options) -> float:
        ranked = replace(self, n_tests=near.n_tests).ranked(near.maxima, tails=1)
        critical = np.array([min(ranked[-near.rank(options.alpha)], everywhere[-options.rank])])
        if self.shape is None:
            tail = self.of_errors.tail(critical)
        else:
            tail = Student(estimate=critical, se=1.0, **self.shape).p_value(0.0, sign=1)
        return options.tails * tail[0]


@dataclass(frozen=True)
class ToPValues(Calibration):
    """For a band whose locations each have their own distribution, and share one pointwise level."""

    of_replicates: TailTable  # at one location
    n_tests: int
    is_short: bool

    def ranked(self, maxima: np.ndarray, tails: int) -> np.ndarray:
        """The smallest pointwise p-value of each replicate."""
        chance = _chances(len(maxima))
        bonferroni = chance / self.n_tests
        if self.is_short:
            return bonferroni
        return np.clip(tails * self.of_replicates.tail(np.sort(maxima)), bonferroni, chance)

    def p_cutoff(self, near: Contours, everywhere: np.ndarray, options: Options) -> float:
        ranked = replace(self, n_tests=near.n_tests).ranked(near.maxima, tails=1)
        return max(options.tails * ranked[-near.rank(options.alpha)], everywhere[-options.rank])
