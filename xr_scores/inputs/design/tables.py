"""Tables of any library as pandas ones."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Table


def as_pandas(table: Any) -> Any:
    """A data frame of any library that narwhals reads as one of pandas; anything else as it is."""
    if isinstance(table, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | np.ndarray | Mapping | list | tuple):
        return table
    import narwhals

    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return table

    # Column by column, since a whole conversion would need pyarrow.
    columns = {}
    for name, dtype in frame.schema.items():
        columns[name] = frame[name].to_list()
        if isinstance(dtype, narwhals.Enum):  # which gives its categories an order
            columns[name] = pd.Categorical(columns[name], dtype.categories)
    return pd.DataFrame(columns)


def _check_names_differ(table: pd.DataFrame, what: str) -> None:
    if table.columns.has_duplicates:
        raise ValueError(f"{what} has repeated column names: {listing(table.columns[table.columns.duplicated()])}")


def as_table(data: Table) -> pd.DataFrame:
    """The argument ``data`` of a regression, with texts as the names of its columns."""
    columns = data.to_dataframe().reset_index() if isinstance(data, xr.Dataset) else as_pandas(data)
    if not isinstance(columns, pd.DataFrame | Mapping):
        raise TypeError(
            "data must be a data frame of pandas or another library, a Dataset or a mapping of columns, "
            f"not {type(columns).__module__}.{type(columns).__name__}"
        )
    table = pd.DataFrame(columns).rename(columns=str)
    _check_names_differ(table, "data")
    return table


def with_blanks_missing(cells: Any) -> Any:
    """A series or a table with NaN for the cells that hold only spaces."""
    is_blank = cells.astype(object).map(lambda cell: isinstance(cell, str) and not cell.strip())
    return cells.mask(is_blank.astype(bool))


def with_tidy_names(table: pd.DataFrame, formula: str = "") -> pd.DataFrame:
    """Without spaces, quotes or a byte order mark around the names of columns, unless a formula spells them out."""
    renamed = {}
    for name in table:
        tidy_name = unicodedata.normalize("NFC", name).strip(' \t\xa0\ufeff\u200b"') if isinstance(name, str) else name
        if tidy_name not in table and not any(f"{quote}{name}{quote}" in formula for quote in "`'\""):
            renamed[name] = tidy_name
    return table.rename(columns=renamed)


def tidied(table: pd.DataFrame) -> pd.DataFrame:
    """With tidy names, and without the columns that are empty or are the row numbers that ``to_csv`` wrote."""
    table = with_blanks_missing(with_tidy_names(table))
    _check_names_differ(table, "the table")
    first = table.iloc[:, :1].dropna()
    are_row_numbers = list(first) == ["Unnamed: 0"] and first.iloc[:, 0].tolist() == list(range(len(first)))
    return table.iloc[:, int(are_row_numbers) :].dropna(axis=1, how="all")
