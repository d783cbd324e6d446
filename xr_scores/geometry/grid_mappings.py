"""CF's grid mappings: finding that of a band, and making a projected or rotated grid of it."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from xr_scores.geometry.coordinate_units import converted, in_degrees, metres_per_unit, radians_per_unit
from xr_scores.geometry.grid import Grid
from xr_scores.result.schema import CRS_ATTRS

# Attributes that describe a whole coordinate system in one text, in the order in which they are tried.
_EPSG_TEXTS = ("epsg_code", "EPSG_code")
_CRS_TEXTS = ("crs_wkt", "spatial_ref", "proj4_params", "proj4_string", "proj4text", *_EPSG_TEXTS, *CRS_ATTRS)
_NO_MAPPING_NAME = "Unknown projected"  # as Delft3D writes beside its EPSG code

_NAME_AND_AXES = re.compile(r"(\S+)\s*:([^:]*?)(?=\S+\s*:|$)")  # one part of "osgb: x y wgs: lat lon"
_NUMBERS_AS_TEXT = re.compile(r"[-+\d.eE, ]*\d\.?")

_RADIUS_ATTRS = ("earth_radius", "semi_major_axis", "semi_minor_axis")
_RADIUS_IN_KM = (6000, 7000)  # a radius between these is in kilometres, where CF asks for metres

# CF's names for one parameter differ between its projections and its versions, and pyproj reads only one of each.
_MERIDIANS = (
    "straight_vertical_longitude_from_pole",
    "longitude_of_central_meridian",
    "longitude_of_projection_origin",
)
_SCALES = ("scale_factor_at_projection_origin", "scale_factor_at_central_meridian")
_ORIGIN = "latitude_of_projection_origin"
_CYLINDER = "lambert_cylindrical_equal_area"
_CONES = ("lambert_conformal_conic", "albers_conical_equal_area")


class UnreadMappingError(ValueError):
    """A parameter of a projection, or the unit of an axis, would be left out."""


def _mapping_name(field: xr.DataArray, axis: Hashable) -> str:
    """Of several, as in "osgb: x y wgs: lat lon", that of the axis; "" if the field names none."""
    stated = field.attrs.get("grid_mapping") or field.encoding.get("grid_mapping")
    if not stated:
        stated = field.attrs.get("original_grid_mapping", "")
    parts = _NAME_AND_AXES.findall(str(stated))
    if not parts:
        return str(stated).strip()
    for name, axes in parts:
        if axis in axes.split():
            return name
    first_name, _ = parts[0]
    return first_name


def _mapping_attrs(band: xr.Dataset, name: str) -> dict[str, Any]:
    """Those of the variable of that name, or else of the first that describes a coordinate system."""
    if name in band.variables:
        return dict(band.variables[name].attrs)
    for variable in band.variables.values():
        if any(key in variable.attrs for key in ("grid_mapping_name", *_CRS_TEXTS)):
            return dict(variable.attrs)
    return {}


def _mended(attrs: dict[str, Any]) -> dict[str, Any]:
    """With numbers in place of their text, and the Earth's size in metres."""
    mended = dict(attrs)
    for key, value in attrs.items():
        if isinstance(value, str) and key not in _CRS_TEXTS and _NUMBERS_AS_TEXT.fullmatch(value):
            numbers = [float(part) for part in value.replace(",", " ").split()]
            mended[key] = numbers if len(numbers) > 1 else numbers[0]
    least, most = _RADIUS_IN_KM
    for key in _RADIUS_ATTRS:
        if least < mended.get(key, 0) < most:
            mended[key] = 1000.0 * mended[key]
    major = mended.get("semi_major_axis")
    if major and mended.get("semi_minor_axis", major) == major and not mended.get("inverse_flattening"):
        mended = {key: value for key, value in mended.items() if key not in (*_RADIUS_ATTRS, "inverse_flattening")}
        mended["earth_radius"] = major
    return mended


def find_mapping(band: xr.Dataset, axis: Hashable) -> tuple[str, dict[str, Any]]:
    """The name and the attributes of the grid mapping that goes with an axis. Either may be empty."""
    name = _mapping_name(band["estimate"], axis)
    return name, _mended(_mapping_attrs(band, name))


