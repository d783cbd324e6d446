"""Which rows of a table belong to which steps of the data: by their labels, or by the time that they cover."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, value_text, warn
from xr_scores.inputs.field.domain import has_default_index
from xr_scores.inputs.time.axis import TimeAxis, is_time, with_dates
from xr_scores.inputs.time.cadence import Cadence
from xr_scores.inputs.time.date_levels import with_joined_dates
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.pairing import beside
from xr_scores.inputs.time.seasons import Season, grouped_season, stated_season
from xr_scores.inputs.time.spans import NO_MATCH, check_one_step_in_each, rows_by_date, rows_over
from xr_scores.inputs.time.step_lengths import steps_differ, usual_short_step

_TO_THE_MINUTE = 6  # decimals of a year


class Stamps(NamedTuple):
    """The labels of the steps of the data or of a table."""

    labels: xr.DataArray
    season: Season | None = None  # of yearly steps, if their array names it

    @classmethod
    def of(cls, array: xr.DataArray, dim: Hashable) -> "Stamps":
        return cls(array[dim], stated_season(array) or grouped_season(array))

    @classmethod
    def from_index(cls, index: pd.Index, name: Hashable = None) -> "Stamps":
        """``name`` is that of the series, which may tell its season."""
        return cls.of(xr.DataArray(np.zeros(len(index)), {"time": ("time", index)}, ["time"], name), "time")

    def to_index(self) -> pd.Index:
        return self.labels.to_index()


class Match(NamedTuple):
    steps: np.ndarray  # positions in the data
    rows: np.ndarray  # of the table, ascending; a row repeats if it covers several steps


def duplicates_error(name: Hashable, labels: pd.Index, within: str = "", may_add_groups: bool = False) -> ValueError:
    remedy = f"If files overlap, use .drop_duplicates({name!r})"
    if may_add_groups:
        remedy += "; separate runs can be told apart with groups="
    return ValueError(f"{name!r} has duplicate stamps{within}: {listing(labels)}. {remedy}")


def warn_of_steps_left_out(time: xr.DataArray, is_used: np.ndarray, name: str) -> None:
    """If an index does not reach all steps of the data."""
    if is_used.all() or not is_used.any():
        return
    left_out = time.to_index()[~is_used]
    first = value_text(left_out[0])
    warn(
        f"{name} has no step for {len(left_out):,} of the data's {len(is_used):,}, the first at {first}; they are "
        "left out. If that is meant, select the steps that both have from the data"
    )


def check_index_is_labels(index: pd.Index, ours: pd.Index, dim: Hashable) -> None:
    """Refuse an index that looks like what is left of 0, 1, 2 and so on after rows were dropped, unless ours does."""
    if index.name is not None or index.dtype.kind != "i" or len(index) >= len(ours) or has_default_index(index):
        return
    if ours[0] != 0 and index.max() < len(ours):
        raise ValueError(
            f"a table's index has no name, so its numbers may be labels along {dim!r} or left-over row numbers. "
            f"For labels, use table.rename_axis({dim!r}); for row numbers, "
            f"table.set_axis(data.indexes[{dim!r}][table.index])"
        )


def stamps_along(table: object, data: xr.DataArray, dim: Hashable) -> Stamps | None:
    """Those by which a DataArray or a pandas object aligns with the data; None if it does by position."""
    if isinstance(table, xr.DataArray):
        dated = with_dates(table, dim)
        return Stamps.of(dated, dim) if dim in dated.indexes and dim in data.indexes else None
    if not isinstance(table, pd.Series | pd.DataFrame):
        return None
    if dim not in data.indexes or has_default_index(table.index):
        return None
    check_index_is_labels(table.index, data.indexes[dim], dim)
    index = table.index if isinstance(data.indexes[dim], pd.MultiIndex) else with_joined_dates(table.index)
    return Stamps.from_index(index, table.name if isinstance(table, pd.Series) else None)


def _rows_by_label(ours: pd.Index, theirs: pd.Index, dim: Hashable) -> np.ndarray:
    """Their row for each of our labels, or NO_MATCH. A label that both have must not repeat in either."""
    none = np.full(len(ours), NO_MATCH)
    if isinstance(ours, pd.PeriodIndex) != isinstance(theirs, pd.PeriodIndex):  # no period equals a date
        return none

    repeated_in_ours = ours[ours.duplicated() & ours.isin(theirs)]
    repeated_in_theirs = theirs[theirs.duplicated() & theirs.isin(ours)]
    ambiguous = repeated_in_ours.append(repeated_in_theirs)
    if len(ambiguous):
        raise duplicates_error(dim, ambiguous.unique())

    distinct = np.flatnonzero(~theirs.duplicated())
    try:
        found = theirs[distinct].get_indexer(ours)
    except (TypeError, ValueError):  # dates of another calendar
        return none
    return np.where(found == NO_MATCH, NO_MATCH, distinct[found])


def _can_be_times(labels: xr.DataArray) -> bool:
    labels = decoded(labels)
    return is_dates(labels) or labels.dtype.kind in "iuf"


def _other_steps_error(ours: TimeAxis, theirs: TimeAxis, name: str) -> ValueError:
    return ValueError(
        f"{name} has steps of {usual_short_step(theirs.days):.4g} days and the data of "
        f"{usual_short_step(ours.days):.4g}, so it has labels that the data lacks; resample or select it to the "
        "data's steps"
    )


def _rows_by_span(ours: Cadence, theirs: Cadence, name: str) -> np.ndarray | None:
    """Their row that holds each of our steps; None if theirs are finer, or if neither months nor days pair them."""
    if theirs.step < ours.step:
        return None
    if theirs.is_fine:
        return rows_by_date(ours.axis, theirs.axis, name)
    check_one_step_in_each(theirs, owner=name)
    ours.axis.check_months_beside(theirs.axis, name)
    return rows_over(beside(theirs, ours, name), ours.first, ours.length)[:, 0]


def _is_selection(by_label: np.ndarray, theirs: Stamps) -> bool:
    """Whether all their labels are the data's."""
    return np.sum(by_label != NO_MATCH) == theirs.labels.size


