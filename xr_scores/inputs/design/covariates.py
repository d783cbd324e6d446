"""An index, a field or labels on the data's steps and at some lags, whether their own steps are finer or coarser."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import refuse_dataset
from xr_scores._types import Field
from xr_scores.inputs.design.alignment import NO_LAG, check_index_is_labels, warn_of_steps_left_out
from xr_scores.inputs.design.columns import column_of_numbers
from xr_scores.inputs.design.index_tables import along_its_index, without_empty_rows
from xr_scores.inputs.design.tables import as_pandas
from xr_scores.inputs.field.units import units_of_term
from xr_scores.inputs.time.axis import FINE
from xr_scores.inputs.time.finding import with_time_first
from xr_scores.inputs.time.matching import NO_MATCH, Stamps, rows_for, rows_over
from xr_scores.inputs.time.means import as_slice, mean_of_rows, monthly_means, on_new_steps, without_fill_values
from xr_scores.inputs.time.spans import Spans
from xr_scores.inputs.values.laziness import lazy_beside
from xr_scores.inputs.values.misleading import with_misleading_values_refused
from xr_scores.inputs.values.numbers import numeric

_IF_NO_NUMBERS = "leave it out, or for labels use composite"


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


def _as_data_array(values: Field, dim: Hashable, name: str) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values
    refuse_dataset(values, repr(name))
    series = as_pandas(values)
    if np.ndim(series) != 1:
        raise ValueError(
            f"{name!r} has the shape {np.shape(series)}; pass one series, or a DataArray with named dimensions"
        )
    if not isinstance(series, pd.Series):
        return xr.DataArray(column_of_numbers(series, name, _IF_NO_NUMBERS), dims=[dim])
    series = without_empty_rows(series)
    return along_its_index(column_of_numbers(series, name, _IF_NO_NUMBERS), series, dim, repr(name))


def _open_covariate(values: Field, dim: Hashable, name: str) -> xr.DataArray:
    """As numbers, with its time dimension first and named like the data's."""
    covariate = _as_data_array(values, dim, name)
    if {"lag", "term"} & {*covariate.dims, *covariate.coords}:
        raise ValueError(f"the covariate {name!r} has a 'lag' or a 'term', names that the design needs; rename it")
    covariate = with_time_first(numeric(covariate, f"the covariate {name!r}"), dim, f"the covariate {name!r}")
    if covariate.ndim == 1 and covariate.size and not covariate.chunks and covariate.isnull().all():
        raise ValueError(f"{name!r} is missing at every step; if it is the mean of a box, check that the box has data")
    return covariate


class DataSteps(NamedTuple):
    """The steps that a driver is wanted on."""

    stamps: Stamps
    # If each year is split into seasons or months: their labels, and the months of each.
    seasons: xr.Variable | None = None
    spans: Spans | None = None


