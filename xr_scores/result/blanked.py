"""Locations that had a band and lost it after the fit, as to ``where``.

A mask can be made from the band itself, and would then leave only the small p-values. So the false discovery rate goes
on counting these locations, as undecided.
"""

import json
import math

import xarray as xr

from xr_scores.result.scope import dims_of_masks, is_masked
from xr_scores.result.sets import has_band, was_given_a_band

_FITTED_SIZES = "fitted_sizes"


def with_fitted_sizes(band: xr.Dataset) -> xr.Dataset:
    sizes = {str(dim): size for dim, size in band["estimate"].sizes.items()}
    return band.assign_attrs({_FITTED_SIZES: json.dumps(sizes)})


def blanked(band: xr.Dataset) -> xr.Variable:
    """For how much each location counts as blanked: 1 or 0, unless a mask has added a dimension."""
    is_blanked = ~has_band(band)
    if "status" in band:
        flags = band.variables["status"]
        is_blanked = is_blanked & (flags.isnull() | was_given_a_band(flags))
    added = dims_of_masks(band)  # as that of regionmask, along which each location stands once for each region
    return is_blanked.all(added) / math.prod(band.sizes[dim] for dim in added)


def share_not_dropped(band: xr.Dataset) -> float:
    """Of the fitted locations of a masked band, since ``where(..., drop=True)`` leaves no trace of the others."""
    if not is_masked(band):
        return 1.0
    fitted = json.loads(band.attrs.get(_FITTED_SIZES, "{}"))
    return math.prod(min(band.sizes[dim] / size, 1) for dim, size in fitted.items() if dim in band.dims)
