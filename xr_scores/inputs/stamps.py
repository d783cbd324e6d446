"""The many spellings of a time axis, each turned into dates or into numbers of years."""

import re
from collections.abc import Iterable

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.ages import age_scale
from xr_scores.inputs.date_text import as_texts, date_fields
from xr_scores.inputs.labels import plain_numbers
from xr_scores.inputs.time_units import SECONDS_PER_DAY, are_likely_years

# Names of calendars that files use and cftime does not know.
_CALENDARS = {
    "360": "360_day",
    "365": "noleap",
    "366": "all_leap",
    "no_leap": "noleap",
    "none": "standard",
    "": "standard",
}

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
_FEWEST = 3  # values, below which digits may look like dates by chance


def units_of(time: xr.DataArray) -> str:
    return str(time.attrs.get("units", "")).strip().lower()


def has_no_units(time: xr.DataArray) -> bool:
    return units_of(time) in ("", "1")


def is_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype == object and coordinate.size:
        return hasattr(coordinate.values.flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def _calendar(time: xr.DataArray) -> str:
    stated = time.attrs.get("calendar", time.attrs.get("calendar_type", ""))
    name = str(stated).strip().lower()
    return _CALENDARS.get(name, name)


def _year_month_day(fields: list[int]) -> list[int]:
    """The first three fields of a date. A month or a day that is left out is the first."""
    return [*fields, 1, 1][:3]


def _dates(rows: list[list[int]], calendar: str) -> np.ndarray | None:
    """From rows of year, month and so on; None if any is no date."""
    dates = []
    for fields in rows:
        year, month, day = _year_month_day(fields)
        hour, minute, second = [*fields[3:], 0, 0, 0][:3]
        try:
            dates.append(cftime.datetime(year, month, day, hour, minute, second, calendar=calendar))
        except ValueError:
            return None
    return np.array(dates)


def dates_in_text(texts: list[str], calendar: str = "standard") -> np.ndarray | None:
    """None unless all texts are dates beyond doubt."""
    rows = date_fields(texts)
    return None if rows is None else _dates(rows, calendar)


def as_datetime64(dates: Iterable[cftime.datetime]) -> np.ndarray:
    return np.array([date.isoformat() for date in dates], "datetime64[s]")


def _from_text(time: xr.DataArray) -> np.ndarray | None:
    """Texts such as "1971-12-31" or "19711231" as dates, and those such as "1971.5" as numbers."""
    texts = as_texts(time.values)
    if all(text.isdigit() and len(text) > _TO_YEAR for text in texts):
        return _from_digits(time.copy(data=np.array(texts, np.int64)))
    if len(texts) < _FEWEST:
        return None
    dates = dates_in_text(texts, _calendar(time))
    if dates is not None:
        return dates
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(np.float64)
    return numbers if are_likely_years(numbers) else None


def _from_year_dot_month(time: xr.DataArray) -> np.ndarray | None:
    """Numbers from 1990.01 to 1990.12, which as decimal years would all lie in six weeks."""
    values = time.values.astype(np.float64)
    year, month = np.divmod(np.round(100 * values), 100)
    has_two_decimals = abs(100 * values - np.round(100 * values)).max() < _ROUNDING_OF_MONTH
    are_months = np.isin(month, range(1, 13)).all() and len(np.unique(month)) >= _FEWEST
    if not (has_two_decimals and are_months and are_likely_years(year)):
        return None
    return _dates(np.transpose([year, month]).astype(int).tolist(), _calendar(time))


def _from_spreadsheet(time: xr.DataArray) -> np.ndarray | None:
    """Day numbers such as 32888. They are taken for such if they are called dates, or fall on one day of the month."""
    days = time.values.astype(np.float64)
    is_in_range = days.min() >= 1 and _SPREADSHEET_DAYS[0] < days.max() < _SPREADSHEET_DAYS[1]
    if not (has_no_units(time) and is_in_range):
        return None
    dates = _SPREADSHEET_ORIGIN + pd.to_timedelta(days, "D").round("s")
    is_on_one_day = len(dates) >= _FEWEST and (dates.day.nunique() == 1 or dates.is_month_end.all())
    return dates.values if is_on_one_day or "date" in str(time.name).lower() else None


def _from_days_of_the_year(time: xr.DataArray) -> np.ndarray | None:
    """Numbers such as 2001033, as MODIS has them."""
    year, day = np.divmod(time.values.astype(np.float64), 1000)
    is_stated = units_of(time) in ("yyyyddd", "yyyydoy")
    is_likely = has_no_units(time) and len(day) >= _FEWEST and are_likely_years(year) and year.max() < _JULIAN_DAYS
    if not (is_stated or is_likely) or day.min() < 1 or day.max() >= _DAYS_IN_A_LEAP_YEAR + 1:
        return None
    new_years = _dates([[int(number)] for number in year], _calendar(time))
    return new_years + pd.to_timedelta(day - 1, "D").round("s").to_pytimedelta()


def _count_digits(values: np.ndarray, time: xr.DataArray) -> int | None:
    """How many digits these numbers have as dates, by their units or else by their look; None if they are no dates."""
    if units_of(time) in _DIGITS_BY_UNITS:
        return _DIGITS_BY_UNITS[units_of(time)]
    if not has_no_units(time) or len(values) < _FEWEST:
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
    dates = _dates(np.transpose([year, *finer]).tolist(), _calendar(time))
    if dates is None or n_digits != _TO_DAY:
        return dates

    seconds_into_day = np.round((values - whole) * SECONDS_PER_DAY)
    return dates + pd.to_timedelta(seconds_into_day, "s").to_pytimedelta()


def _months_after(origin: str, months: np.ndarray, calendar: str) -> np.ndarray:
    """The dates that lie these numbers of months after the origin."""
    fields = [int(field) for field in re.findall(r"\d+", origin)[:3]]
    if not fields:
        raise ValueError(f"{origin!r} is no date")
    year, month, day = _year_month_day(fields)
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
            return cftime.num2date(time.values, f"{unit} since {origin}", _calendar(time))
        return _months_after(origin, time.values.astype(np.float64) * months_in_unit, _calendar(time))
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"the units {time.attrs['units']!r} of {time.name!r} cannot be read ({error}); assign dates to it, as in "
            f".assign_coords({time.name}=xr.date_range(start, periods={time.size}, freq=...))"
        ) from error


def _from_numbers(time: xr.DataArray) -> np.ndarray | None:
    if " since " in units_of(time):
        return _from_origin(time)
    if not np.isfinite(time.values).all() or age_scale(time):
        return None
    for read in (_from_digits, _from_year_dot_month, _from_days_of_the_year, _from_spreadsheet):
        dates = read(time)
        if dates is not None:
            return dates
    return None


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
        return _from_numbers(time)
    return _on_local_clocks(time) if getattr(first, "tzinfo", None) else None


def decoded(time: xr.DataArray) -> xr.DataArray:
    """A time axis as dates, if its text, its digits or its units hold them; otherwise as it is."""
    if not time.size or time.isnull().any():
        return time
    numbers = plain_numbers(time.variable)
    if numbers is not None:
        time = xr.DataArray(numbers, dims=time.dims, name=time.name, attrs=time.attrs)
    dates = _spelled_dates(time)
    if dates is None:
        return time
    attrs = {key: value for key, value in time.attrs.items() if key not in ("units", "calendar")}
    return xr.DataArray(dates, dims=time.dims, name=time.name, attrs=attrs)
