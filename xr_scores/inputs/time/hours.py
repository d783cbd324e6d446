"""Refusing a record whose hours of observation change, since its daily cycle would pass for a change of climate."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores.compute.checks import checked
from xr_scores.inputs.time.axis import FINE, TimeAxis
from xr_scores.inputs.time.means import as_slice
from xr_scores.inputs.values.fill_values import LEAST_FILL
from xr_scores.inputs.values.laziness import lazy_beside

_N_ERAS = 8  # parts of the record, in whole years, whose hours are compared
_UNDER_TWO_HOURS = 0.45  # the distance between two times of day as unit vectors, as when an orbit drifts a little
_LEAST_SHIFT = 0.02  # of the mean of those vectors: about the share of the daily cycle's amplitude that passes
_BY_CHANCE = 6.0  # standard errors of that mean
_MOST_VALUES = 2**24  # of a larger field, only the first two days of each month are looked at


def daily_waves(time: TimeAxis) -> np.ndarray | None:
    """The cosines and sines of 24 and 12 hours, as (4, steps). None unless the steps fall at different times of day."""
    if time.dates is None or time.step != FINE or not time.has_cycle:
        return None
    clock = np.exp(2j * np.pi * time.dates.day)
    if abs(clock - clock[0]).max() < _UNDER_TWO_HOURS:
        return None
    return np.array([clock.real, clock.imag, (clock**2).real, (clock**2).imag])


def _refuse_shifts(sums: np.ndarray) -> None:
    """``sums`` is (eras, 5, ...): the number of values of each location, and the sums of the waves at their steps."""
    counts = np.maximum(sums[:, :1], 1)
    of_the_record = sums[:, 1:].sum(axis=0) / np.maximum(sums[:, :1].sum(axis=0), 1)
    shifts = np.linalg.norm(sums[:, 1:] / counts - of_the_record, axis=1, keepdims=True)
    if (shifts > np.maximum(_LEAST_SHIFT, _BY_CHANCE * np.sqrt(2 / counts))).any():
        raise ValueError(
            "the hours of observation change during the record, so the daily cycle would pass into the estimate. Keep "
            "the times of day that all years have, as in .sel(time=data.time.dt.hour.isin([12, 18])). If the values "
            "have no daily cycle, as daily means and anomalies have not, use .resample(time='D').mean()"
        )


def with_hours_checked(data: xr.DataArray, dim: Hashable, time: TimeAxis | None) -> xr.DataArray:
    """The same data, which is refused if its hours change at any location. Lazy data is when it is computed."""
    waves = None if time is None else daily_waves(time)
    if time is None or time.dates is None or waves is None:
        return data
    n_years = max(round(np.ptp(time.years)), 2)
    year = np.minimum((time.years - time.years.min()).astype(int), n_years - 1)
    in_era = year * _N_ERAS // n_years == np.arange(_N_ERAS)[:, None, None]
    weights = xr.Variable(("_era", "_wave", dim), (in_era * np.vstack([np.ones(len(year)), waves])).astype(np.float32))

    rows = np.flatnonzero((time.dates.day < 2) | (data.size <= _MOST_VALUES))
    seen = abs(data.variable.isel({dim: as_slice(rows)})) < LEAST_FILL
    sums = xr.dot(lazy_beside(weights.isel({dim: rows}), [seen]), seen.astype(np.float32), dim=[dim], optimize=True)
    return data.copy(deep=False, data=checked(data.data, _refuse_shifts, sums.transpose("_era", "_wave", ...).data))
