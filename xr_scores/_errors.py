"""The package's warning, and the checks and wording that its messages share."""

import difflib
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any

import numpy as np

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_NOTED: ContextVar[list[str] | None] = ContextVar("noted", default=None)
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


class ScoresWarning(UserWarning):
    """The result stands, but something about the input or the method deserves a look."""


def is_on_cluster_worker() -> bool:
    """Whether this runs in a task of a cluster."""
    distributed = sys.modules.get("distributed")  # there is no cluster unless it has been imported
    if distributed is None:
        return False
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


@contextmanager
def gathering(variable: ContextVar[list[Any] | None]) -> Iterator[list[Any]]:
    """Put a new list into the variable for the length of the block."""
    gathered: list[Any] = []
    token = variable.set(gathered)
    try:
        yield gathered
    finally:
        variable.reset(token)


def noting_warnings() -> AbstractContextManager[list[str]]:
    """Gather the warnings that are given meanwhile, so that a result can keep them. Each is given only once."""
    return gathering(_NOTED)


def holding_warnings() -> AbstractContextManager[list[str]]:
    """Gather warnings in place of giving them."""
    return gathering(_HELD)


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package; on a worker of a cluster, warn its client."""
    held = _HELD.get()
    if held is not None:
        held.append(message)
        return
    noted = _NOTED.get()
    if noted is not None:
        if message in noted:
            return
        noted.append(message)
    if is_on_cluster_worker():
        sys.modules["distributed"].warn(message, ScoresWarning)
        return
    frame = sys._getframe()
    stacklevel = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, ScoresWarning, stacklevel=stacklevel)


def value_text(value: object) -> str:
    """One value of a coordinate. A date at midnight is shown without its time."""
    if isinstance(value, tuple):  # of a MultiIndex
        value = str(value)
    scalar = np.asarray(value)
    if scalar.dtype.kind == "M":
        return str(np.datetime_as_string(scalar, "auto"))
    if scalar.dtype.kind == "f":
        return f"{scalar.item():g}"
    return str(scalar.item()).removesuffix(" 00:00:00")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, cut short if they are many."""
    # NumPy's strings are made plain ones first, lest they show as np.str_('a').
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    if not shown:
        return "none"
    text = ", ".join(shown[:most])
    if len(shown) > most:
        text += f" and {len(shown) - most} more"
    return text


def suggestion(name: object, choices: Iterable[object]) -> str:
    """For a message, the choice that a misspelt name may have meant; "" if none is close."""
    close = difflib.get_close_matches(str(name), [str(choice) for choice in choices], n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    is_comparable = isinstance(value, str | int | None)  # unlike an array
    if not is_comparable or value not in choices:
        raise ValueError(f"{name}={value!r} is not valid; choose from {listing(choices, most=20)}")


def refuse_dataset(values: Any, name: str) -> None:
    if hasattr(type(values), "data_vars"):
        raise TypeError(f"{name} is a Dataset; select one of its variables, {listing(values.data_vars)}")


def _is_whole(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """The argument ``name`` as an int, if it is a whole number of any type from ``least`` to ``most``."""
    if not _is_whole(value):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if float(value) < least:
        raise ValueError(f"{name}={value} is out of range; it must be at least {least}")
    if float(value) > most:
        raise ValueError(f"{name}={value} is out of range; it must be at most {most:,.0f}")
    return int(value)
