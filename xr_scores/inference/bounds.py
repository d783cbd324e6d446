"""From each location's distribution and the level of the field to the bounds and p-values of a band."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xr_scores.estimators.links import IDENTITY, Link
from xr_scores.inference.errors import ErrorLayers
from xr_scores.inference.level import Layers, Level


def with_bounds(estimate: xr.Variable, bound: Callable[[int], xr.Variable], sign: int) -> dict[str, xr.Variable]:
    """``bound(1)`` is the lower bound and ``bound(-1)`` the upper. A one-sided band has infinity for the other."""
    # Adding to the estimate keeps NaN where there is no band.
    lower = bound(1) if sign >= 0 else estimate - np.inf
    upper = bound(-1) if sign <= 0 else estimate + np.inf
    return {"estimate": estimate, "lower": lower, "upper": upper}


def bounds_at(errors: ErrorLayers, critical: xr.Variable | float, sign: int) -> dict[str, xr.Variable]:
    return with_bounds(errors.estimate, lambda direction: errors.bound(direction * critical), sign)


def leaves_out(band: Layers, value: xr.Variable | float) -> xr.Variable:
    return (band["lower"] > value) | (band["upper"] < value)


def band_layers(fitted: Layers, level: Level, link: Link = IDENTITY) -> dict[str, xr.Variable]:
    """The band, followed by the other fitted layers but those whose names begin with an underscore.

    The fitted estimate and standard error are on the scale of the ``link``. The band's estimate and bounds are not.
    """
    sign = level.options.sign
    null = link.forward(level.options.null)
    errors = ErrorLayers.among(fitted)
    critical = level.critical_value(fitted)
    bounds = bounds_at(errors, critical, sign)
    p_pointwise = errors.p_value(null, sign)
    p_adjusted = level.p_adjusted({**fitted, "p_pointwise": p_pointwise}, null, excluded=leaves_out(bounds, null))

    band = {name: link.inverse(layer) for name, layer in bounds.items()}
    band |= {"se": fitted["se"], "critical_value": critical, "p_adjusted": p_adjusted, "p_pointwise": p_pointwise}
    return band | {name: layer for name, layer in fitted.items() if name not in band and not name.startswith("_")}
