"""How kernels are compiled, and when.

Every kernel is serial and releases the GIL: threads come from ``blocks``, because Numba's own
threading layer aborts when two threads enter it. ``fastmath`` stays off, since it drops NaN checks.

Compiling takes many seconds, so a kernel that is not yet on disk is interpreted until that would cost as much.
"""

import inspect
import math
import os
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np

from xr_scores.compute.simd import cache, interpreter

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing. Without Numba's runtime they also count no references to their many arrays.
HELPER_OPTIONS: Any = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
_PATIENCE = 16.0  # seconds of interpreting a kernel, after which compiling it is likely to pay
_large_work = False


def expect_large_work() -> None:
    """From now on, compile."""
    global _large_work
    _large_work = True


def _choice() -> str | None:
    return "never" if getattr(numba.config, "DISABLE_JIT", False) else os.environ.get("XR_SCORES_COMPILE")


def compiles_everything() -> bool:
    return _choice() == "always" or (_large_work and _choice() != "never")


def _compiled(function: Callable[..., Any]) -> Any:
    """Keeps the machine code on disk where that is possible."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if hasattr(compiled, "enable_caching") and (folder := cache.folder()):
        settings: Any = numba.config
        usual, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)  # Numba reads this once, when caching is enabled
        try:
            compiled.enable_caching()
        finally:
            settings.CACHE_DIR = usual
    return compiled


def _each(function: Callable[..., Any], value: Any, *others: Any) -> Any:
    """Of an array, or of each in a named tuple."""
    if isinstance(value, tuple):
        return type(value)(*(function(*parts) for parts in zip(value, *others)))
    return function(value, *others)


def _variant(value: Any) -> str:
    """What Numba compiles anew for: the classes of nested tuples, such as a model's structure."""
    return "".join(type(part).__name__ + _variant(part) for part in value if isinstance(part, tuple))


@dataclass
class _Kernel:
    function: Callable[..., Any]
    reads: Sequence[str]
    writes: Sequence[str]
    memory: Sequence[str]
    operations: Callable[..., float] | None
    tile_axes: Mapping[str, int]

    def __post_init__(self) -> None:
        self.compiled, self.names = _compiled(self.function), list(inspect.signature(self.function).parameters)
        self.spent: Counter[str] = Counter()
        self.ready: set[str] = set()

    def _marker(self, variant: str) -> Path | None:
        folder = cache.folder()
        return folder and folder / f"{self.function.__module__}.{self.function.__name__}-{variant}.compiled"

    def _should_compile(self, variant: str, named: dict[str, Any]) -> bool:
        if _choice() == "never":
            return False
        if compiles_everything() or variant in self.ready or ((marker := self._marker(variant)) and marker.exists()):
            return True
        tiles = named[self.reads[0]]
        operations = self.operations(**named) if self.operations else 100 * math.prod(tiles.shape[1:-1])
        return self.spent[variant] + operations * (1e-6 + 6e-9 * len(tiles)) > _PATIENCE

    def _interpret(self, named: dict[str, Any]) -> None:
        count, lanes = len(named[self.reads[0]]), dict(named)
        for name in {*self.reads, *self.writes}:
            lanes[name] = _each(partial(interpreter.joined, count=count, axis=self.tile_axes.get(name, 0)), named[name])
        for name in self.memory:
            lanes[name] = _each(interpreter.as_memory, named[name])
        interpreter.uncompiled(self.function)(**lanes)
        for name in self.writes:
            _each(partial(interpreter.write_back, axis=self.tile_axes.get(name, 0)), lanes[name], named[name])

    def __call__(self, *arguments: Any) -> None:
        variant, named = _variant(arguments), dict(zip(self.names, arguments))
        if not len(named[self.reads[0]]):
            return
        if self._should_compile(variant, named):
            self.compiled(*arguments)
            if variant not in self.ready and (marker := self._marker(variant)):
                with suppress(OSError):
                    marker.touch()
            self.ready.add(variant)
            return
        start = time.thread_time()
        with np.errstate(all="ignore"):
            self._interpret(named)
        self.spent[variant] += time.thread_time() - start  # type: ignore[assignment]


def kernel(
    reads: str, writes: str = "", memory: str = "", operations: Callable[..., float] | None = None, **tile_axes: int
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A function on lanes that Python calls.

    The first three name its arguments of lanes, or of named tuples of them: the tiles that it reads, those that it
    writes, and its scratch memory. ``operations`` takes its arguments by name and gives the rough number of operations
    for one tile. Tiles lie along the first axis, unless a further keyword gives another for an argument.
    """
    return lambda function: _Kernel(function, reads.split(), writes.split(), memory.split(), operations, tile_axes)


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """A short function without lanes that Python calls; it is always compiled."""
    return _compiled(function)


def _helper(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(function, **HELPER_OPTIONS, **options)
    interpreter.SOURCES[id(compiled)] = function
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _helper(function)


def merged(function: Callable[..., Any]) -> Any:
    """Paste a helper into its one caller before compiling.

    Numba optimises a function anew with all that it calls, so each level of calls adds to the wait.
    """
    return _helper(function, inline="always")


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers: for the bodies of inner loops."""
    return _helper(function, forceinline=True)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Define an operation by its LLVM code. Kernels call it without the first, typing, argument."""
    return numba.extending.intrinsic(function)


def stand_in(operation: Any, on_arrays: Callable[..., Any]) -> None:
    """Say what an operation is when kernels are interpreted."""
    interpreter.STAND_INS[id(operation)] = on_arrays
