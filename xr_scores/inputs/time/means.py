"""Means over time: of given rows, and of daily or irregular values by month.

The mean of a spring month whose last days are missing is too cold. So each mean is moved from the middle of its values
to the middle of its month, along the location's seasonal cycle. That of a whole month stays the plain mean.
"""

from collections.abc import Hashable
from functools import partial

import cftime
import numpy as np
import xarray as xr

from xr_scores.compute.reduction import reduce_runs
from xr_scores.inputs.time.axis import MONTHLY, TimeAxis
from xr_scores.inputs.time.matching import NO_MATCH, duplicates_error
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.spans import Spans
from xr_scores.inputs.time.units import LONGEST_DAILY_STEP, usual_short_step
from xr_scores.inputs.values.fill_values import real_values, warn_of_unreal

_MODEL_CALENDARS = ("360_day", "noleap", "all_leap")
_CALENDAR_MONTH = "_calendar_month"


def as_slice(indices: np.ndarray) -> np.ndarray | slice:
    """Consecutive indices as a slice, which spares a copy."""
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices


def _with_unreal_missing(values: np.ndarray) -> np.ndarray:
    values, n_unreal = real_values(values)
    if n_unreal:
        warn_of_unreal(n_unreal)
    return values


def without_fill_values(values: xr.Variable) -> xr.Variable:
    """As floats with NaN for them, before a mean would hide them. A lazy array stays lazy."""
    dtype = values.dtype if values.dtype.kind == "f" else np.float64
    return xr.apply_ufunc(_with_unreal_missing, values, dask="parallelized", output_dtypes=[dtype])


def mean_of_rows(values: xr.Variable, rows: np.ndarray) -> xr.Variable:
    """Along the first dimension, for rows of (means, steps in each). It is NaN where any step is missing."""
    is_whole = (rows != NO_MATCH).all(axis=1)
    first, *others = (values[as_slice(own)] for own in rows.clip(min=0).T)  # in place of a missing row, any will do
    mean = sum(others, first) / rows.shape[1] if others else first
    return mean if is_whole.all() else mean.where(xr.Variable(values.dims[:1], is_whole))


def on_new_steps(array: xr.DataArray, values: xr.Variable, coords: dict[Hashable, xr.Variable]) -> xr.DataArray:
    """The values with all of the array's labels but those along its steps, which are its first dimension."""
    kept = array.coords.to_dataset().drop_dims([array.dims[0]], errors="ignore").coords
    result = xr.DataArray(values, kept, name=array.name, attrs=array.attrs).assign_coords(coords)
    result.encoding = {key: value for key, value in array.encoding.items() if key in ("grid_mapping", "cell_measures")}
    return result


def _from_middle(time: TimeAxis) -> np.ndarray:
    """How far each step lies after the middle of its month, in months."""
    if time.dates is None:
        return MONTHS * time.years - time.stamped - 0.5
    return (np.floor(time.dates.day) + 0.5) / time.dates.month_length - 0.5


def _means(rows: np.ndarray, first_row: int, starts: np.ndarray, from_middle: np.ndarray, dtype: type) -> np.ndarray:
    """For each month, the mean of its values, and how far after the month's middle they lie on average."""
    means: np.ndarray = np.empty((2, len(starts), *rows.shape[1:]), dtype)
    n_unreal = 0
    for month, (start, stop) in enumerate(zip(starts, [*starts[1:], len(rows)])):
        values, n_own_unreal = real_values(rows[start:stop])
        n_unreal += n_own_unreal
        offsets = from_middle[first_row + start : first_row + stop]
        means[0, month] = values.mean(axis=0, dtype=np.float64)
        means[1, month] = offsets.mean()
        if np.isnan(means[0, month]).any():
            seen = ~np.isnan(values)
            counts = seen.sum(axis=0)
            totals = values.sum(axis=0, where=seen, dtype=np.float64)
            means[0, month] = totals / np.where(counts, counts, np.nan)
            means[1, month] = np.tensordot(offsets, seen, 1) / np.maximum(counts, 1)
    if n_unreal:
        warn_of_unreal(n_unreal)
    return means


def _slopes_of_cycle(means: xr.Variable, months: np.ndarray) -> xr.Variable:
    """By how much the seasonal cycle rises in a month, at each step."""
    dim = means.dims[0]
    belongs = xr.Variable((dim, _CALENDAR_MONTH), (months[:, None] % MONTHS == np.arange(MONTHS)).astype(means.dtype))
    counts = xr.dot(belongs, means.notnull().astype(means.dtype), dim=[dim], optimize=True)
    cycle = xr.dot(belongs, means.fillna(0), dim=[dim], optimize=True) / counts.where(counts > 0)
    to_next = cycle.roll({_CALENDAR_MONTH: -1}) - cycle
    from_last = to_next.roll({_CALENDAR_MONTH: 1})
    slopes = ((to_next + from_last) / 2).fillna(to_next).fillna(from_last).fillna(0)
    return xr.dot(belongs, slopes, dim=_CALENDAR_MONTH, optimize=True)


def _in_whole_months(time: TimeAxis) -> np.ndarray:
    """False in the first and the last month of a daily record, if it begins or ends within them."""
    is_whole = np.ones(len(time.stamped), bool)
    if time.dates is None or usual_short_step(time.days) > LONGEST_DAILY_STEP:
        return is_whole
    first, last = time.days.argmin(), time.days.argmax()
    if time.dates.day[first] >= 1:
        is_whole &= time.stamped != time.stamped[first]
    if time.dates.day[last] + 1 < time.dates.month_length[last]:
        is_whole &= time.stamped != time.stamped[last]
    return is_whole


def _middles(months: np.ndarray, time: TimeAxis) -> list[cftime.datetime]:
    is_of_a_model = time.dates is not None and time.dates.calendar in _MODEL_CALENDARS
    calendar = time.dates.calendar if time.dates and is_of_a_model else "proleptic_gregorian"  # which has every year
    make = partial(cftime.datetime, day=15, calendar=calendar, has_year_zero=True)
    return [make(year=int(month) // MONTHS, month=int(month) % MONTHS + 1) for month in months]


def monthly_means(array: xr.DataArray, time: TimeAxis, *, whole_only: bool = False) -> tuple[xr.DataArray, TimeAxis]:
    """Along the first dimension, for the months that have steps. A lazy array stays lazy."""
    dim = array.dims[0]
    _, rows = np.unique(time.days, return_index=True)
    if len(rows) < len(array):  # a mean would hide that two files overlap
        raise duplicates_error(dim, array.indexes[dim].delete(rows).unique())
    if whole_only:
        rows = rows[_in_whole_months(time)[rows]]
    if not len(rows):
        raise ValueError(f"the steps along {dim!r} hold no whole month")
    months, starts = np.unique(time.stamped[rows], return_index=True)

    dtype = np.float32 if array.dtype == np.float32 else np.float64
    reducer = partial(_means, from_middle=_from_middle(time)[rows], dtype=dtype)
    reduced = reduce_runs(reducer, array.variable[as_slice(rows)].data, starts, n_results=2, dtype=dtype)
    means = xr.Variable(array.dims, reduced[0])
    lateness = xr.Variable(array.dims, reduced[1])
    centred = means - lateness * _slopes_of_cycle(means, months)
    monthly = on_new_steps(array, centred, {dim: xr.Variable(dim, _middles(months, time))})
    in_months = TimeAxis(monthly[dim])
    in_months.step, in_months.spans = MONTHLY, Spans(months, 1, "its days")  # also if few months have any
    return monthly, in_months
