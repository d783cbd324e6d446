"""The spacing of the grid and of the steps that a band was fitted on.

A band that is put on a finer grid repeats its cells. Their errors would then count several times against the allowance
for shares, and so the band's weights record the spacing. A curve of which some steps were dropped no longer shows when
it passes a level, and so it records its longest step.
"""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.time.axis import TimeAxis, positions
from xr_scores.inputs.time.finding import is_time
from xr_scores.result.parts import Parts

_ATTRIBUTE = "finest_steps"
_AS_FINE = 0.9  # a step of this share of the fitted one, or more, differs from it by rounding alone
_LONGEST_STEPS = "longest_steps"
_AS_LONG = 1.2  # times the fitted step, as after a change of calendar


def _finest_steps(domain: Domain) -> dict[str, float]:
    axes = [domain.axis(dim) for dim in Parts.of(domain).within if dim in domain.coords]
    numeric = [axis for axis in axes if axis.dtype.kind in "iuf" and axis.size > 1]
    return {str(axis.name): float(np.diff(np.sort(axis.values)).min()) for axis in numeric}


def spacing_attrs(domain: Domain) -> dict[str, str]:
    return {_ATTRIBUTE: json.dumps(_finest_steps(domain))}


def refined_dims(domain: Domain, attrs: Mapping[str, str]) -> list[str]:
    """Those along which the domain is finer than the one that ``attrs`` record."""
    fitted = json.loads(attrs.get(_ATTRIBUTE, "{}"))
    return [dim for dim, step in _finest_steps(domain).items() if step < _AS_FINE * fitted.get(dim, 0)]


def was_fitted_over_lags(domain: Domain, attrs: Mapping[str, str]) -> bool:
    """Whether ``attrs`` are those of a saved band whose shares ran along its lags, where each lag now has its own."""
    return "lag" in json.loads(attrs.get(_ATTRIBUTE, "{}")) and "lag" in Parts.of(domain).across


def _longest_step(coordinate: xr.DataArray) -> float:
    at = TimeAxis(coordinate).years if is_time(coordinate) else positions(coordinate)
    return float(np.diff(np.sort(np.asarray(at))).max(initial=0))


def step_attrs(coordinate: xr.DataArray) -> dict[str, str]:
    return {_LONGEST_STEPS: json.dumps({str(coordinate.name): _longest_step(coordinate)})}


def lacks_steps(coordinate: xr.DataArray, attrs: Mapping[str, str]) -> bool:
    """Whether some are missing between its ends that were there when ``attrs`` were recorded."""
    fitted = json.loads(attrs.get(_LONGEST_STEPS, "{}"))
    return _longest_step(coordinate) > _AS_LONG * fitted.get(str(coordinate.name), np.inf)
