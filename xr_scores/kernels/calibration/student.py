"""Errors that follow a scaled Student's t of their own at each location, perhaps bent by skewness.

With an ``asymmetry`` A above 0, estimates that are too low come with standard errors that are too small, so the lower
tail of t = (estimate - truth) / se is the longer one. Hall's (1992) cubic t + A t^2 + A^2 t^3 / 3 restores the short
tail. In the long one it turns flat and gives wild bounds, so there its mirror image is inverted instead.
"""

from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

_DOF = np.geomspace(0.5, 1e7, 600)
_LONG_TAIL = 1.35  # makes up for the higher orders; from simulated means of lognormal, gamma and exponential samples


def _stretched(t: np.ndarray, a: np.ndarray) -> np.ndarray:
    u = abs(a * t)
    return t * (1 + u + u * u / 3)


def _unstretched(t: np.ndarray, a: np.ndarray) -> np.ndarray:
    root = np.cbrt(1 + 3 * abs(a * t))
    return 3 * t / (1 + root + root * root)


def to_student(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    """The value of Student's t that is as rare as the statistic ``t``."""
    with np.errstate(invalid="ignore"):
        bent = np.where(asymmetry * t > 0, _stretched(t, asymmetry), _unstretched(t, _LONG_TAIL * asymmetry))
    return np.where(np.isinf(t), t, bent)


def from_student(t: np.ndarray, asymmetry: np.ndarray) -> np.ndarray:
    return np.where(asymmetry * t > 0, _unstretched(t, asymmetry), _stretched(t, _LONG_TAIL * asymmetry))


def critical(tail: float, dof: np.ndarray) -> np.ndarray:
    """The point with this upper tail, from a table over the degrees of freedom."""
    table = np.arcsinh(-stdtrit(_DOF, float(np.reshape(tail, ()))))
    return np.sinh(np.interp(-1 / dof, -1 / _DOF, table))


def pointwise_p(
    estimate: np.ndarray, se: np.ndarray, dof: np.ndarray, asymmetry: Any, null: Any, sign: int
) -> np.ndarray:
    """``sign`` is +1 against targets above ``null``, -1 against those below, and 0 against both."""
    t = (estimate - null) / se
    t = to_student(t, asymmetry) if np.any(abs(asymmetry) > 0) else t
    return stdtr(dof, -sign * t) if sign else 2 * stdtr(dof, -abs(t))
