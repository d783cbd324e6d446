"""The units of horizontal coordinates: lengths, areas and angles."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xr_scores.geometry.grid import UnreadableGridError
from xr_scores.inputs.field.coordinates import may_be_in_radians

# The spellings of each unit, and its size.
_IN_METRES = {
    r"m|met(er|re)s?": 1,
    r"km|kilomet(er|re)s?": 1000,
    r"cm|centimet(er|re)s?": 0.01,
    r"ft|foot|feet": 0.3048,
    r"us[ _-]?(survey[ _])?(ft|foot|feet)": 1200 / 3937,
    r"mi|miles?": 1609.344,
}
_IN_RADIANS = {r"rad(ian)?s?": 1, r"(micro|u)rad(ian)?s?": 1e-6, r"(milli|m)rad(ian)?s?": 1e-3}
_IN_SQUARE_METRES = {r"ha|hectares?": 1e4, r"acres?": 4046.8564224}

_SQUARED = r"sq(uare)?[ _.]*({0})|({0}) ?(\^|\*\*)?[2²]|({0})[ *.]({0})"
_NUMBER_AND_UNIT = re.compile(r"^([\d.]*(?:e[+-]?\d+)?)\s*(.*)$")


def _size_of_unit(coordinate: xr.DataArray, sizes: Mapping[str, float]) -> float | None:
    """The size of the coordinate's unit, which may start with a number, as "100 km" does."""
    units = str(coordinate.attrs.get("units", "")).strip().lower()
    number, unit = _NUMBER_AND_UNIT.findall(units)[0]
    for spellings, size in sizes.items():
        if re.fullmatch(spellings, unit):
            multiple = float(number) if number else 1.0
            return multiple * size
    return None


def metres_per_unit(coordinate: xr.DataArray) -> float | None:
    """None if the unit is no known length."""
    return _size_of_unit(coordinate, _IN_METRES)


def radians_per_unit(coordinate: xr.DataArray) -> float | None:
    """None unless the unit is radians or a part of them."""
    return _size_of_unit(coordinate, _IN_RADIANS)


def square_metres_per_unit(areas: xr.DataArray, radius: float) -> float | None:
    """None if the unit is no known area. A solid angle is taken on a sphere of this radius, in metres."""
    lengths = _IN_METRES | {r"rad(ian)?s?": radius, r"deg(ree)?s?": np.radians(radius)}
    squares = {_SQUARED.format(spellings): size**2 for spellings, size in lengths.items()}
    return _size_of_unit(areas, squares | _IN_SQUARE_METRES | {r"sr|steradians?": radius**2})


def converted(coordinate: xr.DataArray, factor: float, units: str) -> xr.DataArray:
    """The coordinate times a factor. The cell bounds are in the same unit, so the factor goes along as an attribute."""
    if factor == 1:
        return coordinate
    attrs = dict(coordinate.attrs)
    if "bounds" in coordinate.encoding:
        attrs["bounds"] = coordinate.encoding["bounds"]
    attrs.update(units=units, factor=factor)
    values = coordinate.values.astype(np.float64) * factor
    return xr.DataArray(values, dims=coordinate.dims, name=coordinate.name, attrs=attrs)


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    radians = radians_per_unit(angle)
    if not radians:
        return angle
    return converted(angle, np.degrees(radians), "degrees")


def check_angles_have_units(lon: xr.DataArray, lat: xr.DataArray) -> None:
    if may_be_in_radians(lon, lat):
        raise UnreadableGridError(
            f"{lon.name!r} and {lat.name!r} have no units, and may be in radians or in degrees; give both the units "
            f"'radian' or 'degrees', as in band[{lat.name!r}].attrs['units'] = 'radian'"
        )
