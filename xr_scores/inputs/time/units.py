"""Units of time, their spellings, and the lengths of steps."""

import re

import numpy as np
import xarray as xr

MEAN_YEAR = 365.2425  # days, in the Gregorian calendar
SECONDS_PER_DAY = 86400
LONGEST_DAILY_STEP = 1.01  # days

# Long units are counted in calendar years, and short ones in elapsed days.
LENGTH_IN_YEARS = {"century": 100.0, "decade": 10.0, "year": 1.0, "month": 1 / 12}
LENGTH_IN_DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / SECONDS_PER_DAY}

_LIKELY_YEARS = (1500, 3000)
_STEP_TOLERANCE = 0.15  # in the logarithm of the ratio of two steps that count as equally long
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
    """The attribute ``units`` in lower case; "" if there is none, or that of a pure number."""
    units = str(time.attrs.get("units", "")).strip().lower()
    return "" if units == "1" else units


def time_unit(text: str) -> str | None:
    """The unit of time that a text spells, such as "year" for "yrs"; None if it spells none."""
    spelling = text.strip().lower()
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, spelling)), None)


def are_likely_years(numbers: np.ndarray) -> bool:
    return bool(_LIKELY_YEARS[0] < numbers.min() and numbers.max() < _LIKELY_YEARS[1])


def usual_short_step(times: np.ndarray) -> float:
    """The lower quartile of the distances between times, so that the step of summer months is a month."""
    distances = np.diff(np.unique(times))
    return float(np.quantile(distances, 0.25)) if len(distances) else np.nan


def steps_differ(ours: float, theirs: float) -> bool:
    """Whether two lengths of a step are plainly different."""
    return abs(np.log(ours / theirs)) > _STEP_TOLERANCE
