"""The package's warning, and the checks and wording that its messages share."""

import difflib
import math
import os
import sys
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any


class ScoresWarning(UserWarning):
    """The result stands, but something about the input or the method deserves a look."""


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package; on a worker of a cluster, warn its client."""
    if distributed := sys.modules.get("distributed"):
        try:
            distributed.get_worker()
        except ValueError:
            pass
        else:
            distributed.warn(message, ScoresWarning)
            return
    frame, level, package = sys._getframe(), 1, os.path.dirname(__file__) + os.sep
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ScoresWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Items for a message, cut short if they are many."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "") or "none"


def suggestion(name: Any, choices: Iterable[Any]) -> str:
    close = difflib.get_close_matches(str(name), [str(choice) for choice in choices], n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    choices = list(choices)
    if not (isinstance(value, str | int | None) and value in choices):
        raise ValueError(f"{name}={value!r} is not valid; choose from {listing(choices, 20)}")


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if not least <= float(value) <= most:
        limits = f"at least {least}" if float(value) < least else f"at most {most:,.0f}"
        raise ValueError(f"{name}={value} is out of range; it must be {limits}")
    return int(value)  # type: ignore[call-overload]
