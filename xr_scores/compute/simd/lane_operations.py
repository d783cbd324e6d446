"""The operations on lanes that Python has no operator for.

These definitions serve when kernels are interpreted. Lanes are then a NumPy array or, where all lanes agree, one
number. When kernels are compiled, the functions of the same names in ``lane_intrinsics`` take their place.
"""

from typing import Any

import numpy as np

WIDTH = 16

# What kernels call one value for each lane, or an array of such, in their annotations.
Lanes = Any

_BYTES_OF_SINGLES = WIDTH * np.dtype(np.float32).itemsize


def where(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """``yes`` in the lanes where the condition holds and ``no`` in the others."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)
    chosen = yes if condition else no
    return np.float64(chosen) if type(chosen) in (int, float) else chosen


def some(condition: Lanes) -> bool:
    """Whether the condition holds in any lane."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def spread(value: float) -> Lanes:
    """A number, in double precision in every lane."""
    return np.float64(value)


def lane(value: Lanes, index: int) -> float:
    """The number in one lane."""
    return value[index] if isinstance(value, np.ndarray) else value


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def single(value: Lanes) -> Lanes:
    """Rounded to single precision."""
    return np.float32(value)


def double(value: Lanes) -> Lanes:
    """Extended to double precision."""
    return np.float64(value)


def view(array: np.ndarray) -> Lanes:
    """A contiguous float array whose last axis has length ``WIDTH``, as an array of lanes."""
    return array


def at_byte(array: Lanes, offset: int) -> Lanes:
    """The element that starts ``offset`` bytes into lanes of single precision: a look-up with no arithmetic."""
    return array[offset // _BYTES_OF_SINGLES]


def set_lane(array: Lanes, position: int, index: int, value: float) -> None:
    """Write one lane of ``array[position]``, for a contiguous array of one dimension."""
    raise TypeError("only compiled code can write a single lane")


def shift_bits(value: Lanes, left: int, right: int) -> Lanes:
    """The bits of each double, shifted to the left and then to the right by constant amounts."""
    raise TypeError("only compiled code can shift the bits of lanes")


def set_bits(value: Lanes, pattern: Lanes) -> Lanes:
    """Each double, with the bits of ``pattern`` set too."""
    raise TypeError("only compiled code can set the bits of lanes")
