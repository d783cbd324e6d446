"""Figures of bands and regions. Reached through ``.scores.plot``; nothing here is public."""

from typing import Any

import xarray as xr

from xr_scores._errors import check_choice, listing, warn
from xr_scores.geometry.finding import UnreadableGridError, find_grid, with_holes_filled
from xr_scores.inputs.domain import Domain
from xr_scores.plot import curves, fields, surfaces
from xr_scores.plot.layout import Choices, Panels
from xr_scores.result.reading import as_band, as_regions
from xr_scores.result.roles import is_ordered
from xr_scores.result.sets import SETS, domain_dims, has_band

__all__ = ["Choices", "plot"]

_DRAWN = ("estimate", "lower", "upper", "observed", "semi_axes", *SETS)


def _named_axis(band: xr.Dataset, name: Any) -> Any:
    if name not in band["estimate"].dims and (name not in band.coords or band[name].ndim != 1):
        raise ValueError(f"{name!r} is not a one-dimensional coordinate of the band, which has {listing(band.coords)}")
    return band[name].dims[0]


def plot(band: xr.Dataset, truth: Any, choices: Choices) -> Panels:
    """Pick the kind of figure by the domain, compute what it needs once, and draw it."""
    band = as_band(band, "plot")
    check_choice("style", choices.style, ("contour", "filled"))
    if choices.together or choices.style == "filled" or any(name in band.data_vars for name in SETS):
        as_regions(band, "this plot")
    if choices.together and choices.style == "filled":
        raise ValueError("together=True draws contours, so it cannot be combined with style='filled'")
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
    band = band[[name for name in _DRAWN if name in band.data_vars]]
    if truth is not None:
        band["truth"] = Domain.of(band["estimate"]).align(truth, "truth")
    band = band.compute()
    if grid:
        band, grid = with_holes_filled(band, grid)
    if band.attrs["function"] == "ellipsoid" and 2 <= band["estimate"].size <= 6 and choices.ax is None:
        return curves.draw_ellipses(band, choices)
    if grid:
        from xr_scores.plot.maps import surface_of

        present = has_band(band)
        occupied = present.any([dim for dim in present.dims if dim not in grid.dims])
        return fields.draw(band, surface_of(grid, occupied, choices), choices)

    dims = [dim for dim in domain_dims(band) if dim not in facets and band.sizes[dim] > 1]
    continuous = [dim for dim in dims if is_ordered(band, dim)]
    named = [name for name in (choices.y, choices.x) if name is not None]
    free = [dim for dim in continuous if dim not in [_named_axis(band, name) for name in named]]
    if len(named) == 2 or (not named and len(free) >= 2) or (choices.y and free):
        x = choices.x or free.pop()
        return fields.draw(band, surfaces.plain(band[x], band[choices.y or free.pop()]), choices)
    return curves.draw(band, (named or continuous or dims or [None])[-1], choices)
