"""The arguments ``noise``, ``members`` and ``variance``, checked against the data."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, suggestion
from xr_scores.compute import Array
from xr_scores.inputs.design.cycle import harmonic_basis
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.problem.samples import Steps, stamps_of
from xr_scores.inputs.problem.timing import Timing, timing_of
from xr_scores.inputs.time.finding import find_dim, with_dates
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.means import as_slice
from xr_scores.inputs.time.units import steps_differ
from xr_scores.inputs.values.numbers import measurements

_FEWEST_STEPS = 5  # of a label that gets a variance unasked
_FEWEST_IN_A_MONTH = 3  # fewer will do, since the seasons are almost sure to differ
_FEWEST_LABEL_DOF = 1.5  # of one that the user names
_MOST_LABELS = 64
_FEWEST_CONTROL_STEPS = 5

_HARMONICS = 6  # of a control's seasonal cycle: enough to give each calendar month a mean of its own


def natural_groupings(steps: Steps) -> dict[str, np.ndarray]:
    """Codes of the groups and of the calendar months, where each has enough steps for a variance of its own."""
    candidates = [("groups", steps.group_numbers, _FEWEST_STEPS)]
    months = steps.months
    if months is not None:  # in a record of two years, neighbouring months share a variance
        candidates += [("months", months // width, _FEWEST_IN_A_MONTH) for width in (1, 2)]
    groupings: dict[str, np.ndarray] = {}
    for name, labels, fewest in candidates:
        _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        if 1 < len(counts) <= _MOST_LABELS and np.median(counts) >= fewest:
            groupings.setdefault(name, codes)
    return groupings


def adds_to(own: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a grouping tells apart steps that the user's own codes do not."""
    n_own = own.max() + 1
    return len(np.unique(codes * n_own + own)) > n_own


def variance_codes(labels: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The labels of ``variance`` as codes, if each leaves residuals to estimate a variance from."""
    codes, names = pd.factorize(labels)
    if len(names) > _MOST_LABELS:
        raise ValueError(
            f"variance has {len(names)} different labels, and at most {_MOST_LABELS} can have a variance each"
        )
    leverage = np.sum(basis**2, axis=0)
    residual_dof = np.bincount(codes, weights=1 - leverage)
    too_short = names[residual_dof < _FEWEST_LABEL_DOF]
    if len(too_short):
        raise ValueError(
            f"variance has too few steps with the label {listing(too_short)} to estimate a variance; merge labels"
        )
    return codes


def check_members(data: xr.DataArray, dim: Hashable, members: Hashable) -> None:
    others = [name for name in data.dims if name != dim]
    if not isinstance(members, Hashable) or members not in others:
        raise ValueError(
            f"members must name a dimension beside {dim!r}, not {members!r}{suggestion(members, others)}; "
            f"the data has {listing(others)}"
        )
    if data.sizes[members] < 2:
        raise ValueError(f"members={members!r} has {data.sizes[members]} run; it takes at least 2")


def stacked(array: Array, count: int) -> Array:
    """The first ``count`` axes of a NumPy or dask array as one. That keeps the chunks, which a reshape would merge."""
    is_lazy = hasattr(array, "chunks")
    for _ in range(count - 1):
        array = np.concatenate(list(array)) if is_lazy else array.reshape(-1, *array.shape[2:])
    return array


class ControlRuns(NamedTuple):
    values: Array  # (runs * steps, *domain)
    n_runs: int
    basis: np.ndarray  # orthonormal rows for the mean and the seasonal cycle of a run
    timing: Timing


def _time_dim_of(noise: xr.DataArray, dim: Hashable) -> Hashable:
    if dim in noise.dims:
        return dim
    try:
        return find_dim(noise, "time")
    except ValueError:
        raise ValueError(
            f"noise needs the dimension {dim!r} or a single time axis, but it has {listing(noise.dims)}"
        ) from None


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
    noise = measurements(noise, "noise")
    own_dim = _time_dim_of(noise, dim)
    _check_has_all_places(noise, domain)
    noise = with_dates(noise, own_dim)
    stamps = stamps_of(noise, own_dim)
    rows = _rows_in_the_datas_months(stamps, steps)
    n = len(rows)
    if n < _FEWEST_CONTROL_STEPS:
        raise ValueError(f"noise has {n} steps along {own_dim!r}; it takes at least {_FEWEST_CONTROL_STEPS}")

    own_steps = Steps.arrange(stamps, rows, groups=None, serial=True)
    _check_same_step(steps, own_steps)
    noise = noise.isel({own_dim: as_slice(own_steps.rows)})

    run_dims = [name for name in noise.dims if name not in (own_dim, *domain.dims)]
    aligned = domain.align(noise, "noise", extra=(*run_dims, own_dim))
    values = stacked(aligned.data, count=len(run_dims) + 1)
    return ControlRuns(
        values=values,
        n_runs=len(values) // n,
        basis=_seasonal_basis(n, own_steps.phase),
        timing=timing_of(own_steps),
    )
