"""Data as plain numbers, with NaN for whatever a file or a tool marks as missing."""

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores.inputs.values.labels import with_plain_labels
from xr_scores.inputs.values.xarray_internals import wrapped_array

_PACKING_ATTRS = ("scale_factor", "add_offset", "_Unsigned")
_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
_FLAG_ATTRS = ("flag_values", "flag_meanings")
_MEANS_A_GAP = re.compile(r"(missing|fill|no)_?(data|values?)|missing|fill|unknown|undefined|invalid")
# In lower case and without underscores: CF's, and those of GDAL, rasterio, HDF and GrADS.
_FILL_ATTRS = {"fillvalue", "missingvalue", "fmissingvalue", "nodata", "nodatavalue", "nodatavals", "undef"}
_DEFAULT_FILLS = {np.dtype(np.int16): -32767, np.dtype(np.int32): -2147483647}  # NetCDF's, for what was never written

_NUMPY_DURATIONS: dict[str, Literal["D", "h", "m", "s"]] = {"days": "D", "hours": "h", "minutes": "m", "seconds": "s"}
_SINGLE_PRECISION = 1e-7  # the relative rounding that a limit of the valid range may have had
_MOST_FILLS = 3  # a rule of thumb: more different values than this outside the valid range are not all fill values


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


def _numbers_in(attribute: str | ArrayLike) -> np.ndarray:
    """An attribute may hold one number or several, also as text."""
    parts = attribute.replace(",", " ").split() if isinstance(attribute, str) else np.ravel(attribute)
    return pd.to_numeric(pd.Series(list(parts), dtype=object), errors="coerce").to_numpy(np.float64)


def _fill_values(data: xr.DataArray, fill_attrs: list[Hashable]) -> list[float]:
    """Those that the attributes state, or without any such attribute NetCDF's default for the type."""
    if not fill_attrs and data.dtype in _DEFAULT_FILLS:
        return [_DEFAULT_FILLS[data.dtype]]
    fills: list[float] = []
    for key in fill_attrs:
        fills += [value for value in _numbers_in(data.attrs[key]) if not np.isnan(value)]
    return fills


def _classes_among(codes: np.ndarray) -> np.ndarray:
    """The run of whole numbers through 0 and 1, or 1 and 2, such as those for no snow and snow."""
    runs = np.split(codes, np.flatnonzero(np.diff(codes) != 1) + 1)
    return next((run for run in runs if len(run) > 1 and 1 in run), codes[:0])


def _flag_codes(data: xr.DataArray) -> list[float]:
    """Those that stand in for a measurement, such as "land" beside the concentration of sea ice."""
    if "flag_values" not in data.attrs or "flag_masks" in data.attrs:
        return []
    stated = data.attrs["flag_values"]
    if str(data.encoding.get("_Unsigned")).lower() == "true" and np.asarray(stated).dtype.kind == "i":
        stated = np.asarray(stated).astype(f"u{np.dtype(data.encoding['dtype']).itemsize}")  # as xarray read the data
    codes = np.unique(_numbers_in(stated))
    classes = _classes_among(codes)
    if not len(classes) and not data.chunks and (data.isin(codes) | data.isnull()).all():
        return []  # there is no quantity beside them
    return np.setdiff1d(codes[np.isfinite(codes)], classes).tolist()


def _unpacked(data: xr.DataArray, fills: list[float]) -> xr.Variable:
    """With CF's scale and offset applied, and NaN for the fill values."""
    packing = {key: data.attrs[key] for key in _PACKING_ATTRS if key in data.attrs}
    raw = xr.Variable(data.dims, data.data, packing)
    values = xr.decode_cf(xr.Dataset({"raw": raw}))["raw"].variable
    if data.dtype.kind == "f":  # a mark in double precision stands for its rounding in single
        largest = np.finfo(data.dtype).max
        fills = [float(data.dtype.type(fill)) for fill in fills if abs(fill) <= largest]
        if data.dtype.itemsize > np.float32().itemsize:  # and the data may have been in single precision before
            fills += [float(np.float32(fill)) for fill in fills if abs(fill) <= np.finfo(np.float32).max]
    for fill in dict.fromkeys(fills):
        values = values.where(raw != fill)
        # xarray has unpacked the data if this is in the encoding, but left a mark that it does not know.
        if "scale_factor" in data.encoding:
            scale = float(data.encoding["scale_factor"])
            unpacked_fill = fill * scale + float(data.encoding.get("add_offset", 0))
            is_fill = abs(values - unpacked_fill) < abs(scale) / 2
            values = values.where(~is_fill)
    return values


