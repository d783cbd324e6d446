"""Columns of dates in a formula, where they count as years."""

import numpy as np
import pandas as pd

from xr_scores._errors import listing
from xr_scores.inputs.date_text import as_texts, how_to_parse
from xr_scores.inputs.stamps import as_datetime64, dates_in_text
from xr_scores.inputs.time_units import MEAN_YEAR

_ORIGIN = 2000  # the year whose start is exact; those of others are within a day or two


def holds_dates(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column, skipna=True) in ("datetime64", "datetime", "date", "period")


def in_years(column: pd.Series) -> pd.Series:
    """Elapsed time, so that a date has the same number in the data and at any new points."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    dates = pd.DatetimeIndex(column).tz_localize(None).values.astype("datetime64[s]")
    days = (dates - np.datetime64(str(_ORIGIN))) / np.timedelta64(1, "D")
    return pd.Series(_ORIGIN + days / MEAN_YEAR, column.index)


def points_in_years(column: pd.Series) -> pd.Series:
    """For a covariate of dates, ``at`` may give dates, their text, or years."""
    if holds_dates(column):
        return in_years(column)
    if column.dtype.kind in "iuf":
        return column
    texts = as_texts(column)
    dates = dates_in_text(texts, "proleptic_gregorian")
    if dates is None:
        raise ValueError(
            f"at must give dates or years for {column.name!r}, not {listing(texts[:1])}. {how_to_parse(texts[0])}"
        )
    return in_years(pd.Series(as_datetime64(dates), column.index))
