"""A number type that holds one value for each of 16 locations.

A kernel written for one location with this type runs on 16 at once, in the widest vector instructions
that the processor has. Arithmetic and comparisons work as on floats, a float widens to all lanes, and
``where`` takes the place of ``if``. Lanes never influence each other, so a location's result does not
depend on its neighbours in the tile.

Kernels import from here. The operations are defined in ``lane_operations`` and the elementary functions in
``lane_functions``. For Numba, ``lane_type`` has the type and its operators, and ``lane_intrinsics`` the operations.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from xr_scores.compute.simd.jit import inlined, stand_in
from xr_scores.compute.simd.lane_functions import exp, is_number, largest, log, maximum, minimum, or_zero, tanh
from xr_scores.compute.simd.lane_operations import (
    WIDTH,
    Lanes,
    at_byte,
    double,
    lane,
    set_lane,
    single,
    some,
    spread,
    sqrt,
    view,
    where,
)

__all__ = [
    "WIDTH",
    "Lanes",
    "allocate",
    "at_byte",
    "double",
    "exp",
    "is_compiled",
    "is_number",
    "lane",
    "largest",
    "log",
    "maximum",
    "minimum",
    "or_zero",
    "set_lane",
    "single",
    "some",
    "spread",
    "sqrt",
    "tanh",
    "view",
    "where",
]

_CACHE_LINE = 64  # bytes


def allocate(*shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Uninitialised memory for an array of lanes, starting on a cache line."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + WIDTH, dtype)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE
    start = bytes_to_next_line // memory.itemsize
    return memory[start : start + size].reshape(*shape, WIDTH)


@inlined
def is_compiled() -> bool:
    """For a shortcut that goes lane by lane, which pays only in machine code."""
    return True


stand_in(is_compiled, lambda: False)
