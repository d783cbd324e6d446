"""Minimising the restricted deviance in every lane by Newton's method on finite differences."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, log, maximum, minimum, some, spread, view, where
from xr_scores.compute.simd.linalg import backward, factor, forward
from xr_scores.kernels import status
from xr_scores.kernels.error_structures import state_size
from xr_scores.kernels.likelihood import PreparedTile, deviance
from xr_scores.kernels.workspace import Model, Work

# These are tolerances and rules of thumb. Steps are in units of theta, and decreases in those of the deviance.
_TOKEN_PAIRS = 1e-9  # keeps the lag-1 correlation finite where no two neighbours are seen
_LARGEST_START = 0.95  # the size of the lag-1 correlation from which a search may start

_DIFFERENCE = 1e-3  # the step of the finite differences
_SMALLEST_CURVATURE = 1e-6  # a floor on the pivots of the Hessian

_ITERATIONS = 100
# Newton's method converges quadratically: after a step this small the error is near its square.
_LAST_STEP = 5e-4
# Where the deviance is flat, a longer step is the last too.
_LAST_FLAT_STEP = 0.02
_FLAT_DECREASE = 1e-4
_NEGLIGIBLE_DECREASE = 1e-5  # for which no step is tried, however long

_LONGEST_STEP = 0.75
_STEP_TRIALS = 10
_SHORTENING = 0.3  # of a step that did not lower the deviance

_BETTER_RUN = 1e-6  # the decrease by which a run must beat those before it


class Search(NamedTuple):
    """Where to look. A parameter whose bounds are equal is fixed."""

    lower: np.ndarray
    upper: np.ndarray
    starts: np.ndarray  # (runs, candidates, parameters): each run descends from its best candidate
    from_lag_one: bool  # whether the first parameter's start is added to atanh of the lag-1 correlation


def fixed_at(theta: np.ndarray) -> Search:
    theta = np.array(theta, np.float64)
    return Search(lower=theta, upper=theta, starts=theta.reshape(1, 1, -1), from_lag_one=False)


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
    return Newton(
        hessian=allocate(size, size),
        theta=allocate(size),
        trial=allocate(size),
        step=allocate(size),
        ahead=allocate(size),
        free=allocate(size),
    )


@helper
def view_newton(memory: Newton) -> Newton:
    """The same memory as arrays of lanes."""
    return Newton(
        hessian=view(memory.hessian),
        theta=view(memory.theta),
        trial=view(memory.trial),
        step=view(memory.step),
        ahead=view(memory.ahead),
        free=view(memory.free),
    )


@merged
def _lag_one(model: Model, n_obs: Lanes, work: Work) -> Lanes:
    """atanh of the lag-1 correlation of the residuals of least squares."""
    series = work.columns[len(model.basis)]
    products = spread(0.0)
    squares = series[0] * series[0]
    n_pairs = spread(_TOKEN_PAIRS)
    for t in range(1, len(series)):
        products += series[t] * series[t - 1] * model.structure.linked[t]
        n_pairs += work.seen[t] * work.seen[t - 1] * model.structure.linked[t]
        squares += series[t] * series[t]
    rho = products * n_obs / (squares * n_pairs)
    rho += model.unpenalised * (1.0 + rho) / n_obs  # the bias that removing a smooth fit leaves
    rho = maximum(minimum(rho, _LARGEST_START), -_LARGEST_START)
    return 0.5 * log((1.0 + rho) / (1.0 - rho))


@helper
def newton_step(model: Model, search: Search, value: Lanes, tile: PreparedTile, work: Work, newton: Newton) -> Lanes:
    """Write Newton's step within the bounds to ``newton.step``; return twice the decrease that it predicts.

    ``value`` is the deviance at ``newton.theta``. Leaves the factors of the Hessian in ``newton.hessian``.
    """
    size = len(search.lower)
    h = _DIFFERENCE
    hessian, theta, trial, step, ahead, free = newton
    for i in range(size):
        trial[i] = theta[i]
    for i in range(size):
        # A parameter that is fixed, or held at a bound, has a row of the identity and no slope, and so does not move.
        for j in range(i + 1):
            hessian[i, j] = 1.0 if i == j else 0.0
        step[i] = 0.0
        if search.lower[i] == search.upper[i]:
            continue

        trial[i] = theta[i] - h
        behind = deviance(model, trial, tile, work)
        trial[i] = theta[i] + h
        ahead[i] = deviance(model, trial, tile, work)
        slope = (ahead[i] - behind) * (0.5 / h)
        held_above = (theta[i] >= search.upper[i]) & (slope < 0.0)
        held_below = (theta[i] <= search.lower[i]) & (slope > 0.0)
        is_held = held_above | held_below
        free[i] = where(is_held, 0.0, 1.0)
        step[i] = -slope * free[i]
        hessian[i, i] = where(is_held, 1.0, (ahead[i] + behind - 2.0 * value) * (1.0 / (h * h)))

        for j in range(i):
            if search.lower[j] < search.upper[j]:
                trial[j] = theta[j] + h
                mixed = deviance(model, trial, tile, work) - ahead[i] - ahead[j] + value
                hessian[i, j] = mixed * free[i] * free[j] * (1.0 / (h * h))
                trial[j] = theta[j]
        trial[i] = theta[i]

    factor(hessian, size, _SMALLEST_CURVATURE)
    decrease = forward(hessian, size, step)
    backward(hessian, size, step)
    return decrease


@merged
def _line_search(
    model: Model,
    search: Search,
    value: Lanes,
    scale: Lanes,
    waiting: Lanes,
    tile: PreparedTile,
    work: Work,
    newton: Newton,
) -> tuple[Lanes, Lanes]:
    """In the lanes ``waiting``, move by ``scale`` times the step, or by less if only that lowers the deviance.

    Returns the deviance, and the lanes in which nothing lowered it.
    """
    theta = newton.theta
    trial = newton.trial
    for _ in range(_STEP_TRIALS):
        if not some(waiting):
            break
        for i in range(len(theta)):
            trial[i] = maximum(minimum(theta[i] + scale * newton.step[i], search.upper[i]), search.lower[i])
        at_trial = deviance(model, trial, tile, work)
        is_better = waiting & (at_trial < value)
        for i in range(len(theta)):
            theta[i] = where(is_better, trial[i], theta[i])
        value = where(is_better, at_trial, value)
        waiting = waiting & ~is_better
        scale *= _SHORTENING
    return value, waiting


@merged
def _descend(
    model: Model, search: Search, value: Lanes, tile: PreparedTile, work: Work, newton: Newton
) -> tuple[Lanes, Lanes]:
    """Move ``newton.theta`` to a minimum; return the deviance and the lanes that did not get there."""
    theta = newton.theta
    step = newton.step
    active = tile.status == status.OK
    for _ in range(_ITERATIONS):
        decrease = newton_step(model, search, value, tile=tile, work=work, newton=newton)
        length = spread(0.0)
        for i in range(len(step)):
            length = maximum(abs(step[i]), length)

        # The last step is taken without a look at the deviance.
        is_flat = (length < _LAST_FLAT_STEP) & (decrease < _FLAT_DECREASE)
        is_last = active & ((length < _LAST_STEP) | is_flat)
        for i in range(len(step)):
            moved = maximum(minimum(theta[i] + step[i], search.upper[i]), search.lower[i])
            theta[i] = where(is_last, moved, theta[i])
        active = active & ~is_last & (decrease > _NEGLIGIBLE_DECREASE)

        scale = minimum(_LONGEST_STEP / length, 1.0)
        value, stuck = _line_search(model, search, value, scale, waiting=active, tile=tile, work=work, newton=newton)
        active = active & ~stuck  # no descent is left above rounding
        if not some(active):
            break
    return value, active


@merged
def _start_run(model: Model, search: Search, run: int, tile: PreparedTile, work: Work, newton: Newton) -> Lanes:
    """Move ``newton.theta`` to the run's best candidate; return the deviance there."""
    theta = newton.theta
    trial = newton.trial
    offset = spread(0.0)
    if search.from_lag_one:
        offset = _lag_one(model, tile.n_obs, work)
    value = spread(np.inf)
    for candidate in range(search.starts.shape[1]):
        for i in range(len(trial)):
            trial[i] = search.starts[run, candidate, i]
        trial[0] += offset
        at_trial = deviance(model, trial, tile, work)
        is_no_better = at_trial >= value
        for i in range(len(trial)):
            theta[i] = where(is_no_better, theta[i], trial[i])
        value = where(is_no_better, value, at_trial)
    return value


