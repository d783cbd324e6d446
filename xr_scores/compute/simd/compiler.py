"""From a kernel's source to machine code, by Numba. Nothing else imports Numba, so small work never waits for it.

Every kernel is serial and releases the GIL: threads come from ``compute.threads``, because Numba's own
threading layer aborts when two threads enter it. ``fastmath`` stays off, since it drops NaN checks.
"""

from collections.abc import Callable
from functools import cache
from threading import Lock
from types import FunctionType
from typing import Any

import numba
from numba.extending import overload

from xr_scores.compute.simd import lane_intrinsics, lane_operations
from xr_scores.compute.simd.cache import folder
from xr_scores.compute.simd.callees import CHOICES, HELPERS, globals_of
from xr_scores.compute.simd.numba_internals import cache_in

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing. Without Numba's runtime they also count no references to their many arrays.
_HELPER_OPTIONS: Any = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}

_LINKING = Lock()  # so that threads share one compiled version


def _linked(function: Callable) -> Callable:
    """A copy of the function that calls the compiled forms of others."""
    return FunctionType(function.__code__, globals_of(function, _callee), argdefs=function.__defaults__)


def _chosen_when_compiled(function: Callable) -> Callable:
    choices = {kind: _linked(own) for kind, own in CHOICES[function].items()}

    @overload(function, jit_options=_HELPER_OPTIONS, strict=False)
    def choose(first: Any, *others: Any, **keywords: Any) -> Callable:
        return choices[first.instance_class]

    return function


@cache
def _callee(function: Callable) -> Callable:
    if function.__module__ == lane_operations.__name__:
        return getattr(lane_intrinsics, function.__name__)
    if function in HELPERS:
        return numba.njit(_linked(function), **_HELPER_OPTIONS, **HELPERS[function])
    if function in CHOICES:
        return _chosen_when_compiled(function)
    return function


@cache
def _kernel(function: Callable) -> Callable:
    compiled = numba.njit(_linked(function), nogil=True, **_OPTIONS)
    home = folder()
    if home is not None:
        cache_in(home, compiled)
    return compiled


def compiled(function: Callable) -> Callable:
    """It compiles on its first call, and keeps the machine code on disk where that is possible."""
    with _LINKING:
        return _kernel(function)
