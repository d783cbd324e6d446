"""Inverting a band into regions."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, warn
from xr_scores._types import Field, Levels
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.memory import check_memory
from xr_scores.regions.decisions import INSIDE, OUTSIDE, check_distribution, decide
from xr_scores.result.files import ready_for_files
from xr_scores.result.guarantees import with_guarantee
from xr_scores.result.reading import as_band
from xr_scores.result.schema import CRS_ATTRS
from xr_scores.result.sets import SETS, has_band, is_regions, limits

KINDS = ("upper", "lower", "two-sided", "interval")
CONTROLS = ("band", "fdr", "pointwise")  # that a finished band allows
OF_REGIONS = (*SETS, "p_cutoff", "threshold", "threshold_low", "threshold_high")  # the variables that they add

_BYTES_PER_VERDICT = 5.0  # three sets, and what is needed on the way


def check_levels(levels: Levels, kind: str) -> np.ndarray:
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


def _in_units_of(band: xr.Dataset, levels: Any) -> Levels:
    """The numbers of a quantity of Pint, which spells "K decade-1" as "K decade**-1"."""
    if not hasattr(levels, "magnitude") or "estimate" not in band or "units" not in band["estimate"].attrs:
        return levels
    return levels.m_as(re.sub(r"(?<=[a-zA-Z)])(-?\d+)", r"**\1", band["estimate"].attrs["units"]))


def _without_regions(band: xr.Dataset) -> xr.Dataset:
    """Regions may be inverted anew."""
    if not is_regions(band):
        return band
    names = list(OF_REGIONS)
    if band["inner"].attrs.get("kind") == "two-sided":
        names.append("side")
    return band.drop_vars(names, errors="ignore")


def _with_thresholds(band: xr.Dataset, values: np.ndarray, kind: str) -> xr.Dataset:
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


def _check_memory(band: xr.Dataset, n_thresholds: int, kind: str) -> None:
    if band["estimate"].chunks:
        return
    n_sets = 2 * n_thresholds if kind == "two-sided" else n_thresholds
    n_bytes = _BYTES_PER_VERDICT * n_sets * band["estimate"].size
    check_memory(n_bytes, f"regions for {n_thresholds:,} thresholds", "use fewer, or chunk the band")


def _on_the_grid(inside: xr.Variable, estimate: xr.Variable, kind: str) -> xr.Variable:
    """A set, with the estimate's references to its grid."""
    attrs = {key: value for key, value in estimate.attrs.items() if key in ("grid_mapping", *CRS_ATTRS)}
    encoding = {key: value for key, value in estimate.encoding.items() if key == "grid_mapping"}
    return xr.Variable(inside.dims, inside.data, {"kind": kind, **attrs}, encoding)


def excursion(
    band: xr.Dataset, levels: Levels, kind: str, control: str = "band", cell_area: Field | None = None
) -> xr.Dataset:
    """``control="threshold"`` takes a band that was fitted for these levels."""
    if cell_area is not None and control != "fdr":
        raise ValueError(f"cell_area weighs the false discovery rate, and control={control!r} has none")
    values = check_levels(_in_units_of(band, levels), kind)
    band = as_band(band, "excursion").copy()
    if control != "band":
        check_distribution(band, control)
    if band.attrs["band_type"] == "null":
        warn(
            f"this is a null band from {band.attrs['function']}: it shows what chance would give, so its regions "
            "are no confidence regions. Use p_adjusted for where the observed values leave it"
        )
    band = _without_regions(band)
    _check_memory(band, len(values), kind)
    regions = _with_thresholds(band, values, kind)

    low, high = limits(regions, kind)
    estimate = regions["estimate"].variable
    if control == "band":
        lower = regions["lower"].variable
        upper = regions["upper"].variable
        inner = (low <= lower) & (high >= upper)
        outer = (low <= upper) & (high >= lower)
    else:
        verdict, cutoff = decide(regions, low, high, control, cell_area)
        inner = verdict == INSIDE
        outer = (verdict != OUTSIDE) & has_band(band)
        attrs = {"long_name": "largest pointwise p-value that decides a location", "units": "1"}
        regions["p_cutoff"] = (cutoff.dims, cutoff.data, attrs)
    estimated = (low <= estimate) & (high >= estimate) & has_band(band)
    for name, inside in zip(SETS, (inner, estimated, outer)):
        regions[name] = _on_the_grid(inside, estimate, kind)
    return with_guarantee(ready_for_files(regions), kind, control)


def fit_and_invert(
    fit: Callable[[tuple[float, ...]], xr.Dataset],
    levels: Levels,
    kind: str = "upper",
    control: str = "band",
    cell_area: Field | None = None,
) -> xr.Dataset:
    """Regions under any control. ``fit`` gives the band, with ``Options.thresholds`` set to its argument."""
    check_choice("control", control, (*CONTROLS, "threshold"))
    values = check_levels(levels, kind)
    named = tuple(set(values.flat)) if control == "threshold" else ()
    return excursion(fit(named), values, kind, control, cell_area)
