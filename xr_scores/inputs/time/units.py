"""Units of time: their sizes, and their many spellings."""

import re

import numpy as np
import xarray as xr

MEAN_YEAR = 365.2425  # days, in the Gregorian calendar
SECONDS_PER_DAY = 86400

# Long units are counted in calendar years, and short ones in elapsed days.
LENGTH_IN_YEARS = {"century": 100.0, "decade": 10.0, "year": 1.0, "month": 1 / 12}
LENGTH_IN_DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / SECONDS_PER_DAY}

# A rule of thumb: a bare number between these two may well be a calendar year.
EARLIEST_LIKELY_YEAR = 1500
LATEST_LIKELY_YEAR = 3000

_SPELLINGS = {
    "year": r"a|y|yyyy|annum|((decimal|fractional|calendar|common|model)[ _])?(yr|year)s?( \(?(ad|ce|as .*)\)?)?",
    "month": r"mons?|months?",
    "decade": r"decades?",
    "century": r"century|centuries",
    "day": r"d|days?",
    "hour": r"h|hrs?|hours?",
    "minute": r"mins?|minutes?",
    "second": r"s|secs?|seconds?",
}


def units_of(time: xr.DataArray) -> str:
    return str(time.attrs.get("units", "")).strip().lower()


def has_no_units(time: xr.DataArray) -> bool:
    return units_of(time) in ("", "1")


def are_likely_years(numbers: np.ndarray) -> bool:
    return bool(numbers.min() > EARLIEST_LIKELY_YEAR and numbers.max() < LATEST_LIKELY_YEAR)


def time_unit(text: str) -> str | None:
    """The unit of time that a text spells, such as "year" for "yrs"; None if it spells none."""
    spelling = text.strip().lower()
    for unit, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, spelling):
            return unit
    return None
