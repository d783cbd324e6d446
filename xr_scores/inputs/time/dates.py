"""Dates in their many spellings: text, digits, counts since an origin, periods, and levels of years and months.

The parsing is left to pandas and cftime. What is done here is to refuse the spellings that they would guess at.
"""

import re
from collections.abc import Iterable
from contextlib import suppress

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.time.calendars import DateParts, calendar_of
from xr_scores.inputs.time.seasons import MONTH_NAMES, MONTHS, month_number
from xr_scores.inputs.time.units import SECONDS_PER_DAY, time_unit, units_of
from xr_scores.inputs.values.labels import plain_numbers

# What the parts of a date may be called, as levels of an index or as columns of a table.
PARTS_OF_A_DATE = {"year": ("year", "yr"), "month": ("month", "mon", "mo"), "day": ("day",)}

_FULL_YEAR = r"(?<!\d)\d{4}(?!\d)"
_YEAR_LAST = r"(?<![\d:])(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
_ZONE = r":\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
# Spellings that pandas does not know: 01/1990, 1990M01, and WRF's 1990-01-15_00:00:00.
_RESPELLED = {r"^(\d\d?)[-/](\d{4})$": r"\2-\1", r"^(\d{4})M": r"\1-", "_": " "}

_FORMAT_BY_DIGITS = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H"}
_DIGITS_BY_UNITS = {"yyyymm": 6, "yyyyddd": 7, "yyyydoy": 7, "yyyymmdd": 8, "yyyymmddhh": 10}
_DIGITS_BY_UNITS |= {"month as %y%m.%f": 6, "day as %y%m%d.%f": 8}  # of CDO and ICON
_YEARS_IN_DIGITS = (1500, 2400)  # later ones look like the astronomers' count of days
_FEWEST_DATES = 3  # below which numbers may look like dates by chance
_MONTHS_IN_UNIT = {"month": 1, "year": MONTHS}


def is_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype == object and coordinate.size:
        return hasattr(coordinate.values.flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def _as_texts(values: Iterable[object]) -> pd.Series:
    return pd.Series([(own.decode() if isinstance(own, bytes) else str(own)).strip() for own in values], dtype=object)


def _with_the_year_first(texts: pd.Series) -> pd.Series | None:
    """None if the year comes last, and no number above 12 shows which of the other two is the day."""
    numbers = texts.str.extract(_YEAR_LAST).dropna().astype(int)
    may_be_month_first, may_be_day_first = (numbers[[0, 1]] <= MONTHS).all()
    if may_be_month_first == may_be_day_first and (numbers[0] != numbers[1]).any():
        return None
    return texts.str.replace(_YEAR_LAST, r"\3-\2-\1" if may_be_day_first else r"\3-\1-\2", regex=True)


def _parsed(texts: pd.Series) -> pd.Index:
    """With NaT for each text that is no date with a year of four digits."""
    texts = texts.where(texts.str.contains(_FULL_YEAR)).replace(_RESPELLED, regex=True)
    # Only words may come in any order. Of numbers, pandas would take a 13th month for a day.
    has_words = texts.str.contains("[A-Za-z]{2}", na=False).any()
    is_zoned = texts.str.contains(_ZONE, na=False).any()
    dates = pd.Index(pd.to_datetime(texts, format="mixed" if has_words else "ISO8601", errors="coerce", utc=is_zoned))
    return pd.Index(map(pd.Timestamp, texts), object) if is_zoned and not dates.hasnans else dates


def dates_in_text(values: Iterable[object]) -> pd.Index | None:
    """The dates, or for "1990Q1" the periods; None unless all texts are dates beyond doubt."""
    texts = _as_texts(values)
    if texts.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return pd.PeriodIndex(texts.str.replace(" ", ""), freq="Q")
    years = texts.str.extract(r"^(\d{4})[-/](\d\d|\d{4})$").astype(float)
    if texts.nunique() > 1 and ((years[0] + 1 - years[1]) % 100 == 0).all():  # winters, such as 1990/91
        return _parsed((years[0] + 1).map("{:04.0f}-01-15".format))
    in_order = _with_the_year_first(texts)
    dates = None if in_order is None else _parsed(in_order)
    return None if dates is None or dates.hasnans else dates


def why_no_dates(values: Iterable[object]) -> str:
    """For a message about texts that ``dates_in_text`` did not read: one of them, and what to do."""
    texts = _as_texts(values)
    in_order = _with_the_year_first(texts)
    if in_order is None:
        example = texts[texts.str.extract(_YEAR_LAST).dropna().astype(int).pipe(lambda own: own[0] != own[1]).idxmax()]
        return (
            f"in {example!r} the day and the month could be swapped. Say which number is the day, with "
            "pandas.to_datetime(..., dayfirst=True) or dayfirst=False"
        )
    example = texts[_parsed(in_order).isna().argmax()]
    return f"{example!r} is no date with a year of four digits. Mend it, or use pandas.to_datetime(..., format=...)"


def check_not_swapped(dates: DateParts, name: object) -> None:
    """Refuse monthly dates such as 01/02/1990 that pandas has already read as the first twelve days of January."""
    are_twelve_days = np.array_equal(np.unique(dates.day), range(MONTHS))
    if are_twelve_days and not np.ptp(dates.month) and np.ptp(dates.year):
        raise ValueError(
            f"the dates along {name!r} are the days 1 to 12 of {MONTH_NAMES[dates.month[0]]} in each year, so the day "
            "and the month seem to be swapped. Read the file with dayfirst=True. If they are right, average each year"
        )


def _from_origin(time: xr.DataArray) -> np.ndarray:
    """CF's "days since". Months and years are counted in the calendar whose months are equally long."""
    unit, origin = re.split(" since ", str(time.attrs["units"]).strip(), maxsplit=1, flags=re.IGNORECASE)
    months_in_unit = _MONTHS_IN_UNIT.get(time_unit(unit) or "")
    try:
        if months_in_unit is None:
            return cftime.num2date(time.values, f"{unit.lower()} since {origin}", calendar_of(time))
        if re.fullmatch(r"-?\d{1,4}(-\d\d?)?", origin):  # cftime needs the month and the day
            origin += "-01" * (2 - origin[1:].count("-"))
        months = np.round(time.values.astype(np.float64) * months_in_unit, decimals=4)
        return cftime.num2date(months, f"months since {origin}", "360_day")
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"the units {time.attrs['units']!r} of {time.name!r} cannot be read ({error}); assign dates to it, as in "
            f".assign_coords({time.name}=xr.date_range(start, periods={time.size}, freq=...))"
        ) from error


