"""Finding the time of an array: its dimension, and the dates that belong to it."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Times
from xr_scores.inputs.time.calendars import DateParts
from xr_scores.inputs.time.dates import decoded, is_dates, with_joined_dates
from xr_scores.inputs.time.numbers import age_scale, counts_steps, read_numbers
from xr_scores.inputs.time.units import SECONDS_PER_DAY, units_of
from xr_scores.inputs.values.labels import with_plain_labels
from xr_scores.inputs.values.numbers import dequantified

FORECAST_START = "forecast_reference_time"  # CF's standard name

_TIME_NAMES = {"time", "valid_time", "time_counter", "year", "date", "times", "xtime", "datetime", "ocean_time"}
_DATE_UNITS = re.compile(" since |^yyyy| as %y")
_SAME_DATE = 1e-5  # months, or about half a minute
_BOUNDS = ("time_start", "time_end")


def _is_marked_as_time(coordinate: xr.DataArray) -> bool:
    return coordinate.attrs.get("axis") == "T" or coordinate.attrs.get("standard_name") == "time"


def is_time(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate stands for time, by its CF attributes, its name or its values."""
    if _is_marked_as_time(coordinate) or str(coordinate.name).lower() in _TIME_NAMES:
        return True
    if _DATE_UNITS.search(units_of(coordinate)) or age_scale(coordinate) or is_dates(coordinate):
        return True
    return coordinate.dtype.kind == "O" and coordinate.size > 0 and isinstance(coordinate.values.flat[0], pd.Period)


def _valid_times(starts: xr.DataArray, lead: xr.DataArray) -> xr.DataArray:
    """The starts of forecasts plus their lead, which is a duration or a number with units."""
    days = read_numbers(lead.broadcast_like(starts)).days
    later = pd.to_timedelta(np.round(days * SECONDS_PER_DAY).astype(int), "s")
    valid = starts.values + (later.to_pytimedelta() if starts.dtype == object else later.to_numpy())
    return xr.DataArray(valid, dims=starts.dims, name=lead.name)


def _dates_beside(array: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The dates along a dimension that only counts steps, such as WRF's XTIME, or those that CF marks as its time."""
    own = array[dim]
    is_forecast_start = own.attrs.get("standard_name") == FORECAST_START
    has_own_labels = dim in array.coords and not counts_steps(own) and not is_forecast_start
    if has_own_labels and (_is_marked_as_time(own) or not is_dates(own)):
        return None
    candidates = []
    for name, coordinate in own.coords.items():
        role = coordinate.attrs.get("standard_name")
        is_beside = coordinate.ndim == 1 and name not in (dim, *_BOUNDS) and role != FORECAST_START
        if is_beside and is_time(coordinate) and is_dates(decoded(coordinate)):
            candidates.append(coordinate.compute())
        elif is_forecast_start and role == "forecast_period" and is_dates(own):
            candidates.append(_valid_times(own, coordinate))
    marked = [dates for dates in candidates if dates.attrs.get("standard_name") == "time"]
    candidates = marked if marked or has_own_labels else candidates
    if len(candidates) > 1:
        in_months = [DateParts.of(decoded(dates).values).months() for dates in candidates]
        if np.ptp(in_months, axis=0).max() > _SAME_DATE:
            raise ValueError(
                f"{listing(dates.name for dates in candidates)} give {dim!r} different dates; "
                f"choose, as in .assign_coords({dim}=data[{candidates[0].name!r}].values)"
            )
    return candidates[0] if candidates else None


def with_dates(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The array with the dates that lie beside its time dimension, or in its levels, as that dimension's labels."""
    is_time_dim = is_time(array[dim])
    if is_time_dim and isinstance(array.xindexes.get(dim), xr.indexes.PandasMultiIndex):
        index = array.indexes[dim]
        joined = with_joined_dates(index)
        return array if joined is index else array.reset_index(dim).assign_coords({dim: joined})
    dates = _dates_beside(array, dim)
    if dates is None or np.array_equal(dates, array[dim]):
        return array
    if array[dim].attrs.get("standard_name") == FORECAST_START:
        array = array.assign_coords({FORECAST_START: array[dim].variable.to_base_variable()})
    # Other dates may only describe the cases, as the birthdays of subjects do.
    is_stated = is_time_dim or _is_marked_as_time(dates) or dates.name == "time"
    if is_stated or (dim not in array.coords and dates.to_index().is_unique):
        return array.assign_coords({dim: dates.variable.to_base_variable()})
    return array


def find_dim(data: xr.DataArray, dim: Hashable) -> Hashable:
    """``dim``, or in place of an absent ``"time"`` the single time axis."""
    if dim in data.dims:
        return dim
    if dim == "time":
        time_axes = [name for name in data.dims if is_time(data[name])]
        time_axes = time_axes or [name for name in data.dims if _dates_beside(data, name) is not None]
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
    return dated[dim] if dated is not given and given.name == dim else dated


def with_time_first(array: xr.DataArray, dim: Hashable, name: str) -> xr.DataArray:
    """An index, a design or a control along the data's ``dim``, for which a single time axis of any name stands."""
    try:
        own_dim = dim if dim in array.dims else find_dim(array, "time")
    except ValueError:
        raise ValueError(
            f"{name} needs the dimension {dim!r} or one time dimension, but it has {listing(array.dims)}"
        ) from None
    array = with_dates(array, own_dim).transpose(own_dim, ...)
    return array if own_dim == dim else array.drop_vars([dim], errors="ignore").rename({own_dim: dim})
