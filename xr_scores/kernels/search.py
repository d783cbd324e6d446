"""Minimising the restricted deviance in every lane by Newton's method on finite differences."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, log, maximum, minimum, some, spread, view, where
from xr_scores.compute.simd.linalg import backward, factor, forward
from xr_scores.kernels.likelihood import deviance
from xr_scores.kernels.whitening import state_size
from xr_scores.kernels.workspace import Model, Work

_DIFFERENCE = 1e-3
# Newton's method converges quadratically: after a step this small the error is near its square.
_LAST_STEP = 5e-4
_ITERATIONS = 100


class Search(NamedTuple):
    """Where to look. A parameter whose bounds are equal is fixed."""

    lower: np.ndarray
    upper: np.ndarray
    starts: np.ndarray  # (runs, candidates, parameters): each run descends from its best candidate
    from_lag_one: bool  # whether the first parameter's start is added to atanh of the lag-1 correlation


def fixed_at(theta: np.ndarray) -> Search:
    theta = np.array(theta, np.float64)
    return Search(theta, theta, theta.reshape(1, 1, -1), False)


class Newton(NamedTuple):
    """The memory of a search, with an entry for each parameter."""

    hessian: Lanes
    theta: Lanes  # where the search stands
    trial: Lanes  # a point nearby
    step: Lanes
    ahead: Lanes  # the deviance a little further along each parameter
    free: Lanes  # 0 where a parameter is held at a bound, and otherwise 1


def make_newton(search: Search) -> Newton:
    size = len(search.lower)
    return Newton(allocate(size, size), *(allocate(size) for _ in Newton._fields[1:]))


@helper
def view_newton(n: Newton) -> Newton:
    return Newton(view(n.hessian), view(n.theta), view(n.trial), view(n.step), view(n.ahead), view(n.free))


@merged
def _lag_one(model: Model, count: Lanes, work: Work) -> Lanes:
    series = work.columns[len(model.basis)]
    cross, square, pairs = spread(0.0), series[0] * series[0], spread(1e-9)
    for t in range(1, len(series)):
        cross += series[t] * series[t - 1] * model.structure.linked[t]
        pairs += work.seen[t] * work.seen[t - 1] * model.structure.linked[t]
        square += series[t] * series[t]
    rho = cross * count / (square * pairs)
    rho += model.unpenalised * (1.0 + rho) / count  # the bias that removing a smooth fit leaves
    rho = maximum(minimum(rho, 0.95), -0.95)
    return 0.5 * log((1.0 + rho) / (1.0 - rho))


@helper
def newton_step(
    model: Model, search: Search, value: Lanes, count: Lanes, restarts: int, work: Work, newton: Newton
) -> Lanes:
    """Write Newton's step within the bounds to ``newton.step``; return twice the decrease that it predicts."""
    d, h = len(search.lower), _DIFFERENCE
    hessian, theta, trial, step, ahead, free = newton
    for i in range(d):
        trial[i] = theta[i]
    for i in range(d):
        for j in range(i + 1):
            hessian[i, j] = 1.0 if i == j else 0.0
        step[i] = 0.0
        if search.lower[i] == search.upper[i]:
            continue
        trial[i] = theta[i] - h
        behind = deviance(model, trial, count, restarts, work)
        trial[i] = theta[i] + h
        ahead[i] = deviance(model, trial, count, restarts, work)
        slope = (ahead[i] - behind) * (0.5 / h)
        held = ((theta[i] >= search.upper[i]) & (slope < 0.0)) | ((theta[i] <= search.lower[i]) & (slope > 0.0))
        free[i] = where(held, 0.0, 1.0)
        step[i] = -slope * free[i]
        hessian[i, i] = where(held, 1.0, (ahead[i] + behind - 2.0 * value) * (1.0 / (h * h)))
        for j in range(i):
            if search.lower[j] < search.upper[j]:
                trial[j] = theta[j] + h
                mixed = deviance(model, trial, count, restarts, work) - ahead[i] - ahead[j] + value
                hessian[i, j] = mixed * free[i] * free[j] * (1.0 / (h * h))
                trial[j] = theta[j]
        trial[i] = theta[i]
    factor(hessian, d, 1e-6)
    decrease = forward(hessian, d, step)
    backward(hessian, d, step)
    return decrease


