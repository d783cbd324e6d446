"""Inverting a band into regions."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, warn
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.memory import check_memory
from xr_scores.regions.decisions import INSIDE, OUTSIDE, check_distribution, decide
from xr_scores.result.guarantees import with_guarantee
from xr_scores.result.reading import as_band
from xr_scores.result.schema import CRS_ATTRS, ready_for_files
from xr_scores.result.sets import SETS, has_band, is_emergence, is_regions, limits

KINDS = ("upper", "lower", "two-sided", "interval")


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


def excursion(band: xr.Dataset, levels: Any, kind: str, control: str = "band", cell_area: Any = None) -> xr.Dataset:
    """``control="threshold"`` takes a band that was fitted for these levels."""
    if cell_area is not None and control != "fdr":
        raise ValueError(f"cell_area weighs the false discovery rate, and control={control!r} has none")
    if hasattr(levels, "magnitude") and "units" in band.get("estimate", band).attrs:  # a quantity of Pint
        levels = levels.m_as(re.sub(r"(?<=[a-zA-Z)])(-?\d+)", r"**\1", band["estimate"].attrs["units"]))
    values = check_levels(levels, kind)
    regions = as_band(band, "excursion").copy()
    if is_emergence(regions) and not is_regions(regions):  # its thresholds are now times
        regions = regions.drop_vars("estimated", errors="ignore")
        band = regions = regions.rename(threshold="emergence_level") if "threshold" in regions.coords else regions
    if control != "band":
        check_distribution(regions, control)
    if regions.attrs["band_type"] == "null":
        warn(
            f"this is a null band from {regions.attrs['function']}: it shows what chance would give, so its regions "
            "are no confidence regions. Use p_adjusted for where the observed values leave it"
        )
    if is_regions(regions):  # regions may be inverted anew
        old = ["side"] if regions["inner"].attrs.get("kind") == "two-sided" else []
        regions = regions.drop_vars(
            [*SETS, "p_cutoff", "threshold", "threshold_low", "threshold_high", *old], errors="ignore"
        )
    if not regions["estimate"].chunks:
        size = 5.0 * len(values) * regions["estimate"].size * (2 if kind == "two-sided" else 1)
        check_memory(size, f"regions for {len(values):,} thresholds", "use fewer, or chunk the band")
    units = {key: value for key, value in band["estimate"].attrs.items() if key == "units"}
    if kind == "interval":
        coords: dict[str, Any] = {"threshold": ("threshold", np.arange(len(values)), {"long_name": "interval"})}
        coords |= {
            f"threshold_{end}": ("threshold", values[:, i], units | {"long_name": f"{end} end of the interval"})
            for i, end in enumerate(("low", "high"))
        }
    else:
        coords = {"threshold": ("threshold", values, units | {"long_name": "threshold"})} | (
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
    if control != "band":
        from xr_scores.geometry.cells import known_areas  # which loads PROJ

        weights = known_areas(regions, cell_area) if control == "fdr" else None
        fixed = {"pointwise": xr.Variable((), regions.attrs["alpha"]), "threshold": regions.variables.get("p_cutoff")}
        verdict, cutoff = decide(
            regions,
            low,
            high.transpose(*low.dims),
            weights,
            cutoff=fixed.get(control),
            pointwise=control != "threshold",
        )
        sets |= {"inner": verdict == INSIDE, "outer": (verdict != OUTSIDE) & has_band(band)}
        regions["p_cutoff"] = (
            cutoff.dims,
            cutoff.data,
            {"long_name": "largest pointwise p-value that decides a location", "units": "1"},
        )
    for name, inside in sets.items():
        attrs = {"kind": kind}
        attrs |= {key: value for key, value in estimate.attrs.items() if key in ("grid_mapping", *CRS_ATTRS)}
        encoding = {key: value for key, value in estimate.encoding.items() if key == "grid_mapping"}
        regions[name] = xr.Variable(inside.dims, inside.data, attrs, encoding)
    return with_guarantee(ready_for_files(regions), kind, regions.attrs.get("emergence_control", control))
