"""Dates of any calendar, taken apart into numbers and put together from them."""

from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from xr_scores.inputs.time.units import MEAN_YEAR, SECONDS_PER_DAY

_YEAR_LENGTHS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}  # days
_NUMPY_EPOCH = 1970  # the year from which datetime64 counts
_SHORTEST_MONTHLY_STEP = 27  # days: February, with a day to spare

# Names of calendars that files use and cftime does not know.
_CALENDARS = {
    "360": "360_day",
    "365": "noleap",
    "366": "all_leap",
    "no_leap": "noleap",
    "none": "standard",
    "": "standard",
}


def calendar_of(time: xr.DataArray) -> str:
    stated = time.attrs.get("calendar", time.attrs.get("calendar_type", ""))
    name = str(stated).strip().lower()
    return _CALENDARS.get(name, name)


def year_month_day(fields: list[int]) -> list[int]:
    """The first three fields of a date. A month or a day that is left out is the first."""
    return [*fields, 1, 1][:3]


def dates_from_fields(rows: list[list[int]], calendar: str) -> np.ndarray | None:
    """From rows of year, month and so on; None if any is no date."""
    dates = []
    for fields in rows:
        year, month, day = year_month_day(fields)
        hour, minute, second = [*fields[3:], 0, 0, 0][:3]
        try:
            dates.append(cftime.datetime(year, month, day, hour, minute, second, calendar=calendar))
        except ValueError:
            return None
    return np.array(dates)


class DateParts(NamedTuple):
    """Each array has an entry for each date."""

    calendar: str
    year: np.ndarray
    month: np.ndarray  # from 0 to 11
    day: np.ndarray  # of the month, from 0, with the time of day
    month_length: np.ndarray  # in days
    elapsed_days: np.ndarray  # since the start of the first year

    @classmethod
    def of(cls, dates: np.ndarray) -> "DateParts":
        is_cftime = dates.dtype == object and hasattr(dates[0], "calendar")
        if is_cftime:
            return _parts_of_cftime(dates)
        return _parts_of_datetime64(dates.astype("datetime64[us]"))

    def decimal_years(self) -> np.ndarray:
        """The dates as years with a fraction: 1971.5 is mid-1971."""
        steps = np.diff(np.unique(self.elapsed_days))
        is_finer_than_monthly = len(steps) > 0 and steps.min() < _SHORTEST_MONTHLY_STEP
        if is_finer_than_monthly:
            year_length = _YEAR_LENGTHS.get(self.calendar, MEAN_YEAR)
            return self.year.min() + self.elapsed_days / year_length
        # Counting months gives monthly and yearly data equal steps, in every calendar alike.
        return self.year + (self.month + self.day / self.month_length) / 12


def _parts_of_cftime(dates: np.ndarray) -> DateParts:
    # Without a year 0, the year -1 comes just before the year 1, and has to close the gap.
    years = [date.year + 1 if date.year < 0 and not date.has_year_zero else date.year for date in dates]
    hours = np.array([date.hour + (date.minute + date.second / 60) / 60 for date in dates])
    new_year = min(dates).replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return DateParts(
        calendar=dates[0].calendar,
        year=np.array(years),
        month=np.array([date.month - 1 for date in dates]),
        day=np.array([date.day - 1 for date in dates]) + hours / 24,
        month_length=np.array([date.daysinmonth for date in dates]),
        elapsed_days=np.array([(date - new_year).total_seconds() / SECONDS_PER_DAY for date in dates]),
    )


def _parts_of_datetime64(dates: np.ndarray) -> DateParts:
    one_day = np.timedelta64(1, "D")
    month_starts = dates.astype("datetime64[M]")
    month_ends = (month_starts + np.timedelta64(1, "M")).astype("datetime64[D]")
    new_year = dates.min().astype("datetime64[Y]")
    year, month = np.divmod(month_starts.astype(np.int64) + _NUMPY_EPOCH * 12, 12)
    return DateParts(
        calendar="standard",
        year=year,
        month=month,
        day=(dates - month_starts) / one_day,
        month_length=(month_ends - month_starts) / one_day,
        elapsed_days=(dates - new_year) / one_day,
    )
