"""Tables of indices as people save them: with a column of dates, with those of years and months, or years by months."""

from collections.abc import Hashable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores.inputs.design.columns import column_of_numbers, holds_dates
from xr_scores.inputs.design.tables import as_pandas, tidied, with_blanks_missing
from xr_scores.inputs.field.domain import has_default_index
from xr_scores.inputs.time.dates import (
    PARTS_OF_A_DATE,
    dates_in_text,
    decoded,
    is_dates,
    spelled_out,
    why_no_dates,
    with_joined_dates,
)
from xr_scores.inputs.time.finding import is_time
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.numbers import LATEST_YEAR
from xr_scores.inputs.time.seasons import MONTHS, month_number, season_called
from xr_scores.inputs.time.units import are_likely_years

_LOOKS_LIKE_A_DATE = (
    r"(?i)\d\d?[-/.]\d\d?[-/.]\d\d|\d{4}[-/ ]?[-/QM]\d|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)\w*\W*\d\d"
)


def without_empty_rows(series: pd.Series) -> pd.Series:
    """Rows that have neither a label nor a value, as a spreadsheet leaves them at the end."""
    if not series.hasnans:
        return series
    has_no_label = with_blanks_missing(pd.DataFrame(series.index.tolist())).isna().all(axis=1).to_numpy()
    return series[~(has_no_label & series.isna())] if has_no_label.any() else series


def along_its_index(values: np.ndarray, series: pd.Series, dim: Hashable, name: str) -> xr.DataArray:
    """The values with the series's name, and with its index unless that only counts rows."""
    index = with_joined_dates(series.index)
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"the index of {name} has several levels that make no date; give it dates or years")
    coords = {} if has_default_index(index) else {dim: index.rename(dim)}
    return xr.DataArray(values, coords, dims=[dim], name=series.name)


def _column_called(table: pd.DataFrame, part: str) -> Hashable | None:
    return next((name for name in table if str(name).lower() in PARTS_OF_A_DATE[part]), None)


def _holds_times(column: pd.Series) -> bool:
    """A column of years alone does not count, since it may be meant as a trend."""
    cells = column.dropna()
    named = xr.DataArray(cells.to_numpy(), name=column.name)
    if holds_dates(cells) or (is_time(named) and str(column.name).lower() != "year"):
        return True
    if cells.dtype.kind in "iuf":
        return is_dates(decoded(named)) and cells.is_unique
    return cells.astype(str).str.count(_LOOKS_LIKE_A_DATE).astype(bool).mean() > 0.5


def _times_in(column: pd.Series) -> pd.Index:
    """The dates or years of a column. A refusal names a cell that is neither."""
    cell = f"the column {column.name!r}"
    if column.hasnans:
        raise ValueError(f"{cell} is empty in row {column.isna().idxmax()}, which has values; mend or drop that row")
    if dates_in_text([column.name]) is not None:
        raise ValueError(f"{cell} has a date as its name; if the file has no header, read it with names=")
    times = spelled_out(xr.DataArray(column.to_numpy()))
    if times.dtype.kind in "iuf" and times.min() > LATEST_YEAR:
        raise ValueError(
            f"{cell} holds numbers such as {times[0]}, which are no dates. If they are a spreadsheet's days, use "
            "pandas.to_datetime(..., unit='D', origin='1899-12-30')"
        )
    if isinstance(times[0], str):
        raise ValueError(
            f"{cell} holds the times, and {why_no_dates(column)}. If the file was misread, check sep= and skiprows="
        )
    return times


def _dates_from_parts(parts: pd.DataFrame) -> pd.Index:
    """From the columns of a year, a month and perhaps a day."""
    dates = with_joined_dates(pd.MultiIndex.from_frame(parts))
    if dates.nlevels > 1:
        row = next(row for row in range(len(parts)) if with_joined_dates(dates[[row]]).nlevels > 1)
        raise ValueError(f"the columns {listing(parts)} make no date in row {parts.index[row]}: {listing(dates[row])}")
    return dates


def _as_one_monthly_index(table: pd.DataFrame) -> pd.DataFrame | None:
    """A table with a row for each year and a column for each month, as one column; None for any other table."""
    months = {name: month_number(name) for name in table if month_number(name)}
    if sum(bool(month_number(name) or season_called(name, "season")) for name in table) < MONTHS:
        return None
    year = _column_called(table, "year")
    years = table.index if year is None else pd.Index(table[year])
    others = [name for name in table if name != year and name not in months]
    is_january_to_december = list(months.values()) == list(range(1, MONTHS + 1))
    if others or not is_january_to_december or has_default_index(years) or any(str(name).isdigit() for name in months):
        raise ValueError(
            f"the table seems to have a column for each month, {listing(table, most=3)}. If it is one monthly index, "
            "make the years its index and keep only twelve columns, 'Jan' to 'Dec' of that year. If not, rename them"
        )
    values = np.column_stack([column_of_numbers(table[name], str(name)) for name in months])
    steps = pd.MultiIndex.from_product([years, list(months.values())], names=["year", "month"])
    return pd.DataFrame({"the index": values.ravel()}, _dates_from_parts(steps.to_frame(index=False)))


def _by_position(table: pd.DataFrame, ours: Stamps) -> pd.DataFrame:
    """A table without times, whose rows go with the data's steps unless its years say otherwise."""
    year = _column_called(table, "year")
    if year is None or ours.time is None or ours.time.counts_steps:
        return table
    years = np.floor(column_of_numbers(table[year], str(year)))
    if are_likely_years(years) and not np.array_equal(years, ours.time.calendar_year):
        raise ValueError(
            f"the table's column {year!r}, from {years[0]:.0f} on, has other years than the data. To match the rows by "
            f"it, make it the index, as with .set_index({year!r}); to go by position, drop or rename it"
        )
    return table


def _indexed_by_time(given: pd.DataFrame, ours: Stamps) -> pd.DataFrame:
    """Without empty rows and columns, and with any columns of times as its index, in place of row numbers."""
    given = tidied(given)
    table = given.dropna(how="all")
    monthly = _as_one_monthly_index(table)
    if monthly is not None:
        return monthly
    if given.index.name is not None or given.index.dtype.kind != "i":
        return given
    parts = list(takewhile(lambda name: name is not None, (_column_called(table, part) for part in PARTS_OF_A_DATE)))
    dated = [name for name, column in table.items() if name not in parts[1:] and _holds_times(column)]
    if len(dated) == 1:
        return table.drop(columns=dated).set_axis(_times_in(table[dated[0]]))
    if len(parts) > 1:
        return table.drop(columns=parts).set_axis(_dates_from_parts(table[parts]))
    if not has_default_index(given.index):
        return given
    # An empty row may be a step without a value, unless there are too many rows for that.
    return _by_position(given if len(given) == ours.labels.size else table.reset_index(drop=True), ours)


def by_name(named: Any, ours: Stamps) -> dict[str, Any]:
    """The covariates of a mapping, a Dataset or a data frame."""
    named = as_pandas(named)
    if isinstance(named, pd.DataFrame):
        table, named = named, _indexed_by_time(named, ours) if len(named) else named
        if named.empty:
            first = listing(table.iloc[0]) if len(table) else "none"
            raise ValueError(
                f"the columns {listing(table)} hold no values beside any times; their first cells: {first}"
            )
    covariates = {str(name): values for name, values in named.items()} if hasattr(named, "items") else {}
    if not covariates:
        raise ValueError("the covariates need names, as in covariates(time, {'nino': index})")
    return covariates
