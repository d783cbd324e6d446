"""Indices and fields as terms of a design: on the data's steps, at some lags, and on one grid."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.domain import Domain, has_default_index
from xr_scores.inputs.matching import match
from xr_scores.inputs.samples import as_slice
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.tables import as_pandas
from xr_scores.inputs.terms import units_of_term
from xr_scores.inputs.time import TimeAxis, find_dim, is_time, with_dates
from xr_scores.inputs.values import as_floats, numeric


class Lagged(NamedTuple):
    values: xr.DataArray  # (steps, lags, ...), without labels for these two
    reached: np.ndarray  # (steps, lags): false where it is known to be missing everywhere
    per: str


def _labelled(values: Any, dim: Hashable, name: str) -> xr.DataArray:
    values = values if isinstance(values, xr.DataArray) else as_pandas(values)
    if isinstance(values, pd.Series) and not has_default_index(values.index):
        values = xr.DataArray(as_floats(values), {dim: values.index.rename(dim)}, [dim])
    elif not isinstance(values, xr.DataArray):
        if np.ndim(values) != 1:
            raise ValueError(f"the covariate {name!r} must be one series, or a DataArray with named dimensions")
        values = xr.DataArray(as_floats(values), dims=[dim])
    try:
        own = dim if dim in values.dims else find_dim(values, "time")
    except ValueError:
        raise ValueError(f"the covariate {name!r} needs one time dimension, but it has {values.dims}") from None
    values = with_dates(numeric(values, f"the covariate {name!r}"), own).transpose(own, ...)
    return values if own == dim else values.drop_vars([dim], errors="ignore").rename({own: dim})


def _positions(time: xr.DataArray) -> np.ndarray:
    return TimeAxis(time).years if is_time(time) or is_dates(decoded(time)) else time.values.astype(np.float64)


def _step_numbers(at: np.ndarray, step: float) -> np.ndarray:
    """Counts of steps, in which a hole counts for the steps that are missing."""
    distinct, where = np.unique(at, return_inverse=True)
    return np.r_[0, np.cumsum(np.maximum(np.round(np.diff(distinct) / step), 1))].astype(int)[where]


def _rows(time: xr.DataArray, labels: xr.DataArray, name: str, lags: np.ndarray) -> np.ndarray:
    """The covariate's row for each step and lag; -1 for none."""
    steps, rows = match(time, labels, f"the covariate {name!r}")
    found = np.full(time.size, -1)
    found[steps] = rows
    if not lags.any():
        return found[:, None]
    theirs = _positions(labels)
    step = float(np.quantile(np.diff(np.unique(theirs)), 0.25)) if np.ptp(theirs) else 1.0
    numbers, ours = _step_numbers(theirs, step), _step_numbers(_positions(time), step)
    offsets = numbers[rows] - ours[steps]
    # With one offset, steps beyond the covariate's ends can reach back into it too.
    wanted = ours + offsets[0] if not np.ptp(offsets) else np.where(found < 0, np.nan, numbers[found])
    unique, first = np.unique(numbers, return_index=True)
    return np.r_[first, -1][pd.Index(unique).get_indexer((wanted[:, None] - lags).ravel())].reshape(time.size, -1)


def at_lags(time: xr.DataArray, values: Any, name: str, lags: np.ndarray) -> Lagged:
    (dim,) = time.dims
    array = _labelled(values, dim, name)
    if "lag" in (*array.dims, *array.coords) or "term" in (*array.dims, *array.coords):
        raise ValueError(f"the covariate {name!r} has a 'lag' or a 'term', names that the design needs; rename it")
    if dim in array.indexes:
        rows = _rows(time, array[dim], name, lags)
    elif array.sizes[dim] == time.size:
        rows = _rows(time, time, name, lags)
    else:
        raise ValueError(f"the covariate {name!r} has {array.sizes[dim]} steps and no times; the data has {time.size}")
    grid = Domain.of(array, without=[dim])
    array = xr.DataArray(array.variable, {key: c for key, c in grid.coords.items() if c.ndim})
    reached = rows >= 0
    if array.ndim == 1 and not array.chunks:
        reached &= np.isfinite(array.values[rows])
    taken = array.variable[as_slice(rows.clip(0).ravel())]
    taken = xr.Variable((dim, "lag", *grid.dims), taken.data.reshape(*rows.shape, *grid.shape))
    taken = taken if reached.all() else taken.where(xr.Variable((dim, "lag"), reached))
    return Lagged(xr.DataArray(taken, array.coords), reached, units_of_term(array) or f"unit of {name}")


def on_one_grid(fields: Mapping[str, xr.DataArray], dim: Hashable) -> tuple[Domain, list[xr.Variable]]:
    grid = Domain.of(max(fields.values(), key=lambda field: field.ndim), without=[dim, "lag"])
    return grid, [grid.align(field, f"the covariate {name!r}", (dim, "lag")) for name, field in fields.items()]
