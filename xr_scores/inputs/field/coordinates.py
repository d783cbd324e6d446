"""Horizontal coordinates by their many names, and coordinates that repeat along a dimension."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import warn

# What models and tables put before and after "lon" and "lat", as in nav_lon, XLONG_M, lonCell and decimalLongitude.
_PREFIX = (
    r"(nav_|geo_?|[xtuvce]|grid_?|g\d_|decimal_?|gps_?"
    r"|(\w+_)?(face|node|edge|cell|center|centre|station|stn|site)_?)?"
)
_SUFFIX = r"(_(rho|psi|[mtuvc]|\d+|dd)|[ct]|_?(2d|cell|vertex|edge|face|node|deg|degrees|center|centre)| ?\(deg\w*\))?"
_NAMES = {
    "longitude": rf"{_PREFIX}(lon(g|s|gs|gitudes?)?|lng){_SUFFIX}|xt_ocean|glamt",
    "latitude": rf"{_PREFIX}lat(s|itudes?)?{_SUFFIX}|yt_ocean|gphit",
}
_UNITS = {"longitude": r"degrees?[ _]?e(ast)?", "latitude": r"degrees?[ _]?n(orth)?"}
# The names and standard names of the axes of a plane.
_AXIS_NAMES = {
    "X": ("x", "xc", "rlon", "easting", "grid_longitude", "projection_x_coordinate", "projection_x_angular_coordinate"),
    "Y": ("y", "yc", "rlat", "northing", "grid_latitude", "projection_y_coordinate", "projection_y_angular_coordinate"),
}
# Names of dimensions that can only be horizontal.
_ON_EARTH = re.compile(
    r"[rn]?(lat|lon)(itude|gitude)?|lng|grid_l.*itude|(south_north|west_east)(_stag)?|(eta|xi)_rho"
    r"|ncol(_d)?|ncells(_\d)?|n(vertices|edges)|n_(face|node|edge)|nod2d?|nele|rgrid|healpix_index|cell_ids"
    r"|lndgrid|grid_?cells?|grid_size|\w*(mesh|hgrid)\w*(face|node|edge)s?"
)
# Names of the dimensions of meshes. Some have other meanings too, off the Earth.
_NODES = r"(\w+_|n)?nodes?|\w*mesh\w*nodes?|nod2d?"
_CELLS = (
    r"(\w+_|n|grid)?(cell|face|edge|elem|element|vertex|vertice)s?(_\d)?|\w*mesh\w*(face|edge)s?|ncol(_d)?|nele"
    r"|nflowelem|lndgrid|grid_size|rgrid|n?pix(el)?s?|healpix_index|cell_ids"
)
_MESH_GRID_TYPES = r"unstructured|reduced|healpix"
_STATIONS = r"(.*[ _]|n)?(station|site|gauge|stn|location|buoy|city|cities|well|tower)s?([ _]?(id|name))?"

_QUARTER_CIRCLE = 0.5001 * np.pi  # with room for rounding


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


def is_named_for_nodes(dim: Hashable) -> bool:
    return bool(re.fullmatch(_NODES, str(dim).lower()))


def is_named_for_cells(dim: Hashable) -> bool:
    """Whether it may list the faces, nodes or edges of a mesh."""
    return is_named_for_nodes(dim) or bool(re.fullmatch(_CELLS, str(dim).lower()))


def named_mesh(attrs: Mapping[Hashable, Any]) -> str:
    """The mesh that a variable lies on by its attributes, as UGRID, CDO and cfgrib write them; "" if none."""
    if "mesh" in attrs and "location" in attrs:
        return str(attrs["mesh"])
    grid_type = str(attrs.get("CDI_grid_type") or attrs.get("GRIB_gridType") or attrs.get("grid_type") or "")
    return grid_type if re.search(_MESH_GRID_TYPES, grid_type) else ""


def is_named_for_stations(name: Hashable) -> bool:
    return bool(re.fullmatch(_STATIONS, str(name).lower()))


def lists_stations(axis: xr.DataArray) -> bool:
    """By the name of a dimension, by CF's role for a coordinate along it, or by labels that are text."""
    has_role = any(own.attrs.get("cf_role") == "timeseries_id" for own in axis.coords.values() if own.ndim)
    has_names = isinstance(axis.values[0], str | bytes)
    return has_role or has_names or is_named_for_stations(axis.name)


def may_be_in_radians(lon: xr.DataArray, lat: xr.DataArray) -> bool:
    """Whether a mesh's angles have no units, and are as small as radians are. MPAS and ICON do not always say so."""
    has_units = str(lat.attrs.get("units", "")).strip().lower() not in ("", "1", "-", "none", "unitless")
    if has_units or lat.ndim != 1 or lon.dims != lat.dims or not is_named_for_cells(lat.dims[0]):
        return False
    return bool(abs(lat).max() <= _QUARTER_CIRCLE and abs(lon).max() <= 4 * _QUARTER_CIRCLE)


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
