"""Data as plain numbers, with NaN for whatever a file or a tool marks as missing."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores.inputs.values.labels import with_plain_labels
from xr_scores.inputs.values.marks import FLAG_ATTRS, numbers_in, with_marks_applied
from xr_scores.inputs.values.misleading import with_misleading_values_refused
from xr_scores.inputs.values.xarray_internals import wrapped_array

_MEANS_A_GAP = re.compile(r"(missing|fill|no)_?(data|values?)|missing|fill|unknown|undefined|invalid")
_NUMPY_DURATIONS: dict[str, Literal["D", "h", "m", "s"]] = {"days": "D", "hours": "h", "minutes": "m", "seconds": "s"}


def is_quantity(variable: xr.Variable) -> bool:
    """Whether its values are Pint's."""
    return hasattr(wrapped_array(variable), "magnitude")


def _has_quantities(data: xr.DataArray) -> bool:
    """Whether the values, a coordinate or an index are Pint's."""
    if any(is_quantity(variable) for variable in [data.variable, *data.coords.variables.values()]):
        return True
    return any("Pint" in type(index).__name__ for index in data.xindexes.values())


def dequantified(data: xr.DataArray) -> xr.DataArray:
    """With Pint's quantities as numbers and ``units``."""
    if hasattr(data, "pint") and _has_quantities(data):  # the accessor of pint-xarray
        return data.pint.dequantify()
    if is_quantity(data.variable):
        units = str(getattr(data.data, "units", ""))
        return data.copy(deep=False, data=data.data.magnitude).assign_attrs(units=units)
    return data


def as_floats(values: ArrayLike | pd.Series | pd.DataFrame) -> np.ndarray:
    """Any array-like, with NaN for masked entries and for pandas' NA."""
    if isinstance(values, pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        return values.to_numpy(np.float64, na_value=np.nan)
    masked: np.ma.MaskedArray = np.ma.asarray(getattr(values, "magnitude", values))
    if masked.dtype == object:
        masked = np.ma.where(pd.isna(masked.data), np.nan, masked)
    return np.ma.filled(masked.astype(np.float64), np.nan)


def _durations_as_numbers(data: xr.DataArray) -> xr.DataArray:
    """In the unit that their file had, or else in days."""
    units = data.encoding.get("units", "")
    if units not in _NUMPY_DURATIONS:
        units = "days"
    lengths = data.data / np.timedelta64(1, _NUMPY_DURATIONS[units])
    return data.copy(deep=False, data=lengths).assign_attrs(units=units)


def _may_convert_to_floats(data: xr.DataArray) -> bool:
    """Whether it holds Python objects other than text, or numbers of one of pandas' own types."""
    if data.dtype == object:
        return not data.chunks and not any(isinstance(value, str | bytes) for value in data.values.flat)
    return not isinstance(data.dtype, np.dtype) and data.dtype.kind in "biuf"


def _as_numbers(data: xr.DataArray, name: str) -> xr.DataArray:
    if data.dtype.kind == "m":
        return _durations_as_numbers(data)
    if _may_convert_to_floats(data):
        with suppress(TypeError, ValueError):
            return data.copy(deep=False, data=as_floats(data.data))
    if data.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its type is {data.dtype}")
    return data


def labels_with_gaps(labels: xr.DataArray) -> xr.DataArray:
    """Labels that are numbers, with NaN for their fill values. Flags are their classes, unless they say otherwise."""
    if labels.dtype.kind not in "iuf":
        return labels
    codes = numbers_in(labels.attrs.get("flag_values", []))
    meanings = str(labels.attrs.get("flag_meanings", "")).lower().split()
    gaps = [code for code, meaning in zip(codes, meanings) if _MEANS_A_GAP.fullmatch(meaning)]
    labels = with_misleading_values_refused(numeric(without_flags(labels), "labels"), "labels", are_classes=True)
    return labels.where(~labels.isin(gaps)) if gaps else labels


def without_flags(classes: xr.DataArray) -> xr.DataArray:
    """For an array whose flags number its classes, and are no gaps."""
    classes = classes.copy(deep=False)
    classes.attrs = {key: value for key, value in classes.attrs.items() if key not in FLAG_ATTRS}
    return classes


def numeric(data: xr.DataArray, name: str = "the data") -> xr.DataArray:
    """Real numbers, with the attributes for packing, fill values, flags and the valid range applied and dropped."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray, not {type(data).__name__}")
    return with_marks_applied(_as_numbers(with_plain_labels(dequantified(data)), name), name)
