"""The arguments ``noise``, ``members`` and ``variance``, checked against the data."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, suggestion
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.roles import role_of
from xr_scores.inputs.samples import Steps
from xr_scores.inputs.time import TimeAxis, find_dim, season_of
from xr_scores.inputs.timing import Timing, timing_of, warn_if_irregular
from xr_scores.inputs.values import numeric

_FEWEST_STEPS = 5  # of a label that gets a variance unasked
_FEWEST_LABEL_DOF = 1.5  # of one that the user names
_MOST_LABELS = 64
_FEWEST_CONTROL_STEPS = 5


def months_of(time: xr.DataArray | None) -> np.ndarray | None:
    """Calendar months from 0 to 11, if the steps fall in several."""
    phase = season_of(time)
    if phase is None or time is None:
        return None
    month = TimeAxis(time).month
    return np.floor(12 * phase + 1e-6).astype(int) % 12 if month is None else month


def natural_groupings(steps: Steps) -> dict[str, np.ndarray]:
    """Codes of the groups and of the calendar months, where each has enough steps for a variance of its own."""
    candidates = {"groups": np.cumsum(steps.linked == 0), "months": months_of(steps.coordinate)}
    groupings = {}
    for name, labels in candidates.items():
        if labels is not None:
            _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
            if 1 < len(counts) <= _MOST_LABELS and np.median(counts) >= _FEWEST_STEPS:
                groupings[name] = codes
    return groupings


def variance_codes(labels: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The labels of ``variance`` as codes, if each leaves residuals to estimate a variance from."""
    codes, names = pd.factorize(labels)
    if len(names) > _MOST_LABELS:
        raise ValueError(
            f"variance has {len(names)} different labels, and at most {_MOST_LABELS} can have a variance each"
        )
    leverage = np.sum(basis**2, axis=0)
    if len(short := names[np.bincount(codes, 1 - leverage) < _FEWEST_LABEL_DOF]):
        raise ValueError(
            f"variance has too few steps with the label {listing(short)} to estimate a variance; merge labels"
        )
    return codes


def check_members(data: xr.DataArray, dim: Hashable, members: Hashable) -> None:
    if not isinstance(members, Hashable) or members not in data.dims or members == dim:
        others = [name for name in data.dims if name != dim]
        raise ValueError(
            f"members must name a dimension beside {dim!r}, not {members!r}{suggestion(members, others)}; "
            f"the data has {listing(others)}"
        )
    if data.sizes[members] < 2:
        raise ValueError(f"members={members!r} has {data.sizes[members]} run; it takes at least 2")


def stacked(array: Any, count: int) -> Any:
    """The first ``count`` axes as one. For dask that keeps the chunks, which a reshape would merge."""
    for _ in range(count - 1):
        array = np.concatenate(list(array)) if hasattr(array, "chunks") else array.reshape(-1, *array.shape[2:])
    return array


class ControlRuns(NamedTuple):
    values: Any  # (runs * steps, *domain)
    n_runs: int
    basis: np.ndarray  # orthonormal rows for the mean and the seasonal cycle of a run
    timing: Timing
    months: np.ndarray | None


def _step_in_days(steps: Steps) -> float | None:
    if steps.coordinate is None or not steps.linked.any() or not (axis := TimeAxis(steps.coordinate)).has_unit:
        return None
    return float(np.median(np.diff(axis.days)[steps.linked[1:] > 0]))


def _seasonal_basis(n: int, phase: np.ndarray | None) -> np.ndarray:
    """Orthonormal rows for a control's own mean and seasonal cycle, which are no noise."""
    angles = np.empty((0, n)) if phase is None else 2 * np.pi * np.arange(1, 7)[:, None] * phase
    _, size, basis = np.linalg.svd(np.vstack([np.ones(n), np.sin(angles), np.cos(angles)]), full_matrices=False)
    return basis[size > 0.1 * size[0]]


def _in_the_datas_months(noise: xr.DataArray, dim: Hashable, steps: Steps) -> xr.DataArray:
    """If the data is of some months only, such as the summers, the control's other months are other noise."""
    ours = months_of(steps.coordinate)
    theirs = months_of(noise[dim] if dim in noise.coords else None)
    if ours is None or theirs is None or not set(ours) < set(theirs):
        return noise
    return noise.isel({dim: np.isin(theirs, ours)})


def read_control(noise: Any, dim: Hashable, domain: Domain, steps: Steps) -> ControlRuns:
    def is_place(name: Hashable) -> bool:
        """Unlike members or scenarios, which may share one control."""
        axis = domain.coords[name] if name in domain.coords else xr.DataArray([0], dims=[name], name=name)
        return role_of(axis) != "label" or str(name).lower().endswith(("station", "site"))

    noise = numeric(noise, "noise")
    try:
        own_dim = dim if dim in noise.dims else find_dim(noise, "time")
    except ValueError:
        raise ValueError(
            f"noise needs the dimension {dim!r} or a single time axis, but it has {listing(noise.dims)}"
        ) from None
    if lacking := [
        name for name, size in domain.sizes.items() if name not in noise.dims and size > 1 and is_place(name)
    ]:
        raise ValueError(
            f"noise must be on the data's grid, but it lacks {listing(lacking)}; it has {listing(noise.dims)}"
        )
    noise = _in_the_datas_months(noise, own_dim, steps)
    if (n := noise.sizes[own_dim]) < _FEWEST_CONTROL_STEPS:
        raise ValueError(f"noise has {n} steps along {own_dim!r}; it takes at least {_FEWEST_CONTROL_STEPS}")
    own = Steps.arrange(noise, own_dim, np.arange(n), None, serial=True)
    warn_if_irregular(own)
    ours, theirs = _step_in_days(steps), _step_in_days(own)
    if ours and theirs and abs(np.log(ours / theirs)) > 0.15:
        raise ValueError(f"noise has steps of {theirs:.4g} days and the data of {ours:.4g}; resample them alike")
    if not np.array_equal(own.rows, np.arange(n)):
        noise = noise.isel({own_dim: own.rows})
    runs = [name for name in noise.dims if name not in (own_dim, *domain.dims)]
    values = stacked(domain.align(noise, "noise", extra=(*runs, own_dim)).data, len(runs) + 1)
    return ControlRuns(
        values=values,
        n_runs=len(values) // n,
        basis=_seasonal_basis(n, season_of(own.coordinate)),
        timing=timing_of(own),
        months=months_of(own.coordinate),
    )
