"""Whether a result's level holds for all of it at once, or only for each part on its own.

It is only for each part after ``smooth_band(over=...)``, and after separate bands were joined, as by ``xr.concat``.
"""

import json

import numpy as np
import xarray as xr

from xr_scores.inputs.domain import Domain
from xr_scores.inputs.parts import Parts
from xr_scores.result.dimensions import recorded_roles, roles_of

SEPARATE = "separate_dims"  # the attribute that lists the dimensions along which each value has a band of its own


def _left_out_of_over(band: xr.Dataset) -> list[str]:
    if "over" not in band.attrs:
        return []
    fitted = [dim for dim, role in recorded_roles(band).items() if role not in ("threshold", "side")]
    return [dim for dim in fitted if f" {dim} " not in f" {band.attrs['over']} "]


def _added_dims(band: xr.Dataset) -> list[str]:
    """Those that were added since the fit, unless by ``where``, which also turns the status into floats."""
    fitted = recorded_roles(band)
    may_be_renamed = any(dim not in band.dims and dim not in band.coords for dim in fitted)
    may_be_masked = "status" in band and band["status"].dtype.kind != "i"
    if may_be_renamed or may_be_masked:
        return []
    return [str(dim) for dim in band["estimate"].dims if dim not in fitted]


def _dims_between_fits(band: xr.Dataset) -> list[str]:
    """Each fit has one allowance for shares, so where that changes, another fit begins."""
    allowance = band.variables.get("share_allowance")
    if allowance is None or not allowance.ndim or allowance.chunks:
        return []
    largest = allowance.where(allowance > 0, -np.inf)
    smallest = allowance.where(allowance > 0, np.inf)
    return [str(dim) for dim in allowance.dims if (largest.max(dim) > smallest.min(dim)).any()]


def fitted_apart(result: xr.Dataset) -> list[str]:
    return json.loads(result.attrs.get(SEPARATE, "[]"))


def with_scope(band: xr.Dataset) -> xr.Dataset:
    """Recorded, so that all that is made from the band inherits it."""
    known = fitted_apart(band) if SEPARATE in band.attrs else _left_out_of_over(band)
    separate = list(dict.fromkeys([*known, *_added_dims(band), *_dims_between_fits(band)]))
    return band.assign_attrs({SEPARATE: json.dumps(separate)}) if separate or "over" in band.attrs else band


def separate_dims(result: xr.Dataset) -> list[str]:
    """Without those of which one value was selected."""
    present = {*result.dims, *result.coords}
    return [dim for dim in fitted_apart(result) if dim not in present or result[dim].size > 1]


def holds_for_whole_maps(result: xr.Dataset) -> bool:
    """Whether each map or curve has one band, so that its area has bounds."""
    separate = separate_dims(result)
    return not separate or set(separate) <= set(Parts.of(Domain.of(result["estimate"])).across)


def separate_in_words(result: xr.Dataset) -> str:
    """Such as "location and time"; "" if the level holds for all at once."""
    separate = separate_dims(result)
    if not separate:
        return ""
    roles = roles_of(result)
    within = Parts.of(Domain.of(result["estimate"])).within
    words = ["location" if dim in within and roles[dim] != "time" else dim for dim in separate]
    return " and ".join(dict.fromkeys(words))


def scope_in_words(result: xr.Dataset, whole: str) -> str:
    """``whole`` is for a level that holds for all, such as "for all locations at once"."""
    each = separate_in_words(result)
    return f"for each {each} on its own" if each else whole
