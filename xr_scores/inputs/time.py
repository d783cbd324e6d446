"""Time axes in all their forms: datetime64, cftime, durations and plain year numbers."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import check_choice, listing, warn
from xr_scores.inputs.stamps import decoded, is_dates, units_of
from xr_scores.inputs.values import dequantified

_NAMES = {"time", "valid_time", "time_counter", "year", "date", "times", "xtime", "datetime", "ocean_time"}
_YEARS = {"century": 100.0, "decade": 10.0, "year": 1.0, "month": 1 / 12}
_DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_UNIT_NAMES = {
    r"a|y|yyyy|annum|((decimal|fractional|calendar|common|model)[ _])?(yr|year)s?( \(?(ad|ce|as .*)\)?)?": "year",
    r"mons?|months?": "month",
    r"decades?": "decade",
    r"century|centuries": "century",
    r"d|days?": "day",
    r"h|hrs?|hours?": "hour",
    r"mins?|minutes?": "minute",
    r"s|secs?|seconds?": "second",
}
_AGES = re.compile(r"(?:cal\.? )?(k?)(?:a|yrs?|years?)[ _]?(?:cal\.? )?(bp|b\.p\.|b2k|ago|before present)")
_YEAR_LENGTHS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_MEAN_YEAR = 365.2425


def time_unit(text: str) -> str | None:
    return next((name for pattern, name in _UNIT_NAMES.items() if re.fullmatch(pattern, text.strip().lower())), None)


def is_time(coordinate: xr.DataArray) -> bool:
    attrs, units = coordinate.attrs, units_of(coordinate)
    marked = (
        attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or re.search(" since |^yyyy| as %y", units)
    )
    is_period = (
        coordinate.size and isinstance(coordinate.variable[(0,) * coordinate.ndim].values.item(), pd.Period)
        if coordinate.dtype.kind == "O"
        else False
    )
    return bool(marked or is_period) or str(coordinate.name).lower() in _NAMES or is_dates(coordinate)


def counts_steps(time: xr.DataArray) -> bool:
    """Whether the values are 0 or 1, 2, 3 and so on, with nothing to say of what."""
    if time.dtype.kind not in "iuf" or units_of(time) not in ("", "1") or "year" in str(time.name).lower():
        return False
    return bool(time.size) and time.values.min() in (0, 1) and bool((np.diff(np.sort(time.values)) == 1).all())


def _dates_beside(array: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The dates along a dimension that has none of its own, such as WRF's XTIME."""
    if dim in array.coords and not counts_steps(array[dim]):
        return None
    along = [c for name, c in array.coords.items() if c.dims == (dim,) and name != dim and is_time(c)]
    dated = [c for c in along if c.attrs.get("standard_name") != "forecast_reference_time" and is_dates(decoded(c))]
    dated = [c for c in dated if c.attrs.get("standard_name") == "time"] or dated
    if any(abs(TimeAxis(other).years - TimeAxis(dated[0]).years).max() > 1e-6 for other in dated[1:]):
        raise ValueError(
            f"{dim!r} has no coordinate, and {listing(c.name for c in dated)} give it different dates; "
            f"choose, as in .assign_coords({dim}=data[{dated[0].name!r}].values)"
        )
    return dated[0].compute() if dated else None


