"""What a confidence band says against its null value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.regions.share import has_calibrated_shares, share
from xr_scores.regions.significance import control_in_words, null_in_words, null_of, significance, usual_control
from xr_scores.result.dimensions import has_common_units
from xr_scores.result.sets import has_band
from xr_scores.result.wording import joined, with_units
from xr_scores.summary import listing
from xr_scores.summary.extent import Extent
from xr_scores.summary.phrases import (
    Rounding,
    confidence,
    estimate_range,
    half_widths,
    percent,
    percent_down,
    rounding_for,
    span,
    subject,
)
from xr_scores.summary.text import Report

_NO_EVIDENCE = "That is no evidence that it is {}"
_LEAST_WORTH_STATING = 0.01  # of a lower bound on a share


class _EachWay(NamedTuple):
    """Shares of each part where the target is above the null value, and below it."""

    above: np.ndarray
    below: np.ndarray

    def in_words(self, null: str, amount: Callable[[np.ndarray], str], whole: str) -> str:
        """Such as "above 0 in 80% of the area and below 0 in 2%"; "" if neither is found."""
        found = {side: shares for side, shares in self._asdict().items() if (shares > 0).any()}
        texts = [f"{side} {null} in {amount(shares)}" for side, shares in found.items()]
        if texts:
            texts[0] += f" {whole}"
        return " and ".join(texts)

    def columns(self, name: str, rounding: Rounding) -> dict[str, list[str]]:
        return {
            f"{name} {side}": ["" if np.isnan(value) else rounding(value) for value in shares]
            for side, shares in self._asdict().items()
        }


def _found(band: xr.Dataset, control: str, extent: Extent) -> _EachWay:
    cell_area = extent.cell_area if control == "fdr" else None
    return _EachWay(*map(extent.shares, significance(band, control, cell_area)))


def _least_shares(band: xr.Dataset, extent: Extent) -> _EachWay:
    """Lower bounds. A share is of the values at or above a level, so one level lies just above the null value."""
    null = null_of(band)
    bounds = share(band, [null, np.nextafter(null, np.inf)], "upper", extent.cell_area)
    below = 1 - extent.by_part(bounds["upper"].isel(threshold=0).variable)
    above = extent.by_part(bounds["lower"].isel(threshold=1).variable)
    return _EachWay(*(np.where(least < _LEAST_WORTH_STATING, 0, least) for least in (above, below)))


def _about(shares: np.ndarray) -> str:
    return span(shares, percent)


def _at_least(shares: np.ndarray) -> str:
    return f"at least {span(shares, percent_down)}"


def _of_a_field(band: xr.Dataset, extent: Extent) -> Report:
    null = null_in_words(band)
    control = usual_control(band)
    how = control_in_words(band, control)
    surely = f"with {confidence(band)} confidence"

    significant = _found(band, control, extent)
    columns = significant.columns("significant", percent)
    found = significant.in_words(null, _about, extent.whole)
    lines = {"Estimate": _range_unless_units_differ(band)}
    if found:
        lines["Significant"] = f"{found}{extent.depending}, {how}"
        sentence = f"{subject(band)} is significantly {lines['Significant']}."
    else:
        lines["Significant"] = f"nowhere, {how}. {_NO_EVIDENCE.format(null)}"
        sentence = f"{subject(band)} nowhere differs significantly from {null}, {how}."

    if control != "band":
        placed = _found(band, "band", extent).in_words(null, _about, extent.whole)
        where = f"{placed}{extent.depending}" if placed else "at no single location"
        lines["Sure where"] = f"{where}, {surely} for all locations at once"
    if has_calibrated_shares(band):
        least = _least_shares(band, extent)
        columns |= least.columns("at least", percent_down)
        bounded = least.in_words(null, _at_least, extent.whole)
        if bounded:
            lines["Sure how much"] = f"{bounded}{extent.depending}, {surely}, without saying where"
            sentence += f" With {confidence(band)} confidence, it is {bounded}{extent.depending}."
    return Report(lines, sentence, _table_of_parts(band, extent, columns))


def _range_unless_units_differ(band: xr.Dataset) -> str:
    return estimate_range(band) if has_common_units(band) else "in other units for each contrast"


def _table_of_parts(band: xr.Dataset, extent: Extent, columns: dict[str, list[str]]) -> pd.DataFrame | None:
    if not extent.has_a_table:
        return None
    rounding = rounding_for(half_widths(band)) if has_common_units(band) else None
    return extent.table({"estimate": [estimate_range(part, rounding) for part in extent.each_part()], **columns})


def _of_one_value(band: xr.Dataset) -> Report:
    (estimate,) = listing.numbers(band, "estimate")
    (interval,) = listing.intervals(band)
    estimate = with_units(estimate, band["estimate"])
    lines = {"Estimate": estimate, "Interval": f"{interval}, with {confidence(band)} confidence"}
    return Report(lines, f"{subject(band)} is {estimate} ({confidence(band)} confidence interval {interval}).")


def _counted(band: xr.Dataset, control: str) -> str:
    """Such as "above 0 in 12 of the 21"."""
    counts = _EachWay(*(np.array([cells.sum()]) for cells in significance(band, control)))
    whole = f"of the {int(has_band(band).sum())}"
    return counts.in_words(null_in_words(band), lambda count: str(count.item()), whole)


def _of_a_few_labels(band: xr.Dataset) -> Report:
    null = null_in_words(band)
    surely = f"with {confidence(band)} confidence for all at once"
    lines = {"Estimate": _range_unless_units_differ(band)}
    more = {}
    if usual_control(band) == "fdr":
        lines["Significant"] = f"{_counted(band, 'fdr') or 'none'}, {control_in_words(band, 'fdr')}"
        more["significant, by that rate"] = listing.verdicts(band, significance(band, "fdr")._asdict(), otherwise="no")
    sure = _counted(band, "band")
    if sure:
        lines["Sure"] = f"{sure}, {surely}"
        claim = f"is {sure}, {surely}"
    else:
        lines["Sure"] = f"of none that it differs from {null}, {surely}. {_NO_EVIDENCE.format(null)}"
        claim = f"cannot be told from {null} in any, {surely}"
    extremes = f"ranges from {estimate_range(band)} and" if has_common_units(band) else ""
    table = listing.listed(band, f"{confidence(band)} interval, for all at once", more)
    return Report(lines, joined([subject(band), extremes, claim], " ") + ".", table)


def report(band: xr.Dataset, extent: Extent) -> Report:
    if band["estimate"].size == 1:
        return _of_one_value(band)
    return _of_a_few_labels(band) if extent.is_a_few_labels else _of_a_field(band, extent)
