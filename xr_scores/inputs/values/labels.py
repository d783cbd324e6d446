"""Names, units and coordinates in the plain types that results, files and figures can hold."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_TEXT_ATTRS = ("long_name", "standard_name", "units", "axis", "positive", "calendar")
_INFERRED_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")  # in the words of pandas' infer_dtype


def _as_text(value: object) -> str | None:
    """A stack of rasters has an entry for each band. If they differ, none describes the whole."""
    if isinstance(value, list | tuple | np.ndarray):
        texts = {_as_text(entry) for entry in np.asarray(value, object).ravel()}
        return texts.pop() if len(texts) == 1 else None
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value) if isinstance(value, str) else None


def _attribute_as_text(key: Hashable, value: object) -> str | None:
    if key == "units" and isinstance(value, int | float | np.number):
        return f"{value:g}" if np.isfinite(value) else None  # such as 1, for a pure number
    if key == "units" and type(value).__name__ == "Unit":  # of Pint, cf-units or Astropy
        return str(value)
    return _as_text(value)


def _with_text(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any] | None:
    """None if they need no change."""
    odd = [key for key in _TEXT_ATTRS if key in attrs and not isinstance(attrs[key], str)]
    if not odd:
        return None
    texts: dict[Hashable, str | None] = {key: _attribute_as_text(key, attrs[key]) for key in odd}
    return {key: value for key, value in {**attrs, **texts}.items() if value is not None}


def plain_numbers(labels: xr.Variable) -> np.ndarray | None:
    """Numbers of one of pandas' own types, or of Python's, in one of NumPy's. None for any other labels."""
    is_numpy = isinstance(labels.dtype, np.dtype)
    if labels.ndim != 1 or (is_numpy and labels.dtype != object) or labels.chunks:
        return None
    values = pd.Series(np.asarray(labels.data, object))
    if pd.api.types.infer_dtype(values, skipna=True) not in _INFERRED_NUMBERS:
        return None
    return pd.to_numeric(values.where(values.notna(), np.nan)).to_numpy()


def _plain_coordinate(coordinate: xr.Variable, is_index: bool) -> xr.Variable | None:
    """None if it needs no change. Categories beside an index stay, since a formula takes them as such."""
    are_categories = isinstance(coordinate.dtype, pd.CategoricalDtype) or coordinate.dtype == object
    numbers = None if are_categories and not is_index else plain_numbers(coordinate)
    attrs = _with_text(coordinate.attrs)
    if numbers is None and attrs is None:
        return None
    plain = coordinate.copy(deep=False) if numbers is None else xr.Variable(coordinate.dims, numbers)
    plain.attrs = coordinate.attrs if attrs is None else attrs
    return plain


def with_plain_labels(data: xr.DataArray) -> xr.DataArray:
    """Attributes that should be text are text or else absent, and coordinates of numbers are of NumPy's types."""
    changed = {}
    for name, coordinate in data.coords.variables.items():
        is_level = name in data.xindexes and isinstance(data.xindexes[name], xr.indexes.PandasMultiIndex)
        plain = None if is_level else _plain_coordinate(coordinate, is_index=name in data.dims)
        if plain is not None:
            changed[name] = plain
    attrs = _with_text(data.attrs)
    if not changed and attrs is None:
        return data
    data = data.assign_coords(changed)
    if attrs is not None:
        data.attrs = attrs
    return data
