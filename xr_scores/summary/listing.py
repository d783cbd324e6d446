"""A table with a row for each location, for a domain of a few labels."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.result.dimensions import has_common_units
from xr_scores.result.sets import has_band
from xr_scores.result.wording import units_text
from xr_scores.summary.extent import rows_of
from xr_scores.summary.phrases import half_widths, rounding_for

_NO_BAND = "no band"


def numbers(band: xr.Dataset, name: str) -> list[str]:
    """A variable at each location, as precise as the band is."""
    widths = half_widths(band).ravel()
    values = band[name].transpose(*band["estimate"].dims).values.ravel()
    if has_common_units(band):
        rounding = rounding_for(widths)
        return [rounding(value) for value in values]
    return [rounding_for(np.array([width]))(value) for value, width in zip(values, widths)]


def intervals(band: xr.Dataset) -> list[str]:
    ends = zip(numbers(band, "lower"), numbers(band, "upper"))
    return [_interval(lower, upper) for lower, upper in ends]


def _interval(lower: str, upper: str) -> str:
    if lower == "-inf":
        return "unbounded" if upper == "inf" else f"at most {upper}"
    return f"at least {lower}" if upper == "inf" else f"{lower} to {upper}"


def verdicts(band: xr.Dataset, cells: Mapping[str, xr.Variable], otherwise: str) -> list[str]:
    """For each location, the words of the first set of cells that holds it."""
    in_rows = [inside.transpose(*band["estimate"].dims).values.ravel() for inside in cells.values()]
    return np.select(in_rows, list(cells), otherwise).tolist()


def listed(band: xr.Dataset, interval_name: str, more: Mapping[str, list[str]]) -> pd.DataFrame:
    units = units_text(band["estimate"])
    columns = {f"estimate [{units}]" if units else "estimate": numbers(band, "estimate")}
    columns[interval_name] = intervals(band)
    table = pd.DataFrame({**columns, **more}, rows_of(band, band["estimate"].dims))
    is_missing = ~has_band(band).transpose(*band["estimate"].dims).values.ravel()
    table.iloc[is_missing] = ""
    table.iloc[is_missing, 0] = _NO_BAND
    return table
