"""The many spellings of a time axis, each turned into dates or into numbers of years."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

_CALENDARS = {
    "360": "360_day",
    "365": "noleap",
    "366": "all_leap",
    "no_leap": "noleap",
    "none": "standard",
    "": "standard",
}
_ISO = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?(?:\.0*)?Z?")
_DIGITS = {"yyyymm": 6, "yyyymmdd": 8, "yyyymmddhh": 10, "month as %y%m.%f": 6, "day as %y%m%d.%f": 8}
_FEWEST = 3  # values, below which digits may look like dates by chance


def units_of(time: xr.DataArray) -> str:
    return str(time.attrs.get("units", "")).strip().lower()


def is_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype == object and coordinate.size:
        return hasattr(coordinate.values.flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def _calendar(time: xr.DataArray) -> str:
    name = str(time.attrs.get("calendar", time.attrs.get("calendar_type", ""))).strip().lower()
    return _CALENDARS.get(name, name)


def _dates(fields: list[list[int]], time: xr.DataArray) -> np.ndarray | None:
    """From year, month and so on, in the axis' calendar; None if any is no date."""
    make: Any = cftime.datetime
    try:
        return np.array([make(*[*row, 1, 1][: max(3, len(row))], calendar=_calendar(time)) for row in fields])
    except ValueError:
        return None


def _from_text(time: xr.DataArray) -> np.ndarray | None:
    texts = [(value.decode() if isinstance(value, bytes) else str(value)).strip() for value in time.values]
    if all(text.isdigit() and len(text) > 4 for text in texts):
        return _from_digits(time.copy(data=np.array(texts, np.int64)))
    matches = [match for text in texts if (match := _ISO.fullmatch(text))]
    if len(matches) < max(len(texts), _FEWEST):
        return None
    return _dates([[int(part) for part in match.groups() if part] for match in matches], time)


def _from_digits(time: xr.DataArray) -> np.ndarray | None:
    """Numbers such as 197112 or 19711231.5, by their units or else by their look."""
    values, stated = time.values.astype(np.float64), _DIGITS.get(units_of(time))
    if not np.isfinite(values).all() or not (stated or (units_of(time) in ("", "1") and len(values) >= _FEWEST)):
        return None
    digits = stated or next(
        (n for n in (6, 8, 10) if ((values > 15 * 10 ** (n - 2)) & (values < 3 * 10 ** (n - 1))).all()), None
    )
    if digits is None:
        return None
    whole = np.floor(values).astype(np.int64)
    fields = [whole // 10 ** (digits - 4), *(whole // 10**place % 100 for place in range(digits - 6, -1, -2))]
    if (dates := _dates(np.transpose(fields).tolist(), time)) is None or digits != 8:
        return dates
    return dates + pd.to_timedelta(np.round((values - whole) * 86400), "s").to_pytimedelta()


def _from_origin(time: xr.DataArray) -> np.ndarray:
    """CF's "days since", and the months and years that xarray does not decode."""
    unit, origin = (part.strip() for part in re.split(" since ", str(time.attrs["units"]), maxsplit=1, flags=re.I))
    months = {"month": 1, "mon": 1, "year": 12, "yr": 12, "common_year": 12}.get(unit.lower().removesuffix("s"))
    try:
        if months is None:
            return cftime.num2date(time.values, f"{unit.lower()} since {origin}", _calendar(time))
        year, month, day = [*map(int, re.findall(r"\d+", origin)[:3]), 1, 1][:3]
        whole, part = np.divmod(np.round(time.values.astype(np.float64) * months, 4) + 12 * year + month - 1, 1)
        starts = [
            cftime.datetime(int(m // 12), int(m % 12) + 1, 1, calendar=_calendar(time), has_year_zero=True)
            for m in whole
        ]
        # A late day of the origin must not spill into the next month.
        offsets = [
            max(min(day, start.daysinmonth) - 1, 0) + share * start.daysinmonth for start, share in zip(starts, part)
        ]
        return np.array(starts) + pd.to_timedelta(offsets, "D").round("s").to_pytimedelta()
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"the units {time.attrs['units']!r} of {time.name!r} cannot be read ({error}); assign dates to it, as in "
            f".assign_coords({time.name}=xr.date_range(start, periods={time.size}, freq=...))"
        ) from error


def decoded(time: xr.DataArray) -> xr.DataArray:
    """A time axis as dates, if its text, its digits or its units hold them; otherwise as it is."""
    if not time.size or pd.isna(time.values).any():
        return time
    first, dates = time.values[0], None
    if isinstance(first, pd.Period):
        dates = np.array([period.start_time.to_datetime64() for period in time.values])
    elif isinstance(first, str | bytes):
        dates = _from_text(time)
    elif time.dtype.kind in "iuf":
        dates = _from_origin(time) if " since " in units_of(time) else _from_digits(time)
    elif isinstance(time.dtype, pd.DatetimeTZDtype) or getattr(first, "tzinfo", None):
        dates = pd.DatetimeIndex(list(time.to_index())).tz_localize(None).values
    if dates is None:
        return time
    kept = {key: value for key, value in time.attrs.items() if key not in ("units", "calendar")}
    return xr.DataArray(dates, dims=time.dims, name=time.name, attrs=kept)
