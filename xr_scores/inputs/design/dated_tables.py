"""The times of a series or a table of pandas, in its index or in its columns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.design.date_columns import holds_dates
from xr_scores.inputs.field.domain import has_default_index
from xr_scores.inputs.time.axis import TimeAxis, is_time
from xr_scores.inputs.time.date_levels import LEVEL_NAMES, with_joined_dates
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.numbers import counts_steps
from xr_scores.inputs.time.units import are_likely_years


def along_its_index(values: np.ndarray, series: pd.Series, dim: Hashable, name: str) -> xr.DataArray:
    """The values with the series's name, and with its index unless that only counts rows."""
    index = with_joined_dates(series.index)
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"the index of {name} has several levels that make no date; give it dates or years")
    coords = {} if has_default_index(index) else {dim: index.rename(dim)}
    return xr.DataArray(values, coords, dims=[dim], name=series.name)


def _spells_dates(column: pd.Series) -> bool:
    """Text and numbers count only under a name such as "date"."""
    if holds_dates(column):
        return True
    named = xr.DataArray(column.to_numpy(), name=column.name)
    return is_time(named) and (named.dtype == object or is_dates(decoded(named)))


def _columns_of_times(table: pd.DataFrame) -> list[Hashable]:
    """One of dates, or those of a year, a month and perhaps a day."""
    dated = [name for name, column in table.items() if _spells_dates(column)]
    if len(dated) == 1:
        return dated
    by_lower_case = {str(name).lower(): name for name in table.columns}
    levels = []
    for spellings in LEVEL_NAMES:
        found = [by_lower_case[spelling] for spelling in spellings if spelling in by_lower_case]
        if not found:
            break
        levels.append(found[0])
    return levels if len(levels) > 1 else []


def _refuse_other_years(table: pd.DataFrame, time: xr.DataArray) -> None:
    """Refuse to pair rows with steps by position if a column gives them other years than the data has.

    A column of the data's own years may be meant as a trend, so it stays a covariate.
    """
    if not is_time(time) or counts_steps(time):
        return
    for name, column in table.items():
        is_named_so = str(name).lower() in (*LEVEL_NAMES[0], "time", "date")
        holds_years = is_named_so and column.dtype.kind in "iuf" and are_likely_years(column.to_numpy())
        if holds_years and not np.array_equal(np.floor(column), TimeAxis(time).calendar_year):
            raise ValueError(
                f"the table's column {name!r} has other years than the data. To match the rows by it, use "
                f".set_index({name!r}); to match them by position, drop or rename that column"
            )


def indexed_by_time(table: pd.DataFrame, time: xr.DataArray) -> pd.DataFrame:
    """With any columns of times as its index, in place of row numbers. ``time`` is the data's."""
    if table.index.name is not None or table.index.dtype.kind != "i":
        return table
    columns = _columns_of_times(table)
    if columns:
        return table.set_index(columns)
    if has_default_index(table.index):
        _refuse_other_years(table, time)
    return table
