"""The tail of Student's t, and its inverse. All that needs them takes them from here.

SciPy's functions are exact, and too slow for every location of a field, so many values at once are interpolated or
expanded about the normal distribution.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

Numbers = np.ndarray | float

_DOFS = np.geomspace(0.5, 1e7, 600)  # between which critical values are interpolated

_TABLE_SIZE = 2**14  # for fewer values, a table does not repay its making
_TABLE_STEP = 10 / _TABLE_SIZE  # in asinh(t)
_TABLE_END = 1e4  # the t up to which a table reaches
_MOST_TABLED_DOF = 1e5
_MOST_TABLES = 48
_SMALLEST_TAIL = 1e-300
_LEAST_EXPONENT = -700  # below that tail, and above those that underflow, which takes many times as long
_SAMPLED = 251  # values of dof that are looked at to find the commonest
_COMMON = 0.25  # the share of the values from which on a table of their own pays

_FEWEST_DOF_FOR_HILL = 12  # from which on his expansion is within 1e-7, wherever t^2 is below dof

_ROUGH_STEPS = 2048  # on either side of 0
_ROUGH_MIDDLE = 8  # the t below which half of them lie


def exact_tail(t: Numbers, dof: Numbers) -> np.ndarray:
    """P(T > t)."""
    return stdtr(dof, -t)


def exact_point(tail: Numbers, dof: Numbers) -> np.ndarray:
    """The t with this upper tail."""
    return -stdtrit(dof, tail)


@lru_cache(maxsize=4)
def _points_by_dof(tail: float) -> np.ndarray:
    return np.arcsinh(exact_point(tail, _DOFS))


def critical(tail: Numbers, dof: np.ndarray) -> np.ndarray:
    """``exact_point`` for one tail and many degrees of freedom."""
    points = _points_by_dof(float(np.reshape(tail, ())))
    return np.sinh(np.interp(-1 / dof, -1 / _DOFS, points))


def _log_decay(t: np.ndarray, dof: Numbers) -> np.ndarray:
    """By how much the logarithm of the density lies below that at 0."""
    return (dof + 1) / 2 * np.log1p(t * t / dof)


@lru_cache(maxsize=2 * _MOST_TABLES)
def _table(dof: float) -> np.ndarray:
    """The logarithm of the tail over the density, which is nearly a line in asinh(t)."""
    t = np.sinh(np.arange(_TABLE_SIZE) * _TABLE_STEP)
    tail = np.maximum(exact_tail(t, dof), 1e-320)
    return np.log(tail) + _log_decay(t, dof)


def _tables(dof: Numbers) -> tuple[np.ndarray, np.ndarray | int] | None:
    """The tables for these degrees of freedom end to end, and where each begins; None if too many are needed."""
    dof = np.asarray(dof)
    without_broadcasting = tuple(slice(None) if stride else slice(1) for stride in dof.strides)
    dof = dof[without_broadcasting]
    fewest = np.fmin.reduce(dof, axis=None)
    most = np.fmax.reduce(dof, axis=None)
    if not 0 < fewest <= most < _MOST_TABLED_DOF:
        return None
    if fewest == most:
        return _table(float(fewest)), 0
    offsets = np.nan_to_num(dof - fewest)
    if most - fewest >= _MOST_TABLES or (offsets % 1).any():
        return None
    tables = [_table(own) for own in np.arange(fewest, most + 1).tolist()]
    return np.concatenate(tables), offsets.astype(np.intp) * _TABLE_SIZE


def _from_tables(t: np.ndarray, dof: Numbers, tables: np.ndarray, starts: np.ndarray | int) -> np.ndarray:
    size = abs(t)
    position = np.arcsinh(np.fmax(size, 0)) / _TABLE_STEP
    below = position.astype(np.intp)
    position -= below
    below += starts
    tabled = tables[below]
    tabled += position * (tables[below + 1] - tabled)
    tabled -= _log_decay(size, dof)
    tail = np.exp(np.maximum(tabled, _LEAST_EXPONENT))
    tail *= tail > _SMALLEST_TAIL
    return np.where(t < 0, 1 - tail, tail)


def _normal_score(t: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """The standard normal value with the same tail, by the expansion of Hill (1970, algorithm 395)."""
    y = (dof - 0.5) * np.log1p(t * t / dof)
    b = 48 * (dof - 0.5) ** 2
    second_order = -np.polyval([0.4, 3.3, 24, 85.5], y) / (0.8 * y * y + 100 + b)
    return np.copysign(np.sqrt(y) * (1 + (y + 3 + second_order) / b), t)


def _without_table(t: np.ndarray, dof: np.ndarray) -> np.ndarray:
    tail = np.empty(t.shape)
    is_near_normal = (dof >= _FEWEST_DOF_FOR_HILL) & (dof < _MOST_TABLED_DOF) & (t * t < dof)
    tail[is_near_normal] = ndtr(-_normal_score(t[is_near_normal], dof[is_near_normal]))
    tail[~is_near_normal] = exact_tail(t[~is_near_normal], dof[~is_near_normal])
    return tail


def _mostly_from_table(t: np.ndarray, dof: Numbers) -> np.ndarray:
    """From a table for the commonest ``dof``, if many values share it."""
    if not np.ndim(dof):
        return exact_tail(t, dof)
    t, dof = np.broadcast_arrays(t, dof)
    values, counts = np.unique(dof.flat[:: dof.size // _SAMPLED], return_counts=True)
    counts[np.isnan(values)] = 0
    if counts.max() <= _COMMON * counts.sum():
        return _without_table(t, dof)
    commonest = values[counts.argmax()]
    tail = upper_tail(t, commonest)
    others = dof != commonest
    tail[others] = upper_tail(t[others], dof[others])
    return tail


def upper_tail(t: np.ndarray, dof: Numbers) -> np.ndarray:
    """``exact_tail`` within 1e-7, and several times as fast for many values."""
    if np.size(t) < _TABLE_SIZE or np.fmax.reduce(abs(t), axis=None) >= _TABLE_END:
        return exact_tail(t, dof)
    tables = _tables(dof)
    if tables is None:
        return _mostly_from_table(t, dof)
    return _from_tables(t, dof, *tables)


def p_value(t: np.ndarray, dof: Numbers, sign: int) -> np.ndarray:
    """``sign`` is +1 to find targets above the tested value, -1 for those below, and 0 for both."""
    if sign == 0:
        return 2 * upper_tail(abs(t), dof)
    return upper_tail(sign * t, dof)


def least_normal_score(t: np.ndarray, dof: Numbers) -> np.ndarray:
    """The standard normal value with the same tail, or one a little nearer to 0 (Wallace 1959).

    Up to 3, it is short by less than 0.02 from 8 degrees of freedom on.
    """
    dof = np.clip(dof, _DOFS[0], _DOFS[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        return np.copysign(np.sqrt((dof - 0.5) * np.log1p(t * t / dof)), t)


@lru_cache(maxsize=256)
def _rough_table(dof: int) -> np.ndarray:
    """The tail at equal steps of t / (8 + |t|), from -1 to one step beyond 1."""
    squeezed = np.linspace(-1, 1, 2 * _ROUGH_STEPS + 1)[1:-1]
    t = _ROUGH_MIDDLE * squeezed / (1 - abs(squeezed))
    return np.r_[1, exact_tail(t, dof), 0, 0]


def rough_tail(t: np.ndarray, dof: int) -> np.ndarray:
    """To a few digits and without a logarithm, for simulations that average millions of tails."""
    table = _rough_table(dof)
    position = (t / (_ROUGH_MIDDLE + abs(t)) + 1) * _ROUGH_STEPS
    below = position.astype(np.intp)
    return table[below] + (position - below) * np.diff(table)[below]
