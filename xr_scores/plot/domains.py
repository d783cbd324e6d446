"""What a result is drawn on: a map, plain axes, or one axis."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import listing, warn
from xr_scores.geometry.finding import UnreadableGridError, find_grid, with_holes_filled
from xr_scores.inputs.domain import Domain
from xr_scores.plot import surfaces
from xr_scores.plot.layout import Choices
from xr_scores.result.dimensions import is_ordered, roles_of
from xr_scores.result.sets import SETS, domain_dims, has_band, is_regions

_DRAWN = ("estimate", "lower", "upper", "observed", "semi_axes")


def _named_axis(band: xr.Dataset, name: Any) -> Any:
    if name not in band["estimate"].dims and (name not in band.coords or band[name].ndim != 1):
        raise ValueError(f"{name!r} is not a one-dimensional coordinate of the band, which has {listing(band.coords)}")
    return band[name].dims[0]


def _covariate(band: xr.Dataset, x: Hashable) -> Hashable:
    """For the points of a regression: a covariate that orders them, or whose ties are the same point."""
    for name, c in band.coords.items():
        if name != x and c.dims == (x,) and c.dtype.kind in "iuf" and c.to_index().nunique() > 1:
            values = band["estimate"].transpose(x, ...).values.reshape(c.size, -1)[c.values.argsort()]
            tied = np.diff(np.sort(c.values)) == 0
            if np.allclose(values[1:][tied], values[:-1][tied], equal_nan=True):
                return name
    return x


def locate(band: xr.Dataset, truth: Any, choices: Choices) -> tuple[xr.Dataset, surfaces.Surface | Hashable | None]:
    """What is drawn of the band, computed once, and its surface or else the name of its axis."""
    facets = [name for name in (choices.row, choices.col) if name is not None]
    if unknown := [name for name in facets if name not in band.dims]:
        raise ValueError(f"cannot make panels of {listing(unknown)}: the dimensions are {listing(band.dims)}")
    try:
        grid = None if choices.x or choices.y else find_grid(band)
    except UnreadableGridError as error:
        warn(f"there is no map, since {error}")
        grid = None
    if grid and (set(grid.dims) & set(facets) or (len(grid.dims) == 2 and 1 in grid.sizes.values())):
        grid = None
    if choices.projection is not None and grid is None:
        raise ValueError("projection= needs a map, but no longitude and latitude or grid mapping were found")
    band = band[[name for name in _DRAWN + SETS * is_regions(band) if name in band.data_vars]]
    if truth is not None:
        band["truth"] = Domain.of(band["estimate"]).align(truth, "truth")
    band = band.compute()
    if grid:
        from xr_scores.plot.maps import surface_of

        band, grid = with_holes_filled(band, grid)
        present = has_band(band)
        return band, surface_of(grid, present.any([dim for dim in present.dims if dim not in grid.dims]), choices)

    roles = roles_of(band)
    dims = [dim for dim in domain_dims(band) if dim not in facets and band.sizes[dim] > 1]
    continuous = sorted((dim for dim in dims if is_ordered(band, dim)), key=lambda dim: roles[dim] != "vertical")
    named = [name for name in (choices.y, choices.x) if name is not None]
    free = [dim for dim in continuous if dim not in [_named_axis(band, name) for name in named]]
    if len(named) == 2 or (not named and len(free) >= 2) or (choices.y and free):
        x = choices.x or free.pop()
        return band, surfaces.plain(band[x], band[choices.y or free.pop(0 if roles[free[0]] == "vertical" else -1)])
    x = (named or continuous or dims or [None])[-1]
    return band, _covariate(band, x) if roles.get(x) == "point" and not named else x
