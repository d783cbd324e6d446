"""The scaled and reshaped Student's t that is nearest to a simulated distribution.

Three numbers then stand for the whole table in a result, so that p-values can be found from a saved band.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xr_scores.inference import student
from xr_scores.inference.tail_tables import TailTable

MATCHED = ("dof", "t_scale", "t_power")  # the parts of a shape

_TAILS = np.geomspace(0.25, 1e-8, 16)  # at which shapes are compared
_DOFS = np.geomspace(1, 3000, 100)
_POWERS = np.linspace(0.3, 1.5, 49)
_LEAST_GROWTH = 1e-3  # of the logarithm of a quantile from one tail to the next, where a table has run out


class _Shapes(NamedTuple):
    dof: np.ndarray
    power: np.ndarray
    log_quantiles: np.ndarray  # (shapes, 1 + tails): at the tail that is to be exact, then at the others


@lru_cache(maxsize=2)
def _shapes(exact_at: float) -> _Shapes:
    dof = _DOFS[:, None, None]
    power = _POWERS[:, None]
    plain = student.exact_point(np.r_[exact_at, _TAILS], dof)
    quantiles = np.sinh(np.arcsinh(plain * power) / power)
    dof, power = np.broadcast_arrays(dof, power)
    return _Shapes(dof.ravel(), power.ravel(), np.log(quantiles).reshape(dof.size, -1))


def matching(distribution: TailTable, exact_at: float) -> dict[str, float]:
    """The shape that is nearest to a distribution from a tail of 0.25 to one of 1e-8, and equal at one tail."""
    shapes = _shapes(exact_at)
    wanted = np.log(distribution.inverse_tail(np.r_[exact_at, _TAILS]))
    log_scale = wanted[0] - shapes.log_quantiles[:, 0]
    misses = shapes.log_quantiles[:, 1:] + log_scale[:, None] - wanted[1:]
    # A miss in a quantile counts by what it does to the tail.
    steepness = np.gradient(np.log(_TAILS)) / np.minimum(-np.gradient(wanted[1:]), -_LEAST_GROWTH)
    best = np.argmin(misses**2 @ steepness**2)
    return {"dof": shapes.dof[best], "t_scale": np.exp(log_scale[best]), "t_power": shapes.power[best]}
