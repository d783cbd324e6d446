"""Time axes in all their forms: datetime64, cftime, durations and plain year numbers."""

import copy
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import check_choice, listing, warn
from xr_scores._types import Times
from xr_scores.inputs.time.ages import age_scale
from xr_scores.inputs.time.calendars import DateParts
from xr_scores.inputs.time.date_levels import with_joined_dates
from xr_scores.inputs.time.date_text import how_to_parse
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.numbers import counts_steps, read_numbers
from xr_scores.inputs.time.units import LENGTH_IN_DAYS, LENGTH_IN_YEARS, MEAN_YEAR, are_likely_years, units_of
from xr_scores.inputs.values.labels import with_plain_labels
from xr_scores.inputs.values.numbers import dequantified

_TIME_NAMES = {"time", "valid_time", "time_counter", "year", "date", "times", "xtime", "datetime", "ocean_time"}
_DATE_UNITS = re.compile(" since |^yyyy| as %y")

# Tolerances and rules of thumb, all in years.
_SAME_DATE = 1e-6  # about half a minute
_ROUNDING = 1e-9  # so that 1970.9999999999 is in 1971
_NEARLY_TWO_YEARS = 1.9

# Steps count as being in one season if their phases in the year, as unit vectors, have a mean of this length.
_ONE_SEASON = 0.99