def _valid_range(data: xr.DataArray) -> tuple[float, float]:
    """In the data's own units. CF gives it in the packed ones, and some files do not."""
    min_and_max = [data.attrs.get("valid_min", -np.inf), data.attrs.get("valid_max", np.inf)]
    limits = _numbers_in(data.attrs.get("valid_range", min_and_max))
    if len(limits) != 2 or np.isnan(limits).any():
        return -np.inf, np.inf

    packing = data.encoding | data.attrs
    stated = [data.attrs[key] for key in _RANGE_ATTRS if key in data.attrs]
    limits_are_packed = all(np.asarray(limit).dtype.kind in "iu" for limit in stated)
    if limits_are_packed:
        limits = limits * float(packing.get("scale_factor", 1)) + float(packing.get("add_offset", 0))
    low, high = np.sort(limits)
    half_step = abs(float(packing.get("scale_factor", 0))) / 2
    return low - half_step - _SINGLE_PRECISION * abs(low), high + half_step + _SINGLE_PRECISION * abs(high)


def _within(values: np.ndarray, low: float, high: float, refusal: str) -> np.ndarray:
    """With NaN for the few fill values outside the valid range. More different values may be data, and are refused."""
    outside = (values < low) | (values > high)
    if not outside.any():
        return values
    if len(np.unique(values[outside])) > _MOST_FILLS:
        raise ValueError(refusal)
    return np.where(outside, np.nan, values)


def _range_refusal(data: xr.DataArray, low: float, high: float, name: str) -> str:
    """The message for many values outside the valid range. Its limits are packed if the data still is."""
    offset = float(data.attrs.get("add_offset", 0))
    scale = float(data.attrs.get("scale_factor", 1))
    limits = sorted((limit - offset) / scale for limit in (low, high))
    is_valid = " & ".join(f"(x {sign} {limit:g})" for sign, limit in zip((">=", "<="), limits) if np.isfinite(limit))
    attributes = ", ".join(f"data.attrs[{key!r}]" for key in _RANGE_ATTRS if key in data.attrs)
    return (
        f"{name} has many different values outside its valid range, which may be from before some arithmetic. If it "
        f"no longer applies, use del {attributes}; if it does, use .where(lambda x: {is_valid})"
    )


def _with_valid_range_applied(values: xr.Variable, data: xr.DataArray, name: str) -> xr.Variable:
    if values.dtype.kind != "f":
        values = values.astype(np.float64)
    low, high = _valid_range(data)
    refusal = _range_refusal(data, low, high, name)
    return xr.apply_ufunc(
        _within, values, low, high, kwargs={"refusal": refusal}, dask="parallelized", output_dtypes=[values.dtype]
    )


def labels_with_gaps(labels: xr.DataArray) -> xr.DataArray:
    """Labels that are numbers, with NaN for their fill values. Flags are their classes, unless they say otherwise."""
    if labels.dtype.kind not in "iuf":
        return labels
    codes = _numbers_in(labels.attrs.get("flag_values", []))
    meanings = str(labels.attrs.get("flag_meanings", "")).lower().split()
    gaps = [code for code, meaning in zip(codes, meanings) if _MEANS_A_GAP.fullmatch(meaning)]
    labels = numeric(without_flags(labels), "labels")
    return labels.where(~labels.isin(gaps)) if gaps else labels


def without_flags(classes: xr.DataArray) -> xr.DataArray:
    """For an array whose flags number its classes, and are no gaps."""
    classes = classes.copy(deep=False)
    classes.attrs = {key: value for key, value in classes.attrs.items() if key not in _FLAG_ATTRS}
    return classes


def numeric(data: xr.DataArray, name: str = "the data") -> xr.DataArray:
    """Real numbers, with the attributes for packing, fill values, flags and the valid range applied and dropped."""
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray, not {type(data).__name__}")
    data = _as_numbers(with_plain_labels(dequantified(data)), name)

    fill_attrs = [key for key in data.attrs if str(key).lower().replace("_", "") in _FILL_ATTRS]
    codes = _flag_codes(data)
    fills = [*_fill_values(data, fill_attrs), *codes]
    applied_attrs = {*fill_attrs, *_PACKING_ATTRS, *_RANGE_ATTRS} & set(data.attrs)
    if codes:
        applied_attrs |= set(_FLAG_ATTRS)
    if not applied_attrs and not fills:
        return data

    values = _unpacked(data, fills)
    if any(key in data.attrs for key in _RANGE_ATTRS):
        values = _with_valid_range_applied(values, data, name)
    result = data.copy(deep=False, data=values.data)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in applied_attrs}
    return result
