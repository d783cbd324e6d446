"""What kernels may call, beside the operations on lanes. The compiler and the interpreter each make their own of it."""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

HELPERS: dict[Callable, Mapping[str, Any]] = {}  # each with its options for Numba
STAND_INS: dict[Callable, Callable] = {}  # what takes a helper's place when kernels are interpreted
CHOICES: dict[Callable, Mapping[type, Callable]] = {}  # what takes a function's place, by its first argument's class


def globals_of(function: Callable, translate: Callable[[Callable], Callable]) -> dict[str, Any]:
    """Those of the function's module, with each function that it calls translated."""
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(namespace.get(name), FunctionType):
            namespace[name] = translate(namespace[name])
    return namespace