def format_of_digits(values: np.ndarray) -> str | None:
    """The format that numbers without units have if they are dates, such as 197112, 1971.12 or 19711231."""
    if len(values) < _FEWEST_DATES or not 1 <= values.min() <= values.max() < np.inf:
        return None
    n_digits = len(str(int(values.max())))
    years = values / 10.0 ** (n_digits - 4)
    if not _YEARS_IN_DIGITS[0] < years.min() <= years.max() < _YEARS_IN_DIGITS[1]:
        return None
    months = np.unique(np.round(100 * (values % 1), decimals=1))
    are_months = len(months) >= _FEWEST_DATES and np.isin(months, range(1, MONTHS + 1)).all()
    return "%Y.%m" if n_digits == 4 and are_months else _FORMAT_BY_DIGITS.get(n_digits)


def _from_digits(values: np.ndarray, units: str, calendar: str) -> pd.Index | None:
    n_digits = _DIGITS_BY_UNITS.get(units, 0)
    date_format = _FORMAT_BY_DIGITS.get(n_digits) if units else format_of_digits(values)
    if date_format is None:
        return None
    texts = [f"{value:.2f}" if "." in date_format else str(int(value)).zfill(n_digits) for value in values]
    if calendar == "360_day" and date_format == "%Y%m%d":  # whose 30 February pandas lacks
        return pd.Index([cftime.datetime.strptime(text, date_format, calendar) for text in texts], object)
    dates = pd.to_datetime(texts, format=date_format, errors="coerce")
    if date_format.endswith(("%d", "%j")):  # a fraction is the time of day
        dates += pd.to_timedelta(np.round(values % 1 * SECONDS_PER_DAY).astype(int), "s")
    return None if dates.hasnans else dates


def spelled_out(time: xr.DataArray) -> pd.Index:
    """The dates, periods or numbers that a coordinate's text, digits or units stand for; otherwise its own values."""
    values = time.to_index()
    if not time.size or pd.isna(time.variable.data).any():
        return values
    numbers = plain_numbers(time.variable)
    if isinstance(values[0], str | bytes):
        with suppress(ValueError):
            numbers = pd.to_numeric(_as_texts(values)).to_numpy()
        dates = dates_in_text(values) if numbers is None else None
        if dates is not None:
            return dates
    if numbers is not None:
        values = pd.Index(numbers)
    if values.dtype.kind not in "iuf":
        return values
    if " since " in units_of(time):
        return pd.Index(_from_origin(time.copy(data=values.to_numpy()) if numbers is not None else time), object)
    dates = _from_digits(values.to_numpy(np.float64), units_of(time), calendar_of(time))
    return values if dates is None else dates


def on_local_clocks(values: pd.Index) -> np.ndarray:
    """Dates without their time zone, and periods and intervals by their starts. Any other values stay as they are."""
    first = values[0] if len(values) else None
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(values).start_time.to_numpy()
    if isinstance(values, pd.IntervalIndex) and values.left.dtype.kind == "M":
        return values.left.to_numpy()
    if getattr(first, "tzinfo", None) is None:
        return values.to_numpy()
    if isinstance(values, pd.DatetimeIndex):
        return values.tz_localize(None).to_numpy()
    return pd.DatetimeIndex([date.replace(tzinfo=None) for date in values]).to_numpy()


def decoded(time: xr.DataArray, values: pd.Index | None = None) -> xr.DataArray:
    """A coordinate as plain dates or numbers, if it stands for any. ``values`` are those from ``spelled_out``."""
    plain = xr.DataArray(on_local_clocks(spelled_out(time) if values is None else values), None, time.dims, time.name)
    spent = ("units", "calendar") if is_dates(plain) else ()
    return plain.assign_attrs({key: value for key, value in time.attrs.items() if key not in spent})


def with_joined_dates(index: pd.Index) -> pd.Index:
    """Levels of years, months and perhaps days as dates, as from ``groupby`` or ``stack``. Any other index stays."""
    if not 1 < index.nlevels <= len(PARTS_OF_A_DATE):
        return index
    levels = [index.get_level_values(number) for number in range(index.nlevels)]
    named = {part: own for own in levels for part, names in PARTS_OF_A_DATE.items() if str(own.name).lower() in names}
    # Grouping by the parts of dates leaves the levels unnamed, or all named alike.
    is_in_order = len(set(index.names)) == 1 or (len(named) == 1 and None in index.names)
    parts = dict(zip(PARTS_OF_A_DATE, levels)) if is_in_order else named
    if set(parts) != set(list(PARTS_OF_A_DATE)[: index.nlevels]):
        return index
    months = [month_number(label) or 0 for label in parts["month"]]
    with suppress(TypeError, ValueError):
        years, days = ([int(float(own)) for own in parts.get(part, [1] * len(index))] for part in ("year", "day"))
        return xr.CFTimeIndex(list(map(cftime.DatetimeGregorian, years, months, days)))
    return index
