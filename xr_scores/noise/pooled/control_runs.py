"""The control run of ``noise=``, on the data's grid and in the order of time."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import listing
from xr_scores.compute import Array
from xr_scores.inputs.design.cycle import harmonic_basis
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.problem.samples import open_control
from xr_scores.inputs.problem.steps import Steps
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.means import as_slice
from xr_scores.inputs.time.units import steps_differ
from xr_scores.inputs.values.laziness import stacked
from xr_scores.noise.pooled.timing import Timing, timing_of

_FEWEST_CONTROL_STEPS = 5

_HARMONICS = 6  # of a control's seasonal cycle: enough to give each calendar month a mean of its own


class ControlRuns(NamedTuple):
    values: Array  # (runs * steps, *domain)
    n_runs: int
    basis: np.ndarray  # orthonormal rows for the mean and the seasonal cycle of a run
    timing: Timing


def _is_place(domain: Domain, dim: Hashable) -> bool:
    """Unlike members, scenarios or lags, which may share one control."""
    axis = domain.coords[dim] if dim in domain.coords else xr.DataArray([0], dims=[dim], name=dim)
    if dim == "lag":
        return False
    return role_of(axis) != "label" or str(dim).lower().endswith(("station", "site"))


def _check_has_all_places(noise: xr.DataArray, domain: Domain) -> None:
    absent = [dim for dim, size in domain.sizes.items() if dim not in noise.dims and size > 1]
    absent_places = [dim for dim in absent if _is_place(domain, dim)]
    if absent_places:
        raise ValueError(
            f"noise must be on the data's grid, but it lacks {listing(absent_places)}; it has {listing(noise.dims)}"
        )


def _rows_in_the_datas_months(control: Stamps, steps: Steps) -> np.ndarray:
    """If the data is of some months only, such as the summers, the control's other months are other noise."""
    theirs = None if control.time is None else control.time.months
    if steps.months is not None and theirs is not None and set(steps.months) < set(theirs):
        return np.flatnonzero(np.isin(theirs, steps.months))
    return np.arange(control.labels.size)


def _step_in_days(steps: Steps) -> float | None:
    if steps.time is None or not steps.time.has_unit or not steps.linked.any():
        return None
    return float(np.median(steps.distances_within_groups(steps.time.days)))


def _check_same_step(data_steps: Steps, control_steps: Steps) -> None:
    ours = _step_in_days(data_steps)
    theirs = _step_in_days(control_steps)
    if ours and theirs and steps_differ(ours, theirs):
        raise ValueError(
            f"noise has steps of {theirs:.4g} days and the data of {ours:.4g}; treat it as the data was: "
            "select the same month, or resample it to the same means"
        )


def _seasonal_basis(n: int, phase: np.ndarray | None) -> np.ndarray:
    """Orthonormal rows for a control's own mean and seasonal cycle, which are no noise."""
    if phase is None:
        return harmonic_basis(np.zeros(n), n_harmonics=0)
    return harmonic_basis(phase, _HARMONICS)


def read_control(noise: xr.DataArray, dim: Hashable, domain: Domain, steps: Steps) -> ControlRuns:
    """The argument ``noise`` on the data's grid and in time order. Its further dimensions hold separate runs."""
    noise = open_control(noise, dim)
    _check_has_all_places(noise, domain)
    stamps = Stamps.of(noise[dim])
    rows = _rows_in_the_datas_months(stamps, steps)
    n = len(rows)
    if n < _FEWEST_CONTROL_STEPS:
        raise ValueError(f"noise has {n} steps along {dim!r}; it takes at least {_FEWEST_CONTROL_STEPS}")

    own_steps = Steps.arrange(stamps, rows, groups=None, serial=True)
    _check_same_step(steps, own_steps)
    noise = noise.isel({dim: as_slice(own_steps.rows)})

    run_dims = [name for name in noise.dims if name not in (dim, *domain.dims)]
    aligned = domain.align(noise, "noise", extra=(*run_dims, dim))
    values = stacked(aligned.data, count=len(run_dims) + 1)
    return ControlRuns(
        values=values,
        n_runs=len(values) // n,
        basis=_seasonal_basis(n, own_steps.phase),
        timing=timing_of(own_steps),
    )
