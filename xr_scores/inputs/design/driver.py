"""An index, a field or labels on the data's steps, whether their own steps are finer, the same or coarser."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.design.covariates import Lagged, at_lags, open_covariate, times_of, unit_of
from xr_scores.inputs.design.matching import check_index_is_labels, warn_of_steps_left_out
from xr_scores.inputs.time.by_season import Stretches, mean_of_rows, without_fill_values
from xr_scores.inputs.time.cadence import SEASONAL, Cadence
from xr_scores.inputs.time.monthly import monthly_means, on_new_steps
from xr_scores.inputs.time.pairing import beside
from xr_scores.inputs.time.spans import NO_MATCH, check_one_step_in_each, rows_over
from xr_scores.inputs.values.laziness import lazy_beside


class DataSteps(NamedTuple):
    """The steps that a driver is wanted on."""

    time: xr.DataArray
    cadence: Cadence | None
    # If each year is split into seasons or months: their labels, and the months of each.
    seasons: xr.Variable | None = None
    stretches: Stretches | None = None

    @property
    def by(self) -> Hashable | None:
        return None if self.seasons is None else self.seasons.dims[0]


class Driver:
    """What the data is regressed on."""

    def __init__(self, name: str, values: Field, time: xr.DataArray, data: xr.Variable | None = None) -> None:
        """Without times of its own, it gets the data's. A field turns lazy if the ``data`` is."""
        (dim,) = time.dims
        if isinstance(values, pd.Series) and dim in time.indexes:
            check_index_is_labels(values.index, time.indexes[dim], dim)
        series = open_covariate(values, dim, name)
        if data is not None and series.ndim > 1:
            series = series.copy(deep=False, data=lazy_beside(series.variable, [data]).data)
        self.name = name
        self.dim = dim
        self.series = series.assign_coords({dim: times_of(series, time, name).variable.to_base_variable()})
        self.cadence = Cadence.of(self.series, dim)

    @property
    def is_monthly_or_coarser(self) -> bool:
        return self.cadence is not None and not self.cadence.is_fine

    def is_finer_than(self, cadence: Cadence | None) -> bool:
        return self.cadence is not None and cadence is not None and self.cadence.step < cadence.step

    def on(self, steps: DataSteps, lags: np.ndarray) -> Lagged:
        """As it was each of ``lags`` of its own steps earlier."""
        lagged = self._on(self.series, steps, lags)
        if not lagged.reached.any(axis=1).all():
            # Steps that a lag or a missing value costs are the user's own choice.
            only_stamps = xr.DataArray(np.ones(len(self.series)), {self.dim: self.series[self.dim].variable})
            reached = self._on(only_stamps, steps, np.union1d(lags, 0)).reached
            warn_of_steps_left_out(steps.time, np.any(reached, axis=1), repr(self.name))
        return lagged

    def _on(self, series: xr.DataArray, steps: DataSteps, lags: np.ndarray) -> Lagged:
        if self.cadence is None or steps.cadence is None or (self.cadence.is_fine and steps.cadence.is_fine):
            return at_lags(steps.time, series, self.name, lags)
        steps.cadence.axis.check_months_beside(self.cadence.axis, repr(self.name))
        if not steps.by:
            self._check_months_are_known(steps.cadence)

        at_each_lag = [self._over_months(series, steps, lag) for lag in lags]
        values = xr.Variable.concat([own for own, _ in at_each_lag], "lag").transpose(self.dim, "lag", ...)
        reached = np.column_stack([own for _, own in at_each_lag])
        labelled = _labelled(series, values, steps)
        if not labelled.chunks:
            reached = reached & labelled.notnull().any(labelled.dims[2:]).values
        return Lagged(labelled, reached, unit_of(series, self.name))

    def _check_months_are_known(self, of_data: Cadence) -> None:
        """Refuse to average the driver's shorter steps over months that the data's stamps leave open."""
        assert self.cadence is not None
        if of_data.is_sparse and self.cadence.step <= of_data.step and not self.cadence.is_sparse:
            raise ValueError(
                f"{of_data.describe_guess('the data')}. To settle it, average or select {self.name!r} as the data "
                "was, so that it has the same stamps, as in .resample(time='6MS').mean() or .sel(time=data.time)"
            )
        elif self.is_finer_than(of_data):
            tells_months_apart = self.cadence.step < SEASONAL
            if of_data.is_guessed or (of_data.may_be_one_month and tells_months_apart):
                raise of_data.guess_error("the data")

    def _in_months(self, series: xr.DataArray, steps: DataSteps, lag: int) -> tuple[xr.DataArray, Cadence, int]:
        """In months or longer steps, and the number of months by which it is still to be lagged."""
        assert self.cadence is not None and steps.cadence is not None
        if self.cadence.is_fine:
            lagged = at_lags(series[self.dim], series, self.name, np.array([lag]))
            shifted = series.copy(deep=False, data=lagged.values.data[:, 0])
            return *monthly_means(shifted, self.cadence, whole_only=True), 0
        check_one_step_in_each(self.cadence, owner=repr(self.name))
        cadence = self.cadence if steps.by else beside(self.cadence, steps.cadence, repr(self.name))
        return series, cadence, lag * cadence.step

    def _over_months(self, series: xr.DataArray, steps: DataSteps, lag: int) -> tuple[xr.Variable, np.ndarray]:
        """Its means at one lag, and whether it reaches each step in any season."""
        assert steps.cadence is not None
        stretches = steps.stretches or Stretches(steps.cadence.first[:, None], steps.cadence.length)
        series, cadence, months_back = self._in_months(series, steps, lag)
        rows = rows_over(cadence, stretches.first - months_back, stretches.length)
        reached = (rows != NO_MATCH).all(axis=2).any(axis=1)
        values = without_fill_values(series.variable)
        by = steps.by
        if steps.seasons is not None and by in series.dims:  # it has a yearly series for each season already
            labels = pd.Index(steps.seasons.values)
            values = without_fill_values(series.reindex({by: labels}).variable)
            means = [mean_of_rows(values.isel({by: number}), rows[:, number]) for number in range(len(labels))]
        elif by is None or (rows == rows[:, :1]).all():
            return mean_of_rows(values, rows[:, 0]), reached
        else:
            means = [mean_of_rows(values, own) for own in rows.swapaxes(0, 1)]
        return xr.Variable.concat(means, by), reached


def _labelled(series: xr.DataArray, values: xr.Variable, steps: DataSteps) -> xr.DataArray:
    """The values with the coordinates of the series's grid, and those of any seasons."""
    coords: dict[Hashable, xr.Variable] = {}
    if steps.seasons is not None and steps.by in values.dims:
        coords[steps.by] = steps.seasons
    scalars = [name for name, own in series.coords.items() if own.ndim == 0]
    return on_new_steps(series.drop_vars([*scalars, *coords], errors="ignore"), values, coords)