class Driver:
    """What the data is regressed on."""

    def __init__(self, name: str, values: Field, ours: Stamps, data: xr.Variable | None = None) -> None:
        """Without times of its own, it gets the data's. A field turns lazy if the ``data`` is."""
        (dim,) = ours.labels.dims
        if isinstance(values, pd.Series) and dim in ours.labels.indexes:
            check_index_is_labels(values.index, ours.labels.indexes[dim], dim)
        series = _open_covariate(values, dim, name)
        if data is not None and series.ndim > 1:
            series = series.copy(deep=False, data=lazy_beside(series.variable, [data]).data)
        if dim in series.indexes:
            self.stamps = ours.of_other(series[dim])
        elif len(series) == ours.labels.size:
            self.stamps = ours
            series = series.assign_coords({dim: ours.labels.variable.to_base_variable()})
        else:
            raise ValueError(
                f"the covariate {name!r} has {len(series)} steps and no times; the data has {ours.labels.size}"
            )
        self.name = name
        self.series = series
        self.step = None if self.stamps.time is None else self.stamps.time.step  # in months, as in a TimeAxis

    def on(self, steps: DataSteps, lags: np.ndarray) -> Lagged:
        """As it was each of ``lags`` of its own steps earlier."""
        series = self.series.copy(deep=False, data=without_fill_values(self.series.variable).data)
        lagged = self._on(series, steps, lags)
        if not lagged.reached.any(axis=1).all():
            # Steps that a lag or a missing value costs are the user's own choice.
            dim = series.dims[0]
            only_stamps = xr.DataArray(np.ones(len(series)), {dim: series[dim].variable})
            reached = self._on(only_stamps, steps, np.union1d(lags, 0)).reached
            warn_of_steps_left_out(steps.stamps.labels, np.any(reached, axis=1), repr(self.name))
        return lagged

    def _on(self, series: xr.DataArray, steps: DataSteps, lags: np.ndarray) -> Lagged:
        ours = steps.stamps.time
        if self.step == FINE and (steps.spans or (ours is not None and ours.step)):
            # Its days are lagged first, and then become months.
            series = with_misleading_values_refused(series, repr(self.name))
            own_rows = rows_for(self.stamps, self.stamps, repr(self.name), lags)
            at_each_lag = []
            for rows in own_rows.swapaxes(0, 1):
                shifted = series.copy(deep=False, data=mean_of_rows(series.variable, rows).data)
                assert self.stamps.time is not None
                months, time = monthly_means(shifted, self.stamps.time, whole_only=True)
                at_each_lag += self._means(months, Stamps(months[series.dims[0]], time), steps, NO_LAG)
        else:
            at_each_lag = self._means(series, self.stamps, steps, lags)

        means, reached_at_each_lag = zip(*at_each_lag)
        values = means[0].set_dims(["lag", *means[0].dims]) if len(lags) == 1 else xr.Variable.concat(means, "lag")
        labelled = _labelled(series, values.transpose(series.dims[0], "lag", ...), steps.seasons)
        reached = np.column_stack(reached_at_each_lag)
        if not labelled.chunks:
            reached &= labelled.notnull().any(labelled.dims[2:]).values
        return Lagged(labelled, reached, units_of_term(series) or f"unit of {self.name}")

    def _means(
        self, series: xr.DataArray, theirs: Stamps, steps: DataSteps, lags: np.ndarray
    ) -> list[tuple[xr.Variable, np.ndarray]]:
        """At each lag, the series on the data's steps, and whether it reaches each of them in any season."""
        name = repr(self.name)
        # The rows are of (lags, steps, seasons, rows to average).
        if steps.spans is None:
            at_each_lag = rows_for(steps.stamps, theirs, name, lags).swapaxes(0, 1)[:, :, None]
        else:
            assert theirs.time is not None
            at_each_lag = np.array([rows_over(theirs.time, steps.spans, name, lag) for lag in lags])
        in_use = series.variable[as_slice(np.setdiff1d(at_each_lag, NO_MATCH))]
        series = with_misleading_values_refused(series, name, in_use)
        reached = (at_each_lag != NO_MATCH).all(axis=3).any(axis=2)
        return [(_by_season(series, rows, steps.seasons), own) for rows, own in zip(at_each_lag, reached)]


def _by_season(series: xr.DataArray, rows: np.ndarray, seasons: xr.Variable | None) -> xr.Variable:
    """The means of rows of (years, seasons, steps in each). A series may have its own values for each season."""
    if seasons is None or (seasons.dims[0] not in series.dims and (rows == rows[:, :1]).all()):
        return mean_of_rows(series.variable, rows[:, 0])
    (by,) = seasons.dims
    if by in series.dims:
        series = series.reindex({by: seasons.values})
    each = [series.variable.isel({by: number}, missing_dims="ignore") for number in range(seasons.size)]
    return xr.Variable.concat([mean_of_rows(own, rows[:, number]) for number, own in enumerate(each)], by)


def _labelled(series: xr.DataArray, values: xr.Variable, seasons: xr.Variable | None) -> xr.DataArray:
    """The values with the coordinates of the series's grid, and those of any seasons."""
    coords = {seasons.dims[0]: seasons} if seasons is not None and seasons.dims[0] in values.dims else {}
    scalars = [name for name, own in series.coords.items() if own.ndim == 0]
    return on_new_steps(series.drop_vars([*scalars, *coords], errors="ignore"), values, coords)
