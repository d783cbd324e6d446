"""The many spellings of a time axis, each turned into dates or into numbers of years."""

from collections.abc import Iterable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.time.calendars import calendar_of, dates_from_fields
from xr_scores.inputs.time.date_numbers import FEWEST_DATES, dates_from_numbers
from xr_scores.inputs.time.date_text import as_texts, date_fields
from xr_scores.inputs.time.units import are_likely_years
from xr_scores.inputs.values.labels import plain_numbers

_DIGITS_OF_A_YEAR = 4


def is_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype == object and coordinate.size:
        return hasattr(coordinate.values.flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def dates_in_text(texts: list[str], calendar: str = "standard") -> np.ndarray | None:
    """None unless all texts are dates beyond doubt."""
    rows = date_fields(texts)
    return None if rows is None else dates_from_fields(rows, calendar)


def as_datetime64(dates: Iterable[cftime.datetime]) -> np.ndarray:
    return np.array([date.isoformat() for date in dates], "datetime64[s]")


def _from_text(time: xr.DataArray) -> np.ndarray | None:
    """Texts such as "1971-12-31" or "19711231" as dates, and those such as "1971.5" as numbers."""
    texts = as_texts(time.values)
    if all(text.isdigit() and len(text) > _DIGITS_OF_A_YEAR for text in texts):
        return dates_from_numbers(time.copy(data=np.array(texts, np.int64)))
    if len(texts) < FEWEST_DATES:
        return None
    dates = dates_in_text(texts, calendar_of(time))
    if dates is not None:
        return dates
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(np.float64)
    return numbers if are_likely_years(numbers) else None


def _on_local_clocks(time: xr.DataArray) -> np.ndarray:
    return pd.DatetimeIndex(list(time.to_index())).tz_localize(None).values


def _spelled_dates(time: xr.DataArray) -> np.ndarray | None:
    """The dates that an axis spells in some other way; None if it holds plain dates already, or none at all."""
    if isinstance(time.dtype, pd.DatetimeTZDtype):
        return _on_local_clocks(time)
    first = time.values[0]
    if isinstance(first, pd.Period):
        return np.array([period.start_time.to_datetime64() for period in time.values])
    if isinstance(first, str | bytes):
        return _from_text(time)
    if time.dtype.kind in "iuf":
        return dates_from_numbers(time)
    return _on_local_clocks(time) if getattr(first, "tzinfo", None) else None


def decoded(time: xr.DataArray) -> xr.DataArray:
    """A time axis as dates, if its text, its digits or its units hold them; otherwise as it is."""
    if not time.size or pd.isna(time.variable.data).any():
        return time
    numbers = plain_numbers(time.variable)
    if numbers is not None:
        time = xr.DataArray(numbers, dims=time.dims, name=time.name, attrs=time.attrs)
    dates = _spelled_dates(time)
    if dates is None:
        return time
    attrs = {key: value for key, value in time.attrs.items() if key not in ("units", "calendar")}
    return xr.DataArray(dates, dims=time.dims, name=time.name, attrs=attrs)
