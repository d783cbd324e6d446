"""Stretches that were dropped from a grid are lined with missing cells, lest their neighbours grow into them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from xr_scores.geometry.grid import Grid, to_degrees, to_vectors
from xr_scores.geometry.holes import NEIGHBOURHOOD, WIDE, find_holes
from xr_scores.inputs.field.coordinates import is_horizontal_axis

_ROOM_FOR_TWO = 2.5  # steps between the centres on either side of a hole, beyond which it lacks two cells or more


def _lined_axis(axis: xr.DataArray, order: np.ndarray, ascending: np.ndarray) -> xr.DataArray | None:
    """The axis, and then the labels of the cells just inside its holes; None if it has no holes."""
    holes = find_holes(ascending)
    if not len(holes.before):
        return None
    labels = axis.values[order]
    first_in_hole = labels[holes.before] + holes.step_before
    last_in_hole = labels[holes.before + 1] - holes.step_after
    mean_step = (holes.step_before + holes.step_after) / 2
    lacks_several = np.diff(ascending)[holes.before] > _ROOM_FOR_TWO * mean_step
    lined = np.r_[axis.values, first_in_hole, last_in_hole[lacks_several]]
    return xr.DataArray(lined, dims=axis.dims, name=axis.name, attrs=axis.attrs)


def _padded(band: xr.Dataset, dim: Hashable, size: int) -> xr.Dataset:
    """With missing cells at the end of a dimension, which loses its labels."""
    return band.drop_vars([dim], errors="ignore").pad({dim: (0, size - band.sizes[dim])}, keep_attrs=True)


def _padded_to(band: xr.Dataset, axis: xr.DataArray) -> xr.Dataset:
    return _padded(band, axis.dims[0], axis.size).assign_coords({axis.name: axis})


def _with_lined_axes(band: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, Grid]:
    axes = grid.axes
    x = _lined_axis(grid.x, axes.order[grid.x.dims[0]], axes.x)
    y = _lined_axis(grid.y, axes.order[grid.y.dims[0]], axes.y)
    if x is not None:
        band = _padded_to(band, x)
        grid = replace(grid, x=x)
    if y is not None:
        band = _padded_to(band, y)
        grid = replace(grid, y=y)
    return band, grid


def _lining_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of unit vectors: before which rows the lining goes, and its own vectors."""
    steps = np.diff(rows, axis=0)
    gaps = np.ma.median(np.ma.masked_invalid(np.linalg.norm(steps, axis=2)), axis=1).filled(0)
    usual = median_filter(gaps, NEIGHBOURHOOD, mode="mirror")
    before_hole = np.flatnonzero((gaps > WIDE * usual) & (usual > 0))
    after_hole = before_hole + 1

    # Each side of a hole goes on by its own last step. A lone row has none, so the steps over holes are cut down.
    steps[before_hole] *= (usual[before_hole] / gaps[before_hole])[:, None, None]
    first_in_hole = rows[before_hole] + steps.take(before_hole - 1, axis=0, mode="clip")
    last_in_hole = rows[after_hole] - steps.take(after_hole, axis=0, mode="clip")
    return np.r_[after_hole, after_hole], np.concatenate([first_in_hole, last_in_hole])


def _with_lined_rows(band: xr.Dataset, grid: Grid, dim: Hashable) -> tuple[xr.Dataset, Grid]:
    """Of a curvilinear grid, whose rows along ``dim`` must stay in order."""
    axis = grid.dims.index(dim)
    rows = np.moveaxis(to_vectors(*grid.centres()), axis, 0)
    places, lining = _lining_rows(rows)
    if not len(places):
        return band, grid
    order = np.insert(np.arange(len(rows)), places, len(rows) + np.arange(len(places)))
    lon, lat = to_degrees(np.moveaxis(np.concatenate([rows, lining])[order], 0, axis))
    x = xr.DataArray(lon, dims=grid.dims, name=grid.x.name, attrs=grid.x.attrs)
    y = xr.DataArray(lat, dims=grid.dims, name=grid.y.name, attrs=grid.y.attrs)
    band = _padded(band, dim, len(order)).isel({dim: order})
    return band.assign_coords({x.name: x, y.name: y}), replace(grid, x=x, y=y)


def with_holes_filled(band: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, Grid]:
    """The band's own cells keep their order, and every variable is NaN in the lining."""
    if grid.has_axes:
        return _with_lined_axes(band, grid)
    if not grid.is_unstructured:
        for dim in grid.dims:
            band, grid = _with_lined_rows(band, grid, dim)
    return band, grid


def with_plain_holes_filled(band: xr.Dataset, dims: Iterable[Hashable]) -> xr.Dataset:
    """The same for those of these dimensions that are horizontal, where they are drawn as plain axes."""
    for dim in dims:
        axis = band[dim]
        if dim in band.coords and axis.dtype.kind in "iuf" and is_horizontal_axis(axis):
            order = np.argsort(axis.values)
            lined = _lined_axis(axis, order, axis.values[order].astype(np.float64))
            if lined is not None:
                band = _padded_to(band, lined)
    return band
