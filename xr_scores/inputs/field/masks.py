"""The argument ``mask``: which locations of the domain take part."""

from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Mask
from xr_scores.compute import Array
from xr_scores.compute.checks import checked
from xr_scores.inputs.field.coordinates import is_geographic, may_be_in_radians
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.values.misleading import with_misleading_values_refused
from xr_scores.inputs.values.numbers import numeric, without_flags


def _one_in_degrees(coords: xr.Coordinates, kind: str) -> xr.DataArray | None:
    found = [own for own in coords.values() if own.ndim and is_geographic(own, kind)]
    if len(found) != 1 or "rad" in str(found[0].attrs.get("units", "")).lower():
        return None
    return found[0]


def _within_regions(regions: Any, coords: xr.Coordinates) -> xr.DataArray:
    """Whether each location lies in any of them."""
    lon = _one_in_degrees(coords, "longitude")
    lat = _one_in_degrees(coords, "latitude")
    if lon is None or lat is None or may_be_in_radians(lon, lat):
        raise ValueError(
            "mask is a set of regions, and the data has no single longitude and latitude in degrees to put them on; "
            "pass mask=regions.mask(lon, lat), with those of the locations in degrees"
        )
    return regions.mask_3D(lon, lat, drop=False).any("region")


def _refuse_if_numbered(is_numbered: np.ndarray) -> None:
    if is_numbered:
        raise ValueError(
            "mask holds NaN and whole numbers from 0 on, so 0 may be a region or lie outside; "
            "pass mask.notnull() if it is a region, and mask > 0 if not"
        )


def _unless_zero_may_be_a_region(inside: xr.Variable, mask: xr.Variable) -> Array:
    """Refuse a mask of NaN, 0 and several other whole numbers. A lazy one is checked when it is computed."""
    numbers = mask.fillna(0)
    has_zero_and_nan = (mask == 0).any() & mask.isnull().any()
    are_counts = ((numbers >= 0) & (numbers == numbers.round())).all()
    has_several = ((numbers > 0) & (numbers < numbers.max())).any()
    return checked(inside.data, _refuse_if_numbered, (has_zero_and_nan & are_counts & has_several).data)


def inside_mask(domain: Domain, mask: Mask | None) -> Array | None:
    """A boolean array over the domain, of dask if the mask is lazy and else of NumPy; None without a mask."""
    if mask is None:
        return None
    if isinstance(mask, str):
        if mask not in domain.coords:
            raise ValueError(f"mask={mask!r} is not a coordinate of the domain, which has {listing(domain.coords)}")
        mask = domain.coords[mask]
    elif hasattr(mask, "mask_3D"):  # the regions of regionmask, which are outlines
        mask = _within_regions(mask, domain.coords)
    if isinstance(mask, xr.DataArray):
        mask = with_misleading_values_refused(numeric(without_flags(mask), "mask"), "mask", are_classes=True)
    aligned = domain.align(mask, "mask")

    numbers_regions = getattr(mask, "attrs", {}).get("standard_name") == "region"  # from 0 on, as by regionmask
    if aligned.dtype == bool:
        inside = aligned.data
    elif numbers_regions:
        inside = aligned.notnull().data
    else:
        is_set = aligned.notnull() & (aligned != 0)
        inside = _unless_zero_may_be_a_region(is_set, aligned)

    is_in_memory = isinstance(inside, np.ndarray | np.bool_)
    if is_in_memory and not inside.any():
        raise ValueError(
            "the domain is empty: mask is false, 0 or NaN everywhere; if 0 is a region, pass mask.notnull()"
        )
    return inside
