"""What skewed errors do to the statistic t = (estimate - truth) / se.

A sample of rainfall that lacks its rare large values has a low mean and also a small standard error. So the lower tail
of t is longer than Student's, and the upper one shorter. Hall (1992) gives the size of that effect to first order, as a
coefficient that is called the asymmetry here. A band lives far out in the tails, where his cubic runs away, so here
each tail is stretched by a factor that starts with his coefficient and levels off.

The constants and powers were fitted to simulated quantiles of t from 0.025 down to 0.00005, for means of 5 to 120
values, differences between unequal groups and slopes on skewed indices, with gamma, lognormal and mostly zero errors.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.inference.student import Numbers

# How fast each tail departs from Student's, per unit of the asymmetry times t.
_LONG_TAIL_RATE = 2.75
_SHORT_TAIL_RATE = 1.0
_SHORT_TAIL_LIMIT = 1.35  # the short tail shrinks to no less than 1 / (1 + this)

# The long tail of a mean grows by up to this share of the squared skewness, and by more if few values are very skewed.
_LIMIT_OF_A_MEAN = 0.35
_STRONG_ASYMMETRY = 0.27
_DAMPING_BY_THE_OTHER_SIDE = 18.0
_LIMIT_OF_FEW_WEIGHTS = 2.9
_HIDDEN = 5.0  # standard errors of the skewness; tuned on fields whose skewness runs from 0 to 3
_LEAST_LIMIT = 1e-6  # keeps the limit of symmetric errors above 0

_CUBIC_LONG_TAIL = 1.35


def hall_coefficient(unit: np.ndarray, in_variance: np.ndarray | float) -> np.ndarray:
    """The asymmetry for errors with a skewness of 1, as (contrasts, locations).

    ``unit`` is (contrasts, members, spans, locations): the weight of each error in the estimate, with norm 1.
    ``in_variance`` is the share that its square has in the squared standard error, which ties that to the estimate.
    """
    return np.sum(unit * (3 * in_variance - unit**2), axis=(1, 2)) / 6


class Lopsidedness(NamedTuple):
    """How open the estimates are to skewness, by their weights alone. Each is (contrasts, locations)."""

    coefficient: np.ndarray  # Hall's
    # The share of the squared standard error from errors that pull the other way, as those of a second group do.
    # They keep the standard error from vanishing, which cuts the long tail short.
    other_side: np.ndarray
    concentration: np.ndarray  # the sum of the weights' fourth powers: one over the number of errors that count

    @classmethod
    def of(cls, unit: np.ndarray, in_variance: np.ndarray) -> "Lopsidedness":
        """The arguments are those of ``hall_coefficient``."""
        coefficient = hall_coefficient(unit, in_variance)
        pulls_the_other_way = unit * coefficient[:, None, None] < 0
        other_side = np.sum(in_variance * pulls_the_other_way, axis=(1, 2)).clip(0, 1)
        return cls(coefficient, other_side, concentration=np.sum((unit**2) ** 2, axis=(1, 2)))

    def layers(self, skewness: np.ndarray, spread: float = 0.0) -> dict[str, np.ndarray]:
        """The variables by which a result describes the tails of t, for errors with this skewness at each location.

        ``spread`` is the standard error of that skewness. The far end of the long tail belongs to the most skewed
        locations, in samples that hide it, so the limit is that of a larger skewness.
        """
        squared = skewness**2 + (_HIDDEN * spread) ** 2
        of_a_mean = _LIMIT_OF_A_MEAN * squared
        with_few_values = 1 + (self.coefficient**2 * squared / _STRONG_ASYMMETRY**2) ** 2 * (self.other_side == 0)
        damping = 1 + _DAMPING_BY_THE_OTHER_SIDE * squared * self.other_side**1.5
        # One large error that meets one large weight, as in a skewed index, lengthens the tail whatever the others do.
        of_few_weights = _LIMIT_OF_FEW_WEIGHTS * squared**0.35 * self.concentration**1.2
        limit = np.maximum(of_a_mean * with_few_values / damping, of_few_weights)
        return {"asymmetry": self.coefficient * skewness, "stretch_limit": limit}


def _rates(t: Numbers, asymmetry: np.ndarray, stretch_limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The a and b of the factor (1 + a |t|) / (1 + b |t|) on Student's t, in the tail where ``t`` lies."""
    long = _LONG_TAIL_RATE * abs(asymmetry)
    short = _SHORT_TAIL_RATE * abs(asymmetry)
    in_long_tail = asymmetry * np.sign(t) < 0
    common = np.where(in_long_tail, long / np.maximum(stretch_limit, _LEAST_LIMIT), short / _SHORT_TAIL_LIMIT)
    return common + long * in_long_tail, common + short * ~in_long_tail


def from_student(t: Numbers, asymmetry: np.ndarray, stretch_limit: np.ndarray) -> np.ndarray:
    """The value of the statistic that is as rare as Student's ``t``."""
    a, b = _rates(t, asymmetry, stretch_limit)
    return t * (1 + a * abs(t)) / (1 + b * abs(t))


def to_student(t: np.ndarray, asymmetry: np.ndarray, stretch_limit: np.ndarray) -> np.ndarray:
    """The inverse of ``from_student``, which is the root of a quadratic."""
    a, b = _rates(t, asymmetry, stretch_limit)
    with np.errstate(all="ignore"):
        linear = 1 - b * abs(t)
        root = np.sqrt(linear**2 + 4 * a * abs(t))
        size = np.where(linear > 0, 2 * abs(t) / (root + linear), (root - linear) / (2 * a))  # neither form cancels
    return np.where(np.isinf(t), t, np.sign(t) * size)


def _stretched(t: Numbers, asymmetry: np.ndarray) -> np.ndarray:
    bend = abs(asymmetry * t)
    return t * (1 + bend + bend * bend / 3)


def _unstretched(t: Numbers, asymmetry: np.ndarray) -> np.ndarray:
    root = np.cbrt(1 + 3 * abs(asymmetry * t))
    return 3 * t / (1 + root + root * root)


def cubic_to_student(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    """``to_student`` for a saved band without a ``stretch_limit``, whose bounds came from Hall's cubic."""
    with np.errstate(invalid="ignore"):
        in_short_tail = asymmetry * t > 0
        bent = np.where(in_short_tail, _stretched(t, asymmetry), _unstretched(t, _CUBIC_LONG_TAIL * asymmetry))
    return np.where(np.isinf(t), t, bent)


def cubic_from_student(t: Numbers, asymmetry: np.ndarray) -> np.ndarray:
    """The inverse of ``cubic_to_student``."""
    in_short_tail = asymmetry * t > 0
    return np.where(in_short_tail, _unstretched(t, asymmetry), _stretched(t, _CUBIC_LONG_TAIL * asymmetry))
