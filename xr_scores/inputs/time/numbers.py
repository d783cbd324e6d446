"""Times that are plain numbers: which unit they count in, and whether they can be years at all."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inputs.time.ages import age_scale
from xr_scores.inputs.time.step_lengths import usual_short_step
from xr_scores.inputs.time.units import (
    LENGTH_IN_DAYS,
    LENGTH_IN_YEARS,
    MEAN_YEAR,
    are_likely_years,
    has_no_units,
    time_unit,
    units_of,
)

# Rules of thumb for numbers without units.
_LATEST_POSSIBLE_YEAR = 10_000  # of a calendar, or of a model's control run
_LONGEST_RECORD = 1e7  # years; larger numbers are rather dates, such as 19711231, or seconds
_DAYS_IN_USUAL_STEPS = ((7, 7), (28, 31), (360, 366))  # the shortest and longest week, month and year
_HOURS_IN_USUAL_STEPS = (3, 6, 12, 24)
_SHORTEST_UNIT_NAME = 3  # letters; a coordinate "s" or "h" is seldom one of seconds or hours

_GIVE_UNITS = (
    "give it units such as 'years', 'hours', 'yr BP', or 'days since 1899-12-30' for a spreadsheet's dates, "
    "as in data[{name!r}].attrs['units'] = 'years'"
)


class TimeNumbers(NamedTuple):
    years: np.ndarray
    days: np.ndarray
    # Each completes a sentence that starts with the coordinate's name.
    fault: str | None = None  # why they cannot be taken for times
    doubt: str | None = None  # what may have been misread

    @classmethod
    def in_years(cls, years: np.ndarray) -> "TimeNumbers":
        return cls(years, years * MEAN_YEAR)

    @classmethod
    def in_days(cls, days: np.ndarray) -> "TimeNumbers":
        return cls(days / MEAN_YEAR, days)


def counts_steps(time: xr.DataArray) -> bool:
    """Whether the values are 0 or 1, 2, 3 and so on, with nothing to say of what."""
    if time.dtype.kind not in "iuf" or not time.size:
        return False
    if not has_no_units(time) or "year" in str(time.name).lower() or age_scale(time):
        return False
    return time.values.min() in (0, 1) and bool((np.diff(np.sort(time.values)) == 1).all())


def _unit(time: xr.DataArray) -> str | None:
    """By the units, or without any by a name such as "day"."""
    if not has_no_units(time):
        return time_unit(units_of(time))
    name = str(time.name)
    if len(name) < _SHORTEST_UNIT_NAME or counts_steps(time) or are_likely_years(time.values):
        return None
    is_too_large = abs(time.values).min() > _LATEST_POSSIBLE_YEAR  # such as a "month" of 197112
    return None if is_too_large and time_unit(name) != "year" else time_unit(name)


def _without_a_unit(values: np.ndarray, name: Hashable) -> TimeNumbers:
    """They are years, if they can be."""
    numbers = TimeNumbers.in_years(values)
    if are_likely_years(values):
        return numbers
    example = f"holds numbers such as {values[-1]:.10g}"
    remedy = _GIVE_UNITS.format(name=name)
    if abs(values).min() > _LATEST_POSSIBLE_YEAR or abs(values).max() >= _LONGEST_RECORD:
        return numbers._replace(fault=f"{example}, which are too large for years; {remedy}")
    step = usual_short_step(values)
    if step in _HOURS_IN_USUAL_STEPS:
        return numbers._replace(doubt=f"{example}, which may be hours as well as years; {remedy}")
    may_be_days = any(shortest <= step <= longest for shortest, longest in _DAYS_IN_USUAL_STEPS)
    if may_be_days or abs(values).max() > _LATEST_POSSIBLE_YEAR:
        return numbers._replace(doubt=f"{example}, which may be days or ages as well as years; {remedy}")
    return numbers


def _foreign_unit(time: xr.DataArray) -> str:
    return (
        f"has the units {time.attrs['units']!r}, which is no known unit of time; convert it to dates, or to numbers "
        "with the units 'years' or 'days', or if it holds ages 'yr BP', 'ka BP' or 'Ma'"
    )


def _look_like_dates(values: np.ndarray) -> bool:
    """Such as 197112 or 19711231."""
    year, month = np.divmod(values, 100)
    are_months = are_likely_years(year) and np.isin(month, range(1, 13)).all()
    return bool(are_months or abs(values).max() >= _LONGEST_RECORD)


def read_numbers(time: xr.DataArray) -> TimeNumbers:
    if time.dtype.kind == "m":
        return TimeNumbers.in_days(time.values / np.timedelta64(1, "D"))
    values = time.values.astype(np.float64)
    scale = age_scale(time)
    if scale is not None:
        return TimeNumbers.in_years(scale.years(values))._replace(doubt=scale.doubt(values, time.name))

    unit = _unit(time)
    if unit in LENGTH_IN_DAYS:
        return TimeNumbers.in_days(values * LENGTH_IN_DAYS[unit])
    if unit in LENGTH_IN_YEARS and not (unit == "year" and _look_like_dates(values)):
        return TimeNumbers.in_years(values * LENGTH_IN_YEARS[unit])
    if unit is None and not has_no_units(time):
        return TimeNumbers.in_years(values)._replace(fault=_foreign_unit(time))
    return TimeNumbers.in_years(values) if counts_steps(time) else _without_a_unit(values, time.name)
