"""Dates of any calendar, taken apart into numbers."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.units import MEAN_YEAR, SECONDS_PER_DAY

_YEAR_LENGTHS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}  # days
_NUMPY_EPOCH = 1970  # the year from which datetime64 counts
_SHORTEST_MONTHLY_STEP = 27  # days: February, with a day to spare
_MONTH_ROUNDING = 1e-2  # months, so that a rounded year such as 1971.083 is in February
_NEAR_A_TWELFTH = 0.12  # months, within which the first and the last days of all months lie

# Names of calendars that files use and cftime does not know.
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "no_leap": "noleap", "none": "standard"}


def calendar_of(time: xr.DataArray) -> str:
    stated = time.attrs.get("calendar", time.attrs.get("calendar_type", ""))
    name = str(stated).strip().lower() or "standard"
    return _CALENDARS.get(name, name)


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

    def at(self, steps: np.ndarray) -> "DateParts":
        return DateParts(self.calendar, *(np.asarray(part)[steps] for part in self[1:]))

    def months(self) -> np.ndarray:
        """The months since January of the year 0, with a fraction."""
        return MONTHS * self.year + self.month + self.day / self.month_length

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


def months_of_decimal_years(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The month of each, from January of the year 0, and its day in that month from 0.

    Months are no exact twelfths, so the start of one may lie just short of its twelfth: 1 March is 0.162.
    """
    months = MONTHS * years
    if abs(months - months.round()).max() >= _NEAR_A_TWELFTH:
        whole, fraction = np.divmod(months + _MONTH_ROUNDING, 1)
        return whole.astype(int), fraction * MEAN_YEAR / MONTHS
    has_31_december = (np.round(MEAN_YEAR * (np.ceil(years) - years)) == 1).any()  # so all are the ends of months
    return months.round().astype(int) - int(has_31_december), np.zeros(len(years))
