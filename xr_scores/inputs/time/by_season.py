"""A series of months, seasons or years, taken over other stretches of months: those of ``by=``, or another series's."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inputs.time.cadence import MONTHLY, SEASONAL, Cadence
from xr_scores.inputs.time.monthly import on_new_steps
from xr_scores.inputs.time.seasons import MONTHS, Season, season_called
from xr_scores.inputs.time.spans import NO_MATCH, check_one_step_in_each, rows_over
from xr_scores.inputs.values.fill_values import real_values, warn_of_unreal

_WINTER_STARTS = -1  # in December of the year before


def _real(values: np.ndarray) -> np.ndarray:
    values, n_unreal = real_values(values)
    if n_unreal:
        warn_of_unreal(n_unreal)
    return values


def without_fill_values(values: xr.Variable) -> xr.Variable:
    """A mean would hide them."""
    dtype = values.dtype if values.dtype.kind == "f" else np.float64
    return xr.apply_ufunc(_real, values, dask="parallelized", output_dtypes=[dtype])


def mean_of_rows(values: xr.Variable, rows: np.ndarray) -> xr.Variable:
    """Along the first dimension, for rows of (stretches, steps). It is NaN where any step is missing."""
    is_whole = (rows != NO_MATCH).all(axis=1)
    first, *others = (values[own] for own in rows.clip(min=0).T)  # without a row, the first is taken and blanked
    mean = sum(others, first) / rows.shape[1]
    return mean if is_whole.all() else mean.where(xr.Variable(values.dims[:1], is_whole))


class Stretches(NamedTuple):
    """Of consecutive months."""

    first: np.ndarray  # (steps, seasons): the first month of each
    length: int

    def at(self, steps: np.ndarray) -> "Stretches":
        return Stretches(self.first[steps], self.length)


def _starts(cadence: Cadence, by: str) -> np.ndarray:
    """Of the seasons or months whose middles lie in the year 0."""
    if by == "month":
        return np.arange(MONTHS)
    start = _WINTER_STARTS
    if cadence.step == SEASONAL:
        start += (cadence.first[0] - _WINTER_STARTS) % SEASONAL
    return np.arange(start, start + MONTHS, SEASONAL)


def _labels(starts: np.ndarray, by: str) -> xr.Variable:
    if by == "month":
        return xr.Variable(by, starts + 1, {"long_name": "month of the year"})
    return xr.Variable(by, [Season(start % MONTHS, SEASONAL).initials for start in starts], {"long_name": "season"})


def stretches_named_by(labels: xr.DataArray, cadence: Cadence) -> Stretches | None:
    """For yearly steps that have a dimension of seasons or months already. None unless all are known and as long."""
    seasons = [season_called(label, labels.name) for label in labels.values]
    cadences = [Cadence.of_axis(cadence.axis, season) for season in seasons if season]
    lengths = {own.length for own in cadences if own}
    if len(cadences) < len(seasons) or len(lengths) != 1:
        return None
    return Stretches(np.column_stack([own.first for own in cadences if own]), lengths.pop())


def split(array: xr.DataArray, cadence: Cadence | None, by: str, owner: str) -> tuple[xr.DataArray, Stretches]:
    """Monthly or seasonal steps as years, with a dimension ``by``. A winter counts for the year of its January."""
    dim = array.dims[0]
    length = MONTHLY if by == "month" else SEASONAL
    if cadence is None or cadence.step > length:
        raise ValueError(f"by={by!r} needs dates at least once a {by}, which {owner} lacks; drop by=")
    cadence.axis.check_months(owner)
    if cadence.is_guessed:
        raise cadence.guess_error(owner)
    check_one_step_in_each(cadence, owner)

    starts = _starts(cadence, by)
    years = np.arange(cadence.first.min() // MONTHS, cadence.first.max() // MONTHS + 2)
    first = MONTHS * years[:, None] + starts
    is_whole = (rows_over(cadence, first, length) != NO_MATCH).all(axis=-1)
    if not is_whole.any():
        raise ValueError(f"{owner} holds no whole season, such as December to February; use by='month', or drop by=")
    has_year = is_whole.any(axis=1)
    has_season = is_whole.any(axis=0)
    first = first[has_year][:, has_season]

    values = without_fill_values(array.variable)
    means = [mean_of_rows(values, rows_over(cadence, own, length)) for own in first.T]
    coords = {dim: xr.Variable(dim, years[has_year], {"units": "year"}), by: _labels(starts[has_season], by)}
    side_by_side = xr.Variable.concat(means, by).transpose(dim, ...)
    return on_new_steps(array, side_by_side, coords), Stretches(first, length)
