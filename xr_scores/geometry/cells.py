"""The sizes of cells."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.geometry.finding import UnreadableGridError, find_grid, with_holes_filled
from xr_scores.geometry.grid import Grid, cell_ends, to_vectors
from xr_scores.inputs.coordinates import is_geographic
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, positions
from xr_scores.result.dimensions import roles_of
from xr_scores.result.sets import domain_dims

EARTH_RADIUS = 6371.0  # km


def _bounds(regions: xr.Dataset, coordinate: xr.DataArray) -> np.ndarray | None:
    """A coordinate's cell bounds, with the vertices last, if the Dataset holds them."""
    name = (
        coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds") or coordinate.attrs.get("original_bounds")
    )
    if name not in regions.variables:
        return None
    return regions[name].transpose(*coordinate.dims, ...).values.astype(np.float64) * coordinate.attrs.get("factor", 1)


def _solid_angles(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Of polygons with great-circle sides and their vertices along the last axis, as fans of triangles."""
    vertices = to_vectors(lon, lat)
    a, b, c = vertices[..., :1, :], vertices[..., 1:-1, :], vertices[..., 2:, :]
    halves = np.arctan2(np.sum(a * np.cross(b - a, c - a), axis=-1), 1 + np.sum(a * b + b * c + c * a, axis=-1))
    return abs(2 * np.nansum(halves, axis=-1))


def _cell_angles(regions: xr.Dataset, grid: Grid) -> xr.Variable:
    x_bounds, y_bounds = _bounds(regions, grid.x), _bounds(regions, grid.y)
    if not grid.has_axes and x_bounds is not None and y_bounds is not None:
        return xr.Variable(grid.x.dims, _solid_angles(x_bounds, y_bounds))
    if len(grid.dims) == 1:
        raise ValueError(
            "points have no area of their own: pass cell_area=, or add the coordinates' bounds to the regions"
        )
    if any(axis.size == 1 and bounds is None for axis, bounds in ((grid.x, x_bounds), (grid.y, y_bounds))):
        raise ValueError("a single row or column has no known width: pass cell_area=, or add the coordinates' bounds")
    back = {dim: np.argsort(order) for dim, order in grid.axes[0].items()} if grid.has_axes else {}
    if not (grid.has_axes and grid.in_degrees):
        quads = [np.stack([c[:-1, :-1], c[:-1, 1:], c[1:, 1:], c[1:, :-1]], axis=-1) for c in grid.corners()]
        return xr.Variable(grid.dims, _solid_angles(*quads)).isel(back)
    (x, y), (row, column) = grid.axis_edges(), grid.dims
    widths, heights = np.diff(x)[back[column]], np.diff(np.sin(np.radians(y)))[back[row]]
    if x_bounds is not None:
        span = np.ptp(x_bounds, axis=1)
        widths = np.where((span > 180) & (len(span) > 1), 360 - span, span)
    if y_bounds is not None:
        heights = np.ptp(np.sin(np.radians(y_bounds.clip(-90, 90))), axis=1)
    return xr.Variable(grid.dims, np.outer(heights, np.radians(widths)))


def _is_latitude(axis: xr.DataArray) -> bool:
    return is_geographic(axis, "latitude") or axis.name in ("rlat", "grid_latitude")


def _plain_sizes(regions: xr.Dataset) -> tuple[xr.Variable, str]:
    """Lengths, areas or volumes in the units of the numeric and time coordinates."""
    roles = roles_of(regions)
    dims = [dim for dim in domain_dims(regions) if roles[dim] != "contrast" and positions(regions[dim]) is not None]
    if not dims:
        raise ValueError("the domain has no grid or numeric coordinates to take areas from; pass cell_area=")
    measured = [dim for dim in dims if dim in regions.coords and roles[dim] in ("time", "axis")]
    if not measured:
        return xr.Variable(dims, np.ones([regions.sizes[dim] for dim in dims])), ""
    sizes = xr.Variable((), 1.0)
    units: list[str] = []
    for dim in measured:
        axis = decoded(regions[dim]) if roles[dim] == "time" else regions[dim]
        at = TimeAxis(axis).years if is_dates(axis) else np.asarray(positions(axis))
        sides, unit = np.array(cell_ends(np.sort(at))), "year" if is_dates(axis) else axis.attrs.get("units", "")
        if _is_latitude(axis):  # zones, of which those near the poles are small
            sides, unit = np.sin(np.radians(sides.clip(-90, 90))), ""
        sizes, units = sizes * xr.Variable(dim, np.diff(sides, axis=0)[0, np.argsort(np.argsort(at))]), [*units, unit]
    return sizes, " ".join(units) if all(units) else ""


def cell_areas(regions: xr.Dataset, grid: Grid | None, cell_area: Any) -> tuple[xr.Variable, list[Hashable], str]:
    """The areas, the dimensions to sum them over, and their units."""
    field = regions["estimate"]
    if grid is not None:
        radius = (grid.mapping or {}).get("earth_radius", 1000 * EARTH_RADIUS) / 1000
        return _cell_angles(regions, grid) * radius**2, list(grid.dims), "km2"
    if cell_area is None:
        sizes, units = _plain_sizes(regions)
        return sizes, list(sizes.dims), units
    if isinstance(cell_area, str):
        if cell_area not in regions.variables:
            raise ValueError(f"cell_area={cell_area!r} is not a variable of the regions")
        cell_area = regions[cell_area]
    sizes = Domain.of(field).align(cell_area, "cell_area").compute()
    if (sizes < 0).any():
        raise ValueError("cell_area has negative values")
    given = set(getattr(cell_area, "dims", ()) or field.dims)
    with suppress(UnreadableGridError):  # weights by latitude stand for every longitude
        if (grid := find_grid(regions)) and given & set(grid.dims):
            given |= set(grid.dims)
    dims = [dim for dim in domain_dims(regions) if dim in given]
    return sizes, dims, getattr(cell_area, "attrs", {}).get("units", "")


def known_areas(band: xr.Dataset, cell_area: Any) -> xr.Variable | None:
    """The cells' areas, up to a factor, where they are given or the domain lies on the Earth; otherwise None."""
    if cell_area is not None:
        return cell_areas(band, None, cell_area)[0].fillna(0)
    try:
        grid = find_grid(band)
    except UnreadableGridError as error:
        warn(f"all locations count alike, since their areas are unknown: {error}. Or pass cell_area=")
        return None
    if grid is None:
        zonal = [dim for dim in domain_dims(band) if dim in band.coords and _is_latitude(band[dim])]
        return _plain_sizes(band.isel({dim: 0 for dim in domain_dims(band) if dim not in zonal}))[0] if zonal else None
    if len(grid.dims) == 1 and _bounds(band, grid.x) is None:  # stations
        return None
    if grid.has_axes and 1 in grid.sizes.values():  # a transect
        return xr.Variable(grid.dims, np.cos(np.radians(grid.centres()[1]))).isel(
            {dim: np.argsort(order) for dim, order in grid.axes[0].items()}
        )
    lined, grid = with_holes_filled(band[["estimate"]].merge(band.coords), grid)
    return _cell_angles(lined, grid).isel({dim: slice(band.sizes[dim]) for dim in grid.dims}).fillna(0)
