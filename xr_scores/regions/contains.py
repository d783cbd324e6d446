"""Checking regions against a known truth."""

from typing import Any

import xarray as xr

from xr_scores.inputs.domain import Domain
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_regions
from xr_scores.result.sets import domain_dims, has_band, kind_of, limits, members


def contains(regions: xr.Dataset, truth: Any) -> xr.DataArray:
    regions = as_regions(regions, "contains")
    low, high = limits(regions, kind_of(regions))
    true = Domain.of(regions["estimate"], without=("threshold", "side")).align(truth, "truth")
    true_set = (low <= true) & (high >= true)
    inner, outer = members(regions, "inner"), members(regions, "outer")
    broken = ((inner & ~true_set) | (true_set & ~outer)) & has_band(regions) & true.notnull()
    holds = regions["inner"].copy(deep=False, data=(~broken).transpose(*inner.dims).data).all(domain_dims(regions))
    expected = "in a share 1 - alpha of cases" if guarantee_of(regions).encloses else "with no guarantee"
    attrs = {"long_name": f"inner and outer enclose the true set, which they do {expected}"}
    attrs |= {key: regions.attrs[key] for key in ("guarantee", "guarantee_statement")}
    return holds.rename("contains").drop_attrs(deep=False).drop_encoding().assign_attrs(attrs)