@helper
def minimise(
    model: Model, search: Search, tile: PreparedTile, work: Work, newton: Newton, best: Lanes
) -> tuple[Lanes, Lanes]:
    """Write the best parameters to ``best``, and leave ``work`` as ``deviance`` does there.

    If all parameters are fixed, ``best`` must hold them already. Returns the deviance and the lanes that converged.
    """
    size = len(search.lower)
    is_any_free = False
    for i in range(size):
        if search.lower[i] < search.upper[i]:
            is_any_free = True

    converged = tile.status == status.OK
    if is_any_free:
        for i in range(size):
            best[i] = search.starts[0, 0, i]
        lowest = spread(np.inf)
        for run in range(len(search.starts)):
            at_start = _start_run(model, search, run, tile=tile, work=work, newton=newton)
            at_end, unfinished = _descend(model, search, at_start, tile=tile, work=work, newton=newton)
            is_better = at_end < lowest - _BETTER_RUN
            for i in range(size):
                best[i] = where(is_better, newton.theta[i], best[i])
            lowest = where(is_better, at_end, lowest)
            converged = (is_better & ~unfinished) | (~is_better & converged)

    value = deviance(model, best, tile, work)
    return value, converged & (abs(value) < np.inf)


def operations(model: Model, search: Search) -> float:
    """Roughly how many a search takes in one tile, by rules of thumb. It decides whether compiling pays."""
    p, n = model.basis.shape
    per_filter = n * (p + 1) * (p + 8) * state_size(model.structure)
    per_deviance = (p + 3) ** 3 / 2
    n_runs = len(search.starts)
    if not model.tridiagonal:
        per_deviance += per_filter
        # Several runs of a filter mean a ridge in the likelihood, along which a search is slow.
        n_runs = n_runs**3

    n_deviances = 1
    n_free = int(np.sum(search.lower < search.upper))
    if n_free:
        n_candidates = search.starts.shape[1]
        per_descent = 5 * n_free * (1 + n_free) ** 2
        n_deviances += n_runs * (n_candidates + per_descent)
    return per_filter + n_deviances * per_deviance
