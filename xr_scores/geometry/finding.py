"""Finding the horizontal grid of a band in its CF metadata, or in the habits of models and rasters."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from xr_scores._errors import listing
from xr_scores.geometry.grid import Grid, holes, to_degrees, to_vectors
from xr_scores.inputs.coordinates import is_geographic
from xr_scores.result.schema import CRS_ATTRS

_AXES = {
    "X": ("x", "xc", "rlon", "easting", "grid_longitude", "projection_x_coordinate", "projection_x_angular_coordinate"),
    "Y": ("y", "yc", "rlat", "northing", "grid_latitude", "projection_y_coordinate", "projection_y_angular_coordinate"),
}
_METRES = {
    r"m|met(er|re)s?": 1,
    r"km|kilomet(er|re)s?": 1000,
    r"cm": 0.01,
    r"ft|foot|feet": 0.3048,
    r"us[ _-]?(survey[ _])?(ft|foot|feet)": 1200 / 3937,
    r"mi|miles?": 1609.344,
}
_RADIANS = {r"rad(ian)?s?": 1, r"(micro|u)rad(ian)?s?": 1e-6, r"(milli|m)rad(ian)?s?": 1e-3}
_CRS_TEXTS = ("crs_wkt", "spatial_ref", "proj4_params", "proj4_string", "proj4text", "epsg_code", *CRS_ATTRS)
_ON_EARTH = re.compile(
    r"[rn]?(lat|lon)(itude|gitude)?|grid_l.*itude|(south_north|west_east)(_stag)?|ncol|ncells|(eta|xi)_rho"
)


class UnreadableGridError(ValueError):
    """The domain seems to lie on the Earth, but its place there cannot be found."""


def _factor(coordinate: xr.DataArray, table: dict[str, Any]) -> float | None:
    """The size of the coordinate's unit, which may start with a number, as "100 km" does."""
    number, unit = re.findall(
        r"^([\d.]*(?:e[+-]?\d+)?)\s*(.*)$", str(coordinate.attrs.get("units", "")).strip().lower()
    )[0]
    return next((float(number or 1) * size for pattern, size in table.items() if re.fullmatch(pattern, unit)), None)


def _scaled(coordinate: xr.DataArray, factor: float, units: str) -> xr.DataArray:
    """The cell bounds are in the same unit, so the factor goes along."""
    values = xr.DataArray(coordinate.values.astype(np.float64) * factor, dims=coordinate.dims, name=coordinate.name)
    bounds = {key: value for key, value in coordinate.encoding.items() if key == "bounds"}
    return values.assign_attrs(coordinate.attrs | bounds, units=units, factor=factor) if factor != 1 else coordinate


def _in_degrees(angle: xr.DataArray) -> xr.DataArray:
    radians = _factor(angle, _RADIANS)
    return _scaled(angle, np.degrees(radians), "degrees") if radians else angle


def _coordinates(band: xr.Dataset) -> list[xr.DataArray]:
    """The numeric ones over the domain, without any dimension that they have once, such as WRF's Time."""
    coords = [c for c in band["estimate"].coords.values() if c.ndim and c.dtype.kind in "iuf"]
    return [c.squeeze([d for d in c.dims[:-2] if c.sizes[d] == 1], drop=True) for c in coords]


def _geographic(band: xr.Dataset, kind: str) -> xr.DataArray | None:
    """Of several, the one with most dimensions; then one that is named so, or marked so."""
    candidates = [c for c in _coordinates(band) if is_geographic(c, kind)]
    rank = [
        (c.ndim, not str(c.name).lower().startswith("u"), str(c.name).lower() in (kind, kind[:3])) for c in candidates
    ]
    return _in_degrees(candidates[rank.index(max(rank))].compute()) if candidates else None


def _axis(band: xr.Dataset, key: str) -> xr.DataArray | None:
    for c in _coordinates(band):
        named = {str(c.name).lower(), c.attrs.get("standard_name")} & set(_AXES[key])
        if c.ndim == 1 and (named or c.attrs.get("axis") == key):
            return c.compute()
    return None


