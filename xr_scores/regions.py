"""Inverting a band into confidence regions, and checking regions against a known truth."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ._domain import Domain
from ._errors import check_choice
from ._schema import as_band

SETS = ("inner", "estimated", "outer")
KINDS = ("upper", "lower", "two-sided", "interval")
_MEANINGS = {
    "inner": "inner confidence region: surely in the set",
    "estimated": "estimated set",
    "outer": "outer confidence region: not ruled out of the set",
}


def check_levels(levels: Any, kind: str) -> np.ndarray:
    """Thresholds as (m,), or as (m, 2) for intervals."""
    check_choice("kind", kind, KINDS)
    try:
        values = np.array(levels, np.float64, ndmin=2 if kind == "interval" else 1)
    except (TypeError, ValueError):
        raise ValueError(f"levels must be numbers, not {levels!r}") from None
    if not values.size or np.isnan(values).any():
        raise ValueError("levels must hold at least one threshold, and no NaN")
    if kind != "interval" and values.ndim != 1:
        raise ValueError(f"levels must be a number or a list of numbers for kind={kind!r}; pairs need kind='interval'")
    if kind == "interval" and (values.shape[1:] != (2,) or (values[:, 0] > values[:, 1]).any()):
        raise ValueError(f"kind='interval' takes levels as pairs (low, high) with low <= high, not {levels!r}")
    if len(np.unique(values, axis=0)) < len(values):
        raise ValueError(f"levels repeats a threshold: {values.tolist()}")
    return values


def kind_of(regions: xr.Dataset, action: str) -> str:
    as_band(regions, action)
    if not all(name in regions.data_vars for name in SETS):
        raise ValueError(f"{action} needs regions; make them from this band with .scores.excursion(levels)")
    if "threshold" not in regions.coords:
        raise ValueError(f"{action} needs the coordinate 'threshold', which was dropped from these regions")
    return regions["inner"].attrs.get("kind") or regions.attrs.get("kind", "upper")


def limits(regions: xr.Dataset, kind: str) -> tuple[Any, Any]:
    """The ends of the closed interval of values that each set stands for."""
    if kind == "interval":
        return regions["threshold_low"].variable, regions["threshold_high"].variable
    threshold = regions["threshold"].variable.to_base_variable()
    above = (
        regions["side"].variable.to_base_variable() == "upper"
        if kind == "two-sided"
        else xr.Variable((), kind == "upper")
    )
    threshold = threshold + xr.zeros_like(above, np.float64)
    return threshold.where(above, -np.inf), threshold.where(~above, np.inf)


def domain_dims(regions: xr.Dataset) -> list[Hashable]:
    return [dim for dim in regions["estimate"].dims if dim not in ("threshold", "side")]


def members(regions: xr.Dataset, name: str) -> xr.Variable:
    """One of the sets. After ``where`` or ``reindex`` it is stored as floats, with NaN outside."""
    return regions[name].variable == 1


def has_band(band: xr.Dataset) -> xr.Variable:
    return band["lower"].variable.notnull() & band["upper"].variable.notnull()


def excursion(band: xr.Dataset, levels: Any, kind: str) -> xr.Dataset:
    values = check_levels(levels, kind)
    regions = as_band(band, "excursion").copy()
    if all(name in regions.data_vars for name in SETS):  # regions may be inverted anew
        old = ["side"] if regions["inner"].attrs.get("kind") == "two-sided" else []
        regions = regions.drop_vars([*SETS, "threshold", "threshold_low", "threshold_high", *old], errors="ignore")
    units = {key: value for key, value in band["estimate"].attrs.items() if key == "units"}
    if kind == "interval":
        coords: dict[str, Any] = {"threshold": np.arange(len(values))}
        coords |= {f"threshold_{end}": ("threshold", values[:, i], units) for i, end in enumerate(("low", "high"))}
    else:
        coords = {"threshold": ("threshold", values, units)} | (
            {"side": ["upper", "lower"]} if kind == "two-sided" else {}
        )
    Domain(dict(regions.sizes), regions.coords, {}).reserve([*coords, *SETS])
    regions = regions.assign_coords(coords).assign_attrs(kind=kind)

    low, high = limits(regions, kind)
    estimate, lower, upper = (regions[name].variable for name in ("estimate", "lower", "upper"))
    sets = {
        "inner": (low <= lower) & (high >= upper),
        "estimated": (low <= estimate) & (high >= estimate) & has_band(band),
        "outer": (low <= upper) & (high >= lower),
    }
    for name, inside in sets.items():
        attrs = {"long_name": _MEANINGS[name], "kind": kind}
        attrs |= {key: value for key, value in estimate.attrs.items() if key == "grid_mapping"}
        encoding = {key: value for key, value in estimate.encoding.items() if key == "grid_mapping"}
        regions[name] = xr.Variable(inside.dims, inside.data, attrs, encoding)
    return regions


def contains(regions: xr.Dataset, truth: Any) -> xr.DataArray:
    low, high = limits(regions, kind_of(regions, "contains"))
    true = Domain.of(regions["estimate"], without=("threshold", "side")).align(truth, "truth")
    true_set = (low <= true) & (high >= true)
    inner, outer = members(regions, "inner"), members(regions, "outer")
    broken = ((inner & ~true_set) | (true_set & ~outer)) & has_band(regions) & true.notnull()
    holds = regions["inner"].copy(deep=False, data=(~broken).transpose(*inner.dims).data).all(domain_dims(regions))
    return holds.rename("contains").drop_attrs(deep=False).drop_encoding()