@merged
def _descend(
    model: Model, search: Search, value: Lanes, active: Lanes, count: Lanes, restarts: int, work: Work,
    newton: Newton,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """Move ``newton.theta`` to a minimum; return the deviance and the lanes that did not get there."""
    d = len(search.lower)
    theta, trial, step = newton.theta, newton.trial, newton.step
    for _ in range(_ITERATIONS):
        decrease = newton_step(model, search, value, count, restarts, work, newton)
        length = spread(0.0)
        for i in range(d):
            length = maximum(abs(step[i]), length)
        last = active & ((length < _LAST_STEP) | ((length < 0.02) & (decrease < 1e-4)))
        for i in range(d):
            moved = maximum(minimum(theta[i] + step[i], search.upper[i]), search.lower[i])
            theta[i] = where(last, moved, theta[i])
        active = active & ~last & (decrease > 1e-5)
        waiting, scale = active, minimum(0.75 / length, 1.0)
        for _ in range(10):
            if not some(waiting):
                break
            for i in range(d):
                trial[i] = maximum(minimum(theta[i] + scale * step[i], search.upper[i]), search.lower[i])
            at_trial = deviance(model, trial, count, restarts, work)
            better = waiting & (at_trial < value)
            for i in range(d):
                theta[i] = where(better, trial[i], theta[i])
            value = where(better, at_trial, value)
            waiting = waiting & ~better
            scale *= 0.3
        active = active & ~waiting  # no descent is left above rounding
        if not some(active):
            break
    return value, active


@helper
def minimise(
    model: Model, search: Search, usable: Lanes, count: Lanes, restarts: int, work: Work, newton: Newton,
    best: Lanes,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """Write the best parameters to ``best``, and leave ``work`` as ``deviance`` does there.

    If all parameters are fixed, ``best`` must hold them already. Returns the deviance and the lanes that converged.
    """
    d = len(search.lower)
    theta, trial = newton.theta, newton.trial
    searching = False
    for i in range(d):
        searching |= search.lower[i] < search.upper[i]
    for i in range(d if searching else 0):
        best[i] = search.starts[0, 0, i]
    lowest, converged = spread(np.inf), usable
    for run in range(len(search.starts) if searching else 0):
        offset = _lag_one(model, count, work) if search.from_lag_one else spread(0.0)
        value = spread(np.inf)
        for candidate in range(search.starts.shape[1]):
            for i in range(d):
                trial[i] = search.starts[run, candidate, i]
            trial[0] += offset
            at_trial = deviance(model, trial, count, restarts, work)
            keep = at_trial >= value
            for i in range(d):
                theta[i] = where(keep, theta[i], trial[i])
            value = where(keep, value, at_trial)
        value, unfinished = _descend(model, search, value, usable, count, restarts, work, newton)
        better = value < lowest - 1e-6
        for i in range(d):
            best[i] = where(better, theta[i], best[i])
        lowest = where(better, value, lowest)
        converged = (better & ~unfinished) | (~better & converged)
    value = deviance(model, best, count, restarts, work)
    return value, converged & (abs(value) < np.inf)


def operations(model: Model, search: Search) -> float:
    """Roughly, of a search in one tile."""
    (p, n), free = model.basis.shape, int(np.sum(search.lower < search.upper))
    by_filter = n * (p + 1) * (p + 8) * state_size(model.structure)
    # Several runs of a filter mean a ridge in the likelihood, along which a search is slow.
    runs = len(search.starts) ** (1 if model.tridiagonal else 3)
    per_run = search.starts.shape[1] + 5 * free * (1 + free) ** 2 if free else 0
    return by_filter + (1 + runs * per_run) * ((p + 3) ** 3 / 2 + (0 if model.tridiagonal else by_filter))
