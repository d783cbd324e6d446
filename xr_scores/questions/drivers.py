"""Indices, fields and labels on the data's steps, whether their own steps are finer, the same or coarser."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.cadence import Cadence
from xr_scores.inputs.covariates import Lagged, at_lags, open_covariate, times_of, unit_of
from xr_scores.inputs.matching import NO_MATCH, days_within
from xr_scores.inputs.monthly import check_distinct, monthly_means, on_new_steps
from xr_scores.inputs.samples import named_coordinate
from xr_scores.inputs.season_names import Season
from xr_scores.inputs.seasons import Stretches, mean_of_rows, rows_over, without_fill_values
from xr_scores.questions.timeline import Timeline


class Driver:
    """What the data is regressed on."""

    def __init__(self, name: str, values: Field, timeline: Timeline) -> None:
        """Without times of its own, it gets those of the timeline."""
        dim = timeline.dim
        series = open_covariate(values, dim, name)
        if dim in timeline.data.indexes:
            series = series.assign_coords({dim: times_of(series, timeline.time, name).variable})
        self.name = name
        self.series = series
        self.cadence = Cadence.of(series, dim)

    @property
    def is_monthly_or_coarser(self) -> bool:
        return self.cadence is not None and not self.cadence.is_fine

    def _is_finer_than(self, timeline: Timeline) -> bool:
        return self.cadence is not None and timeline.cadence is not None and self.cadence.step < timeline.cadence.step

    def averaged_over(self, timeline: Timeline) -> Season | None:
        """The months of its mean, if the data's steps are yearly and its own are finer."""
        if timeline.by or timeline.has_cycle or not self._is_finer_than(timeline):
            return None
        assert timeline.cadence is not None
        return timeline.cadence.season

    def on(self, timeline: Timeline, lags: np.ndarray) -> Lagged:
        """As it was each of ``lags`` of its own steps earlier."""
        if self.cadence is None or timeline.cadence is None:
            return at_lags(timeline.time, self.series, self.name, lags)
        self.cadence.axis.warn_if_shifted()
        if self.cadence.is_fine and timeline.is_fine:
            return self._on_fine_steps(timeline, lags)
        if self._is_finer_than(timeline) and not timeline.by:
            timeline.cadence.warn_if_guessed("the data")

        stretches = timeline.stretches or Stretches(timeline.cadence.first[:, None], timeline.cadence.length)
        at_each_lag = [self._over(stretches, timeline, lag) for lag in lags]
        values = xr.Variable.concat([own for own, _ in at_each_lag], "lag").transpose(timeline.dim, "lag", ...)
        reached = np.column_stack([own for _, own in at_each_lag])
        return self._labelled(values, reached, timeline)

    def _labelled(self, values: xr.Variable, reached: np.ndarray, timeline: Timeline) -> Lagged:
        coords: dict[Hashable, xr.Variable] = {}
        if timeline.by in values.dims:
            coords[timeline.by] = timeline.data[timeline.by].variable
        on_grid = self.series.drop_vars([name for name, own in self.series.coords.items() if own.ndim == 0])
        labelled = on_new_steps(on_grid.drop_vars(coords, errors="ignore"), values, coords)
        if not labelled.chunks:
            reached = reached & labelled.notnull().any(labelled.dims[2:]).values
        return Lagged(labelled, reached, unit_of(self.series, self.name))

    def _shifted(self, lag: int) -> xr.DataArray:
        """On its own steps."""
        dim = self.series.dims[0]
        lagged = at_lags(self.series[dim], self.series, self.name, np.array([lag]))
        return self.series.copy(deep=False, data=lagged.values.data[:, 0])

    def _on_fine_steps(self, timeline: Timeline, lags: np.ndarray) -> Lagged:
        """Irregular or hourly steps take a daily index's value of their day."""
        assert self.cadence is not None and timeline.cadence is not None
        rows = days_within(timeline.cadence.axis, self.cadence.axis)
        if rows is None:
            return at_lags(timeline.time, self.series, self.name, lags)
        at_each_lag = [mean_of_rows(self._shifted(lag).variable, rows[:, None]) for lag in lags]
        values = xr.Variable.concat(at_each_lag, "lag").transpose(timeline.dim, "lag", ...)
        return self._labelled(values, (rows != NO_MATCH)[:, None].repeat(len(lags), axis=1), timeline)

    def _in_months(self, timeline: Timeline, lag: int) -> tuple[xr.DataArray, Cadence, int]:
        """In months or longer steps, and the number of months by which it is still to be lagged."""
        assert self.cadence is not None and timeline.cadence is not None
        if self.cadence.is_fine:
            return *monthly_means(self._shifted(lag), self.cadence, whole_only=True), 0
        check_distinct(self.series, self.cadence)
        cadence = self.cadence if timeline.by else self.cadence.read_as(timeline.cadence)
        return self.series, cadence, lag * cadence.step

    def _over(self, stretches: Stretches, timeline: Timeline, lag: int) -> tuple[xr.Variable, np.ndarray]:
        """Its means at one lag, and whether it reaches each step in any season."""
        series, cadence, months_back = self._in_months(timeline, lag)
        rows = rows_over(cadence, stretches.first - months_back, stretches.length)
        reached = (rows != NO_MATCH).all(axis=2).any(axis=1)
        values = without_fill_values(series.variable)
        by = timeline.by
        if by in series.dims:  # it has a yearly series for each season already
            labels = pd.Index(timeline.data[by].values)
            values = without_fill_values(series.reindex({by: labels}).variable)
            means = [mean_of_rows(values.isel({by: number}), rows[:, number]) for number in range(len(labels))]
        elif by is None or (rows == rows[:, :1]).all():
            return mean_of_rows(values, rows[:, 0]), reached
        else:
            means = [mean_of_rows(values, own) for own in rows.swapaxes(0, 1)]
        return xr.Variable.concat(means, by), reached


def named(values: Field | str, timeline: Timeline, argument: str) -> tuple[str, Field]:
    """One index or field, and its name. A string names a coordinate of the data."""
    if isinstance(values, str):
        values = named_coordinate(values, [timeline.data], timeline.dim, argument=argument)
    name = getattr(values, "name", None)
    is_own_name = name not in (None, "") and name != timeline.data.name  # a mean over a box keeps the data's
    if is_own_name:
        return str(name), values
    return "the index" if np.ndim(values) == 1 else "the other field", values


def in_words(drivers: list[Driver], timeline: Timeline, lag: int | Sequence[int]) -> str:
    names = []
    for driver in drivers:
        season = driver.averaged_over(timeline)
        names.append(driver.name if season is None else f"{driver.name} ({season.in_words} mean)")
    has_one_lag = np.ndim(lag) == 0 and lag != 0
    return " and ".join(names) + (f" at lag {lag}" if has_one_lag else "")


def on_common_steps(timeline: Timeline, drivers: list[Driver], by: str | None) -> Timeline:
    """Daily values become monthly means, unless a driver is as fine as they are."""
    timeline.warn_of_seasons()
    if by is not None:
        for driver in drivers:
            if driver.cadence is None:
                raise ValueError(f"by={by!r} needs the dates or years of {driver.name!r}; assign them as its times")
    elif all(driver.is_monthly_or_coarser for driver in drivers):
        return timeline.in_months()
    return timeline.split(by)
