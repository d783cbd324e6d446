"""Which variables of a band describe the distribution of a location's error."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xr_scores.inference import student

# Where a band has these, its ``dof``, ``t_scale`` and ``t_power`` are those of a location drawn at random.
POINTWISE_NAMES = {"dof": "pointwise_dof", "t_scale": "pointwise_scale", "t_power": "pointwise_power"}


def distribution_of(layers: Mapping[Any, xr.Variable], *, pointwise: bool) -> list[xr.Variable]:
    """The degrees of freedom, followed by the shape that ``student.statistic`` takes.

    With ``pointwise`` it is each location's own distribution; without, the one that the critical value was found for.
    """
    chosen = {"dof": layers["dof"]}
    chosen |= {name: layers.get(name, xr.Variable((), usual)) for name, usual in student.SHAPE.items()}
    if pointwise and all(own in layers for own in POINTWISE_NAMES.values()):
        chosen |= {name: layers[own] for name, own in POINTWISE_NAMES.items()}
    return list(chosen.values())
