"""The areas of cells, and of confidence regions."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._domain import Domain
from .._time import TimeAxis, is_dates, positions
from ..regions import SETS, has_band, kind_of
from .grid import Grid, edges, find_grid, to_vectors

EARTH_RADIUS = 6371.0  # km


def _bounds(regions: xr.Dataset, coordinate: xr.DataArray) -> np.ndarray | None:
    """A coordinate's cell bounds, with the vertices last, if the Dataset holds them."""
    name = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds")
    if name not in regions.variables:
        return None
    return regions[name].transpose(*coordinate.dims, ...).values.astype(np.float64)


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


def _plain_sizes(field: xr.DataArray) -> tuple[xr.Variable, str]:
    """Lengths, areas or volumes in the units of the numeric and time coordinates."""
    sizes, units = xr.Variable((), 1.0), []
    for dim in field.dims:
        if dim != "contrast" and (at := positions(field[dim])) is not None:
            at, order = TimeAxis(field[dim]).years if is_dates(field[dim]) else at, np.argsort(at)
            sizes = sizes * xr.Variable(dim, np.diff(edges(at[order]))[np.argsort(order)])
            units.append("year" if is_dates(field[dim]) else field[dim].attrs.get("units", ""))
    if not sizes.ndim:
        raise ValueError("the domain has no grid or numeric coordinates to take areas from; pass cell_area=")
    return sizes, " ".join(units) if all(units) else ""


def _cell_areas(regions: xr.Dataset, cell_area: Any) -> tuple[xr.Variable, list[Hashable], str]:
    """The areas, the dimensions to sum them over, and their units."""
    field, grid = regions["estimate"], find_grid(regions) if cell_area is None else None
    if grid is not None:
        radius = (grid.mapping or {}).get("earth_radius", 1000 * EARTH_RADIUS) / 1000
        return _cell_angles(regions, grid) * radius**2, list(grid.dims), "km2"
    if cell_area is None:
        sizes, units = _plain_sizes(field)
        return sizes, list(sizes.dims), units
    if isinstance(cell_area, str):
        if cell_area not in regions.variables:
            raise ValueError(f"cell_area={cell_area!r} is not a variable of the regions")
        cell_area = regions[cell_area]
    sizes = Domain.of(field).align(cell_area, "cell_area").compute()
    if (sizes < 0).any():
        raise ValueError("cell_area has negative values")
    dims = [dim for dim in field.dims if dim in (getattr(cell_area, "dims", ()) or field.dims)]
    return sizes, dims, getattr(cell_area, "attrs", {}).get("units", "")


def area(regions: xr.Dataset, cell_area: Any) -> xr.Dataset:
    kind_of(regions, "area")
    sizes, dims, units = _cell_areas(regions, cell_area)
    weights = sizes.where(has_band(regions), 0)
    total = weights.sum(dims, skipna=False)
    areas = xr.Variable.concat([(regions[name].variable * weights).sum(dims, skipna=False) for name in SETS], "region")
    described = {"units": units} if units else {}
    result = {
        "area": (areas.dims, areas.data, {"long_name": "area of the set", **described}),
        "fraction": (
            areas.dims,
            (areas / total).data,
            {"long_name": "share of the area that has a band", "units": "1"},
        ),
        "total_area": (total.dims, total.data, {"long_name": "area that has a band", **described}),
    }
    coords = regions["inner"].coords.to_dataset().drop_dims(dims, errors="ignore").coords
    return xr.Dataset(result, coords, regions.attrs).assign_coords(region=list(SETS))
