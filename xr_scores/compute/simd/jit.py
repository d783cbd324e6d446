"""How kernels are compiled, and when.

Every kernel is serial and releases the GIL: threads come from ``compute.threads``, because Numba's own
threading layer aborts when two threads enter it. ``fastmath`` stays off, since it drops NaN checks.

Compiling takes many seconds, so a kernel that is not yet on disk is interpreted until that would cost as much.
"""

import inspect
import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np

from xr_scores.compute.simd import cache, interpreter

_Arguments = dict[str, Any]  # of a kernel, by name

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing. Without Numba's runtime they also count no references to their many arrays.
HELPER_OPTIONS: Any = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}

_PATIENCE = 16.0  # seconds of interpreting a kernel, after which compiling it is likely to pay
# Rules of thumb for the time that interpreting will take.
_SECONDS_PER_OPERATION = 1e-6
_SECONDS_PER_OPERATION_AND_TILE = 6e-9
_OPERATIONS_PER_VALUE = 100  # for a kernel that gives no count of its own

_large_work = False


def expect_large_work() -> None:
    """From now on, compile."""
    global _large_work
    _large_work = True


def _users_choice() -> str | None:
    """Whether to compile "always" or "never". Anything else leaves it open."""
    if getattr(numba.config, "DISABLE_JIT", False):
        return "never"
    return os.environ.get("XR_SCORES_COMPILE")


def compiles_everything() -> bool:
    choice = _users_choice()
    if choice == "never":
        return False
    return choice == "always" or _large_work


def _compiled(function: Callable) -> Callable:
    """Keeps the machine code on disk where that is possible."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if not hasattr(compiled, "enable_caching"):  # Numba is switched off
        return compiled
    folder = cache.folder()
    if folder is None:
        return compiled

    settings: Any = numba.config
    usual_folder = settings.CACHE_DIR
    settings.CACHE_DIR = str(folder)  # Numba reads this once, when caching is enabled
    try:
        compiled.enable_caching()
    finally:
        settings.CACHE_DIR = usual_folder
    return compiled


def _map_arrays(function: Callable, value: np.ndarray | tuple, *others: np.ndarray | tuple) -> np.ndarray | tuple:
    """``function`` of an array, or of each in a named tuple. ``others`` give its further arguments in the same way."""
    if isinstance(value, tuple):
        results = [function(*arrays) for arrays in zip(value, *others)]
        return type(value)(*results)
    return function(value, *others)


def _variant(arguments: Iterable[object]) -> str:
    """What Numba compiles anew for: the classes of nested tuples, such as a model's structure."""
    return "".join(type(part).__name__ + _variant(part) for part in arguments if isinstance(part, tuple))


