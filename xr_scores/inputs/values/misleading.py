"""Refusing numbers that a linear fit would misread: codes for missing values, and what ``circles`` finds."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xr_scores.compute.checks import checked, of_each_chunk, some_series
from xr_scores.inputs.values.circles import refuse_plain_wrapping, stated_circle
from xr_scores.inputs.values.fill_values import is_unreal, real_values
from xr_scores.inputs.values.laziness import lazy_beside

# As printed with six or seven digits: runs of one digit, the ends of integer types, and large round numbers.
_CODE = re.compile(
    r"-9\.9+|-?99+0?(\.9+)?|-\d?999+\d?(\.\d+)?|-1000+|-?(777|888)+[78]*(\.[78]+)?"
    r"|-?3276[678]|6553[45]|-?2\.147484e\+09"
    r"|-\d(\.\d\d?)?e\+\d\d|9\.9+e\+\d\d|1e\+[123]\d"
)
_MOST_CODES = 6  # different ones at each end of a record, with infinities and large fill values
_FAR = 2  # times the range of the other values, from which a value lies far outside them
_FEWEST_OTHERS = 20  # different values, below which they may be classes or counts, whose gaps mean nothing
_SAY_IT_IS_REAL = "say so on its DataArray, with .assign_attrs(missing_codes='none')"


def _is_odd(values: np.ndarray) -> np.ndarray:
    """Whether each looks like a code, or is an infinity or a large fill value."""
    looks_like_a_code = [bool(_CODE.fullmatch(f"{value:.6g}") or _CODE.fullmatch(f"{value:.7g}")) for value in values]
    return np.array(looks_like_a_code, bool) | is_unreal(values.astype(np.float64))


def _ends_of(values: np.ndarray) -> np.ndarray:
    """The lowest and the highest value; none if all are NaN."""
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)] if values.size else [])
    return ends[~np.isnan(ends)]


def _extremes(values: np.ndarray, inside: np.ndarray | None = None) -> np.ndarray:
    """The lowest and highest values, down to the first that are no codes, and then NaN up to a fixed length."""
    if inside is not None:
        inside = np.broadcast_to(inside[0], values.shape[1:])
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])[:, inside]
        values = values[:, inside] if _is_odd(_ends_of(ends)).any() else ends  # which spares most fields a copy
    found = np.full((_MOST_CODES, 2), np.nan)
    for row in found:
        ends = _ends_of(values)
        row[: len(ends)] = ends
        if not _is_odd(ends).any():
            break
        values = values[~np.isin(values, ends[_is_odd(ends)])]
    return found.ravel()


def _code_error(code: float, name: str, if_real: str) -> ValueError:
    return ValueError(
        f"{name} holds {code:.7g}, far outside its other values, which looks like a code for a missing value. If it is "
        f"one, blank it with .where(lambda x: abs(x{-code:+.9g}) > {1e-6 * abs(code):.1g}). If it is real, {if_real}"
    )


def _refuse_stray_codes(extremes: np.ndarray, name: str, if_real: str = _SAY_IT_IS_REAL) -> None:
    """A code lies far outside if no other value reaches a third of it, or if they all lie close together and apart."""
    extremes = np.unique(extremes[~np.isnan(extremes) & ~is_unreal(extremes)])
    is_code = _is_odd(extremes)
    others = extremes[~is_code]
    for code in extremes[is_code] if len(others) else []:
        gap = max(others[0] - code, code - others[-1])
        is_far_from_zero = (others / code).max() < 1 / 3
        if is_far_from_zero or gap > max(abs(code) / 3, _FAR * np.ptp(others)):
            raise _code_error(code, name, if_real)


def _refuse_repeated_outlier(series: np.ndarray, name: str, may_be_zero: bool) -> None:
    """Unpacking and arithmetic take a code's digits away. It still lies far outside, and is the very same each time.

    One wild value may be copied to neighbours by regridding, so a code must be in several steps, or fill a whole one.
    """
    series = series[:, np.fmin.reduce(series) < np.fmax.reduce(series)]  # a constant one gets no band
    distinct = np.unique(series[~np.isnan(series)])
    if len(distinct) <= _FEWEST_OTHERS:
        return
    for value, others in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
        if abs(others - value).min() > _FAR * np.ptp(others) and (value != 0 or not may_be_zero):
            steps = series[(series == value).any(axis=1)]
            if len(steps) > 1 or (steps.size > 2 and np.all(steps == value, where=~np.isnan(steps))):
                raise _code_error(value, name, _SAY_IT_IS_REAL)


def check_no_stray_code(values: np.ndarray, name: str) -> None:
    """Refuse a column whose lowest or highest value is a code such as -999 that lies far outside all others."""
    _refuse_stray_codes(_extremes(values), name, if_real="convert to other units")


def _refuse_in_sample(series: np.ndarray, inside: np.ndarray, checks: list[Callable[[np.ndarray], None]]) -> None:
    """Show each check the sampled series that lie in the mask, as (steps, locations)."""
    series = np.where(inside, real_values(series)[0], np.nan).reshape(len(series), -1)
    for check in checks:
        check(series)


def with_misleading_values_refused(
    data: xr.DataArray,
    name: str,
    in_use: xr.Variable | None = None,
    inside: xr.Variable | None = None,
    *,
    are_classes: bool = False,
) -> xr.DataArray:
    """The same data. If it is lazy, it is refused when it is computed.

    ``in_use`` are the values that enter the fit, by default all, with their steps first. Of these, only the locations
    count at which ``inside`` is true. Classes, such as the sectors of the wind, are not fitted, and so may wrap.
    """
    values = data.variable if in_use is None else in_use
    if data.dtype == bool or not values.ndim or not values.size:
        return data
    array = data.data
    of_the_sample: list[Callable[[np.ndarray], None]] = []
    if data.attrs.get("missing_codes") != "none":
        mask = [] if inside is None else [lazy_beside(inside, [values]).set_dims(values.dims).data]
        extremes = of_each_chunk(_extremes, 2 * _MOST_CODES, values.data, *mask)
        array = checked(array, partial(_refuse_stray_codes, name=name), extremes)
        is_in_kelvins = str(data.attrs.get("units")).lower() in ("k", "kelvin", "degk")
        of_the_sample.append(partial(_refuse_repeated_outlier, name=name, may_be_zero=not is_in_kelvins))
    if not are_classes:
        circle = stated_circle(data)
        if circle is None:
            of_the_sample.append(partial(refuse_plain_wrapping, name=name))
        else:
            array = checked(array, partial(circle.refuse_wide_span, name=name), circle.widest_span(values, inside))
    if of_the_sample:
        in_mask = True if inside is None else some_series(inside.set_dims(values.sizes).data)[:1]
        array = checked(array, partial(_refuse_in_sample, checks=of_the_sample), some_series(values.data), in_mask)
    return data.copy(deep=False, data=array)