def _holds_periods(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind != "O" or not coordinate.size:
        return False
    first = coordinate.variable[(0,) * coordinate.ndim]
    return isinstance(first.values.item(), pd.Period)


def _holds_ages(coordinate: xr.DataArray) -> bool:
    scale = age_scale(coordinate)
    return scale is not None and not scale.is_guessed


def is_time(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate stands for time, by its CF attributes, its name or its values."""
    if coordinate.attrs.get("axis") == "T" or coordinate.attrs.get("standard_name") == "time":
        return True
    if _DATE_UNITS.search(units_of(coordinate)) or str(coordinate.name).lower() in _TIME_NAMES:
        return True
    return _holds_periods(coordinate) or is_dates(coordinate) or _holds_ages(coordinate)


def _dates_beside(array: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The dates along a dimension that has none of its own, such as WRF's XTIME."""
    if dim in array.coords and not counts_steps(array[dim]):
        return None
    candidates = []
    for name, coordinate in array.coords.items():
        is_beside = coordinate.dims == (dim,) and name != dim
        is_forecast_start = coordinate.attrs.get("standard_name") == "forecast_reference_time"
        if is_beside and not is_forecast_start and is_time(coordinate) and is_dates(decoded(coordinate)):
            candidates.append(coordinate)
    if not candidates:
        return None

    marked = [coordinate for coordinate in candidates if coordinate.attrs.get("standard_name") == "time"]
    if marked:
        candidates = marked
    first, *others = candidates
    if any(abs(TimeAxis(other).years - TimeAxis(first).years).max() > _SAME_DATE for other in others):
        names = listing(coordinate.name for coordinate in candidates)
        raise ValueError(
            f"{dim!r} has no coordinate, and {names} give it different dates; "
            f"choose, as in .assign_coords({dim}=data[{first.name!r}].values)"
        )
    return first.compute()


def _with_levels_joined(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    index = array.indexes[dim]
    dates = with_joined_dates(index)
    return array if dates is index else array.reset_index(dim).assign_coords({dim: dates})


def with_dates(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The array with the dates that lie beside a bare time dimension, or in its levels, as its labels."""
    is_time_dim = is_time(array[dim])
    if is_time_dim and isinstance(array.xindexes.get(dim), xr.indexes.PandasMultiIndex):
        return _with_levels_joined(array, dim)
    if dim in array.coords and not is_time_dim:
        return array
    dates = _dates_beside(array, dim)
    if dates is None:
        return array
    if not is_time_dim and not dates.to_index().is_unique:  # such as the birthdays of subjects
        return array
    return array.assign_coords({dim: dates.variable.to_base_variable()})


def find_dim(data: xr.DataArray, dim: Hashable) -> Hashable:
    """``dim``, or in place of an absent ``"time"`` the single time axis."""
    if dim in data.dims:
        return dim
    if dim == "time":
        time_axes = [name for name in data.dims if is_time(data[name])]
        if not time_axes:
            time_axes = [name for name in data.dims if _dates_beside(data, name) is not None]
        if len(time_axes) == 1:
            return time_axes[0]
        if time_axes:
            raise ValueError(f"the data has several time axes ({listing(time_axes)}); choose one with dim=")
    raise ValueError(f"dim={dim!r} is not a dimension of the data, which has {listing(data.dims)}")


def as_coordinate(time: Times) -> xr.DataArray:
    """Any one-dimensional sequence of times as a labelled array."""
    if not isinstance(time, xr.DataArray):
        values = time if isinstance(time, pd.PeriodIndex | pd.DatetimeIndex) else np.asarray(time)
        if values.ndim != 1:
            raise ValueError(f"time must be one-dimensional, but it has the shape {values.shape}")
        return xr.Dataset(coords={"time": ("time", values)})["time"]

    if time.ndim != 1:
        raise ValueError(f"time must be a one-dimensional coordinate, but it has the dimensions {time.dims}")
    (dim,) = time.dims
    given = with_plain_labels(dequantified(time))
    dated = with_dates(given, dim)
    found_dates = dated is not given
    if found_dates and given.name == dim:  # its own values only count the steps
        return dated[dim]
    return dated


def _is_stamped_at_the_end(time: xr.DataArray, parts: DateParts) -> bool:
    """CESM's monthly means: they have bounds, and whole years of them run from 1 February to 1 January."""
    has_bounds = any(key in time.attrs or key in time.encoding for key in ("bounds", "original_bounds"))
    is_whole_years = time.size % 12 == 0
    if not (has_bounds and is_whole_years):
        return False
    months = np.sort(12 * parts.year + parts.month)
    starts_in_february = months[0] % 12 == 1
    is_monthly = (np.diff(months) == 1).all()
    are_in_the_first_hour = (parts.day < 1 / 24).all()
    return bool(starts_in_february and is_monthly and are_in_the_first_hour)


def _frequency(time: xr.DataArray) -> pd.DateOffset | None:
    """That which pandas records when it resamples, and which periods have."""
    index = time.indexes.get(time.name)
    return index.freq if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else None


class TimeAxis:
    """Times as numbers. ``years`` counts calendar years (1971.5 is mid-1971) and ``days`` elapsed time."""

    years: np.ndarray
    days: np.ndarray
    calendar_year: np.ndarray

    def __init__(self, time: xr.DataArray) -> None:
        self.name = time.name
        self.frequency = _frequency(time)
        self.are_periods = _holds_periods(time)
        self._came_as_dates = is_dates(time) and not self.are_periods
        time = decoded(time)
        if time.size == 0 or pd.isna(time.values).any():
            raise ValueError(f"the coordinate {self.name!r} is empty or has missing times; drop those steps")

        self.coordinate = time
        self.has_dates = is_dates(time)
        self.has_unit = self.has_dates or time.dtype.kind == "m"  # dates and durations need no attribute for it
        self.counts_steps = counts_steps(time)
        self._fault: str | None = None  # of numbers, as in TimeNumbers
        self._doubt: str | None = None

        # Only dates tell these.
        self.month: np.ndarray | None = None  # from 0 to 11
        self.day: np.ndarray | None = None  # of the month, from 0, with the time of day
        self.month_length: np.ndarray | None = None  # in days
        self.calendar = "standard"
        self.stamped_at_the_end = False

        if self.has_dates:
            self._read_dates(time)
        elif time.dtype.kind in "iufm":
            self._read_numbers(time)
        else:
            raise ValueError(
                f"the coordinate {self.name!r} holds values such as {listing(time.values[:1])}; times must be "
                f"dates, durations or year numbers. {how_to_parse(str(time.values[0]))}"
            )

    def _read_dates(self, time: xr.DataArray) -> None:
        parts = DateParts.of(time.values)
        self.years = parts.decimal_years()
        self.days = parts.elapsed_days
        self.calendar = parts.calendar
        self.calendar_year = parts.year
        self.month = parts.month
        self.day = parts.day
        self.month_length = parts.month_length
        if _is_stamped_at_the_end(time, parts):
            self.stamped_at_the_end = True
            self.years = self.years - 1 / 24  # the middle of the month before
            self.calendar_year, self.month = np.divmod(np.floor(12 * self.years).astype(int), 12)

    def _read_numbers(self, time: xr.DataArray) -> None:
        self.years, self.days, self._fault, self._doubt = read_numbers(time)
        self.calendar_year = np.floor(self.years + _ROUNDING)

    @property
    def is_one_time_of_year(self) -> bool:
        return abs(np.exp(2j * np.pi * self.years).mean()) > _ONE_SEASON

    @property
    def shows_seasons_twice(self) -> bool:
        return np.ptp(self.years) > _NEARLY_TWO_YEARS

    def at(self, steps: np.ndarray) -> "TimeAxis":
        """Some of the steps, read as they are among all."""
        part = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | xr.DataArray):
                setattr(part, name, value[steps])
        return part

    def line_to_shift(self, days: int) -> str:
        """The code that moves all stamps by so many days, for the remedy in a message."""
        if not self.has_dates:
            return f".assign_coords({self.name}=lambda x: x[{self.name!r}] + {days} / 365)"
        line = f".assign_coords({self.name}=lambda x: x.indexes[{self.name!r}].shift({days}, 'D'))"
        return line if self._came_as_dates else f"{line}, after converting them to dates,"

    def check_months(self, owner: str = "the data") -> None:
        """Refuse stamps that may end the month before, where the answer depends on the month or year of a step."""
        if self.stamped_at_the_end:
            raise ValueError(
                f"the stamps of {owner} have bounds and run from 1 February to 1 January, so each may be the end of "
                "the month before, as in CESM. To settle it, stamp each step in the middle of its month, as in "
                f"{self.line_to_shift(days=-15)} if they are ends, or with 14 days if they are starts. Do so for all "
                "that comes from those files"
            )

    def check_months_beside(self, other: "TimeAxis", name: str) -> None:
        """Refuse to pair the data's steps with those of ``name`` if only one of the two may be stamped at its ends."""
        if self.stamped_at_the_end != other.stamped_at_the_end:
            self.check_months()
            other.check_months(name)

    def check_unit(self) -> None:
        """Refuse numbers that cannot be taken for times."""
        if self._fault is not None:
            raise ValueError(f"{self.name!r} {self._fault}")

    def check_unit_is_sure(self) -> None:
        """Refuse numbers that may as well count in another unit or direction."""
        if self._doubt is not None:
            raise ValueError(f"{self.name!r} {self._doubt}")

    def in_units(self, per: str) -> np.ndarray:
        check_choice("per", per, [*LENGTH_IN_YEARS, *LENGTH_IN_DAYS])
        self.check_unit()
        if per in LENGTH_IN_YEARS:
            return self.years / LENGTH_IN_YEARS[per]
        return self.days / LENGTH_IN_DAYS[per]

    def rate_unit(self, per: str) -> str:
        """What ``in_units(per)`` counts in. Steps that only have numbers are not called years."""
        if not self.counts_steps:
            return per
        n_steps = LENGTH_IN_YEARS[per] if per in LENGTH_IN_YEARS else LENGTH_IN_DAYS[per] / MEAN_YEAR
        return "step" if n_steps == 1 else f"{n_steps:g} steps"


def checked_axis(time: xr.DataArray) -> TimeAxis:
    """For a model of change in time, which needs true times."""
    axis = TimeAxis(time)
    axis.check_unit()
    axis.check_unit_is_sure()
    is_bare_dimension = time.name == time.dims[0] and time.name not in time.coords
    if axis.counts_steps and is_bare_dimension:
        warn(f"{time.name!r} has no coordinate, so rates and periods count in steps; assign the times to it")
    return axis


def positions(coordinate: xr.DataArray) -> np.ndarray | None:
    """Numbers that order and space the labels of a coordinate; None if they are only names."""
    if is_time(coordinate):
        coordinate = decoded(coordinate)
    if is_dates(coordinate) or coordinate.dtype.kind == "m" or _holds_ages(coordinate):
        return TimeAxis(coordinate).days
    if coordinate.dtype.kind not in "iuf":
        return None
    if not np.isfinite(coordinate.values).all():
        raise ValueError(f"the coordinate {coordinate.name!r} has missing values; drop those steps")
    return coordinate.values.astype(np.float64)


def season_of(time: xr.DataArray | None) -> np.ndarray | None:
    """Each step's phase in the year, if the steps are dates that fall in several seasons of at least two years."""
    if time is None or not is_time(time) or time.dtype.kind == "m":
        return None
    try:
        axis = TimeAxis(time)
    except ValueError:  # only hints hang on this, and whatever needs the times will refuse them
        return None
    if not (axis.has_dates or are_likely_years(axis.years)):
        return None
    if axis.is_one_time_of_year or not axis.shows_seasons_twice:
        return None
    return axis.years % 1
