"""What a result is drawn on: a map, plain axes, or one axis."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_scores._errors import listing, warn
from xr_scores._types import Field
from xr_scores.geometry.finding import find_grid
from xr_scores.geometry.grid import Grid, UnreadableGridError
from xr_scores.geometry.healpix_grids import HealpixGrid, has_library
from xr_scores.geometry.lining import with_holes_filled, with_plain_holes_filled
from xr_scores.geometry.polygons import Polygons
from xr_scores.geometry.unstructured import Unstructured
from xr_scores.inputs.field.domain import Domain
from xr_scores.plot.choices import Choices
from xr_scores.plot.layout import MOST_PANELS
from xr_scores.plot.plain_axes import mesh_like_the_users, plain_mesh
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.stippled import STIPPLED
from xr_scores.plot.surfaces import Surface
from xr_scores.result.dimensions import is_ordered, roles_of
from xr_scores.result.sets import SETS, domain_dims, has_band, is_regions

LONE_VALUE = "_target"  # the dimension, of length one, along which a result without any is drawn
_DRAWN = ("estimate", "lower", "upper", "observed", "semi_axes", STIPPLED)


def locate(
    band: xr.Dataset, choices: Choices, truth: Field | None = None
) -> tuple[xr.Dataset, Surface | Hashable | None]:
    """What is drawn of the band, computed once, and its surface or else the name of its axis, if it has one."""
    unknown = [name for name in choices.facets if name not in band.dims]
    if unknown:
        raise ValueError(f"cannot make panels of {listing(unknown)}: the dimensions are {listing(band.dims)}")
    band = presentation_of(band).drawable(band)
    choices = _with_own_axis(band, choices)
    grid = _grid_to_map(band, choices)
    if choices.projection is not None and grid is None:
        raise ValueError("projection= needs a map, but no longitude and latitude or grid mapping were found")

    polygons = _polygons_of(band, grid) if grid is not None and grid.is_unstructured else None
    band = _what_is_drawn(band, truth).compute()
    if grid is None:
        return _on_plain_axes(band, choices)

    from xr_scores.plot.maps import surface_of  # which loads cartopy

    band, grid = with_holes_filled(band, grid)
    present = has_band(band)
    occupied = present.any([dim for dim in present.dims if dim not in grid.dims])
    return band, surface_of(grid, occupied, choices, polygons)


def drawn_sizes(band: xr.Dataset) -> dict[Hashable, int]:
    """The dimensions along which the drawing varies. Those of regions include their thresholds and sides."""
    widest = "inner" if "inner" in band else "estimate"
    return dict(band[widest].sizes)


def spare_dims(band: xr.Dataset, dims: Sequence[Hashable]) -> list[Hashable]:
    """Those along which the drawing varies, beside these."""
    return [dim for dim, size in drawn_sizes(band).items() if dim not in dims and size > 1]


def only_along(band: xr.Dataset, dims: Sequence[Hashable], layer: str) -> xr.Dataset:
    """The band without any dimension but these, for a layer, which has no panels to show others in."""
    varying = spare_dims(band, dims)
    if varying:
        raise ValueError(
            f"{layer} draws one layer, but the result also varies along {listing(varying)}; select with .sel, "
            "or pass a FacetGrid or an array of axes as ax="
        )
    return band.isel({dim: 0 for dim in drawn_sizes(band) if dim not in dims})


def _with_own_axis(band: xr.Dataset, choices: Choices) -> Choices:
    axis = presentation_of(band).own_axis
    is_free = not (choices.x or choices.y or axis in choices.facets)
    return replace(choices, x=axis) if is_free and band.sizes.get(axis, 1) > 1 else choices


def _grid_to_map(band: xr.Dataset, choices: Choices) -> Grid | None:
    """The band's horizontal grid, if it is to be drawn as a map."""
    if choices.x or choices.y:
        return None
    try:
        grid = find_grid(band)
    except UnreadableGridError as error:
        warn(f"there is no map, since {error}")
        return None
    if grid is None:
        return None
    if isinstance(grid, HealpixGrid) and not has_library():
        warn("there is no map, since the places of HEALPix cells need a library: pip install 'xr-scores[healpix]'")
        return None
    is_cut_into_panels = any(dim in choices.facets for dim in grid.dims)
    is_transect = len(grid.dims) == 2 and 1 in grid.sizes.values()
    if is_cut_into_panels or is_transect:
        return None
    return grid


