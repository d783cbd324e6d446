"""Horizontal coordinates by their many names, and coordinates that repeat along a dimension."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores._errors import warn

_NAMES = {
    "longitude": r"(nav_|geo|[xtuc])?lon(g|s|gitude)?(_rho|_[mt]|cell)?|xt_ocean|glamt",
    "latitude": r"(nav_|geo|[xtuc])?lat(s|itude)?(_rho|_[mt]|cell)?|yt_ocean|gphit",
}
_UNITS = {"longitude": r"degrees?[ _]?e(ast)?", "latitude": r"degrees?[ _]?n(orth)?"}
# The names and standard names of the axes of a plane.
_AXIS_NAMES = {
    "X": ("x", "xc", "rlon", "easting", "grid_longitude", "projection_x_coordinate", "projection_x_angular_coordinate"),
    "Y": ("y", "yc", "rlat", "northing", "grid_latitude", "projection_y_coordinate", "projection_y_angular_coordinate"),
}
# Names of dimensions that can only be horizontal.
_ON_EARTH = re.compile(
    r"[rn]?(lat|lon)(itude|gitude)?|grid_l.*itude|(south_north|west_east)(_stag)?|ncol|ncells|(eta|xi)_rho"
)


def is_geographic(coordinate: xr.DataArray, kind: str) -> bool:
    """Whether this is a true "longitude" or "latitude", by its CF attributes or else by its name."""
    standard_name = str(coordinate.attrs.get("standard_name", "")).strip().lower()
    units = str(coordinate.attrs.get("units", "")).strip().lower()
    if standard_name.startswith(("grid_", "projection_")):
        return False
    if standard_name == kind or re.fullmatch(_UNITS[kind], units):
        return True
    return bool(re.fullmatch(_NAMES[kind], str(coordinate.name).lower()))


def is_lon_or_lat(coordinate: xr.DataArray) -> bool:
    return is_geographic(coordinate, "longitude") or is_geographic(coordinate, "latitude")


def is_latitude(axis: xr.DataArray) -> bool:
    """Whether cells shrink toward the ends of this axis, as they do on a rotated grid too."""
    return is_geographic(axis, "latitude") or axis.name in ("rlat", "grid_latitude")


def is_plane_axis(coordinate: xr.DataArray, letter: str) -> bool:
    """Whether this is the axis "X" or "Y" of a plane."""
    names = _AXIS_NAMES[letter]
    is_named_so = str(coordinate.name).lower() in names or coordinate.attrs.get("standard_name") in names
    return coordinate.ndim == 1 and (is_named_so or coordinate.attrs.get("axis") == letter)


def is_horizontal_axis(axis: xr.DataArray) -> bool:
    return is_lon_or_lat(axis) or is_plane_axis(axis, "X") or is_plane_axis(axis, "Y")


def is_named_horizontal(dim: Hashable) -> bool:
    return bool(_ON_EARTH.fullmatch(str(dim).lower()))


def _tells_place(coordinate: xr.DataArray) -> bool:
    return "grid_mapping_name" in coordinate.attrs or is_lon_or_lat(coordinate)


def _common_value(variable: xr.Variable, dims: list[Hashable]) -> xr.Variable | None:
    """The variable without these dimensions, if it is the same along them wherever it is not missing."""
    kept = [dim for dim in variable.dims if dim not in dims]
    kept_shape = [variable.sizes[dim] for dim in kept]
    all_rows = variable.transpose(*dims, *kept).values.reshape(-1, *kept_shape)
    for rows in (all_rows[:2], all_rows):  # the first two settle most cases at once
        is_present = xr.Variable(("_row", *kept), rows).notnull().values
        first_present = np.take_along_axis(rows, is_present.argmax(axis=0)[None], axis=0)
        # Missing values are replaced first, since some kinds of them cannot be compared.
        differs = np.where(is_present, rows, first_present) != first_present
        if differs[is_present].any():
            return None
    return xr.Variable(kept, first_present[0], variable.attrs, variable.encoding)


def _fixed_place(coordinate: xr.DataArray, dim: Hashable) -> xr.Variable | None:
    """A longitude, a latitude or a grid mapping without ``dim``; None if it changes along it."""
    variable = coordinate.variable
    if variable.chunks:  # without reading it now; a grid that moves ends up missing
        first = variable.isel({dim: 0})
        last = variable.isel({dim: -1})
        return first.copy(data=first.where(first == last).data)
    common = _common_value(variable, [dim])
    if common is None and variable.ndim > 1:
        warn(
            f"{coordinate.name!r} changes along {dim!r}, so the locations are not fixed places, and the band has no map"
        )
    return common


def _cut_down(variable: xr.Variable, dim: Hashable) -> xr.Variable | None:
    """Any other coordinate along ``dim`` alone, or else without it; None if it varies both ways."""
    if variable.ndim == 1 or variable.chunks:
        return None
    along_dim_alone = _common_value(variable, [other for other in variable.dims if other != dim])
    if along_dim_alone is not None:
        return along_dim_alone
    return _common_value(variable, [dim])


def without_repeats(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """With coordinates that only repeat along ``dim``, or along all others, cut down to what varies.

    WRF repeats its grid at every step, and a long table repeats each subject's covariates.
    """
    reduced = {}
    for name, coordinate in data.coords.items():
        if dim not in coordinate.dims or name in data.xindexes or not coordinate.size:
            continue
        smaller = _fixed_place(coordinate, dim) if _tells_place(coordinate) else _cut_down(coordinate.variable, dim)
        if smaller is not None:
            reduced[name] = smaller
    return data.assign_coords(reduced) if reduced else data
