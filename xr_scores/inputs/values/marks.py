"""What a file's attributes say of its numbers: how they are packed, and which are fills, flags or out of range.

They are read as netCDF4 reads them. xarray applies the packing and ``_FillValue`` itself, and moves those to the
encoding. It leaves the others in the attributes, still in packed units, and keeps them after arithmetic.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores.compute import Array
from xr_scores.compute.checks import checked

FLAG_ATTRS = ("flag_values", "flag_meanings")

_PACKING_ATTRS = ("scale_factor", "add_offset", "_Unsigned")
_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
# In lower case and without underscores: CF's, and those of GDAL, rasterio, HDF and GrADS.
_FILL_ATTRS = {"fillvalue", "missingvalue", "fmissingvalue", "nodata", "nodatavalue", "nodatavals", "undef"}
# NetCDF's, for what was never written. Bytes have none, and those of floats are found with the other large fill values.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILLS |= {"i8": 2 - 2**63, "u8": 2**64 - 2}

_SINGLE_PRECISION = 1e-7  # the relative rounding that a limit of the valid range may have had
_MOST_FILLS = 3  # more different values than this outside the valid range are not all fill values
_MOST_OUTSIDE = 1 / 3  # the share of a file's values that its own range may cut off
_SAMPLE_SIZE = 2**20  # values, from each of three places along the first dimension


def numbers_in(attribute: str | ArrayLike) -> np.ndarray:
    """An attribute may hold one number or several, also as text."""
    parts = attribute.replace(",", " ").split() if isinstance(attribute, str) else np.ravel(attribute)
    return pd.to_numeric(pd.Series(list(parts), dtype=object), errors="coerce").to_numpy(np.float64)


class _Storage(NamedTuple):
    """How the numbers are or were stored, whether or not xarray has unpacked them."""

    dtype: np.dtype
    scale: float
    offset: float
    is_unsigned: bool
    is_known: bool  # false for floats that have lost their file's encoding, as after .where or arithmetic

    @classmethod
    def of(cls, data: xr.DataArray) -> "_Storage":
        stated = data.encoding | data.attrs
        dtype = np.dtype(data.encoding.get("dtype", data.dtype))
        is_known = "dtype" in data.encoding or dtype.kind != "f" or any(key in stated for key in _PACKING_ATTRS)
        scale, offset = (np.ravel(stated.get(key, usual))[0] for key, usual in (("scale_factor", 1), ("add_offset", 0)))
        return cls(dtype, float(scale), float(offset), str(stated.get("_Unsigned")).lower() == "true", is_known)

    def read(self, attribute: str | ArrayLike) -> np.ndarray:
        """The stored numbers that an attribute names. With ``_Unsigned``, the byte -6 stands for 250."""
        numbers = numbers_in(attribute)
        if self.is_unsigned and self.dtype.kind in "iu":
            return np.where((numbers < 0) & np.isfinite(numbers), numbers + 256.0**self.dtype.itemsize, numbers)
        return numbers

    @property
    def half_step(self) -> float:
        """Of unpacked values, within which they stand for the same stored one."""
        return abs(self.scale) / 2 if (self.scale, self.offset) != (1, 0) and self.dtype.kind != "f" else 0


def _default_fills(data: xr.DataArray, storage: _Storage) -> list[float]:
    """They hold where a variable has no fill value of its own, also beside a ``missing_value``."""
    keys = {str(key).lower().replace("_", "") for key in (*data.attrs, *data.encoding)}
    if (keys & _FILL_ATTRS) - {"missingvalue"} or storage.is_unsigned:
        return []
    if storage.dtype.itemsize > 4 and "dtype" not in data.encoding:  # NumPy's usual integers, and from no file
        return []
    return [fill for kind, fill in _DEFAULT_FILLS.items() if kind == storage.dtype.str[1:]]


def _flag_codes(data: xr.DataArray, storage: _Storage) -> np.ndarray:
    """Those that stand in for a measurement. Classes such as 0 and 1, for no snow and snow, are the data itself."""
    codes = np.unique(storage.read([] if "flag_masks" in data.attrs else data.attrs.get("flag_values", [])))
    runs = np.split(codes, np.flatnonzero(np.diff(codes) != 1) + 1)
    classes = next((run for run in runs if len(run) > 1 and 1 in run), codes[:0])
    return np.setdiff1d(codes[np.isfinite(codes)], classes)


def _is_marked(values: xr.Variable, marks: list[float], storage: _Storage) -> xr.Variable:
    """Whether each unpacked value is one of the marks. Some files give those in unpacked units, so both count."""
    unpacked = np.array(marks, np.float64) * storage.scale + storage.offset
    with np.errstate(over="ignore"):  # a mark in double precision stands for its rounding in single too
        exact = np.r_[marks, unpacked, np.array([marks, unpacked], np.float32).ravel()]
    is_marked = xr.apply_ufunc(
        np.isin, values, kwargs={"test_elements": np.unique(exact)}, dask="parallelized", output_dtypes=[bool]
    )
    for mark in unpacked if storage.half_step else []:
        is_marked = is_marked | (abs(values - mark) < storage.half_step)
    return is_marked


def _valid_range(data: xr.DataArray, storage: _Storage) -> tuple[float, float]:
    """In unpacked units. CF gives it in the stored ones, and floats beside stored integers are unpacked already."""
    min_and_max = [data.attrs.get("valid_min", -np.inf), data.attrs.get("valid_max", np.inf)]
    stated = data.attrs.get("valid_range", min_and_max)
    are_whole = all(np.asarray(data.attrs[key]).dtype.kind in "iu" for key in _RANGE_ATTRS if key in data.attrs)
    are_packed = are_whole or storage.dtype.kind == "f"
    limits = storage.read(stated) * storage.scale + storage.offset if are_packed else numbers_in(stated)
    if len(limits) != 2 or np.isnan(limits).any():
        return -np.inf, np.inf
    low, high = np.sort(limits)
    low -= storage.half_step + _SINGLE_PRECISION * abs(low)
    high += storage.half_step + _SINGLE_PRECISION * abs(high)
    return low, high


def _refuse_stale_range(sample: np.ndarray, low: float, high: float, most_outside: float, refusal: str) -> None:
    """A range from before some arithmetic cuts through the values. Fills and broken sensors lie well apart."""
    inside = sample[(sample >= low) & (sample <= high)]
    outside = sample[(sample < low) | (sample > high)]
    if outside.size <= most_outside * (inside.size + outside.size) or len(np.unique(outside)) <= _MOST_FILLS:
        return
    if not inside.size or np.maximum(inside.min() - outside, outside - inside.max()).min() <= np.ptp(inside):
        raise ValueError(refusal)


def _refuse_lost_packing(sample: np.ndarray, codes: np.ndarray, is_sure: bool, refusal: str) -> None:
    """Unpacked values have fractions. Unless it ``is_sure`` that some are marked, they must show a wide gap too."""
    distinct = np.unique(sample[np.isfinite(sample)])
    gaps = np.diff(distinct)
    has_a_gap = gaps.max(initial=0) > gaps.sum() / 2
    if (distinct % 1).any() and not np.isin(codes, distinct).any() and (is_sure or has_a_gap):
        raise ValueError(refusal)


def _refuse_only_flags(sample: np.ndarray, codes: np.ndarray, refusal: str) -> None:
    sample = sample[np.isfinite(sample)]
    if sample.size and np.isin(sample, codes).all():
        raise ValueError(refusal)


def _sample(values: xr.Variable) -> Array:
    """Runs at the start, middle and end of the first dimension, which are the same for any chunks."""
    if values.size <= 3 * _SAMPLE_SIZE or len(values) < 3:
        return values.data
    n = max(1, _SAMPLE_SIZE * len(values) // values.size)
    return np.concatenate([values.data[start : start + n] for start in (0, (len(values) - n) // 2, len(values) - n)])


def _with_marks_checked(values: xr.Variable, data: xr.DataArray, storage: _Storage, name: str) -> xr.Variable:
    """Refuse flags and ranges that no longer describe the values, rather than blank the wrong ones."""
    stated = {key: np.asarray(data.attrs[key]).dtype for key in ("flag_values", *_RANGE_ATTRS) if key in data.attrs}
    keys = ", ".join(f"data.attrs[{key!r}]" for key in stated)
    codes = _flag_codes(data, storage)
    # Bytes or shorts beside floats show that the data was packed. Flags are of the stored type, whichever that is.
    sizes = [own.itemsize for key, own in stated.items() if own.kind in "iu" and (key != "flag_values" or len(codes))]
    has_lost_packing = not storage.is_known and min(sizes, default=8) <= (4 if len(codes) else 2)
    lost_packing = (
        f"{name} has flags or a valid range in packed units, and has lost its packing, as after .where, so the values "
        f"that they mark cannot be found. Pass it as it was opened, with mask=, or blank them and use del {keys}"
    )
    checks = []
    if has_lost_packing:  # outside the range of a wider type than bytes there is mostly just the fill value
        is_sure = len(codes) > 0 or min(sizes) == 1
        checks.append(partial(_refuse_lost_packing, codes=codes, is_sure=is_sure, refusal=lost_packing))
    if len(codes) and not storage.half_step:
        refusal = f"{name} holds nothing but its flags; if they are the values to fit, use del {keys}"
        checks.append(partial(_refuse_only_flags, codes=codes, refusal=refusal))
    if set(stated) & set(_RANGE_ATTRS) and storage.dtype.kind == "f":
        low, high = _valid_range(data, storage)
        stale = (
            f"{name} has many different values outside its valid range, which may be from before some arithmetic. If "
            f"it no longer applies, use del {keys}; if it does, use .where(lambda x: (x >= {low:g}) & (x <= {high:g}))"
        )
        refusal = lost_packing if has_lost_packing else stale
        most_outside = _MOST_OUTSIDE if storage.is_known else 0
        checks.append(partial(_refuse_stale_range, low=low, high=high, most_outside=most_outside, refusal=refusal))
    for check in checks:
        values = values.copy(deep=False, data=checked(values.data, check, _sample(values)))
    return values


def with_marks_applied(data: xr.DataArray, name: str) -> xr.DataArray:
    """Unpacked, with NaN for fill values, flags and all outside the valid range, and without those attributes."""
    storage = _Storage.of(data)
    fill_attrs = [key for key in data.attrs if str(key).lower().replace("_", "") in _FILL_ATTRS]
    codes = _flag_codes(data, storage)
    stated_fills = [fill for key in fill_attrs for fill in storage.read(data.attrs[key])]
    marks = [*stated_fills, *_default_fills(data, storage), *codes]
    spent = {*fill_attrs, *_PACKING_ATTRS, *_RANGE_ATTRS, *(FLAG_ATTRS if len(codes) else ())} & set(data.attrs)
    if not spent and not marks:
        return data

    packing = {key: data.attrs[key] for key in _PACKING_ATTRS if key in data.attrs}
    values = xr.decode_cf(xr.Dataset({"raw": xr.Variable(data.dims, data.data, packing)}))["raw"].variable
    values = _with_marks_checked(values, data, storage, name)
    is_gap = _is_marked(values, marks, storage) if marks else False
    if spent & set(_RANGE_ATTRS):
        low, high = _valid_range(data, storage)
        is_gap = is_gap | (values < low) | (values > high)
    result = data.copy(deep=False, data=values.data if is_gap is False else values.where(~is_gap).data)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in spent}
    result.encoding = {key: value for key, value in data.encoding.items() if key not in (*_PACKING_ATTRS, "dtype")}
    return result