def with_dates(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The array with the dates that lie beside a bare time dimension as that dimension's labels."""
    if not (is_time(array[dim]) or dim not in array.coords) or (dates := _dates_beside(array, dim)) is None:
        return array
    if not is_time(array[dim]) and not dates.to_index().is_unique:  # such as the birthdays of subjects
        return array
    return array.assign_coords({dim: dates.variable.to_base_variable()})


def find_dim(data: xr.DataArray, dim: Hashable) -> Hashable:
    """``dim``, or in place of an absent ``"time"`` the single time axis."""
    if dim in data.dims:
        return dim
    time_axes = [name for name in data.dims if is_time(data[name])] if dim == "time" else []
    if dim == "time" and not time_axes:
        time_axes = [name for name in data.dims if _dates_beside(data, name) is not None]
    if len(time_axes) == 1:
        return time_axes[0]
    if time_axes:
        raise ValueError(f"the data has several time axes ({listing(time_axes)}); choose one with dim=")
    raise ValueError(f"dim={dim!r} is not a dimension of the data, which has {listing(data.dims)}")


def as_coordinate(time: Any) -> xr.DataArray:
    """Any one-dimensional sequence of times as a labelled array."""
    if not isinstance(time, xr.DataArray):
        values = time if isinstance(time, pd.PeriodIndex | pd.DatetimeIndex) else np.asarray(time)
        if values.ndim != 1:
            raise ValueError(f"time must be one-dimensional, but it has the shape {values.shape}")
        return xr.Dataset(coords={"time": ("time", values)})["time"]
    if time.ndim != 1:
        raise ValueError(f"time must be a one-dimensional coordinate, but it has the dimensions {time.dims}")
    (dim,), time = time.dims, dequantified(time)
    dated = with_dates(time, dim)
    return dated[dim] if time.name == dim and dated is not time else dated


def _is_stamped_at_the_end(time: xr.DataArray) -> bool:
    """CESM's monthly means: they have bounds, and whole years of them run from 1 February to 1 January."""
    if not ({"bounds", "original_bounds"} & {*time.attrs, *time.encoding}) or time.size % 12:
        return False
    when = time.dt
    months = np.sort(12 * when.year.values + when.month.values)
    return months[0] % 12 == 2 and bool(
        (np.diff(months) == 1).all() and (when.day == 1).all() and (when.hour == 0).all()
    )


class TimeAxis:
    """Times as numbers. ``years`` counts calendar years (1971.5 is mid-1971) and ``days`` elapsed time."""

    def __init__(self, time: xr.DataArray) -> None:
        self.years: np.ndarray
        self.name, time = time.name, decoded(time)
        if time.size == 0 or pd.isna(time.values).any():
            raise ValueError(f"the coordinate {self.name!r} is empty or has missing times; drop those steps")
        self._foreign_unit: str | None = None
        self.has_dates, self.counts_steps = is_dates(time), counts_steps(time)
        self.has_unit = self.has_dates or time.dtype.kind == "m"
        self.month: np.ndarray | None = None  # from 0 to 11
        self.day: np.ndarray | None = None  # of the month, from 0, with the time of day
        self.calendar, self.stamped_at_the_end = "standard", False
        if self.has_dates:
            self._from_dates(time.values)
            if _is_stamped_at_the_end(time):
                self.stamped_at_the_end, self.years = True, self.years - 1 / 24
                self.calendar_year, self.month = np.divmod(np.floor(12 * self.years).astype(int), 12)
        elif time.dtype.kind in "iufm":
            self._from_numbers(time)
        else:
            raise ValueError(
                f"the coordinate {self.name!r} holds {time.dtype} values such as {time.values[0]!r}; times must be "
                "dates, durations or year numbers. Parse text with pandas.to_datetime(..., format=...)"
            )

    def _from_numbers(self, time: xr.DataArray) -> None:
        text, values = units_of(time), time.values
        unit = time_unit(text or str(time.name))
        if time.dtype.kind == "m" or (unit in _DAYS and text):
            self.days = values / np.timedelta64(1, "D") if self.has_unit else values * _DAYS[str(unit)]
            self.years = self.days / _MEAN_YEAR
        else:
            self.years = values.astype(np.float64) * _YEARS.get(str(unit) if text else "", 1.0)
            if age := _AGES.fullmatch(text):  # which run backward
                self.years = (2000 if age[2] == "b2k" else 1950) - self.years * (1000 if age[1] else 1)
            elif unit is None and text not in ("", "1"):
                self._foreign_unit = time.attrs["units"]
            self.days = self.years * _MEAN_YEAR
        self.calendar_year = np.floor(self.years + 1e-9)

    def warn_if_shifted(self) -> None:
        """For whatever depends on the month or the year that a step belongs to."""
        if self.stamped_at_the_end:
            warn(
                f"{self.name!r} has bounds and runs from 1 February to 1 January, so each stamp is taken for the end "
                "of the month before, as in CESM. To settle it, assign the middles of the bounds as the times"
            )

    def _from_dates(self, dates: np.ndarray) -> None:
        if dates.dtype == object and hasattr(dates[0], "calendar"):
            year = np.array([date.year + (date.year < 0 and not date.has_year_zero) for date in dates])
            month = np.array([date.month - 1 for date in dates])
            into = np.array([d.day - 1 + (d.hour + (d.minute + d.second / 60) / 60) / 24 for d in dates])
            month_length = np.array([date.daysinmonth for date in dates])
            new_year = min(dates).replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
            self.days = np.array([(date - new_year).total_seconds() / 86400 for date in dates])
            self.calendar = dates[0].calendar
            year_length = _YEAR_LENGTHS.get(self.calendar, _MEAN_YEAR)
        else:
            dates, day = dates.astype("datetime64[us]"), np.timedelta64(1, "D")
            months = dates.astype("datetime64[M]")
            year, month = np.divmod(months.astype(np.int64) + 1970 * 12, 12)
            into = (dates - months) / day
            month_length = ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months) / day
            self.days, year_length = (dates - dates.min().astype("datetime64[Y]")) / day, _MEAN_YEAR
        self.calendar_year, self.month, self.day = year, month, into
        steps = np.diff(np.unique(self.days))
        if len(steps) and steps.min() < 27:
            self.years = year.min() + self.days / year_length
        else:  # counting months gives monthly and yearly data equal steps, in every calendar alike
            self.years = year + (month + into / month_length) / 12

    def in_units(self, per: str) -> np.ndarray:
        check_choice("per", per, [*_YEARS, *_DAYS])
        if self._foreign_unit is not None:
            raise ValueError(
                f"{self.name!r} has the units {self._foreign_unit!r}, which is no known unit of time; "
                "convert it to dates, or to numbers with the units 'years' or 'days'"
            )
        year, month = np.divmod(self.years, 100)
        looks_like_months = ((year > 1500) & (year < 3000) & np.isin(month, range(1, 13))).all()  # such as 197112
        if not self.has_unit and (abs(self.years).max() >= 1e7 or looks_like_months):
            raise ValueError(
                f"{self.name!r} holds numbers such as {self.years[0]:.0f}, which are too large for years; give it "
                "units such as 'YYYYMMDD' or 'seconds since 1970-01-01', or convert it to dates"
            )
        return self.years / _YEARS[per] if per in _YEARS else self.days / _DAYS[per]

    def rate_unit(self, per: str) -> str:
        """What ``in_units(per)`` counts in. Steps that only have numbers are not called years."""
        if not self.counts_steps:
            return per
        steps = _YEARS[per] if per in _YEARS else _DAYS[per] / _MEAN_YEAR
        return "step" if steps == 1 else f"{steps:g} steps"


def positions(coordinate: xr.DataArray) -> np.ndarray | None:
    """Numbers that order and space the labels of a coordinate; None if they are only names."""
    coordinate = decoded(coordinate) if is_time(coordinate) else coordinate
    if is_dates(coordinate) or coordinate.dtype.kind == "m" or _AGES.fullmatch(units_of(coordinate)):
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
    phase = axis.years % 1
    is_calendar = axis.has_dates or (not axis.has_unit and axis.years.min() > 1500 and axis.years.max() < 3000)
    several = abs(np.exp(2j * np.pi * phase).mean()) < 0.99
    return phase if is_calendar and several and np.ptp(axis.years) > 1.9 else None
