"""The distribution of the error at each location, on plain arrays.

At the core is a Student's t. The others, and Fieller's ratio in its own file, each wrap one and change how it is read.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.inference import skewness, student
from xr_scores.inference.student import Numbers
from xr_scores.kernels.tolerances import TINY

_CONE = 8.0  # how much steeper or flatter than usual a rank test's statistic may run, to meet its known value
# Beyond this tau the ranks hardly tell a strong trend from a stronger one, so the estimate has a say too.
_SATURATED = 0.7
_SAY_OF_ESTIMATE = 0.5


class Distribution(ABC):
    @abstractmethod
    def statistic(self, null: Numbers) -> np.ndarray:
        """How far the estimate lies above ``null``, on the scale of Student's t."""

    @abstractmethod
    def bound(self, critical: Numbers) -> np.ndarray:
        """The lower bound for a critical value; for its negative, the upper one."""

    @property
    @abstractmethod
    def core(self) -> "Student":
        """The Student's t that this wraps, or is."""

    def test_statistic(self, null: Numbers) -> np.ndarray:
        """That of the test against ``null``. Only a test of ranks can say more than the estimate does."""
        return self.statistic(null)

    def p_value(self, null: Numbers, sign: int) -> np.ndarray:
        """``sign`` is +1 to find targets above ``null``, -1 for those below, and 0 for both."""
        return student.p_value(self.test_statistic(null), self.core.dof, sign)


@dataclass(frozen=True)
class Student(Distribution):
    """The fields are named as the variables of a result are.

    ``t_scale`` and ``t_power`` fit the tail to that of an estimate whose correlation was estimated too. They change
    the p-values only, since a critical value counts standard errors.
    """

    estimate: np.ndarray
    se: Numbers
    dof: Numbers = np.inf
    t_scale: Numbers = 1.0
    t_power: Numbers = 1.0

    @property
    def core(self) -> "Student":
        return self

    def scaled(self, null: Numbers) -> np.ndarray:
        """The first half of ``statistic``. An estimate without any error may still equal the null."""
        with np.errstate(all="ignore"):
            return np.where(self.estimate == null, 0.0 * self.se, (self.estimate - null) / (self.se * self.t_scale))

    def reshaped(self, t: np.ndarray) -> np.ndarray:
        """The second half: a sinh-arcsinh transformation (Jones and Pewsey 2009)."""
        if not np.any(self.t_power != 1):
            return t
        with np.errstate(all="ignore"):
            return np.sinh(self.t_power * np.arcsinh(t)) / self.t_power

    def statistic(self, null: Numbers) -> np.ndarray:
        return self.reshaped(self.scaled(null))

    def bound(self, critical: Numbers) -> np.ndarray:
        return self.estimate - self.se * critical


@dataclass(frozen=True)
class Skewed(Distribution):
    """With one tail longer than the other. A band that was saved by 0.3 or before has no ``stretch_limit``."""

    symmetric: Distribution
    asymmetry: np.ndarray
    stretch_limit: np.ndarray | None = None

    @property
    def core(self) -> Student:
        return self.symmetric.core

    def statistic(self, null: Numbers) -> np.ndarray:
        t = self.symmetric.statistic(null)
        if self.stretch_limit is None:
            return skewness.cubic_to_student(t, self.asymmetry)
        return skewness.to_student(t, self.asymmetry, self.stretch_limit)

    def bound(self, critical: Numbers) -> np.ndarray:
        if self.stretch_limit is None:
            return self.symmetric.bound(skewness.cubic_from_student(critical, self.asymmetry))
        return self.symmetric.bound(skewness.from_student(critical, self.asymmetry, self.stretch_limit))


def _median(first: Numbers, second: Numbers, third: Numbers) -> np.ndarray:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


class _Cone(NamedTuple):
    """The two statistics at its tip, and how fast the second rises with the first along its edges."""

    symmetric: np.ndarray
    ranked: np.ndarray
    flat: np.ndarray
    steep: np.ndarray


