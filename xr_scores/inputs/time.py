"""Time axes in all their forms: datetime64, cftime, durations and plain year numbers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import check_choice, listing

_NAMES = {"time", "valid_time", "time_counter", "year", "date"}
_YEARS = {"century": 100.0, "decade": 10.0, "year": 1.0, "month": 1 / 12}
_DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_SHORT = {
    "a": "year",
    "y": "year",
    "d": "day",
    "h": "hour",
    "hr": "hour",
    "min": "minute",
    "s": "second",
    "sec": "second",
}
_YEAR_LENGTHS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}
_MEAN_YEAR = 365.2425


def is_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype == object and coordinate.size:
        return hasattr(coordinate.values.flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def is_time(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or " since " in str(attrs.get("units"))
    return marked or str(coordinate.name).lower() in _NAMES or is_dates(coordinate)


def find_dim(data: xr.DataArray, dim: Hashable) -> Hashable:
    """``dim``, or in place of an absent ``"time"`` the single time axis."""
    if dim in data.dims:
        return dim
    time_axes = [name for name in data.dims if is_time(data[name])] if dim == "time" else []
    if len(time_axes) == 1:
        return time_axes[0]
    if time_axes:
        raise ValueError(f"the data has several time axes ({listing(time_axes)}); choose one with dim=")
    raise ValueError(f"dim={dim!r} is not a dimension of the data, which has {listing(data.dims)}")


def as_coordinate(time: Any) -> xr.DataArray:
    """Any one-dimensional sequence of times as a labelled array."""
    if not isinstance(time, xr.DataArray):
        values = np.asarray(time)
        if values.ndim != 1:
            raise ValueError(f"time must be one-dimensional, but it has the shape {values.shape}")
        return xr.DataArray(values, dims="time", coords={"time": values}, name="time")
    if time.ndim != 1:
        raise ValueError(f"time must be a one-dimensional coordinate, but it has the dimensions {time.dims}")
    return time


class TimeAxis:
    """Times as numbers. ``years`` counts calendar years (1971.5 is mid-1971) and ``days`` elapsed time."""

    def __init__(self, time: xr.DataArray) -> None:
        self.name = time.name
        if " since " in str(time.attrs.get("units")):
            coder = xr.coders.CFDatetimeCoder(use_cftime=True)
            time = xr.DataArray(coder.decode(time.variable.to_base_variable()))
        if time.size == 0 or pd.isna(time.values).any():
            raise ValueError(f"the coordinate {self.name!r} is empty or has missing times; drop those steps")
        unit = str(time.attrs.get("units", "")).strip().lower()
        unit = _SHORT.get(unit, unit.removesuffix("s"))
        self._foreign_unit = None
        self.has_dates = is_dates(time)
        self.has_unit = self.has_dates or time.dtype.kind == "m"
        if self.has_dates:
            self._from_dates(time.values)
        elif time.dtype.kind == "m" or (unit in _DAYS and time.dtype.kind in "iuf"):
            self.days = time.values / np.timedelta64(1, "D") if self.has_unit else time.values * _DAYS[unit]
            self.years = self.days / _MEAN_YEAR
            self.calendar_year = np.floor(self.years)
        elif time.dtype.kind in "iuf":
            if unit not in (*_YEARS, "", "1") and not unit.startswith(("year", "yr")):
                self._foreign_unit = time.attrs["units"]
            self.years = time.values.astype(np.float64) * _YEARS.get(unit, 1.0)
            self.days, self.calendar_year = self.years * _MEAN_YEAR, np.floor(self.years)
        else:
            raise ValueError(
                f"the coordinate {self.name!r} holds {time.dtype} values such as {time.values[0]!r}; "
                "times must be dates, durations or year numbers (pandas.to_datetime parses text)"
            )

    def _from_dates(self, dates: np.ndarray) -> None:
        if dates.dtype == object and hasattr(dates[0], "calendar"):
            year = np.array([date.year + (date.year < 0 and not date.has_year_zero) for date in dates])
            month = np.array([date.month - 1 for date in dates])
            into = np.array([d.day - 1 + (d.hour + (d.minute + d.second / 60) / 60) / 24 for d in dates])
            month_length = np.array([date.daysinmonth for date in dates])
            new_year = min(dates).replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
            self.days = np.array([(date - new_year).total_seconds() / 86400 for date in dates])
            year_length = _YEAR_LENGTHS.get(dates[0].calendar, _MEAN_YEAR)
        else:
            dates, day = dates.astype("datetime64[us]"), np.timedelta64(1, "D")
            months = dates.astype("datetime64[M]")
            year, month = np.divmod(months.astype(np.int64) + 1970 * 12, 12)
            into = (dates - months) / day
            month_length = ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months) / day
            self.days, year_length = (dates - dates.min().astype("datetime64[Y]")) / day, _MEAN_YEAR
        self.calendar_year = year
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
        return self.years / _YEARS[per] if per in _YEARS else self.days / _DAYS[per]


def positions(coordinate: xr.DataArray) -> np.ndarray | None:
    """Numbers that order and space the labels of a coordinate; None if they are only names."""
    if is_dates(coordinate) or coordinate.dtype.kind == "m":
        return TimeAxis(coordinate).days
    if coordinate.dtype.kind not in "iuf":
        return None
    if not np.isfinite(coordinate.values).all():
        raise ValueError(f"the coordinate {coordinate.name!r} has missing values; drop those steps")
    return coordinate.values.astype(np.float64)


def season_of(time: xr.DataArray | None) -> np.ndarray | None:
    """Each step's phase in the year, if the steps are dates that fall in several seasons of at least two years."""
    if time is None or not is_time(time) or time.dtype.kind not in "MOiuf":
        return None
    try:
        axis = TimeAxis(time)
    except ValueError:  # only hints hang on this, and whatever needs the times will refuse them
        return None
    phase = axis.years % 1
    is_calendar = axis.has_dates or (not axis.has_unit and axis.years.min() > 1500 and axis.years.max() < 3000)
    several = abs(np.exp(2j * np.pi * phase).mean()) < 0.99
    return phase if is_calendar and several and np.ptp(axis.years) > 1.9 else None
