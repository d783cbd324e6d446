"""Scales on which the error of an estimate with a bounded range is nearly symmetric.

The band is made on the link's scale and carried back. A result names its link in the attribute ``scale`` of ``se``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit


class Link(NamedTuple):
    """Both functions rise, and take numbers or arrays of any kind."""

    name: str | None
    forward: Callable[[Any], Any]  # onto the link's scale; what lies beyond the range becomes infinite
    inverse: Callable[[Any], Any]

    def se_attrs(self, quantity: str) -> dict[str, str]:
        if self.name is None:
            return {}
        return {"long_name": f"standard error of {quantity}, on the {self.name} (link) scale", "scale": self.name}


def _as_it_is(value: Any) -> Any:
    return value


def _log_odds(probability: Any) -> Any:
    return logit(np.clip(probability, 0, 1))


IDENTITY = Link(None, _as_it_is, _as_it_is)
LOGIT = Link("logit", _log_odds, expit)
LINKS = {link.name: link for link in (IDENTITY, LOGIT)}
