"""Indices and fields as terms of a design: on the data's steps, at some lags, and on one grid."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import refuse_dataset
from xr_scores._types import Field
from xr_scores.inputs.design.dated_tables import along_its_index, indexed_by_time
from xr_scores.inputs.design.matching import Stamps, match
from xr_scores.inputs.design.tables import as_pandas
from xr_scores.inputs.field.domain import Domain, has_default_index
from xr_scores.inputs.field.units import units_of_term
from xr_scores.inputs.problem.samples import as_slice
from xr_scores.inputs.time.axis import TimeAxis, find_dim, is_time, with_dates
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.spans import NO_MATCH
from xr_scores.inputs.time.step_lengths import usual_short_step
from xr_scores.inputs.values.numbers import as_floats, numeric


class Lagged(NamedTuple):
    """A covariate on the data's steps, at each lag."""

    values: xr.DataArray  # (steps, lags, ...), without labels for these two
    reached: np.ndarray  # (steps, lags): false where it is known to be missing everywhere
    per: str  # the unit that a slope on it is a rate in

    def at(self, steps: np.ndarray | slice) -> "Lagged":
        return Lagged(self.values[steps], self.reached[steps], self.per)


def checked_lags(lag: int | Sequence[int]) -> np.ndarray:
    lags = np.atleast_1d(lag)
    are_whole_numbers = lags.ndim == 1 and lags.dtype.kind in "iu" and len(lags) > 0
    if not are_whole_numbers or len(np.unique(lags)) < len(lags):
        raise ValueError(f"lag must be a whole number of steps or a list of different ones, not {lag!r}")
    return lags


def by_name(named: Any, time: xr.DataArray) -> dict[str, Any]:
    """The covariates of a mapping, a Dataset or a data frame. ``time`` is the data's."""
    named = as_pandas(named)
    if isinstance(named, pd.DataFrame):
        named = indexed_by_time(named, time)
    covariates = {}
    if hasattr(named, "items"):
        covariates = {str(name): values for name, values in named.items()}
    if not covariates:
        raise ValueError("the covariates need names, as in covariates(time, {'nino': index})")
    return covariates


def _as_floats(series: Any, name: str) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if not pd.api.types.is_datetime64_any_dtype(series):
            return as_floats(series)
    raise ValueError(f"{name!r} holds text or dates, not numbers; leave it out, or for labels use composite")


def _as_data_array(values: Field, dim: Hashable, name: str) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values
    refuse_dataset(values, repr(name))
    series = as_pandas(values)
    if isinstance(series, pd.Series) and not has_default_index(series.index):
        return along_its_index(_as_floats(series, name), series, dim, repr(name))
    if np.ndim(series) != 1:
        raise ValueError(
            f"{name!r} has the shape {np.shape(series)}; pass one series, or a DataArray with named dimensions"
        )
    return xr.DataArray(_as_floats(series, name), dims=[dim])


def _check_has_values(covariate: xr.DataArray, name: str) -> None:
    """Fields and lazy series are not read for this."""
    if covariate.ndim == 1 and covariate.size and not covariate.chunks and covariate.isnull().all():
        raise ValueError(f"{name!r} is missing at every step; if it is the mean of a box, check that the box has data")


def open_covariate(values: Field, dim: Hashable, name: str) -> xr.DataArray:
    """As numbers, with its time dimension first and named like the data's."""
    covariate = _as_data_array(values, dim, name)
    if {"lag", "term"} & {*covariate.dims, *covariate.coords}:
        raise ValueError(f"the covariate {name!r} has a 'lag' or a 'term', names that the design needs; rename it")
    try:
        own_dim = dim if dim in covariate.dims else find_dim(covariate, "time")
    except ValueError:
        raise ValueError(f"the covariate {name!r} needs one time dimension, but it has {covariate.dims}") from None
    covariate = numeric(covariate, f"the covariate {name!r}")
    _check_has_values(covariate, name)
    covariate = with_dates(covariate, own_dim).transpose(own_dim, ...)
    if own_dim == dim:
        return covariate
    return covariate.drop_vars([dim], errors="ignore").rename({own_dim: dim})


