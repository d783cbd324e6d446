"""Tables of any library as pandas ones."""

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


def as_table(data: Table) -> pd.DataFrame:
    """The argument ``data`` of a regression, with texts as the names of its columns."""
    columns = data.to_dataframe().reset_index() if isinstance(data, xr.Dataset) else as_pandas(data)
    if not isinstance(columns, pd.DataFrame | Mapping):
        raise TypeError(
            "data must be a data frame of pandas or another library, a Dataset or a mapping of columns, "
            f"not {type(columns).__module__}.{type(columns).__name__}"
        )
    table = pd.DataFrame(columns).rename(columns=str)
    if table.columns.has_duplicates:
        raise ValueError(f"data has repeated column names: {listing(table.columns[table.columns.duplicated()])}")
    return table