def _mapping(band: xr.Dataset, axis: Hashable) -> tuple[str, dict[str, Any]]:
    """The name and the attributes of the grid mapping. Of several, as in "osgb: x y wgs: lat lon", that of the axis."""
    field = band["estimate"]
    text = str(
        field.attrs.get("grid_mapping")
        or field.encoding.get("grid_mapping")
        or field.attrs.get("original_grid_mapping", "")
    )
    parts = re.findall(r"(\S+)\s*:([^:]*?)(?=\S+\s*:|$)", text) or [(text.strip(), "")]
    name = next((name for name, axes in parts if axis in axes.split()), parts[0][0])
    marks = {"grid_mapping_name", *_CRS_TEXTS}
    sources = (
        [band.variables[name]]
        if name in band.variables
        else [v for v in band.variables.values() if marks & set(v.attrs)]
    )
    attrs = dict(sources[0].attrs) if sources else {}
    for key, value in attrs.items():
        if isinstance(value, str) and key not in _CRS_TEXTS and re.fullmatch(r"[-+\d.eE, ]*\d\.?", value):
            numbers = [float(part) for part in value.replace(",", " ").split()]
            attrs[key] = numbers if len(numbers) > 1 else numbers[0]
    for key in ("earth_radius", "semi_major_axis", "semi_minor_axis"):
        if 6000 < attrs.get(key, 0) < 7000:  # in km
            attrs[key] = 1000.0 * attrs[key]
    return name, attrs


def _projected(x: xr.DataArray, y: xr.DataArray, mapping: dict[str, Any]) -> Grid:
    metres = [_factor(axis, _METRES) for axis in (x, y)]
    text = next((mapping[key] for key in _CRS_TEXTS if key in mapping), None)
    if "grid_mapping_name" in mapping and not {"crs_wkt", "spatial_ref"} & set(mapping):
        # CF has the false origin in the axes' units, and PROJ in metres.
        origin = {
            key: mapping[key] * (unit or 1)
            for key, unit in zip(("false_easting", "false_northing"), metres)
            if key in mapping
        }
        # With the meridian named, PROJ need not search its database for it, which takes seconds.
        crs = pyproj.CRS.from_cf({"prime_meridian_name": "Greenwich", **mapping, **origin})
    else:
        crs = pyproj.CRS(str(text).replace("+init=", ""))
    if crs.is_geographic:
        return Grid(_in_degrees(x), _in_degrees(y), crs if crs.is_derived else None, mapping)
    axes = []
    for axis, unit in zip((x, y), metres):
        if radians := _factor(axis, _RADIANS):  # a satellite's scanning angles
            unit = radians * mapping["perspective_point_height"]
        elif unit is None and str(axis.attrs.get("units", "")).strip() not in ("", "1"):
            raise UnreadableGridError(f"the units {axis.attrs['units']!r} of {axis.name!r} are no known length")
        axes.append(
            _scaled(axis, unit / crs.axis_info[0].unit_conversion_factor if unit else 1, crs.axis_info[0].unit_name)
        )
    return Grid(axes[0], axes[1], crs, mapping)


def _extended(vectors: np.ndarray) -> np.ndarray:
    """With missing points of a 2-D grid put where the two before them, in any direction, point to."""
    padded, (rows, columns) = np.pad(vectors, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan), vectors.shape[:2]

    def shifted(i: int, j: int) -> np.ndarray:
        return padded[2 + i : 2 + i + rows, 2 + j : 2 + j + columns]

    guesses = [2 * shifted(i, j) - shifted(2 * i, 2 * j) for i, j in ((0, 1), (0, -1), (1, 0), (-1, 0))]
    guesses += [(shifted(i, j) + shifted(-i, -j)) / 2 for i, j in ((0, 1), (1, 0))]
    with np.errstate(invalid="ignore"):
        mean = np.nansum(guesses, axis=0) / np.sum(~np.isnan(guesses), axis=0)
    return np.where(np.isnan(vectors), mean, vectors)


