"""Scales on which the error of an estimate with a bounded range is nearly symmetric.

The band is made on the link's scale and carried back. A result names its link in the attribute ``scale`` of ``se``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

_JUST_UNDER_ONE = 1 - 1e-15  # keeps a perfect correlation finite on its link's scale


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


def _fishers_z(correlation: Any) -> Any:
    return _log_odds((1 + _JUST_UNDER_ONE * correlation) / 2) / 2


IDENTITY = Link(None, _as_it_is, _as_it_is)
LOGIT = Link("logit", _log_odds, expit)
FISHER = Link("Fisher z", _fishers_z, np.tanh)
LINKS = {link.name: link for link in (IDENTITY, LOGIT, FISHER)}