def _as_pyproj_reads_them(mapping: dict[str, Any]) -> dict[str, Any]:
    """The same parameters, spelled so that pyproj leaves none out."""
    # With the meridian named, PROJ need not search its database for it, which takes seconds.
    parameters = {"prime_meridian_name": "Greenwich", **mapping}
    for names in (_MERIDIANS, _SCALES):
        stated = [mapping[name] for name in names if name in mapping]
        if stated:  # under one name, which then stands for the others
            parameters = dict.fromkeys(names, stated[0]) | parameters
    if mapping["grid_mapping_name"] == _CYLINDER and _SCALES[0] in mapping and "earth_radius" in mapping:
        # pyproj would turn the scale into a parallel of WGS 84, whatever the shape of the Earth.
        scale = parameters.pop(_SCALES[0])
        return parameters | {"standard_parallel": np.degrees(np.arccos(scale))}
    parallels = np.ravel(mapping.get("standard_parallel", [])).astype(float).tolist()
    if len(parallels) != 1:
        return parameters
    if mapping["grid_mapping_name"] in _CONES:  # a cone that touches the Earth, whose origin may lie elsewhere
        return {_ORIGIN: parallels[0], **parameters, "standard_parallel": 2 * parallels}
    if mapping["grid_mapping_name"].endswith("stereographic") and abs(mapping.get(_ORIGIN, 0)) == 90:
        on_its_side = np.copysign(parallels[0], mapping[_ORIGIN])  # since pyproj takes the pole from this sign
        return parameters | {"grid_mapping_name": "polar_stereographic", "standard_parallel": on_its_side}
    return parameters | {"standard_parallel": parallels[0]}


def _check_all_are_used(crs: pyproj.CRS, mapping: dict[str, Any]) -> None:
    """Refuse a parameter that the projection has no place for, unless it is one that changes nothing."""
    conversion = (crs.source_crs if crs.is_bound and crs.source_crs else crs).coordinate_operation
    used = np.abs([0, 1, 90, *(float(own.value) for own in (conversion.params if conversion else []))])
    used = np.r_[used, 360 - used]
    # In these, a scale only restates the standard parallel.
    is_by_parallel = mapping["grid_mapping_name"] in (_CYLINDER, "polar_stereographic", "mercator")
    for name in (*_MERIDIANS, _ORIGIN, "standard_parallel", *(() if is_by_parallel else _SCALES)):
        if not np.isclose(abs(np.ravel(mapping.get(name, 0)))[:, None], used).any(axis=1).all():
            raise UnreadMappingError(f"{mapping['grid_mapping_name']} has no place for {name}={mapping[name]}")


def _coordinate_system(x: xr.DataArray, y: xr.DataArray, mapping: dict[str, Any]) -> pyproj.CRS:
    """From well-known text if there is any, then from CF's parameters, and then from any other text."""
    has_well_known_text = "crs_wkt" in mapping or "spatial_ref" in mapping
    if has_well_known_text or mapping.get("grid_mapping_name", _NO_MAPPING_NAME) == _NO_MAPPING_NAME:
        text = next((mapping[key] for key in _CRS_TEXTS if key in mapping), None)
        return pyproj.CRS(str(text).replace("+init=", ""))

    parameters = _as_pyproj_reads_them(mapping)
    # CF has the false origin in the axes' units, and PROJ in metres.
    for key, axis in (("false_easting", x), ("false_northing", y)):
        metres = metres_per_unit(axis)
        if key in mapping and metres:
            parameters[key] = mapping[key] * metres
    crs = pyproj.CRS.from_cf(parameters)
    _check_all_are_used(crs, mapping)
    return crs


def _in_units_of(crs: pyproj.CRS, axis: xr.DataArray, mapping: dict[str, Any]) -> xr.DataArray:
    """The axis in the projection's unit of length, which it is taken to have if it states none."""
    metres = metres_per_unit(axis)
    radians = radians_per_unit(axis)
    has_units = str(axis.attrs.get("units", "")).strip() not in ("", "1")
    if radians:  # a satellite's scanning angles
        metres = radians * mapping["perspective_point_height"]
    elif metres is None and has_units:
        raise UnreadMappingError(f"the units {axis.attrs['units']!r} of {axis.name!r} are no known length")
    if not metres:
        return axis
    crs_axis = crs.axis_info[0]
    return converted(axis, metres / crs_axis.unit_conversion_factor, crs_axis.unit_name)


def mapped_grid(x: xr.DataArray, y: xr.DataArray, mapping: dict[str, Any]) -> Grid:
    """The grid of two axes in the coordinate system of a grid mapping."""
    crs = _coordinate_system(x, y, mapping)
    if crs.is_geographic:
        rotation = crs if crs.is_derived else None
        return Grid(in_degrees(x), in_degrees(y), crs=rotation, mapping=mapping)
    return Grid(_in_units_of(crs, x, mapping), _in_units_of(crs, y, mapping), crs=crs, mapping=mapping)
