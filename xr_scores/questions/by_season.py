"""Months or seasons as a yearly series for each, side by side, as ``by=`` asks for them."""

import numpy as np
import xarray as xr

from xr_scores.inputs.time.axis import MONTHLY, YEARLY, TimeAxis
from xr_scores.inputs.time.matching import NO_MATCH, rows_over
from xr_scores.inputs.time.means import mean_of_rows, on_new_steps, without_fill_values
from xr_scores.inputs.time.seasons import MONTHS, Season
from xr_scores.inputs.time.spans import Spans, spans_by_labels

_SEASON = 3  # months
_DECEMBER_BEFORE = -1  # in which a winter starts


def spans_of_own_seasons(labels: xr.DataArray, time: TimeAxis) -> Spans:
    """For yearly steps that have a dimension of seasons or months already."""
    time.check_stamps()
    each = [spans_by_labels(label, time.stamped) for label in labels]
    lengths = {None if own is None else own.length for own in each}
    if len(lengths) != 1 or None in lengths:
        raise ValueError(
            f"the labels of {labels.name!r} name no months, or seasons of unequal length, so the months of the index "
            f"that go with each are unknown. Fit each alone, as in .isel({labels.name}=0).assign_coords(season='JJAS')"
            "; if they are no times of the year, rename that dimension"
        )
    return Spans(np.column_stack([own.first for own in each if own]), lengths.pop(), f"its dimension {labels.name!r}")


def _labels(starts: np.ndarray, length: int, by: str) -> xr.Variable:
    if by == "month":
        return xr.Variable(by, starts + 1, {"long_name": "month of the year"})
    return xr.Variable(by, [Season(start % MONTHS, length).initials for start in starts], {"long_name": "season"})


def split(array: xr.DataArray, time: TimeAxis | None, by: str, owner: str) -> tuple[xr.DataArray, Spans]:
    """Monthly or seasonal steps as years, with a dimension ``by``. A winter counts for the year of its January."""
    dim = array.dims[0]
    length = MONTHLY if by == "month" else _SEASON
    own = None if time is None or time.step in (None, YEARLY) else time.known_spans(owner)
    if time is None or own is None or own.length not in (MONTHLY, length):
        raise ValueError(f"by={by!r} needs dates at least once a {by}, which {owner} lacks; drop by=")
    start = 0 if by == "month" else _DECEMBER_BEFORE
    if own.length == _SEASON:  # the data's own seasons may be the quarters of the year
        start += (own.first[0] - start) % _SEASON
    starts = np.arange(start, start + MONTHS, length)
    years = np.arange(own.first.min() // MONTHS, own.first.max() // MONTHS + 2)
    spans = Spans(MONTHS * years[:, None] + starts, length, f"by={by!r}")

    rows = rows_over(time, spans, owner)
    is_whole = (rows != NO_MATCH).all(axis=-1)
    if not is_whole.any():
        raise ValueError(f"{owner} holds no whole season, such as December to February; use by='month', or drop by=")
    has_year, has_season = is_whole.any(axis=1), is_whole.any(axis=0)
    values = without_fill_values(array.variable)
    means = [mean_of_rows(values, rows[has_year, season]) for season in np.flatnonzero(has_season)]
    coords = {dim: xr.Variable(dim, years[has_year], {"units": "year"}), by: _labels(starts[has_season], length, by)}
    side_by_side = xr.Variable.concat(means, by).transpose(dim, ...)
    return on_new_steps(array, side_by_side, coords), spans._replace(first=spans.first[has_year][:, has_season])
