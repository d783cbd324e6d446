"""Data as plain numbers, with NaN for whatever a file or a tool marks as missing."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import warn

_PACKING = ("scale_factor", "add_offset", "_Unsigned")
# In lower case and without underscores: CF's, and those of GDAL, rasterio, HDF and GrADS.
_MISSING = {"fillvalue", "missingvalue", "fmissingvalue", "nodata", "nodatavalue", "nodatavals", "undef"}
_RANGE = ("valid_range", "valid_min", "valid_max")
_DEFAULT_FILLS = {np.dtype(np.int16): -32767, np.dtype(np.int32): -2147483647}  # NetCDF's, for what was never written


def dequantified(data: xr.DataArray) -> xr.DataArray:
    """With Pint's quantities as numbers and ``units``."""
    variables = [data.variable, *data.coords.variables.values()]
    if hasattr(data, "pint") and (
        any(hasattr(v._data, "magnitude") for v in variables)
        or any("Pint" in type(i).__name__ for i in data.xindexes.values())
    ):
        return data.pint.dequantify()
    if hasattr(values := data.variable._data, "magnitude"):
        return data.copy(deep=False, data=values.magnitude).assign_attrs(units=str(getattr(values, "units", "")))
    return data


def as_floats(values: Any) -> np.ndarray:
    """Any array-like, with NaN for masked entries and for pandas' NA."""
    if isinstance(values, pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        return values.to_numpy(np.float64, na_value=np.nan)
    values = np.ma.asarray(getattr(values, "magnitude", values))
    if values.dtype == object:
        values = np.ma.where(pd.isna(values.data), np.nan, values)
    return np.ma.filled(values.astype(np.float64), np.nan)


def _as_numbers(data: xr.DataArray, name: str) -> xr.DataArray:
    if data.dtype.kind == "m":
        unit = {"hours": "h", "minutes": "m", "seconds": "s"}.get(data.encoding.get("units", ""), "D")
        lengths = data.copy(deep=False, data=data.data / np.timedelta64(1, unit))  # type: ignore[call-overload]
        return lengths.assign_attrs(units="days" if unit == "D" else data.encoding["units"])
    is_loose = (
        data.dtype == object and not data.chunks and not any(isinstance(v, str | bytes) for v in data.values.flat)
    )
    if is_loose or (not isinstance(data.dtype, np.dtype) and data.dtype.kind in "biuf"):
        try:
            return data.copy(deep=False, data=as_floats(data.data))
        except (TypeError, ValueError):
            pass
    if data.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its type is {data.dtype}")
    return data


def _numbers_in(attribute: Any) -> np.ndarray:
    """An attribute may hold one number or several, also as text."""
    parts = attribute.replace(",", " ").split() if isinstance(attribute, str) else np.ravel(attribute)
    return pd.to_numeric(pd.Series(list(parts), dtype=object), errors="coerce").to_numpy(np.float64)


def _valid_range(data: xr.DataArray) -> tuple[float, float]:
    """In the data's own units. CF gives it in the packed ones, and some files do not."""
    stated = [data.attrs[key] for key in _RANGE if key in data.attrs]
    limits = _numbers_in(
        data.attrs.get("valid_range", [data.attrs.get("valid_min", -np.inf), data.attrs.get("valid_max", np.inf)])
    )
    if len(limits) != 2 or np.isnan(limits).any():
        return -np.inf, np.inf
    packing = data.encoding | data.attrs
    is_packed = all(np.asarray(limit).dtype.kind in "iu" for limit in stated)
    scale, offset = (
        float(packing.get(key, usual)) if is_packed else usual
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    low, high = np.sort(limits * scale + offset)
    slack = abs(float(packing.get("scale_factor", 0))) / 2
    return low - slack - 1e-7 * abs(low), high + slack + 1e-7 * abs(high)


def _within(values: np.ndarray, low: float, high: float, name: str) -> np.ndarray:
    outside = (values < low) | (values > high)
    invalid = values[outside]
    if len(np.unique(invalid)) > 3:  # more than fill values would be
        if len(invalid) > 0.5 * np.isfinite(values).sum():
            warn(f"most of {name} is outside its valid range, which must be from before some arithmetic and is ignored")
            return values
        warn(f"values of {name} outside its valid range count as missing; drop that attribute if it no longer applies")
    return np.where(outside, np.nan, values) if len(invalid) else values


def numeric(data: xr.DataArray, name: str = "the data") -> xr.DataArray:
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray, not {type(data).__name__}")
    data = _as_numbers(dequantified(data), name)
    marks = [key for key in data.attrs if str(key).lower().replace("_", "") in _MISSING]
    used = {*marks, *_PACKING, *_RANGE} & set(data.attrs)
    fills = [value for key in marks for value in _numbers_in(data.attrs[key]) if not np.isnan(value)]
    fills += [_DEFAULT_FILLS[data.dtype]] if data.dtype in _DEFAULT_FILLS and not marks else []
    if not used and not fills:
        return data
    raw = xr.Variable(data.dims, data.data, {key: data.attrs[key] for key in _PACKING if key in data.attrs})
    values = xr.decode_cf(xr.Dataset({"raw": raw}))["raw"].variable
    if data.dtype.kind == "f":  # a mark in double precision stands for its rounding in single
        fills = [float(data.dtype.type(fill)) for fill in fills if abs(fill) <= np.finfo(data.dtype).max]
    for fill in fills:
        values = values.where(raw != fill)
        # xarray has unpacked the data if this is in the encoding, but left a mark that it does not know.
        if "scale_factor" in data.encoding:
            step = float(data.encoding["scale_factor"])
            values = values.where(
                ~(abs(values - (fill * step + float(data.encoding.get("add_offset", 0)))) < abs(step) / 2)
            )
    if set(_RANGE) & set(data.attrs):
        values = values if values.dtype.kind == "f" else values.astype(np.float64)
        values = xr.apply_ufunc(
            _within,
            values,
            *_valid_range(data),
            kwargs={"name": name},
            dask="parallelized",
            output_dtypes=[values.dtype],
        )
    result = data.copy(deep=False, data=values.data)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in used}
    return result
