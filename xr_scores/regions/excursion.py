"""Inverting a band into regions."""

from collections.abc import Callable

import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Field, Levels
from xr_scores.compute.memory import check_memory
from xr_scores.regions.decisions import CONTROLS, INSIDE, OUTSIDE, check_cell_area, check_distribution, decide
from xr_scores.regions.thresholds import check_levels, in_units_of, warn_if_null, with_thresholds, without_regions
from xr_scores.result.files import ready_for_files
from xr_scores.result.guarantees import with_guarantee
from xr_scores.result.reading import as_band
from xr_scores.result.schema import on_the_grid_of
from xr_scores.result.sets import SETS, has_band, has_values_but_no_band, limits, sets_of

_BYTES_PER_VERDICT = 5.0  # three sets, and what is needed on the way
_CUTOFF_ATTRS = {"long_name": "largest p-value against the threshold that decides a location", "units": "1"}


def _check_memory(band: xr.Dataset, n_thresholds: int, kind: str) -> None:
    if band["estimate"].chunks:
        return
    n_sets = 2 * n_thresholds if kind == "two-sided" else n_thresholds
    n_bytes = _BYTES_PER_VERDICT * n_sets * band["estimate"].size
    check_memory(n_bytes, f"regions for {n_thresholds:,} thresholds", "use fewer, or chunk the band")


def excursion(
    band: xr.Dataset, levels: Levels, kind: str, control: str = "band", cell_area: Field | None = None
) -> xr.Dataset:
    """``control="threshold"`` takes a band that was fitted for these levels."""
    check_cell_area(cell_area, control)
    values = check_levels(in_units_of(band, levels), kind)
    band = as_band(band, "excursion").copy()
    if control != "band":
        check_distribution(band, control)
    warn_if_null(band)
    band = without_regions(band)
    _check_memory(band, len(values), kind)
    regions = with_thresholds(band, values, kind)

    low, high = limits(regions, kind)
    inner, estimated, outer = sets_of(regions.variables, low, high)
    if control != "band":
        verdict, cutoff = decide(regions, low, high, control, cell_area)
        inner = verdict == INSIDE
        outer = (verdict != OUTSIDE) & has_band(band)
        regions["p_cutoff"] = (cutoff.dims, cutoff.data, _CUTOFF_ATTRS)
        if "p_pointwise" in regions:
            regions["p_pointwise"].attrs["comment"] = "it tests the null value, so p_cutoff does not apply to it"
    outer = outer | has_values_but_no_band(band)
    for name, inside in zip(SETS, (inner, estimated & has_band(band), outer)):
        regions[name] = on_the_grid_of(regions.variables["estimate"], inside, kind=kind)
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
