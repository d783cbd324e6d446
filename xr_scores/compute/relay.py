"""Carrying the warnings of a task to the caller.

Under dask's process scheduler a task runs in a process whose warnings nobody sees, and only its result comes back. So
the warnings travel with the result, and are given where it is unpickled.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from xr_scores._errors import holding_warnings, warn


@dataclass
class Relayed:
    """Dask fuses a task with its only user, and then never pickles its result. So this needs two users."""

    value: Any
    messages: list[str]
    caller: int  # the id of the process that built the graph

    def deliver(self) -> None:
        """Give the warnings here, unless that has been done."""
        while self.messages:
            warn(self.messages.pop(0))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.caller == os.getpid():
            self.deliver()

    def __sizeof__(self) -> int:
        """For dask, which spills and places tasks by it."""
        return getattr(self.value, "nbytes", 0)


def relayed(caller: int, function: Callable[..., Any], *arguments: Any) -> Relayed:
    with holding_warnings() as messages:
        return Relayed(function(*arguments), messages, caller)
