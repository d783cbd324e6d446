"""Each location's own distribution: a scaled Student's t, perhaps bent by skewness.

With an ``asymmetry`` A above 0, estimates that are too low come with standard errors that are too small, so the lower
tail of t = (estimate - truth) / se is the longer one. Hall's (1992) cubic t + A t^2 + A^2 t^3 / 3 restores the short
tail. In the long one it turns flat and gives wild bounds, so there its mirror image is inverted instead.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from xr_scores.inference.tail_tables import TailTable

_DOF = np.geomspace(0.5, 1e7, 600)
_TAILS = np.geomspace(0.25, 1e-8, 16)
_TABLE_SIZE, _TABLE_STEP, _MOST_TABLES = 2**14, 10 / 2**14, 48
_SAMPLED = 251  # values of dof that are looked at to find the commonest
_COMMON = 0.25  # the share of the values from which on a table of their own pays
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


@lru_cache(maxsize=4)
def _critical_table(tail: float) -> np.ndarray:
    return np.arcsinh(-stdtrit(_DOF, tail))


def critical(tail: float, dof: np.ndarray) -> np.ndarray:
    """The point with this upper tail, from a table over the degrees of freedom."""
    return np.sinh(np.interp(-1 / dof, -1 / _DOF, _critical_table(float(np.reshape(tail, ())))))


@lru_cache(maxsize=2 * _MOST_TABLES)
def _tail_table(dof: float) -> np.ndarray:
    """The logarithm of the tail over the density's shape, which is nearly a line in asinh(t)."""
    t = np.sinh(np.arange(_TABLE_SIZE) * _TABLE_STEP)
    return np.log(np.maximum(stdtr(dof, -t), 1e-320)) + (dof + 1) / 2 * np.log1p(t * t / dof)


def _tables(dof: Any) -> tuple[np.ndarray, Any] | None:
    """The tables for these degrees of freedom end to end, and where each begins; None if too many are needed."""
    if np.ndim(dof):  # without what was only broadcast
        dof = dof[tuple(slice(None) if stride else slice(1) for stride in dof.strides)]
    low, high = np.fmin.reduce(dof, axis=None), np.fmax.reduce(dof, axis=None)
    if not 0 < low <= high < 1e5:
        return None
    if low == high:
        return _tail_table(float(low)), 0
    offsets = np.nan_to_num(dof - low)
    if high - low >= _MOST_TABLES or (offsets % 1).any():
        return None
    return np.concatenate([_tail_table(own) for own in np.arange(low, high + 1).tolist()]), offsets.astype(
        np.intp
    ) * _TABLE_SIZE


def _mostly_from_table(t: np.ndarray, dof: Any) -> np.ndarray:
    """The upper tail, from a table for the commonest ``dof`` if many values share it."""
    if not np.ndim(dof):
        return stdtr(dof, -t)
    t, dof = np.broadcast_arrays(t, dof)
    values, counts = np.unique(dof.flat[:: dof.size // _SAMPLED], return_counts=True)
    counts[np.isnan(values)] = 0
    if counts.max() <= _COMMON * counts.sum():
        return stdtr(dof, -t)
    commonest = values[counts.argmax()]
    tail = upper_tail(t, commonest)
    others = dof != commonest
    tail[others] = upper_tail(t[others], dof[others])
    return tail


def upper_tail(t: np.ndarray, dof: Any) -> np.ndarray:
    """Of Student's t. Many values with few different ``dof`` come from tables, ten times as fast and within 1e-7."""
    size = abs(t)
    if np.size(t) < _TABLE_SIZE or np.fmax.reduce(size, axis=None) >= 1e4:
        return stdtr(dof, -t)
    if (tables := _tables(dof)) is None:
        return _mostly_from_table(t, dof)
    (table, first), position = tables, np.arcsinh(np.fmax(size, 0)) / _TABLE_STEP
    below = position.astype(np.intp)
    position -= below
    below += first
    correction = table[below]
    correction += position * (table[below + 1] - correction)
    tail = np.exp(correction - (dof + 1) / 2 * np.log1p(size * size / dof))
    tail *= tail > 1e-300
    return np.where(t < 0, 1 - tail, tail)


# The layers that, with ``dof``, give a location's distribution, and their values where a band lacks them.
SHAPE = {"t_scale": 1.0, "t_power": 1.0, "asymmetry": 0.0, "denominator_cv": 0.0, "denominator_corr": 0.0}


def statistic(
    estimate: Any,
    se: Any,
    null: Any,
    t_scale: Any = 1.0,
    t_power: Any = 1.0,
    asymmetry: Any = 0.0,
    cv: Any = 0.0,
    corr: Any = 0.0,
) -> np.ndarray:
    """How many standard errors the estimate lies above ``null``, on the scale of Student's t."""
    with np.errstate(all="ignore"):
        t = np.where(estimate == null, 0.0 * se, (estimate - null) / (se * t_scale))
        if np.any(cv > 0):  # Fieller's statistic for a ratio, which is never surer than the denominator's sign
            scaled = cv * t_scale
            fieller = 1 / np.sqrt(1 / t**2 + 2 * corr * scaled / t + scaled**2)
            t = np.where(t == 0, 0, np.sign(t) * np.minimum(fieller, 1 / scaled))
        if np.any(t_power != 1):
            t = np.sinh(t_power * np.arcsinh(t)) / t_power
    return to_student(t, asymmetry) if np.any(abs(asymmetry) > 0) else t


def p_value(t: np.ndarray, dof: Any, sign: int) -> np.ndarray:
    """``sign`` is +1 to find targets above the tested value, -1 for those below, and 0 for both."""
    return upper_tail(sign * t, dof) if sign else 2 * upper_tail(abs(t), dof)


@lru_cache(maxsize=2)
def _shapes(exact_at: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of degrees of freedom and powers, with the logarithms of each one's quantiles at the tails."""
    dof, power = np.geomspace(1, 3000, 100)[:, None, None], np.linspace(0.3, 1.5, 49)[:, None]
    quantiles = np.sinh(np.arcsinh(-stdtrit(dof, np.r_[exact_at, _TAILS]) * power) / power)
    dof, power = np.broadcast_arrays(dof, power)
    return dof.ravel(), power.ravel(), np.log(quantiles).reshape(dof.size, -1)


MATCHED = ("dof", "t_scale", "t_power")  # the parts of a shape that ``matching`` finds


def matching(distribution: TailTable, exact_at: float) -> dict[str, float]:
    """The shape that is nearest to a distribution from a tail of 0.25 to one of 1e-8, and equal at one tail."""
    dof, power, logs = _shapes(exact_at)
    wanted = np.log(distribution.inverse_tail(np.r_[exact_at, _TAILS]))
    steepness = np.gradient(np.log(_TAILS)) / np.minimum(-np.gradient(wanted[1:]), -1e-3)
    shift = wanted[0] - logs[:, 0]
    best = np.argmin((logs[:, 1:] + shift[:, None] - wanted[1:]) ** 2 @ steepness**2)
    return {"dof": dof[best], "t_scale": np.exp(shift[best]), "t_power": power[best]}