def _rows_by_time(ours: Stamps, theirs: Stamps, name: str, by_label: np.ndarray) -> np.ndarray:
    our_axis = TimeAxis(ours.labels)
    their_axis = TimeAxis(theirs.labels)
    our_cadence = Cadence.of_axis(our_axis, ours.season)
    their_cadence = Cadence.of_axis(their_axis, theirs.season)
    rows = _rows_by_span(our_cadence, their_cadence, name) if our_cadence and their_cadence else None
    if rows is not None:
        return rows
    if _is_selection(by_label, theirs):
        return by_label
    if steps_differ(usual_short_step(our_axis.days), usual_short_step(their_axis.days)):
        raise _other_steps_error(our_axis, their_axis, name)
    our_years, their_years = (pd.Index(axis.years.round(_TO_THE_MINUTE)) for axis in (our_axis, their_axis))
    return _rows_by_label(our_years, their_years, ours.labels.name)


def are_times(ours: Stamps, theirs: Stamps) -> bool:
    return is_time(ours.labels) and _can_be_times(ours.labels) and _can_be_times(theirs.labels)


def match(ours: Stamps, theirs: Stamps, name: str, *, may_select: bool = False) -> Match:
    """The steps and rows that belong together. The table may cover fewer steps, or more.

    A row of a coarser table goes with all steps that it covers. With ``may_select``, a table whose labels are all the
    data's own stands for just those steps.
    """
    our_labels = ours.to_index()
    their_labels = theirs.to_index()
    dim = ours.labels.name
    our_units = ours.labels.attrs.get("units")
    same_units = our_units == theirs.labels.attrs.get("units", our_units)
    if same_units and our_labels.equals(their_labels):
        return Match(np.arange(len(our_labels)), np.arange(len(our_labels)))

    rows = np.full(len(our_labels), NO_MATCH)
    if same_units:
        rows = _rows_by_label(our_labels, their_labels, dim)
    is_by_time = are_times(ours, theirs) and not (may_select and _is_selection(rows, theirs))
    if is_by_time:
        rows = _rows_by_time(ours, theirs, name, by_label=rows)
    steps = np.flatnonzero(rows != NO_MATCH)

    # Two stretches of time may overlap in part. Of other labels, one set must hold the other.
    overlap_is_partial = len(steps) < min(len(our_labels), len(their_labels))
    if not len(steps) or (overlap_is_partial and not is_by_time):
        unmatched = listing(their_labels.delete(rows[steps]), most=4)
        raise ValueError(
            f"{name} has labels that the data lacks along {dim!r}: {unmatched}; "
            f"the data has {our_labels[0]} to {our_labels[-1]}. "
            "If they stand for the same steps, give it the data's labels"
        )
    steps = steps[np.argsort(rows[steps], kind="stable")]
    return Match(steps, rows[steps])