def _without_stand_ins(lon: xr.DataArray, lat: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Ocean models leave NaN, fill values or one made-up point over land. Coastal cells need places there."""
    if set(lon.dims) != set(lat.dims):
        return lon, lat
    lon = lon.transpose(*lat.dims)
    x, y = lon.values.astype(np.float64), lat.values.astype(np.float64)
    missing = ~((abs(y) <= 90.01) & (abs(x) <= 720))
    for stand_in in (0, -1) if lat.ndim == 2 else ():
        if (made_up := (x == stand_in) & (y == stand_in)).sum() > 1:
            missing |= made_up
    if not missing.any():
        return lon, lat
    x[missing] = y[missing] = np.nan
    if lat.ndim == 2:
        vectors = to_vectors(x, y)
        for _ in range(3):
            vectors = _extended(vectors)
        x, y = (np.where(missing, new, old) for new, old in zip(to_degrees(vectors), (x, y)))
    return lon.copy(data=x), lat.copy(data=y)


def find_grid(band: xr.Dataset) -> Grid | None:
    """The band's horizontal grid; None if it does not lie on the Earth, or only along one meridian or parallel."""
    x, y, lon, lat = _axis(band, "X"), _axis(band, "Y"), _geographic(band, "longitude"), _geographic(band, "latitude")
    name, mapping = _mapping(band, None if x is None else x.name)
    cause = (
        f"the grid mapping {name!r} did not come along with the data; open the file with decode_coords='all'"
        if name and not mapping
        else ""
    )
    is_plane = x is not None and y is not None and Grid(x, y).has_axes
    if x is not None and y is not None and is_plane and mapping:
        if mapping.get("grid_mapping_name") == "latitude_longitude":
            lon, lat = (_in_degrees(x), _in_degrees(y)) if lon is None or lat is None else (lon, lat)
        else:
            try:
                return _projected(x, y, mapping)
            except (pyproj.exceptions.CRSError, KeyError, UnreadableGridError) as error:
                cause = f"the grid mapping cannot be read ({error})"
    if lon is not None and lat is not None:
        lon, lat = _without_stand_ins(lon, lat)
        if len({*lon.dims, *lat.dims}) > 2:
            cause = f"{lon.name!r} and {lat.name!r} span {listing({*lon.dims, *lat.dims})}; select one grid"
        elif (
            (abs(lat) > 90.01).any()
            or lat.isnull().mean() > (0.99 if lat.dims == lon.dims else 0)
            or lon.isnull().all()
        ):
            cause = f"{lat.name!r} holds no latitudes from -90 to 90"
        else:
            return Grid(lon, lat, None, mapping)
    placed = {dim for c in (lon, lat) if c is not None and c.ndim == 1 for dim in c.dims}
    unplaced = [dim for dim in band["estimate"].dims if _ON_EARTH.fullmatch(str(dim).lower()) and dim not in placed]
    lone = [c.name for c in (lon, lat) if c is not None and c.ndim > 1]
    if cause and (is_plane or lon is not None or unplaced or not name or band["estimate"].ndim > 1):
        raise UnreadableGridError(cause)
    if unplaced or lone:
        raise UnreadableGridError(
            f"{listing(unplaced or lone)} should lie on the Earth, but there is no longitude or latitude; assign them"
        )
    return None


def with_holes_filled(band: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, Grid]:
    """Line each stretch that was dropped from an even axis with missing cells, lest its neighbours grow into it.

    They are added at the end of the axis.
    """
    if not grid.has_axes:
        return band, grid
    order, *ascending = grid.axes
    for field, axis, values in zip("xy", (grid.x, grid.y), ascending):
        (dim,), (before, step) = axis.dims, holes(values)
        if len(before):
            labels = axis.values[order[dim]]
            lining = np.r_[labels[before] + step, (labels[before + 1] - step)[np.diff(values)[before] > 2.5 * step]]
            lined = xr.DataArray(np.r_[axis.values, lining], dims=[dim], name=axis.name, attrs=axis.attrs)
            band = band.drop_vars([dim], errors="ignore").pad({dim: (0, len(lining))}, keep_attrs=True)
            band = band.assign_coords({axis.name: lined})
            grid = replace(grid, x=lined) if field == "x" else replace(grid, y=lined)
    return band, grid
