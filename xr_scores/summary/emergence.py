"""What times of emergence say."""

import numpy as np
import xarray as xr

from xr_scores.regions.significance import control_in_words
from xr_scores.result.sets import has_band
from xr_scores.result.wording import labels_along, with_units
from xr_scores.summary.extent import Extent
from xr_scores.summary.phrases import confidence, percent, percent_down, percent_up, span, subject
from xr_scores.summary.text import Report

_NEVER = "not within the record"


def _years(times: xr.DataArray) -> str:
    within = times.values[np.isfinite(times.values)]
    return span(within, lambda time: f"{time:.4g}") if within.size else _NEVER


def what_emerges(times: xr.Dataset) -> str:
    return subject(times).replace("time of emergence of ", "")


def _levels(times: xr.Dataset) -> dict[str, str]:
    levels = times.coords.get("threshold")
    if levels is None or levels.attrs.get("long_name") != "level":
        return {}
    beyond = "at or above" if times.attrs["emergence_kind"] == "upper" else "at or below"
    return {"Emergence": f"staying {beyond} {with_units(', '.join(labels_along(times, 'threshold')), levels)}"}


def report(times: xr.Dataset, extent: Extent) -> Report:
    control = times.attrs["emergence_control"]
    if control == "band":
        word = "surely"
        how = f"with {confidence(times)} confidence for all locations and times at once"
    else:
        word = "significantly"
        how = control_in_words(times, control)

    def emerged(name: str) -> np.ndarray:
        return extent.shares(has_band(times) & (times.variables[name] < np.inf))

    roundings = {"upper": percent_down, "estimate": percent, "lower": percent_up}
    amounts = {name: span(emerged(name), rounding) for name, rounding in roundings.items()}
    claim = f"in {amounts['upper']} {extent.whole}{extent.depending}, {how}"
    lines = {
        **_levels(times),
        "Estimate": _years(times["estimate"]),
        "Emerged": f"by the end of the record, {word} {claim}",
        "Undecided": f"by the estimate it has emerged in {amounts['estimate']}, and it may have in {amounts['lower']}",
    }
    table = None
    if extent.has_a_table:
        columns = {"estimate": [_years(part["estimate"]) for part in extent.each_part()]}
        for title, name in zip((f"{word} emerged", "by the estimate", "may have"), roundings):
            columns[title] = ["" if np.isnan(share) else roundings[name](share) for share in emerged(name)]
        table = extent.table(columns)
    return Report(lines, f"{what_emerges(times)} has {word} emerged by the end of the record {claim}.", table)
