"""Which rows of a table belong to which steps of the data: by their labels, or by their year, month or day."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, is_time

_PERIODS = {"year": (360, 367), "month": (27, 32), "day": (0.99, 1.01)}  # in days


class Match(NamedTuple):
    steps: np.ndarray  # positions in the data
    rows: np.ndarray  # of the table, ascending


def duplicates_error(name: object, labels: pd.Index, within: str = "") -> ValueError:
    return ValueError(
        f"{name!r} has duplicate stamps{within}: {listing(labels)}. If files overlap, use "
        f".drop_duplicates({name!r}); in gls_band, separate runs can be told apart with groups="
    )


def _find(index: pd.Index, labels: pd.Index, name: object) -> np.ndarray:
    """The position of each label in the index; -1 for none."""
    if isinstance(index, pd.PeriodIndex) != isinstance(labels, pd.PeriodIndex):  # no period equals a date
        return np.full(len(labels), -1)
    repeated = index[index.duplicated() & index.isin(labels)].append(labels[labels.duplicated() & labels.isin(index)])
    if len(repeated):
        raise duplicates_error(name, repeated.unique())
    unique = np.flatnonzero(~index.duplicated())
    try:
        matches = index[unique].get_indexer(labels)
    except (TypeError, ValueError):  # dates of another calendar
        return np.full(len(labels), -1)
    return np.where(matches < 0, -1, unique[matches])


def _step(axis: TimeAxis) -> float:
    """The usual short step in days: that of summer months is a month."""
    steps = np.diff(np.unique(axis.days))
    return float(np.quantile(steps, 0.25)) if len(steps) else np.nan


def _periods(axis: TimeAxis, period: str) -> pd.Index:
    month = np.floor(12 * (axis.years % 1) + 1e-2) if axis.month is None else axis.month
    day = 0 if axis.day is None or period != "day" else np.floor(axis.day)
    return pd.Index((axis.calendar_year * 12 + month * (period != "year")) * 31 + day)


def _by_period(ours: xr.DataArray, theirs: xr.DataArray, name: str, exact: np.ndarray) -> np.ndarray:
    axes = TimeAxis(ours), TimeAxis(theirs)
    steps = [_step(axis) for axis in axes]
    period = next((key for key, (low, high) in _PERIODS.items() if all(low <= step <= high for step in steps)), None)
    if period is None and abs(np.log(steps[0] / steps[1])) > 0.15:
        raise ValueError(
            f"{name} has steps of {steps[1]:.4g} days and the data of {steps[0]:.4g}, so it has labels that the data "
            "lacks; resample or select it to the data's steps"
        )
    if period is None or (period == "day" and not all(axis.has_dates for axis in axes)):
        return exact
    if period == "day" and sum(axis.calendar == "360_day" for axis in axes) == 1:
        raise ValueError(f"days of the 360-day calendar match none of another; use .convert_calendar on {name}")
    for axis in axes:
        axis.warn_if_shifted()
    return _find(_periods(axes[0], period), _periods(axes[1], period), ours.name)


def match(coordinate: xr.DataArray, labels: xr.DataArray | pd.Index, name: str) -> Match:
    """The steps and rows that belong together. The table may cover fewer steps, or more."""
    theirs = labels if isinstance(labels, xr.DataArray) else xr.Dataset(coords={"time": ("time", labels)})["time"]
    index, others = coordinate.to_index(), theirs.to_index()
    same_units = coordinate.attrs.get("units") == theirs.attrs.get("units", coordinate.attrs.get("units"))
    in_time = is_time(coordinate) and all(
        is_dates(c) or c.dtype.kind in "iuf" for c in map(decoded, (coordinate, theirs))
    )
    if same_units and index.equals(others):
        return Match(np.arange(len(index)), np.arange(len(index)))
    steps = _find(index, others, coordinate.name) if same_units else np.full(len(others), -1)
    # Stamps at the ends of months equal those of a longer index at their starts, but stand for the month before.
    if in_time and ((steps < 0).any() or (len(others) >= len(index) and TimeAxis(coordinate).stamped_at_the_end)):
        steps = _by_period(coordinate, theirs, name, steps)
    rows = np.flatnonzero(steps >= 0)
    if not len(rows) or (len(rows) < min(len(index), len(others)) and not in_time):
        raise ValueError(
            f"{name} has labels that the data lacks along {coordinate.name!r}: {listing(others[steps < 0], 4)}; "
            f"the data has {index[0]} to {index[-1]}"
        )
    return Match(steps[rows], rows)