@dataclass(frozen=True)
class RankTested(Distribution):
    """For Sen's slope, whose band holds the slopes that a test of ranks does not reject.

    The test's statistic is close to a line on each side of the estimate. For a slope of 0 it is known exactly, so
    near there the lines are bent to meet it: they are kept within a cone whose tip is that point.
    """

    symmetric: Distribution
    lean: np.ndarray  # the standard error is 1 + lean times the stated one below the estimate, and 1 - lean above it
    mann_kendall_t: np.ndarray
    tau: np.ndarray

    @property
    def core(self) -> Student:
        return self.symmetric.core

    def _cone(self) -> _Cone:
        """It has room for the estimate, at which both statistics are 0; so that of a slope of exactly 0 is too."""
        symmetric = self.symmetric.statistic(0.0)
        at_least = np.where(abs(self.tau) > _SATURATED, _SAY_OF_ESTIMATE * abs(symmetric), 0)
        ranked = np.sign(symmetric) * np.maximum(abs(self.mann_kendall_t), at_least)
        with np.errstate(all="ignore"):
            chord = ranked / symmetric
        return _Cone(symmetric, ranked, flat=np.fmin(chord, 1) / _CONE + TINY, steep=np.fmax(chord, 1) * _CONE)

    def statistic(self, null: Numbers) -> np.ndarray:
        t = self.symmetric.statistic(null)
        cone = self._cone()
        leaning = t / (1 + np.sign(t) * self.lean)
        beyond = t - cone.symmetric
        return _median(leaning, cone.ranked + beyond * cone.flat, cone.ranked + beyond * cone.steep)

    def test_statistic(self, null: Numbers) -> np.ndarray:
        """Where most values are tied, as in counts of rare events, the slope is 0 although the ranks show a trend."""
        is_tied = (self.core.estimate == 0) & (null == 0)
        return np.where(is_tied, self.mann_kendall_t, self.statistic(null))

    def bound(self, critical: Numbers) -> np.ndarray:
        cone = self._cone()
        leaning = critical * (1 + np.sign(critical) * self.lean)
        beyond = critical - cone.ranked
        t = _median(leaning, cone.symmetric + beyond / cone.flat, cone.symmetric + beyond / cone.steep)
        return self.symmetric.bound(t)


@dataclass(frozen=True)
class OfCorrelation(Distribution):
    """On Fisher's scale z, where the standard error still changes with the correlation if the series have memory.

    The slope between the standardised series and their residuals is sinh(z), and its variance is a + b sinh(z)^2. So
    ``_steadied`` has the same variance at any correlation. The sinh of its error follows Student's t: exactly at 0,
    where this is the test of that slope, and closely elsewhere (Kraemer 1973).
    """

    of_slope: Distribution
    se_growth: np.ndarray  # the root of b / a

    @property
    def core(self) -> Student:
        return self.of_slope.core

    def _steadied(self, z: Numbers) -> np.ndarray:
        return np.arcsinh(self.se_growth * np.sinh(z))

    @property
    def _to_steadied(self) -> np.ndarray:
        """The standard error on that scale, over the stated one at the estimate."""
        squared = np.tanh(self.core.estimate) ** 2
        return self.se_growth / np.sqrt(1 + (self.se_growth**2 - 1) * squared)

    def statistic(self, null: Numbers) -> np.ndarray:
        estimate = self.core.estimate
        error = np.sinh(self._steadied(estimate) - self._steadied(null)) / self._to_steadied
        return self.of_slope.statistic(estimate - error)

    def bound(self, critical: Numbers) -> np.ndarray:
        estimate = self.core.estimate
        error = (estimate - self.of_slope.bound(critical)) * self._to_steadied
        return np.arcsinh(np.sinh(self._steadied(estimate) - np.arcsinh(error)) / self.se_growth)
