"""The regions of regionmask as a mask. They are outlines, and not yet on any grid."""

from typing import Any

import xarray as xr

from xr_scores.inputs.field.coordinates import is_geographic, may_be_in_radians


def is_set_of_regions(mask: object) -> bool:
    return hasattr(mask, "mask_3D")


def _one_in_degrees(coords: xr.Coordinates, kind: str) -> xr.DataArray | None:
    found = [own for own in coords.values() if own.ndim and is_geographic(own, kind)]
    if len(found) != 1 or "rad" in str(found[0].attrs.get("units", "")).lower():
        return None
    return found[0]


def within_regions(regions: Any, coords: xr.Coordinates) -> xr.DataArray:
    """Whether each location lies in any of them."""
    lon = _one_in_degrees(coords, "longitude")
    lat = _one_in_degrees(coords, "latitude")
    if lon is None or lat is None or may_be_in_radians(lon, lat):
        raise ValueError(
            "mask is a set of regions, and the data has no single longitude and latitude in degrees to put them on; "
            "pass mask=regions.mask(lon, lat), with those of the locations in degrees"
        )
    return regions.mask_3D(lon, lat, drop=False).any("region")
