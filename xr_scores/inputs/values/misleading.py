"""Refusing numbers that a linear fit would misread: codes for missing values, and values on a circle."""

import re
from functools import partial

import numpy as np
import xarray as xr

from xr_scores.compute.checks import checked
from xr_scores.inputs.values.fill_values import is_unreal

_CODE = re.compile(r"-9\.9+|-?99+0?(\.9+)?|-?888+(\.8+)?|-?3276[78]|65535")
_FAR = 3  # a code lies far outside the other values if none of them reaches a third of it
_MOST_CODES = 6  # different ones in a record, with infinities and large fill values

_ANGLE = re.compile(r"(.*_)?(direction|azimuth_angle)(_of_.*)?")  # among CF's standard names
_FULL_CIRCLE = {r"|deg(ree)?s?([ _](true|t|n|north))?|°": 360.0, r"rad(ian)?s?": 2 * np.pi}  # by the units
_DAYS_IN_A_YEAR = 365


def without_stray_codes(values: np.ndarray, name: str) -> np.ndarray:
    """The same values, unless their lowest or highest is a code such as -999 that lies far outside all others."""
    codes = []
    others = values
    for _ in range(_MOST_CODES):
        ends = np.array([np.fmin.reduce(others, axis=None), np.fmax.reduce(others, axis=None)] if others.size else [])
        is_code = np.array([bool(_CODE.fullmatch(f"{end:.7g}")) for end in ends], bool)
        is_odd = is_code | is_unreal(ends.astype(np.float64))
        if not is_odd.any():
            break
        codes += ends[is_code].tolist()
        others = others[~np.isin(others, ends[is_odd])]
    for code in codes:
        if not (ends / code > 1 / _FAR).any():
            raise ValueError(
                f"{name} holds {code:.7g}, far outside its other values, which looks like a code for a missing value. "
                f"If it is one, blank it with .where(lambda x: abs(x {-code:+.7g}) > 0.001). If it is a real value, "
                "convert to other units"
            )
    return values


def _circle(data: xr.DataArray) -> tuple[float, str] | None:
    """The length of the circle that the attributes put the values on, and what they are; None if there is none."""
    standard_name = str(data.attrs.get("standard_name", "")).strip()
    units = str(data.attrs.get("units", "")).strip().lower()
    if standard_name == "day_of_year" or str(data.attrs.get("is_dayofyear")) in ("1", "True"):
        return _DAYS_IN_A_YEAR, "days of the year"
    if _ANGLE.fullmatch(standard_name) or units.endswith("true"):
        return next(((full, "directions") for own, full in _FULL_CIRCLE.items() if re.fullmatch(own, units)), None)
    return None


def _refuse_wrapping(span: np.ndarray, full: float, what: str, name: str) -> None:
    if span > full / 2:
        raise ValueError(
            f"{name} holds {what} that cover over half of their circle, and a linear fit would take the step from "
            f"{full:g} to 0 for a jump. Count them from a value that none passes, as in "
            f"((data - start) % {full:g}).drop_attrs(deep=False); start may be a map"
        )


def with_misleading_values_refused(data: xr.DataArray, name: str) -> xr.DataArray:
    """The same data. If it is lazy, it is refused when it is computed, and codes are looked for chunk by chunk."""
    if data.dtype == bool:
        return data
    values = xr.apply_ufunc(
        without_stray_codes, data.variable, kwargs={"name": name}, dask="parallelized", output_dtypes=[data.dtype]
    )
    circle = _circle(data)
    if circle is None:
        return data.copy(deep=False, data=values.data)
    check = partial(_refuse_wrapping, full=circle[0], what=circle[1], name=name)
    real = values.where(abs(values) < 2 * circle[0])
    return data.copy(deep=False, data=checked(values.data, check, (real.max() - real.min()).data))
