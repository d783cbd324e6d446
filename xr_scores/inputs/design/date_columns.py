"""Columns of dates in a formula, where they count as years."""

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores.inputs.time.axis import is_time
from xr_scores.inputs.time.calendars import DateParts
from xr_scores.inputs.time.date_text import as_texts, how_to_parse
from xr_scores.inputs.time.dates import as_datetime64, dates_in_text, decoded, is_dates
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.units import MEAN_YEAR

_ORIGIN = 2000  # the year whose start is exact; those of others are within a day or two
_SMALLEST_DIGITS = 100_000  # as in 190001; smaller numbers, such as a spreadsheet's days, run evenly
_FORMAT_BY_DIGITS = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H"}


def _holds_cftime(column: pd.Series) -> bool:
    return len(column) > 0 and isinstance(column.iloc[0], cftime.datetime)


def holds_dates(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column, skipna=True)
    return kind in ("datetime64", "datetime", "date", "period") or _holds_cftime(column)


def refuse_dates_as_digits(column: pd.Series) -> None:
    """Refuse numbers such as 19900131 as a covariate, since they jump at the end of each month."""
    named = xr.DataArray(column.to_numpy(), name=column.name)
    if is_time(named) and column.min() > _SMALLEST_DIGITS and is_dates(decoded(named)):
        example = f"{column.iloc[0]:.0f}"
        date_format = _FORMAT_BY_DIGITS.get(len(example), "%Y%m%d")
        raise ValueError(
            f"the column {column.name!r} seems to hold dates as digits, such as {example}. Parse them with "
            f"pandas.to_datetime(table[{column.name!r}].astype('Int64').astype('string'), format={date_format!r}); "
            "if they are plain numbers, rename the column"
        )


def in_years(column: pd.Series) -> pd.Series:
    """Elapsed time, so that a date has the same number in the data and at any new points."""
    if _holds_cftime(column):
        parts = DateParts.of(column.to_numpy())
        return pd.Series(parts.year + (parts.month + parts.day / parts.month_length) / MONTHS, column.index)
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
