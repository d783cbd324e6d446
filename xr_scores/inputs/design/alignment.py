"""Which rows of a design, of labels or of a covariance belong to which steps of the data. None are averaged."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import value_text, warn
from xr_scores.inputs.field.domain import has_default_index
from xr_scores.inputs.time.axis import is_finer
from xr_scores.inputs.time.dates import with_joined_dates
from xr_scores.inputs.time.finding import with_dates
from xr_scores.inputs.time.matching import (
    NO_MATCH,
    Stamps,
    other_labels_error,
    other_steps_error,
    rows_by_label,
    rows_for,
)

NO_LAG = np.zeros(1, int)


class Match(NamedTuple):
    steps: np.ndarray  # positions in the data
    rows: np.ndarray  # of the table, ascending; a row repeats if it covers several steps


def warn_of_steps_left_out(time: xr.DataArray, is_used: np.ndarray, name: str) -> None:
    """If an index does not reach all steps of the data."""
    if is_used.all() or not is_used.any():
        return
    left_out = time.to_index()[~is_used]
    warn(
        f"{name} has no step for {len(left_out):,} of the data's {len(is_used):,}, the first at "
        f"{value_text(left_out[0])}; they are left out. If that is meant, select the steps that both have from the data"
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


def labels_along(table: object, ours: xr.DataArray) -> xr.DataArray | None:
    """Those by which a DataArray or a pandas object aligns with our coordinate; None if it does by position."""
    (dim,) = ours.dims
    if dim not in ours.indexes:
        return None
    if isinstance(table, xr.DataArray):
        dated = with_dates(table, dim)
        return dated[dim] if dim in dated.indexes else None
    if not isinstance(table, pd.Series | pd.DataFrame) or has_default_index(table.index):
        return None
    check_index_is_labels(table.index, ours.indexes[dim], dim)
    index = table.index if isinstance(ours.indexes[dim], pd.MultiIndex) else with_joined_dates(table.index)
    return xr.DataArray(np.zeros(len(index)), {"time": ("time", index)}, ["time"])["time"]


def match(ours: Stamps, labels: xr.DataArray, name: str, *, may_select: bool = False) -> Match:
    """The steps and rows that belong together. The table may cover fewer steps, or more.

    With ``may_select``, a table whose labels are all the data's own stands for just those steps.
    """
    rows = rows_by_label(ours.labels, labels)
    n_found = np.sum(rows != NO_MATCH)
    if n_found < labels.size or (n_found < ours.labels.size and not may_select):
        theirs = ours.of_other(labels)
        if ours.time and theirs.time and n_found < labels.size and is_finer(theirs.time, ours.time):
            raise other_steps_error(ours.time, theirs.time, name)
        rows = rows_for(ours, theirs, name, NO_LAG)[:, 0, 0]
    steps = np.flatnonzero(rows != NO_MATCH)
    if not len(steps):
        raise other_labels_error(ours.labels, labels, name)
    steps = steps[np.argsort(rows[steps], kind="stable")]
    return Match(steps, rows[steps])
