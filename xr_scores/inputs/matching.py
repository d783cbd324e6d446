"""Which rows of a table belong to which steps of the data: by their labels, or by their year, month or day."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, warn
from xr_scores.inputs.domain import has_default_index
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, is_time, with_dates

NO_MATCH = -1  # in place of a position, as from pandas' get_indexer

_PERIOD_LENGTHS = {"year": (360, 367), "month": (27, 32), "day": (0.99, 1.01)}  # the shortest and longest, in days
_STEP_TOLERANCE = 0.15  # in the logarithm of the ratio of two steps that count as equally long
_MONTH_ROUNDING = 1e-2  # months, so that a rounded year such as 1971.083 is in February
_LONGEST_MONTH = 31


class Match(NamedTuple):
    steps: np.ndarray  # positions in the data
    rows: np.ndarray  # of the table, ascending


def duplicates_error(name: Hashable, labels: pd.Index, within: str = "") -> ValueError:
    return ValueError(
        f"{name!r} has duplicate stamps{within}: {listing(labels)}. If files overlap, use "
        f".drop_duplicates({name!r}); in gls_band, separate runs can be told apart with groups="
    )


def usual_short_step(times: np.ndarray) -> float:
    """The lower quartile of the distances between times, so that the step of summer months is a month."""
    distances = np.diff(np.unique(times))
    return float(np.quantile(distances, 0.25)) if len(distances) else np.nan


def steps_differ(ours: float, theirs: float) -> bool:
    """Whether two lengths of a step are plainly different."""
    return abs(np.log(ours / theirs)) > _STEP_TOLERANCE


def _may_be_row_numbers(index: pd.Index, ours: pd.Index) -> bool:
    """Whether an index looks like what is left of 0, 1, 2 and so on after rows were dropped, and ours does not."""
    if index.name is not None or index.dtype.kind != "i" or len(index) >= len(ours):
        return False
    return ours[0] != 0 and index.max() < len(ours)


def index_along(table: object, data: xr.DataArray, dim: Hashable) -> xr.DataArray | pd.Index | None:
    """The labels by which a DataArray or a pandas object aligns with the data; None if by position."""
    if isinstance(table, xr.DataArray):
        dated = with_dates(table, dim)
        return dated[dim] if dim in dated.indexes and dim in data.indexes else None
    if not isinstance(table, pd.Series | pd.DataFrame):
        return None
    if dim not in data.indexes or has_default_index(table.index):
        return None
    if _may_be_row_numbers(table.index, data.indexes[dim]):
        warn(
            f"a table's index has no name, but its numbers are taken as labels along {dim!r}. If they are "
            f"left-over row numbers, set the index to the labels; if not, name it {dim!r}"
        )
    return table.index


def _positions(index: pd.Index, labels: pd.Index) -> np.ndarray:
    """The first position of each label in the index, or NO_MATCH."""
    distinct = np.flatnonzero(~index.duplicated())
    try:
        found = index[distinct].get_indexer(labels)
    except (TypeError, ValueError):  # dates of another calendar
        return np.full(len(labels), NO_MATCH)
    return np.where(found == NO_MATCH, NO_MATCH, distinct[found])


def _find(index: pd.Index, labels: pd.Index, dim: Hashable) -> np.ndarray:
    """The position of each label in the index, or NO_MATCH. A label that both have must not repeat in either."""
    if isinstance(index, pd.PeriodIndex) != isinstance(labels, pd.PeriodIndex):  # no period equals a date
        return np.full(len(labels), NO_MATCH)

    repeated_in_index = index[index.duplicated() & index.isin(labels)]
    repeated_in_labels = labels[labels.duplicated() & labels.isin(index)]
    ambiguous = repeated_in_index.append(repeated_in_labels)
    if len(ambiguous):
        raise duplicates_error(dim, ambiguous.unique())
    return _positions(index, labels)


def _period_numbers(axis: TimeAxis, period: str) -> pd.Index:
    """For each step, a number that it shares with all times in the same year, month or day."""
    months = axis.calendar_year * 12
    if period != "year":
        month = axis.month
        if month is None:
            month = np.floor(12 * (axis.years % 1) + _MONTH_ROUNDING)
        months = months + month
    days = months * _LONGEST_MONTH
    if period == "day" and axis.day is not None:
        days = days + np.floor(axis.day)
    return pd.Index(days)


def _common_period(our_step: float, their_step: float) -> str | None:
    """The year, the month or the day, if both steps are that long."""
    for period, (shortest, longest) in _PERIOD_LENGTHS.items():
        if shortest <= our_step <= longest and shortest <= their_step <= longest:
            return period
    return None


def _check_one_step_in_each(period: str, axis: TimeAxis, own: pd.Index, others: pd.Index, owner: str) -> None:
    """Refuse an axis with several steps in a period that the other has too. ``own`` and ``others`` number them."""
    is_ambiguous = own.duplicated(keep=False) & own.isin(others)
    if is_ambiguous.any():
        stamps = axis.coordinate.to_index()[is_ambiguous]
        raise ValueError(
            f"{owner} has duplicate stamps of one {period} along {axis.name!r}: {listing(stamps)}. "
            f"Keep one step for each {period}, or average them with .resample"
        )


def _check_same_days(ours: TimeAxis, theirs: TimeAxis, name: str) -> None:
    if (ours.calendar == "360_day") != (theirs.calendar == "360_day"):
        raise ValueError(f"days of the 360-day calendar match none of another; use .convert_calendar on {name}")


def _find_by_period(ours: TimeAxis, theirs: TimeAxis, name: str) -> np.ndarray | None:
    """Our step in the same year, month or day as each of theirs; None if the steps are no such periods."""
    our_step = usual_short_step(ours.days)
    their_step = usual_short_step(theirs.days)
    period = _common_period(our_step, their_step)
    if period is None:
        if steps_differ(our_step, their_step):
            raise ValueError(
                f"{name} has steps of {their_step:.4g} days and the data of {our_step:.4g}, so it has labels that the "
                "data lacks; resample or select it to the data's steps"
            )
        return None
    if period == "day":
        if not (ours.has_dates and theirs.has_dates):
            return None
        _check_same_days(ours, theirs, name)
    ours.warn_if_shifted()
    theirs.warn_if_shifted()
    our_periods = _period_numbers(ours, period)
    their_periods = _period_numbers(theirs, period)
    _check_one_step_in_each(period, ours, our_periods, their_periods, owner="the data")
    _check_one_step_in_each(period, theirs, their_periods, our_periods, owner=name)
    return _positions(our_periods, their_periods)


def days_within(ours: TimeAxis, daily: TimeAxis) -> np.ndarray | None:
    """For irregular or hourly steps, the row of their day in a daily series, or NO_MATCH. None for other steps."""
    shortest, longest = _PERIOD_LENGTHS["day"]
    if not (ours.has_dates and daily.has_dates and shortest <= usual_short_step(daily.days) <= longest):
        return None
    distances = np.diff(np.unique(ours.days))
    usual = usual_short_step(ours.days)
    is_regular = not steps_differ(usual, np.quantile(distances, 0.75))
    if is_regular and usual >= shortest:  # such steps may be means over days that their stamps do not show
        return None
    _check_same_days(ours, daily, "the index")
    days = _period_numbers(daily, "day")
    _check_one_step_in_each("day", daily, days, days, owner="the index")
    return _positions(days, _period_numbers(ours, "day"))


def _can_be_times(labels: xr.DataArray) -> bool:
    labels = decoded(labels)
    return is_dates(labels) or labels.dtype.kind in "iuf"


def _find_times(ours: xr.DataArray, theirs: xr.DataArray, name: str, exact: np.ndarray) -> np.ndarray:
    """Our step for each of their times: the exact matches if they will do, or else those by period."""
    if (exact != NO_MATCH).all():
        # Stamps at the ends of months equal those of a longer index at their starts, but stand for the month before.
        may_mislead = theirs.size >= ours.size and TimeAxis(ours).stamped_at_the_end
        if not may_mislead:
            return exact
    by_period = _find_by_period(TimeAxis(ours), TimeAxis(theirs), name)
    return exact if by_period is None else by_period


def match(coordinate: xr.DataArray, labels: xr.DataArray | pd.Index, name: str) -> Match:
    """The steps and rows that belong together. The table may cover fewer steps, or more."""
    if not isinstance(labels, xr.DataArray):
        labels = xr.Dataset(coords={"time": ("time", labels)})["time"]
    ours = coordinate.to_index()
    theirs = labels.to_index()
    our_units = coordinate.attrs.get("units")
    same_units = our_units == labels.attrs.get("units", our_units)
    are_times = is_time(coordinate) and _can_be_times(coordinate) and _can_be_times(labels)
    if same_units and ours.equals(theirs):
        return Match(np.arange(len(ours)), np.arange(len(ours)))

    steps = _find(ours, theirs, coordinate.name) if same_units else np.full(len(theirs), NO_MATCH)
    if are_times:
        steps = _find_times(coordinate, labels, name, exact=steps)
    rows = np.flatnonzero(steps != NO_MATCH)

    # Two stretches of time may overlap in part. Of other labels, one set must hold the other.
    overlap_is_partial = len(rows) < min(len(ours), len(theirs))
    if not len(rows) or (overlap_is_partial and not are_times):
        unmatched = listing(theirs[steps == NO_MATCH], most=4)
        raise ValueError(
            f"{name} has labels that the data lacks along {coordinate.name!r}: {unmatched}; "
            f"the data has {ours[0]} to {ours[-1]}"
        )
    return Match(steps[rows], rows)
