"""Dates that are written as numbers: as digits, as a spreadsheet's days, or as a count since some origin."""

import re

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.time.ages import age_scale
from xr_scores.inputs.time.calendars import calendar_of, dates_from_fields, year_month_day
from xr_scores.inputs.time.units import SECONDS_PER_DAY, are_likely_years, has_no_units, units_of

# How many digits a date has that is written as one number, by its last field and by its units.
_TO_YEAR = 4
_TO_MONTH = 6
_TO_DAY = 8
_TO_HOUR = 10
_DIGITS_BY_UNITS = {
    "yyyymm": _TO_MONTH,
    "yyyymmdd": _TO_DAY,
    "yyyymmddhh": _TO_HOUR,
    "month as %y%m.%f": _TO_MONTH,
    "day as %y%m%d.%f": _TO_DAY,
}

_DAYS_IN_A_LEAP_YEAR = 366
_ROUNDING_OF_MONTH = 0.05  # in a number such as 1990.01, of single precision
_JULIAN_DAYS = 2400  # from this year on, YYYYDDD looks like the astronomers' count of days

# A spreadsheet counts days from here. The last of a record is taken to lie between these two, in 1968 and 2119.
_SPREADSHEET_ORIGIN = pd.Timestamp("1899-12-30")
_SPREADSHEET_DAYS = (25_000, 80_000)

_MONTHS_IN_UNIT = {"month": 1, "mon": 1, "year": 12, "yr": 12, "common_year": 12}
FEWEST_DATES = 3  # values, below which digits may look like dates by chance


def _from_year_dot_month(time: xr.DataArray) -> np.ndarray | None:
    """Numbers from 1990.01 to 1990.12, which as decimal years would all lie in six weeks."""
    values = time.values.astype(np.float64)
    year, month = np.divmod(np.round(100 * values), 100)
    has_two_decimals = abs(100 * values - np.round(100 * values)).max() < _ROUNDING_OF_MONTH
    are_months = np.isin(month, range(1, 13)).all() and len(np.unique(month)) >= FEWEST_DATES
    if not (has_two_decimals and are_months and are_likely_years(year)):
        return None
    return dates_from_fields(np.transpose([year, month]).astype(int).tolist(), calendar_of(time))


def _from_spreadsheet(time: xr.DataArray) -> np.ndarray | None:
    """Day numbers such as 32888. They are taken for such if they are called dates, or fall on one day of the month."""
    days = time.values.astype(np.float64)
    is_in_range = days.min() >= 1 and _SPREADSHEET_DAYS[0] < days.max() < _SPREADSHEET_DAYS[1]
    if not (has_no_units(time) and is_in_range):
        return None
    dates = _SPREADSHEET_ORIGIN + pd.to_timedelta(days, "D").round("s")
    is_on_one_day = len(dates) >= FEWEST_DATES and (dates.day.nunique() == 1 or dates.is_month_end.all())
    return dates.values if is_on_one_day or "date" in str(time.name).lower() else None


def _from_days_of_the_year(time: xr.DataArray) -> np.ndarray | None:
    """Numbers such as 2001033, as MODIS has them."""
    year, day = np.divmod(time.values.astype(np.float64), 1000)
    is_stated = units_of(time) in ("yyyyddd", "yyyydoy")
    is_likely = has_no_units(time) and len(day) >= FEWEST_DATES and are_likely_years(year) and year.max() < _JULIAN_DAYS
    if not (is_stated or is_likely) or day.min() < 1 or day.max() >= _DAYS_IN_A_LEAP_YEAR + 1:
        return None
    new_years = dates_from_fields([[int(number)] for number in year], calendar_of(time))
    return new_years + pd.to_timedelta(day - 1, "D").round("s").to_pytimedelta()


def _count_digits(values: np.ndarray, time: xr.DataArray) -> int | None:
    """How many digits these numbers have as dates, by their units or else by their look; None if they are no dates."""
    if units_of(time) in _DIGITS_BY_UNITS:
        return _DIGITS_BY_UNITS[units_of(time)]
    if not has_no_units(time) or len(values) < FEWEST_DATES:
        return None
    for n_digits in (_TO_MONTH, _TO_DAY, _TO_HOUR):
        if are_likely_years(values / 10 ** (n_digits - _TO_YEAR)):
            return n_digits
    return None


def _from_digits(time: xr.DataArray) -> np.ndarray | None:
    """Numbers such as 197112 or 19711231.5."""
    values = time.values.astype(np.float64)
    n_digits = _count_digits(values, time)
    if n_digits is None:
        return None

    whole = np.floor(values).astype(np.int64)
    year = whole // 10 ** (n_digits - _TO_YEAR)
    # Month, day and hour have two digits each.
    finer = [whole // 10 ** (n_digits - end) % 100 for end in range(_TO_MONTH, n_digits + 1, 2)]
    dates = dates_from_fields(np.transpose([year, *finer]).tolist(), calendar_of(time))
    if dates is None or n_digits != _TO_DAY:
        return dates

    seconds_into_day = np.round((values - whole) * SECONDS_PER_DAY)
    return dates + pd.to_timedelta(seconds_into_day, "s").to_pytimedelta()


def _months_after(origin: str, months: np.ndarray, calendar: str) -> np.ndarray:
    """The dates that lie these numbers of months after the origin."""
    fields = [int(field) for field in re.findall(r"\d+", origin)[:3]]
    if not fields:
        raise ValueError(f"{origin!r} is no date")
    year, month, day = year_month_day(fields)
    since_year_zero = np.round(months, decimals=4) + 12 * year + month - 1
    whole_months, fractions = np.divmod(since_year_zero, 1)

    starts = []
    days_into_month = []
    for count, fraction in zip(whole_months, fractions):
        start = cftime.datetime(int(count // 12), int(count % 12) + 1, 1, calendar=calendar, has_year_zero=True)
        # A late day of the origin must not spill into the next month.
        day_in_month = min(day, start.daysinmonth)
        starts.append(start)
        days_into_month.append(max(day_in_month - 1, 0) + fraction * start.daysinmonth)
    return np.array(starts) + pd.to_timedelta(days_into_month, "D").round("s").to_pytimedelta()


def _from_origin(time: xr.DataArray) -> np.ndarray:
    """CF's "days since", and the months and years that xarray does not decode."""
    unit, origin = re.split(" since ", str(time.attrs["units"]), maxsplit=1, flags=re.IGNORECASE)
    unit = unit.strip().lower()
    origin = origin.strip()
    months_in_unit = _MONTHS_IN_UNIT.get(unit.removesuffix("s"))
    try:
        if months_in_unit is None:
            return cftime.num2date(time.values, f"{unit} since {origin}", calendar_of(time))
        return _months_after(origin, time.values.astype(np.float64) * months_in_unit, calendar_of(time))
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"the units {time.attrs['units']!r} of {time.name!r} cannot be read ({error}); assign dates to it, as in "
            f".assign_coords({time.name}=xr.date_range(start, periods={time.size}, freq=...))"
        ) from error


def dates_from_numbers(time: xr.DataArray) -> np.ndarray | None:
    if " since " in units_of(time):
        return _from_origin(time)
    if not np.isfinite(time.values).all() or age_scale(time):
        return None
    for read in (_from_digits, _from_year_dot_month, _from_days_of_the_year, _from_spreadsheet):
        dates = read(time)
        if dates is not None:
            return dates
    return None
