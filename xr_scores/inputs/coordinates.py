"""Longitudes and latitudes by their many names, and coordinates that repeat along a dimension."""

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


def is_geographic(coordinate: xr.DataArray, kind: str) -> bool:
    """Whether this is a true "longitude" or "latitude", by its CF attributes or else by its name."""
    standard, units = (str(coordinate.attrs.get(key, "")).strip().lower() for key in ("standard_name", "units"))
    if standard.startswith(("grid_", "projection_")):
        return False
    return standard == kind or bool(
        re.fullmatch(_UNITS[kind], units) or re.fullmatch(_NAMES[kind], str(coordinate.name).lower())
    )


def _common_value(variable: xr.Variable, dims: list[Hashable]) -> xr.Variable | None:
    """The variable without these dimensions, if it is the same along them wherever it is not missing."""
    kept = [dim for dim in variable.dims if dim not in dims]
    values = variable.transpose(*dims, *kept).values.reshape(-1, *(variable.sizes[dim] for dim in kept))
    for rows in (values[:2], values):  # the first two settle most cases at once
        present = xr.Variable(("_row", *kept), rows).notnull().values
        first = np.take_along_axis(rows, present.argmax(axis=0)[None], axis=0)
        if (np.where(present, rows, first) != first)[present].any():
            return None
    return xr.Variable(kept, first[0], variable.attrs, variable.encoding)


def without_repeats(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """With coordinates that only repeat along ``dim``, or along all others, cut down to what varies.

    WRF repeats its grid at every step, and a long table repeats each subject's covariates.
    """
    reduced = {}
    for name, coordinate in data.coords.items():
        is_place = any(is_geographic(coordinate, kind) for kind in _NAMES) or "grid_mapping_name" in coordinate.attrs
        if (
            dim not in coordinate.dims
            or name in data.xindexes
            or not coordinate.size
            or not (coordinate.ndim > 1 or is_place)
        ):
            continue
        variable, others = coordinate.variable, [other for other in coordinate.dims if other != dim]
        if variable.chunks and is_place:  # without reading it now; a grid that moves ends up missing
            first = variable.isel({dim: 0})
            reduced[name] = first.copy(data=first.where(first == variable.isel({dim: -1})).data)
        elif not variable.chunks:
            common = _common_value(variable, [dim]) if is_place else None
            for dims in (others, [dim]) if others and not is_place else ():
                common = _common_value(variable, dims) if common is None else common
            if common is not None:
                reduced[name] = common
            elif is_place and others:
                warn(f"{name!r} changes along {dim!r}, so the locations are not fixed places, and the band has no map")
    return data.assign_coords(reduced) if reduced else data