@dataclass
class _Kernel:
    """A function that each call either runs as machine code or interprets. ``kernel`` explains the fields."""

    function: Callable[..., None]
    reads: Sequence[str]
    writes: Sequence[str]
    memory: Sequence[str]
    operations: Callable[..., float] | None
    tile_axes: Mapping[str, int]

    def __post_init__(self) -> None:
        self.compiled = _compiled(self.function)
        self.parameters = list(inspect.signature(self.function).parameters)
        self.seconds_interpreted: defaultdict[str, float] = defaultdict(float)  # by variant
        self.compiled_variants: set[str] = set()

    def __call__(self, *positional: object, **keywords: object) -> None:
        given = dict(zip(self.parameters, positional)) | keywords
        arguments = {name: given[name] for name in self.parameters}
        if not len(self._tiles(arguments)):
            return
        variant = _variant(arguments.values())
        if self._should_compile(variant, arguments):
            self.compiled(*arguments.values())
            self._note_as_compiled(variant)
        else:
            start = time.thread_time()
            with np.errstate(all="ignore"):
                self._interpret(arguments)
            self.seconds_interpreted[variant] += time.thread_time() - start

    def _tiles(self, arguments: _Arguments) -> np.ndarray:
        """The first argument that is read, with its tiles along the first axis. It tells how much work there is."""
        name = self.reads[0]
        return arguments[name].swapaxes(0, self.tile_axes.get(name, 0))

    def _marker(self, variant: str) -> Path | None:
        """An empty file that tells later processes that the machine code is on disk."""
        folder = cache.folder()
        if folder is None:
            return None
        return folder / f"{self.function.__module__}.{self.function.__name__}-{variant}.compiled"

    def _note_as_compiled(self, variant: str) -> None:
        if variant in self.compiled_variants:
            return
        marker = self._marker(variant)
        if marker is not None:
            with suppress(OSError):
                marker.touch()
        self.compiled_variants.add(variant)

    def _has_machine_code(self, variant: str) -> bool:
        if variant in self.compiled_variants:
            return True
        marker = self._marker(variant)
        return marker is not None and marker.exists()

    def _seconds_to_interpret(self, arguments: _Arguments) -> float:
        tiles = self._tiles(arguments)
        operations: float
        if self.operations is None:
            operations = _OPERATIONS_PER_VALUE * math.prod(tiles.shape[1:-1])
        else:
            operations = self.operations(**arguments)
        return operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_OPERATION_AND_TILE * len(tiles))

    def _should_compile(self, variant: str, arguments: _Arguments) -> bool:
        if _users_choice() == "never":
            return False
        if compiles_everything() or self._has_machine_code(variant):
            return True
        return self.seconds_interpreted[variant] + self._seconds_to_interpret(arguments) > _PATIENCE

    def _interpret(self, arguments: _Arguments) -> None:
        n_tiles = len(self._tiles(arguments))
        as_lanes = dict(arguments)
        for name in {*self.reads, *self.writes}:
            join = partial(interpreter.joined, count=n_tiles, axis=self.tile_axes.get(name, 0))
            as_lanes[name] = _map_arrays(join, arguments[name])
        for name in self.memory:
            as_lanes[name] = _map_arrays(interpreter.as_memory, arguments[name])

        interpreter.uncompiled(self.function)(**as_lanes)

        for name in self.writes:
            write_back = partial(interpreter.write_back, axis=self.tile_axes.get(name, 0))
            _map_arrays(write_back, as_lanes[name], arguments[name])


def kernel(
    reads: str, writes: str = "", memory: str = "", operations: Callable[..., float] | None = None, **tile_axes: int
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Decorate a function on lanes that Python calls.

    The first three name its arguments of lanes, or of named tuples of them, with spaces between the names: the tiles
    that it reads, those that it writes, and its scratch memory. ``operations`` takes its arguments by name and gives
    the rough number of operations for one tile. Tiles lie along the first axis, unless a further keyword gives another
    for an argument.
    """

    def decorate(function: Callable[..., None]) -> _Kernel:
        return _Kernel(
            function,
            reads=reads.split(),
            writes=writes.split(),
            memory=memory.split(),
            operations=operations,
            tile_axes=tile_axes,
        )

    return decorate


def scalar_kernel(function: Callable) -> Callable:
    """A short function without lanes that Python calls; it is always compiled."""
    return _compiled(function)


def _helper(function: Callable, **options: Any) -> Callable:
    compiled = numba.njit(function, **HELPER_OPTIONS, **options)
    interpreter.SOURCES[id(compiled)] = function
    return compiled


def helper(function: Callable) -> Callable:
    """Compile a function that only kernels call."""
    return _helper(function)


def merged(function: Callable) -> Callable:
    """Paste a helper into its one caller before compiling.

    Numba optimises a function anew with all that it calls, so each level of calls adds to the wait.
    """
    return _helper(function, inline="always")


def inlined(function: Callable) -> Callable:
    """Compile a helper into its callers: for the bodies of inner loops."""
    return _helper(function, forceinline=True)


def intrinsic(function: Callable) -> Callable:
    """Define an operation by its LLVM code. Kernels call it without the first, typing, argument."""
    return numba.extending.intrinsic(function)


def stand_in(operation: Callable, on_arrays: Callable) -> None:
    """Say what an operation is when kernels are interpreted."""
    interpreter.STAND_INS[id(operation)] = on_arrays
