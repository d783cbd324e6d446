"""Reading the sets that regions hold."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.kernels import status

SETS = ("inner", "estimated", "outer")


def is_regions(result: xr.Dataset) -> bool:
    return all(name in result.data_vars for name in SETS)


def kind_of(regions: xr.Dataset) -> str:
    return regions["inner"].attrs.get("kind") or regions.attrs.get("kind", "upper")


def side_of(regions: xr.Dataset) -> str:
    """The kind of one threshold's regions, or for one side of two-sided ones, "upper" or "lower"."""
    kind = kind_of(regions)
    return regions["side"].item() if kind == "two-sided" else kind


def each_along(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[xr.Dataset]:
    """The result at each combination of those of these dimensions that it has."""
    sizes = {dim: result.sizes[dim] for dim in dims if dim in result.dims}
    for index in np.ndindex(*sizes.values()):
        yield result.isel(dict(zip(sizes, index)))


def each_set(regions: xr.Dataset) -> Iterator[xr.Dataset]:
    """The regions of each threshold and side."""
    return each_along(regions, ["threshold", "side"])


def runs(is_member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index at which each run of members starts, and the one after its last."""
    changes = np.flatnonzero(np.diff(is_member.astype(int), prepend=0, append=0))
    return changes[::2], changes[1::2]


def limits(regions: xr.Dataset, kind: str) -> tuple[xr.Variable, xr.Variable]:
    """The ends of the closed interval of values that each set stands for."""
    if kind == "interval":
        return regions["threshold_low"].variable, regions["threshold_high"].variable
    if kind == "two-sided":
        is_upper = regions["side"].variable.to_base_variable() == "upper"
    else:
        is_upper = xr.Variable((), kind == "upper")
    threshold = regions["threshold"].variable.to_base_variable() + xr.zeros_like(is_upper, np.float64)
    return threshold.where(is_upper, -np.inf), threshold.where(~is_upper, np.inf)


def as_pairs(low: xr.Variable, high: xr.Variable) -> np.ndarray:
    """The ``limits`` as (sets, 2)."""
    return np.column_stack([low.values.ravel(), high.transpose(*low.dims).values.ravel()])


def sets_of(band: Mapping[Any, Any], low: Any, high: Any) -> tuple[Any, Any, Any]:
    """The inner, estimated and outer sets by the band's own bounds, for variables or plain arrays."""
    inner = (low <= band["lower"]) & (high >= band["upper"])
    estimated = (low <= band["estimate"]) & (high >= band["estimate"])
    outer = (low <= band["upper"]) & (high >= band["lower"])
    return inner, estimated, outer


def domain_dims(regions: xr.Dataset) -> list[Hashable]:
    return [dim for dim in regions["estimate"].dims if dim not in ("threshold", "side")]


def members(regions: xr.Dataset, name: str) -> xr.Variable:
    """One of the sets, among the locations with a band. After ``where`` it is stored as floats, with NaN outside."""
    is_member = regions[name].variable == 1
    return is_member & has_band(regions) if name == "outer" else is_member


def has_band(band: xr.Dataset) -> xr.Variable:
    return band["lower"].variable.notnull() & band["upper"].variable.notnull()


def was_given_a_band(flags: xr.Variable) -> xr.Variable:
    """By the ``status`` of the fit, whatever was done to the result since."""
    return (flags == status.OK) | (flags == status.AT_BOUNDARY) | (flags == status.UNBOUNDED)


def has_values_but_no_band(band: xr.Dataset) -> xr.Variable | bool:
    """Where the fit gave nothing, and so ruled nothing out. That is not so of masked and empty locations."""
    if "n_obs" not in band or "status" not in band:
        return False
    flags = band.variables["status"]
    return (band.variables["n_obs"] > 0) & ~was_given_a_band(flags) & (flags != status.MASKED) & ~has_band(band)


def is_unbounded(band: xr.Dataset) -> xr.DataArray:
    return (band["lower"] == -np.inf) & (band["upper"] == np.inf)
