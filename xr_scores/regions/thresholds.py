"""The user's levels, checked and put on a band as its thresholds."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, warn
from xr_scores._types import Levels
from xr_scores.inputs.field.domain import Domain
from xr_scores.result.sets import SETS, is_regions

KINDS = ("upper", "lower", "two-sided", "interval")
OF_REGIONS = (*SETS, "p_cutoff", "threshold", "threshold_low", "threshold_high")  # the variables that they add


def _as_numbers(levels: Levels, ndmin: int) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if np.asarray(levels).dtype.kind not in "Mm":  # which NumPy would turn into counts of its own unit
            return np.array(levels, np.float64, ndmin=ndmin)
    raise ValueError(f"levels must be numbers, not {levels!r}; give a date as a year, such as 2050")


def check_levels(levels: Levels, kind: str) -> np.ndarray:
    """Thresholds as (m,), or as (m, 2) for intervals."""
    check_choice("kind", kind, KINDS)
    values = _as_numbers(levels, ndmin=2 if kind == "interval" else 1)
    if not values.size or np.isnan(values).any():
        raise ValueError("levels must hold at least one threshold, and no NaN")
    if kind != "interval" and values.ndim != 1:
        raise ValueError(f"levels must be a number or a list of numbers for kind={kind!r}; pairs need kind='interval'")
    if kind == "interval" and (values.shape[1:] != (2,) or (values[:, 0] > values[:, 1]).any()):
        raise ValueError(f"kind='interval' takes levels as pairs (low, high) with low <= high, not {levels!r}")
    if len(np.unique(values, axis=0)) < len(values):
        raise ValueError(f"levels repeats a threshold: {values.tolist()}")
    return values


def in_units_of(band: xr.Dataset, levels: Any) -> Levels:
    """The numbers of a quantity of Pint, which spells "K decade-1" as "K decade**-1"."""
    if not hasattr(levels, "magnitude") or "estimate" not in band or "units" not in band["estimate"].attrs:
        return levels
    return levels.m_as(re.sub(r"(?<=[a-zA-Z)])(-?\d+)", r"**\1", band["estimate"].attrs["units"]))


def warn_if_null(band: xr.Dataset) -> None:
    if band.attrs["band_type"] == "null":
        warn(
            f"this is a null band from {band.attrs['function']}: it shows what chance would give, so its regions "
            "are no confidence regions. Use .scores.significant('band') for where the observed values leave it"
        )


def without_regions(band: xr.Dataset) -> xr.Dataset:
    """Regions may be inverted anew, but shares have no locations left."""
    if band.attrs.get("function") == "share":
        raise ValueError("these are shares of an area; use the band that they came from")
    if not is_regions(band):
        return band
    names = list(OF_REGIONS)
    if band["inner"].attrs.get("kind") == "two-sided":
        names.append("side")
    return band.drop_vars(names, errors="ignore")


def with_thresholds(band: xr.Dataset, values: np.ndarray, kind: str) -> xr.Dataset:
    units = {key: value for key, value in band["estimate"].attrs.items() if key == "units"}
    coords: dict[str, Any]
    if kind == "interval":
        coords = {
            "threshold": ("threshold", np.arange(len(values)), {"long_name": "interval"}),
            "threshold_low": ("threshold", values[:, 0], units | {"long_name": "low end of the interval"}),
            "threshold_high": ("threshold", values[:, 1], units | {"long_name": "high end of the interval"}),
        }
    else:
        coords = {"threshold": ("threshold", values, units | {"long_name": "threshold"})}
    if kind == "two-sided":
        coords["side"] = ["upper", "lower"]
    Domain(dict(band.sizes), band.coords, {}).reserve([*coords, *SETS])
    return band.assign_coords(coords).assign_attrs(kind=kind)
