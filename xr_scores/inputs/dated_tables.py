"""The times of a series or a table of pandas, in its index or in its columns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import warn
from xr_scores.inputs.date_columns import holds_dates
from xr_scores.inputs.date_levels import LEVEL_NAMES, with_joined_dates
from xr_scores.inputs.domain import has_default_index
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, is_time
from xr_scores.inputs.time_units import are_likely_years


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


def _warn_of_other_years(table: pd.DataFrame, time: xr.DataArray) -> None:
    """A column of years may be meant as a trend, so it stays a covariate."""
    for name, column in table.items():
        is_named_so = str(name).lower() in (*LEVEL_NAMES[0], "time", "date")
        holds_years = is_named_so and column.dtype.kind in "iuf" and are_likely_years(column.to_numpy())
        if holds_years and is_time(time) and not np.array_equal(np.floor(column), TimeAxis(time).calendar_year):
            warn(
                f"the rows go with the data's steps by position, though their column {name!r} has other years than "
                f"the data. To match by it, use .set_index({name!r})"
            )


def indexed_by_time(table: pd.DataFrame, time: xr.DataArray) -> pd.DataFrame:
    """With any columns of times as its index, in place of row numbers. ``time`` is the data's."""
    if table.index.name is not None or table.index.dtype.kind != "i":
        return table
    columns = _columns_of_times(table)
    if columns:
        return table.set_index(columns)
    if has_default_index(table.index):
        _warn_of_other_years(table, time)
    return table
