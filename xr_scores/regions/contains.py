"""Checking regions against a known truth."""

import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.values.laziness import lazy_beside
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_regions
from xr_scores.result.sets import domain_dims, has_band, kind_of, limits, members


def contains(regions: xr.Dataset, truth: Field) -> xr.DataArray:
    regions = as_regions(regions, "contains")
    low, high = limits(regions, kind_of(regions))
    true = Domain.of(regions["estimate"], without=("threshold", "side")).align(truth, "truth")
    true = lazy_beside(true, [regions.variables["estimate"]])
    true_set = (low <= true) & (high >= true)
    wrongly_inside = members(regions, "inner") & ~true_set
    wrongly_outside = true_set & ~members(regions, "outer")
    is_wrong = (wrongly_inside | wrongly_outside) & has_band(regions) & true.notnull()

    inner = regions["inner"]
    is_right = inner.copy(deep=False, data=(~is_wrong).transpose(*inner.dims).data)
    holds = is_right.all(domain_dims(regions)).rename("contains").drop_attrs(deep=False).drop_encoding()
    expected = "in a share 1 - alpha of cases" if guarantee_of(regions).encloses else "with no guarantee"
    return holds.assign_attrs(
        long_name=f"inner and outer enclose the true set, which they do {expected}",
        guarantee=regions.attrs["guarantee"],
        guarantee_statement=regions.attrs["guarantee_statement"],
    )
