"""Refusing yearly steps that pass for whole years, though the data shows that they hold only a few months.

pandas gives the same ``freq`` to the means of whole years, to winters that were selected and then resampled to years,
and to selected Junes once they have been aligned with another array. Only the data can tell these apart: it follows the
index of its own months. No months are ever chosen by this; the user is asked for them.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xr_scores._errors import holding_warnings
from xr_scores.compute.checks import checked, some_series
from xr_scores.inputs.design.covariates import DataSteps, Driver
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.time.axis import YEARLY, is_finer
from xr_scores.inputs.time.seasons import MONTHS, Season
from xr_scores.inputs.time.spans import Spans
from xr_scores.inputs.values.fill_values import real_values
from xr_scores.questions.timeline import Timeline

# The whole year, and then every run of up to six of its months. They count from the year's own first month.
_CANDIDATES = [Season(0, MONTHS)]
_CANDIDATES += [Season(start, length) for length in range(1, 7) for start in range(MONTHS - length + 1)]

# Rules of thumb. True annual means may follow one season more closely than the year, but seldom by this much.
_TIMES_THE_YEAR = 2.0  # the variance that a season must explain, over what the whole year does
_TIMES_CHANCE = 1.5  # and over the most that any season explains in years that do not belong together
_TIMES_CHANCE_OF_ONE = 2.0  # the same for a single series, whose correlations scatter more
_UNRELATED = 3  # years apart, from which the data and the index are taken not to belong together
_FEWEST_YEARS = 12

_MONTH = "_month_of_the_year"


def _changes(series: np.ndarray) -> np.ndarray:
    """The changes from year to year, which hold no trend. Each series of them has a mean of 0 and a length of 1."""
    changes = np.diff(series, axis=0)
    is_known = ~np.isnan(changes)
    mean = changes.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)
    changes = np.where(is_known, changes - mean, 0)
    lengths = np.linalg.norm(changes, axis=0)
    return changes / np.where(lengths > 0, lengths, 1)


def _explained(data: np.ndarray, by_month: np.ndarray, shifts: Sequence[int]) -> np.ndarray:
    """For each candidate, the sum over the locations of its squared correlation, at its best lag and shift in years."""
    field = _changes(real_values(data)[0].reshape(len(data), -1).astype(np.float64))
    best = np.zeros(len(_CANDIDATES))
    for months in by_month.reshape(*by_month.shape[:3], -1).swapaxes(0, 1):
        means = [months[:, start : start + length].mean(axis=1) for start, length in _CANDIDATES]
        index = _changes(np.stack(means, axis=1))
        for shift in shifts:
            correlations = np.einsum("ycl,yl->cl", index, np.roll(field, shift, axis=0))
            best = np.maximum(best, np.sum(correlations**2, axis=1))
    return best


def _refuse_if_of_a_season(data: np.ndarray, by_month: np.ndarray, spans: Spans, name: str) -> None:
    """``data`` is (years, ...). ``by_month`` is (years, lags, months), and for a field the same ``...``."""
    found = _explained(data, by_month, shifts=[0])
    if found.max() <= _TIMES_THE_YEAR * found[0]:
        return
    by_chance = _explained(data, by_month, shifts=range(_UNRELATED, len(data) - _UNRELATED)).max()
    if found.max() > by_chance * (_TIMES_CHANCE if data[0].size > 1 else _TIMES_CHANCE_OF_ONE):
        year, best = spans.season, _CANDIDATES[found.argmax()]
        season = Season((year.start + best.start) % MONTHS, best.length).in_words
        raise ValueError(
            f"by {spans.source}, each step of the data is a whole year, but the data follows the {season} values of "
            f"{name!r} far more closely. pandas gives that freq to selected months too. Name the months that the data "
            f"holds, as in .assign_coords(season={season!r}), or season={year.in_words!r} if it does hold whole years"
        )


def _at_some_locations(driver: Driver, data: xr.DataArray, n_steps: int) -> Driver:
    """A field at the locations that ``some_series`` picks of the data. An index stays as it is."""
    if driver.series.ndim == 1:
        return driver
    dim = data.dims[0]
    field = Domain.of(data, without=[dim]).align(driver.series, f"the covariate {driver.name!r}", extra=(dim,))
    sampled = copy.copy(driver)
    times = {dim: driver.series[dim].variable}
    sampled.series = xr.DataArray(some_series(field.data, n_steps), times, data.dims, attrs=driver.series.attrs)
    return sampled


def with_whole_years_checked(timeline: Timeline, driver: Driver, lags: np.ndarray) -> Timeline:
    """The same timeline. If only a ``freq`` says that its steps are whole years, a finer index tests that."""
    spans = timeline.axis.spans if timeline.axis is not None and timeline.step == YEARLY else None
    if spans is None or spans.is_sure or spans.length != MONTHS or len(spans.first) < _FEWEST_YEARS:
        return timeline
    if timeline.by or not is_finer(driver.stamps.time, timeline.axis):
        return timeline
    data = timeline.data
    months = Spans(spans.first[:, None] + np.arange(MONTHS), 1, spans.source)
    steps = DataSteps(timeline.stamps, xr.Variable(_MONTH, np.arange(MONTHS)), months)
    with holding_warnings():  # which come again when the index is put on the years
        lagged = _at_some_locations(driver, data, months.first.size).on(steps, lags)
    if not lagged.reached.any():
        return timeline
    by_month = lagged.values.transpose(timeline.dim, "lag", _MONTH, ...)
    check = partial(_refuse_if_of_a_season, spans=spans, name=driver.name)
    array = checked(data.data, check, some_series(data.data, months.first.size), by_month.data)
    return replace(timeline, data=data.copy(deep=False, data=array))
