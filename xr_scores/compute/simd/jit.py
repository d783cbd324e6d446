"""Declaring kernels, and choosing whether to compile them.

Compiling takes many seconds, so a kernel that is not yet on disk is interpreted until that would cost as much.
"""

import inspect
import math
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from threading import Lock
from typing import Any

import numpy as np

from xr_scores._errors import warn
from xr_scores.compute.simd import cache, interpreter
from xr_scores.compute.simd.callees import CHOICES, HELPERS, STAND_INS

_Arguments = dict[str, Any]  # of a kernel, by name

_PATIENCE = 16.0  # seconds of interpreting a kernel, after which compiling it is likely to pay
# Rules of thumb for the time that interpreting will take.
_SECONDS_PER_OPERATION = 1e-6
_SECONDS_PER_OPERATION_AND_TILE = 6e-9
_OPERATIONS_PER_VALUE = 100  # for a kernel that gives no count of its own

_large_work = False
_compiler_failed = False
_FAILING = Lock()  # so that only one thread warns


def expect_large_work() -> None:
    """From now on, compile."""
    global _large_work
    _large_work = True


def _may_compile() -> bool:
    is_switched_off = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    return not (_compiler_failed or is_switched_off or os.environ.get("XR_SCORES_COMPILE") == "never")


def compiles_everything() -> bool:
    return _may_compile() and (_large_work or os.environ.get("XR_SCORES_COMPILE") == "always")


def _give_up_compiling(error: Exception) -> None:
    global _compiler_failed
    with _FAILING:
        has_warned = _compiler_failed
        _compiler_failed = True
    if not has_warned:
        cause = str(error).strip().partition("\n")[0]
        warn(
            f"Numba cannot compile here ({type(error).__name__}: {cause}), so the same code runs uncompiled. The "
            "results are the same, but large fields take far longer; upgrade xr-scores, or install an earlier Numba"
        )


def _ran_compiled(function: Callable, arguments: Iterable[object]) -> bool:
    """Kernels raise nothing themselves, so an error is the compiler's, and has left the arguments as they were."""
    try:
        from xr_scores.compute.simd.compiler import compiled

        compiled(function)(*arguments)
    except MemoryError:
        raise
    except Exception as error:
        _give_up_compiling(error)
        return False
    return True


def _by_name(parameters: Sequence[str], positional: Sequence[object], keywords: Mapping[str, object]) -> _Arguments:
    """In the order of the parameters."""
    given = {**dict(zip(parameters, positional)), **keywords}
    return {name: given[name] for name in parameters}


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
    shortcut: Callable[..., bool] | None
    tile_axes: Mapping[str, int]

    def __post_init__(self) -> None:
        self.parameters = list(inspect.signature(self.function).parameters)
        self.seconds_interpreted: defaultdict[str, float] = defaultdict(float)  # by variant
        self.compiled_variants: set[str] = set()

    def __call__(self, *positional: object, **keywords: object) -> None:
        arguments = _by_name(self.parameters, positional, keywords)
        if not len(self._tiles(arguments)):
            return
        variant = _variant(arguments.values())
        if self._should_compile(variant, arguments) and _ran_compiled(self.function, arguments.values()):
            self._note_as_compiled(variant)
        else:
            start = time.thread_time()
            with np.errstate(all="ignore"):
                if self.shortcut is None or not self.shortcut(**arguments):
                    self._interpret(arguments)
            self.seconds_interpreted[variant] += time.thread_time() - start

    def _tiles(self, arguments: _Arguments) -> np.ndarray:
        """The first argument that is read, with its tiles along the first axis. It tells how much work there is."""
        name = self.reads[0]
        return arguments[name].swapaxes(0, self.tile_axes.get(name, 0))

    def _name_of(self, variant: str) -> str:
        return f"{self.function.__module__}.{self.function.__name__}-{variant}"

    def _note_as_compiled(self, variant: str) -> None:
        if variant not in self.compiled_variants:
            cache.mark(self._name_of(variant))
            self.compiled_variants.add(variant)

    def _has_machine_code(self, variant: str) -> bool:
        return variant in self.compiled_variants or cache.is_marked(self._name_of(variant))

    def _seconds_to_interpret(self, arguments: _Arguments) -> float:
        tiles = self._tiles(arguments)
        operations: float
        if self.operations is None:
            operations = _OPERATIONS_PER_VALUE * math.prod(tiles.shape[1:-1])
        else:
            operations = self.operations(**arguments)
        return operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_OPERATION_AND_TILE * len(tiles))

    def _should_compile(self, variant: str, arguments: _Arguments) -> bool:
        if not _may_compile():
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
    reads: str,
    writes: str = "",
    memory: str = "",
    operations: Callable[..., float] | None = None,
    shortcut: Callable[..., bool] | None = None,
    **tile_axes: int,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Decorate a function on lanes that Python calls.

    The first three name its arguments of lanes, or of named tuples of them, with spaces between the names: the tiles
    that it reads, those that it writes, and its scratch memory. ``operations`` takes its arguments by name and gives
    the rough number of operations for one tile. ``shortcut`` takes them too, before the kernel is interpreted, and
    returns whether it has done the work in a quicker way. Tiles lie along the first axis, unless a further keyword
    gives another for an argument.
    """

    def decorate(function: Callable[..., None]) -> _Kernel:
        return _Kernel(
            function,
            reads=reads.split(),
            writes=writes.split(),
            memory=memory.split(),
            operations=operations,
            shortcut=shortcut,
            tile_axes=tile_axes,
        )

    return decorate


def scalar_kernel(function: Callable[..., None]) -> Callable[..., None]:
    """A short function without lanes that Python calls. It is compiled whenever that is possible."""
    parameters = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*positional: object, **keywords: object) -> None:
        arguments = _by_name(parameters, positional, keywords).values()
        if not (_may_compile() and _ran_compiled(function, arguments)):
            function(*arguments)

    return call


def helper(function: Callable) -> Callable:
    """A function that only kernels call."""
    HELPERS[function] = {}
    return function


def merged(function: Callable) -> Callable:
    """Paste a helper into its one caller before compiling.

    Numba optimises a function anew with all that it calls, so each level of calls adds to the wait.
    """
    HELPERS[function] = {"inline": "always"}
    return function


def inlined(function: Callable) -> Callable:
    """Compile a helper into its callers: for the bodies of inner loops."""
    HELPERS[function] = {"forceinline": True}
    return function


def stand_in(helper: Callable, on_arrays: Callable) -> None:
    """Say what takes a helper's place when kernels are interpreted."""
    STAND_INS[helper] = on_arrays


def choose_by_class(function: Callable, choices: Mapping[type, Callable]) -> None:
    """Say what takes a function's place in kernels, for each class of named tuple that its first argument may be."""
    CHOICES[function] = choices
