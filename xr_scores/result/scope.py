"""Whether a result's level holds for all of it at once, or only for each part on its own.

It is only for each part after ``smooth_band(over=...)``, and after separate bands were joined, as by ``xr.concat``.
"""

import json
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores.inputs.field.domain import Domain
from xr_scores.result.dimensions import recorded_roles, roles_of
from xr_scores.result.parts import Parts

SEPARATE = "separate_dims"  # the attribute that lists the dimensions along which each value has a band of its own
_ONE_FOR_A_FIT = ("residual_check", "pointwise_alpha", "critical_value")  # the last only without the others
_OF_REGIONMASK = "region"  # the dimension of its masks


def _left_out_of_over(band: xr.Dataset) -> list[str]:
    if "over" not in band.attrs:
        return []
    fitted = [dim for dim, role in recorded_roles(band).items() if role not in ("threshold", "side")]
    return [dim for dim in fitted if f" {dim} " not in f" {band.attrs['over']} "]


def _varies_along(values: xr.Variable, dim: Hashable) -> bool:
    """NaN does not count."""
    return bool((values.fillna(-np.inf).max(dim) > values.fillna(np.inf).min(dim)).any())


def _may_stand_for_a_fitted_dim(band: xr.Dataset, dim: Hashable) -> bool:
    """As after ``rename``, ``stack`` or a selection of points."""
    gone = [name for name in recorded_roles(band) if name not in band.dims]
    return any(name not in band.coords or dim in band[name].dims for name in gone)


def _dims_of_whole_fits(band: xr.Dataset) -> tuple[Hashable, ...]:
    """Those of a variable that a fit has only one of."""
    for name in _ONE_FOR_A_FIT:
        if name in band and band[name].ndim < band["estimate"].ndim:
            return band[name].dims
    return ()


def is_masked(band: xr.Dataset) -> bool:
    """``where`` turns the status into floats."""
    return "status" in band and band.variables["status"].dtype.kind != "i"


def _joins_fits(band: xr.Dataset, dim: Hashable) -> bool:
    """For a dimension that the fit did not have. A mask may have added it too."""
    is_new = not _may_stand_for_a_fitted_dim(band, dim)
    if not is_masked(band):
        return is_new or dim in _dims_of_whole_fits(band)
    estimate = band.variables["estimate"]
    if estimate.chunks:
        return is_new and dim != _OF_REGIONMASK
    return is_new and _varies_along(estimate, dim)


def _added_dims(band: xr.Dataset) -> list[str]:
    fitted = recorded_roles(band)
    return [str(dim) for dim in band["estimate"].dims if dim not in fitted and _joins_fits(band, dim)]


def dims_of_masks(band: xr.Dataset) -> list[Hashable]:
    """Those that the fit did not have, and that a mask has added."""
    fitted = recorded_roles(band)
    new = [dim for dim in band["estimate"].dims if dim not in fitted and not _may_stand_for_a_fitted_dim(band, dim)]
    return [dim for dim in new if is_masked(band) and dim not in fitted_apart(band)]


def _dims_between_fits(band: xr.Dataset) -> list[str]:
    """Each fit has one allowance for shares, so where that changes, another fit begins."""
    allowance = band.variables.get("share_allowance")
    if allowance is None or not allowance.ndim or allowance.chunks:
        return []
    return [str(dim) for dim in allowance.dims if _varies_along(allowance.where(allowance > 0), dim)]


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