def _as_numbers(time: xr.DataArray) -> np.ndarray:
    if is_time(time) or is_dates(decoded(time)):
        return TimeAxis(time).years
    return time.values.astype(np.float64)


def _step_numbers(times: np.ndarray, step: float) -> np.ndarray:
    """Counts of steps, in which a hole counts for the steps that are missing."""
    distinct, which = np.unique(times, return_inverse=True)
    steps_between = np.maximum(np.round(np.diff(distinct) / step), 1)
    return np.r_[0, np.cumsum(steps_between)].astype(int)[which]


def _lagged_rows(time: xr.DataArray, their_time: xr.DataArray, name: str, lags: np.ndarray) -> np.ndarray:
    """The covariate's row for each step of the data and each lag, or NO_MATCH."""
    matched = match(Stamps(time), Stamps(their_time), f"the covariate {name!r}")
    unlagged = np.full(time.size, NO_MATCH)
    unlagged[matched.steps] = matched.rows
    if not lags.any():
        return unlagged[:, None]

    # Lags count the covariate's own steps, so the data's times are put on that count.
    their_times = _as_numbers(their_time)
    step = usual_short_step(their_times) if np.ptp(their_times) else 1.0
    their_numbers = _step_numbers(their_times, step)
    our_numbers = _step_numbers(_as_numbers(time), step)
    offsets = their_numbers[matched.rows] - our_numbers[matched.steps]
    if np.ptp(offsets) == 0:  # with one offset, steps beyond the covariate's ends can reach back into it too
        on_their_count = our_numbers + offsets[0]
    else:
        on_their_count = np.where(unlagged == NO_MATCH, np.nan, their_numbers[unlagged])

    wanted = on_their_count[:, None] - lags
    distinct, first_rows = np.unique(their_numbers, return_index=True)
    found = pd.Index(distinct).get_indexer(wanted.ravel())
    rows = np.where(found == NO_MATCH, NO_MATCH, first_rows[found])
    return rows.reshape(time.size, -1)


def times_of(covariate: xr.DataArray, time: xr.DataArray, name: str) -> xr.DataArray:
    """The covariate's own times, or else the data's if it has as many steps."""
    (dim,) = time.dims
    if dim in covariate.indexes:
        return covariate[dim]
    if covariate.sizes[dim] != time.size:
        raise ValueError(
            f"the covariate {name!r} has {covariate.sizes[dim]} steps and no times; the data has {time.size}"
        )
    return time


def unit_of(covariate: xr.DataArray, name: str) -> str:
    """What a slope on the covariate is a rate in."""
    return units_of_term(covariate) or f"unit of {name}"


def at_lags(time: xr.DataArray, covariate: xr.DataArray, name: str, lags: np.ndarray) -> Lagged:
    """A covariate on the steps of ``time``, as it was each of ``lags`` of its own steps earlier. None are averaged."""
    (dim,) = time.dims
    rows = _lagged_rows(time, covariate[dim], name, lags)

    reached = rows != NO_MATCH
    if covariate.ndim == 1 and not covariate.chunks:
        reached &= np.isfinite(covariate.values[rows])

    # Where there is no row, the first is taken and then blanked.
    grid = Domain.of(covariate, without=[dim])
    taken = covariate.variable[as_slice(rows.clip(min=0).ravel())]
    lagged = xr.Variable((dim, "lag", *grid.dims), taken.data.reshape(*rows.shape, *grid.shape))
    if not reached.all():
        lagged = lagged.where(xr.Variable((dim, "lag"), reached))

    coords = {key: coordinate for key, coordinate in grid.coords.items() if coordinate.ndim}
    return Lagged(xr.DataArray(lagged, coords), reached, unit_of(covariate, name))


def on_one_grid(fields: Mapping[str, xr.DataArray], dim: Hashable) -> tuple[Domain, list[xr.Variable]]:
    """The grid of the covariate with the most dimensions, and all covariates on it."""
    largest = max(fields.values(), key=lambda field: field.ndim)
    grid = Domain.of(largest, without=[dim, "lag"])
    aligned = [grid.align(field, f"the covariate {name!r}", extra=(dim, "lag")) for name, field in fields.items()]
    return grid, aligned
