"""How kernels are compiled.

Every kernel is serial and releases the GIL: threads come from ``blocks``, because Numba's own
threading layer aborts when two threads enter it. ``fastmath`` stays off, since it drops NaN checks.
"""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

from xr_scores.kernels.simd import cache

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing. Without Numba's runtime they also count no references to their many arrays.
HELPER_OPTIONS: Any = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if folder := cache.folder():
        settings: Any = numba.config
        usual, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)  # Numba reads this once, when caching is enabled
        try:
            compiled.enable_caching()
        finally:
            settings.CACHE_DIR = usual
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, **HELPER_OPTIONS)


def merged(function: Callable[..., Any]) -> Any:
    """Paste a helper into its one caller before compiling.

    Numba optimises a function anew with all that it calls, so each level of calls adds to the first call's wait.
    """
    return numba.njit(function, inline="always", **HELPER_OPTIONS)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Define an operation by its LLVM code. Kernels call it without the first, typing, argument."""
    return numba.extending.intrinsic(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers: for the bodies of inner loops."""
    return numba.njit(function, forceinline=True, **HELPER_OPTIONS)
