"""Results that were changed after the fit.

Arithmetic on a Dataset changes all its variables alike: ``band * 10`` has ten times the degrees of freedom too, and
``a - b`` has the difference of two lower bounds, which bounds nothing. It shows in that they no longer fit together.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_scores.estimators.links import Link
from xr_scores.inference.errors import ErrorLayers, distribution_of, link_of
from xr_scores.inputs.values.numbers import dequantified, is_quantity
from xr_scores.result.sets import SETS, is_regions

_BOUNDS = ("lower", "upper", "estimate")
_WITNESSES = ("critical_value", "p_adjusted", "n_obs", "status")
_MOST_CHECKED = 1000  # locations

# What rounding may do, as when a band is saved in single precision or with few digits.
_SHARE_OF_WIDTH = 0.02
_SHARE_OF_VALUE = 1e-6
_SHARE_OF_COUNT = 0.05
_FEW_CELLS = 0.02  # a share of them

_TO_CONVERT = "To change units, convert the data before the fit"
_COMBINED = (
    "this is no band any more: its bounds have crossed or cancelled, as after subtracting one band from another or "
    f"changing its sign. For a difference, fit the difference of the data, as in (a - b).scores.trend(). {_TO_CONVERT}"
)
_CHANGED = (
    "this band was changed after the fit, as by arithmetic or an average, so its p-values, units and confidence "
    f"level may no longer hold. {_TO_CONVERT}; for an average or another grid, average or regrid the data before the "
    "fit. If you know that its bounds still hold, use xs.band_from_bounds(band.lower, band.upper, band.estimate)"
)
_FILLED = "this lazy band's gaps were filled, as by fillna, and would count as sure. Leave them NaN"
_OF_REGIONS = (
    "these regions were changed after they were made, as by arithmetic or an average, so their sets no longer hold. "
    "Change the band instead, and call .scores.excursion on it again"
)

Cells = Mapping[str, np.ndarray]


class _AsFitted(NamedTuple):
    """What is needed to check plain arrays of a band."""

    names: Sequence[str]  # of the arrays
    link: Link
    n_boot: int | None
    is_regions: bool

    @classmethod
    def of(cls, band: xr.Dataset, layers: Mapping[str, xr.Variable]) -> "_AsFitted":
        return cls(tuple(layers), link_of(band), band.attrs.get("n_boot"), is_regions(band))


def _layers(band: xr.Dataset) -> dict[str, xr.Variable]:
    """Those that tell whether the bounds are still the fitted ones, with the lower bound first."""
    names = [*_BOUNDS, *_WITNESSES, *ErrorLayers.among(band.variables, pointwise=False).parameters]
    dims = set(band["lower"].dims)
    return {name: band.variables[name] for name in names if name in band and set(band[name].dims) <= dims}


def _some_with_a_band(cells: Cells) -> Cells:
    has_a_bound = np.isfinite(cells["lower"]) | np.isfinite(cells["upper"])
    checked = np.flatnonzero(has_a_bound & (cells["lower"] != cells["upper"]))
    checked = checked[:: 1 + len(checked) // _MOST_CHECKED]
    return {name: values.flat[checked].astype(np.float64) for name, values in cells.items()}


def _bounds_have_moved(cells: Cells, link: Link) -> bool:
    """Whether most of them are not those that the standard error and the critical value give."""
    if "se" not in cells or "critical_value" not in cells:
        return False
    has_lower = np.isfinite(cells["lower"])
    with np.errstate(all="ignore"):
        estimate = link.forward(cells["estimate"])
        found = link.forward(np.where(has_lower, cells["lower"], cells["upper"]))
        critical = np.where(has_lower, 1, -1) * cells["critical_value"]
        expected = distribution_of({**cells, "estimate": estimate}).bound(critical)
        tolerance = _SHARE_OF_WIDTH * abs(found - estimate) + _SHARE_OF_VALUE * abs(estimate)
        agrees = abs(found - expected) <= tolerance
    return agrees.sum() < agrees.size / 2


def _has_impossible_p_values(cells: Cells, n_boot: int | None) -> bool:
    """Those of a fitted band are counts of its replicates, and their averages are not."""
    if "p_adjusted" not in cells:
        return False
    p = cells["p_adjusted"]
    if ((p < 0) | (p > 1)).any():
        return True
    if n_boot is None or "se" not in cells:
        return False
    counts = p * (n_boot + 1)
    return np.sum(abs(counts - counts.round()) > _SHARE_OF_COUNT) > _FEW_CELLS * p.size


def _counts_have_cancelled(cells: Cells) -> bool:
    """As in a difference of two bands. The status of a fit is 0, so it holds whatever was added to all."""
    return "n_obs" in cells and bool(np.median(cells["n_obs"] - cells.get("status", 0)) <= 0)


def _refuse_if_changed(arrays: Sequence[np.ndarray], fit: _AsFitted) -> None:
    cells = dict(zip(fit.names, np.broadcast_arrays(*arrays)))
    if (cells["lower"] > cells["upper"]).any():
        raise ValueError(_COMBINED)
    some = _some_with_a_band(cells)
    if _has_impossible_p_values(some, fit.n_boot) or _bounds_have_moved(some, fit.link):
        if fit.is_regions:
            raise ValueError(_OF_REGIONS)
        raise ValueError(_COMBINED if _counts_have_cancelled(some) else _CHANGED)


def _is_filled(cells: Mapping[Any, Any]) -> Any:
    """Where one number stands in all variables, as after ``fillna(0)``. It would pass for a band of no width."""
    if "p_adjusted" not in cells:
        return np.False_
    return (cells["lower"] == cells["upper"]) & (cells["lower"] == cells["p_adjusted"])


def _checked_lower_bound(*arrays: np.ndarray, fit: _AsFitted) -> np.ndarray:
    if _is_filled(dict(zip(fit.names, arrays))).any():
        raise ValueError(_FILLED)
    _refuse_if_changed(arrays, fit)
    return arrays[0]


def _checked_when_computed(band: xr.Dataset, layers: Mapping[str, xr.Variable]) -> xr.Dataset:
    check = partial(_checked_lower_bound, fit=_AsFitted.of(band, layers))
    lower = layers["lower"]
    checked = xr.apply_ufunc(check, *layers.values(), dask="parallelized", output_dtypes=[lower.dtype])
    return band.assign(lower=lower.copy(deep=False, data=checked.data))


def _without_filled_cells(result: xr.Dataset) -> xr.Dataset:
    is_filled = _is_filled(result.variables)
    if not is_filled.any():
        return result
    over_all_cells = [name for name, own in result.data_vars.items() if set(is_filled.dims) <= set(own.dims)]
    return result.assign({name: result[name].where(~is_filled) for name in over_all_cells if name != "status"})


def _sets_have_changed(regions: xr.Dataset) -> bool:
    """``where`` leaves them as 0, 1 and NaN."""
    sets = [regions.variables[name] for name in SETS if regions[name].dtype != bool and not regions[name].chunks]
    return any((own.notnull() & (own != 0) & (own != 1)).any() for own in sets)


def unaltered(result: xr.Dataset) -> xr.Dataset:
    """Refuse a result that was changed after the fit. A lazy one is checked when it is computed."""
    if not set(_BOUNDS) <= set(result.data_vars):  # whatever was asked for says what it needs
        return result
    if any(is_quantity(result.variables[name]) for name in _BOUNDS):
        result = result.map(dequantified, keep_attrs=False).assign_attrs(result.attrs)
    if is_regions(result) and (result["lower"].dtype == bool or _sets_have_changed(result)):
        raise ValueError(_OF_REGIONS)
    layers = _layers(result)
    if any(layer.chunks for layer in layers.values()):
        return _checked_when_computed(result, layers)

    sizes = layers["lower"].sizes
    _refuse_if_changed([layer.set_dims(sizes).values for layer in layers.values()], _AsFitted.of(result, layers))
    return _without_filled_cells(result)
