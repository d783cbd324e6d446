"""Hall's (1992) transformation, which takes the skewness out of t = (estimate - truth) / se.

With an ``asymmetry`` A above 0, estimates that are too low come with standard errors that are too small, so the lower
tail of t is the longer one. Hall's cubic t + A t^2 + A^2 t^3 / 3 restores the short tail. In the long one it turns flat
and gives wild bounds, so there its mirror image is inverted instead.
"""

import numpy as np

_LONG_TAIL = 1.35  # makes up for the higher orders; tuned on means of lognormal, gamma and exponential samples


def hall_coefficient(unit: np.ndarray, in_variance: np.ndarray | float) -> np.ndarray:
    """A of Hall's transformation t + A t^2 + ..., per unit of the errors' skewness.

    ``unit`` is (contrasts, members, spans, locations): the weight of each error in the estimate, with norm 1.
    ``in_variance`` is the share that its square has in the squared standard error, which ties that to the estimate.
    """
    return np.sum(unit * (3 * in_variance - unit**2), axis=(1, 2)) / 6


def _stretched(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    bend = abs(asymmetry * t)
    return t * (1 + bend + bend * bend / 3)


def _unstretched(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    root = np.cbrt(1 + 3 * abs(asymmetry * t))
    return 3 * t / (1 + root + root * root)


def to_student(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    """The value of Student's t that is as rare as the statistic ``t``."""
    with np.errstate(invalid="ignore"):
        in_short_tail = asymmetry * t > 0
        bent = np.where(in_short_tail, _stretched(t, asymmetry), _unstretched(t, _LONG_TAIL * asymmetry))
    return np.where(np.isinf(t), t, bent)


def from_student(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    """The inverse of ``to_student``."""
    in_short_tail = asymmetry * t > 0
    return np.where(in_short_tail, _unstretched(t, asymmetry), _stretched(t, _LONG_TAIL * asymmetry))
