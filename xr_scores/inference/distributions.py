"""The distribution of the error at each location, on plain arrays.

At the core is a Student's t. Skewness, and Fieller's ratio in its own file, each wrap one and change how it is read.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from xr_scores.inference import hall, student
from xr_scores.inference.student import Numbers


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

    def p_value(self, null: Numbers, sign: int) -> np.ndarray:
        """``sign`` is +1 to find targets above ``null``, -1 for those below, and 0 for both."""
        return student.p_value(self.statistic(null), self.core.dof, sign)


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
    symmetric: Student
    asymmetry: np.ndarray

    @property
    def core(self) -> Student:
        return self.symmetric

    def statistic(self, null: Numbers) -> np.ndarray:
        return hall.to_student(self.symmetric.statistic(null), self.asymmetry)

    def bound(self, critical: Numbers) -> np.ndarray:
        return self.symmetric.bound(hall.from_student(np.asarray(critical), self.asymmetry))
