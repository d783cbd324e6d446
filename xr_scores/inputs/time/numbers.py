"""Times that are plain numbers. They count in their units, and without units they are years."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inputs.time.units import (
    LENGTH_IN_DAYS,
    LENGTH_IN_YEARS,
    MEAN_YEAR,
    are_likely_years,
    time_unit,
    units_of,
    usual_short_step,
)

# The units of palaeoclimate records, such as "cal ka BP", without their spaces and dots.
_AGE_UNITS = re.compile(
    r"((?P<millions>m|mega|millions?(of)?|10\^?6|1e6)|(?P<thousands>k|kilo|thousands?(of)?|10\^?3|1e3|1000s?(of)?))?"
    r"(a|y|yrs?|years?|annum)?"
    r"((?P<b2k>b2k|(bp|before)(ad|ce)?2000)|(?P<bce>bce?)|(bp|before(the)?present|before(?=.*1950))(ad|ce)?(1950)?|ago)"
    r"(ad|ce)?"
)
_WORDS_FOR_THE_PAST = re.compile(r"(?<![a-z])((ice|gas|cal)?age|(cal|k?yrs?|ka)*bp|b2k|bce?|ago|before|ka)(?![a-z])")

# Numbers beyond these limits are refused, and never read in another way.
LATEST_YEAR = 10_000  # of a calendar, or of a model's control run
_LONGEST_RECORD = 1e7  # years
_LONGEST_LIFE = 200  # years, up to which an "age" may be that of a person or an animal
_NEAR_FUTURE = 150  # years, up to which a negative age is a time after its origin, as in a record that ends today
_STEPS_IN_HOURS_OR_DAYS = (3, 6, 12, 24, 7, *range(28, 32), *range(360, 367))

_GIVE_UNITS = (
    "give it units such as 'years', 'hours', 'yr BP', 'yr CE', or 'days since 1899-12-30' for a spreadsheet's dates, "
    "as in data[{name!r}].attrs['units'] = 'years'"
)


class TimeNumbers(NamedTuple):
    """A fault and a doubt each complete a sentence that starts with the coordinate's name."""

    years: np.ndarray
    days: np.ndarray
    fault: str | None = None  # why they cannot be taken for times at all
    doubt: str | None = None  # why they can order the steps, but give no rate


class AgeScale(NamedTuple):
    origin: int  # the calendar year from which the ages count back
    years_per_unit: float


def age_scale(coordinate: xr.DataArray) -> AgeScale | None:
    """The scale of ages that a coordinate's units state; None if they state none."""
    units = str(coordinate.attrs.get("units", "")).strip()
    if units in ("ka", "Ma"):  # which mean "ago" to geologists, who write durations as kyr and Myr
        units += " ago"
    found = _AGE_UNITS.fullmatch(re.sub(r"[\s._()]|cal(endar|ibrated)?", "", units.lower()))
    if found is None or coordinate.dtype.kind not in "iuf":
        return None
    origin = 2000 if found["b2k"] else 1 if found["bce"] else 1950
    return AgeScale(origin, 1e6 if found["millions"] else 1e3 if found["thousands"] else 1.0)


def counts_steps(time: xr.DataArray) -> bool:
    """Whether the values are 0 or 1, 2, 3 and so on, with nothing to say of what."""
    if time.dtype.kind not in "iuf" or not time.size or units_of(time) or "year" in str(time.name).lower():
        return False
    return time.values.min() in (0, 1) and bool((np.diff(np.sort(time.values)) == 1).all())


def _from_ages(ages: np.ndarray, scale: AgeScale, name: object) -> TimeNumbers:
    before = ages * scale.years_per_unit
    years = scale.origin - before
    doubt = (
        "has ages far below 0, which are the future by their units, and the past in some models. To settle it, put "
        f"calendar years in its place, as in .rename({{{name!r}: 'year'}}).assign_coords(year=years)"
    )
    return TimeNumbers(years, years * MEAN_YEAR, doubt=doubt if before.min() < -_NEAR_FUTURE else None)


def _what_else_they_may_be(time: xr.DataArray, years: np.ndarray) -> str | None:
    """For numbers that are taken as years. A name never decides how they are read, but it can stop the reading."""
    units = units_of(time)
    words = f"{time.name} {time.attrs.get('long_name', '')}".lower()
    is_in_calendar = re.search(r"(?<![a-z])(ce|ad)(?![a-z])", f"{units} {words}")
    is_lifetime = units and time.name == "age" and years.max() <= _LONGEST_LIFE
    if _WORDS_FOR_THE_PAST.search(words) and not (is_in_calendar or is_lifetime):
        return "ages that run backward"
    if units or counts_steps(time) or are_likely_years(years):
        return None
    is_named_for_a_unit = time_unit(str(time.name)) not in (None, "year")
    if is_named_for_a_unit or usual_short_step(years) in _STEPS_IN_HOURS_OR_DAYS or abs(years).max() > LATEST_YEAR:
        return "hours, days, months or ages"
    return None


def read_numbers(time: xr.DataArray) -> TimeNumbers:
    """Durations, ages or other numbers, as years and as days."""
    if time.dtype.kind == "m":
        days = time.values / np.timedelta64(1, "D")
        return TimeNumbers(days / MEAN_YEAR, days)
    values = time.values.astype(np.float64)
    scale = age_scale(time)
    if scale is not None:
        return _from_ages(values, scale, time.name)
    unit = time_unit(units_of(time) or "year")
    if unit in LENGTH_IN_DAYS:
        days = values * LENGTH_IN_DAYS[unit]
        return TimeNumbers(days / MEAN_YEAR, days)

    years = values * LENGTH_IN_YEARS[unit or "year"]
    numbers = TimeNumbers(years, years * MEAN_YEAR)
    if unit is None:
        return numbers._replace(
            fault=f"has the units {time.attrs['units']!r}, which is no known unit of time; convert it to dates, or to "
            "numbers with the units 'years' or 'days', or if it holds ages 'yr BP', 'ka BP' or 'Ma'"
        )
    example = f"holds numbers such as {values[-1]:.10g}"
    remedy = _GIVE_UNITS.format(name=time.name)
    if not units_of(time) and (abs(years).min() > LATEST_YEAR or abs(years).max() >= _LONGEST_RECORD):
        return numbers._replace(fault=f"{example}, which are too large for years; {remedy}")
    other = _what_else_they_may_be(time, years)
    return numbers._replace(doubt=other and f"{example}, which may be {other} as well as years; {remedy}")