def _polygons_of(band: xr.Dataset, grid: Grid) -> Polygons | None:
    """The cells of an unstructured grid; None if it is drawn as points."""
    mesh = Unstructured(band, grid)
    if mesh.is_stations:
        return None
    try:
        polygons = mesh.polygons()
    except UnreadableGridError as error:
        warn(f"the map shows points, since {error}")
        return None
    return None if mesh.are_far_apart(polygons) else polygons


def _what_is_drawn(band: xr.Dataset, truth: Field | None) -> xr.Dataset:
    names = [name for name in _DRAWN if name in band.data_vars]
    if is_regions(band):
        names += SETS
    band = band[names]
    if truth is not None:
        band["truth"] = Domain.of(band["estimate"]).align(truth, "truth")
    return band


def _on_plain_axes(band: xr.Dataset, choices: Choices) -> tuple[xr.Dataset, Surface | Hashable | None]:
    surface = _plain_axes(band, choices)
    if not isinstance(surface, Surface):
        return band, surface
    has_other_axes = any(name not in band.dims for name in (choices.x, choices.y) if name is not None)
    if has_other_axes:  # which would have no values in the lining
        return band, surface
    lined = with_plain_holes_filled(band, surface.dims)
    return lined, _plain_axes(lined, choices)


def _plain_axes(band: xr.Dataset, choices: Choices) -> Surface | Hashable | None:
    """A mesh if two axes are named or can be found, and otherwise the name of one axis."""
    roles = roles_of(band)
    dims = [dim for dim in domain_dims(band) if dim not in choices.facets and band.sizes[dim] > 1]
    ordered = [dim for dim in dims if is_ordered(band, dim)]
    ordered.sort(key=lambda dim: roles[dim] != "vertical")  # vertical ones come first
    named = [name for name in (choices.y, choices.x) if name is not None]
    named_dims = [_dim_of_axis(band, name) for name in named]
    free = [dim for dim in ordered if dim not in named_dims]

    both_are_named = len(named) == 2
    both_are_found = not named and len(free) >= 2
    x_is_found = bool(choices.y and free)
    if both_are_named or both_are_found or x_is_found:
        x = choices.x if choices.x else free.pop()
        y = choices.y
        if not y:
            y = free[0] if roles[free[0]] == "vertical" else free[-1]
        if choices.ax is None:
            return plain_mesh(band[x], band[y])
        return mesh_like_the_users(choices.given_axes.flat[0], band[x], band[y], may_swap=not named)

    if named:
        return named[-1]
    if not dims:
        return None
    too_long_for_panels = [dim for dim in dims if band.sizes[dim] > MOST_PANELS]
    x = too_long_for_panels[0] if len(too_long_for_panels) == 1 else (ordered or dims)[-1]
    return _covariate(band, x) if roles.get(x) == "point" else x


def _dim_of_axis(band: xr.Dataset, name: Hashable) -> Hashable:
    """The dimension along which a coordinate runs that the user named as an axis."""
    is_coordinate = name in band.coords and band[name].ndim == 1
    if not is_coordinate and name not in band["estimate"].dims:
        raise ValueError(f"{name!r} is not a one-dimensional coordinate of the band, which has {listing(band.coords)}")
    return band[name].dims[0]


def _covariate(band: xr.Dataset, dim: Hashable) -> Hashable:
    """For the points of a regression: a covariate that orders them, or whose ties are the same point."""
    for name, coordinate in band.coords.items():
        is_covariate = name != dim and coordinate.dims == (dim,) and coordinate.dtype.kind in "iuf"
        if is_covariate and coordinate.to_index().nunique() > 1 and _ties_agree(band["estimate"], coordinate):
            return name
    return dim


def _ties_agree(estimate: xr.DataArray, covariate: xr.DataArray) -> bool:
    """Whether points with the same value of the covariate have the same estimate."""
    by_point = estimate.transpose(covariate.dims[0], ...).values.reshape(covariate.size, -1)
    in_order = by_point[covariate.values.argsort()]
    is_tied = np.diff(np.sort(covariate.values)) == 0
    return np.allclose(in_order[1:][is_tied], in_order[:-1][is_tied], equal_nan=True)
