"""Linear and logistic regression on resampled cases, 16 resamples at a time."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from xr_scores.compute.simd.jit import helper, kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, exp, maximum, minimum, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import backward, dot, factor, forward
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.kernels.tolerances import SMALLEST_PIVOT, TINY

# The outcomes of a fit.
GOOD = 0
SINGULAR = 1
SEPARATED = 2

# Tolerances of the refits. They are absolute.
_ITERATIONS = 40
_LAST_STEP = 1e-7
_SMALLEST_INFORMATION = 1e-14  # a pivot below which a short step does not count as convergence
_SMALLEST_VARIANCE = 1e-20  # of the residuals; with less, a linear fit is exact

# R's ``glm`` stops when the deviance changes by less than this tolerance times (deviance + offset).
_R_TOLERANCE = 1e-8
_R_OFFSET = 0.1
_WHOLE_SAMPLE_ITERATIONS = 100


class Refits(NamedTuple):
    outcome: np.ndarray  # GOOD, SINGULAR or SEPARATED
    coefficients: np.ndarray  # (p, resamples)
    maxima: np.ndarray  # of (target - centre) / se over the rows of the grid


class _Cases(NamedTuple):
    """The sample that is drawn from."""

    basis: np.ndarray  # (n, p)
    y: np.ndarray
    logistic: bool


class _Targets(NamedTuple):
    grid: np.ndarray  # (targets, p): weights on the coefficients
    centre: np.ndarray
    side: int  # +1 or -1 for departures from the centre in that direction, and 0 for both


class _NewtonSystem(NamedTuple):
    """Memory for the equations of one step."""

    information: Lanes  # (p, p), and then its factors
    step: Lanes  # (p,): the score, and then the step


@helper
def _newton(cases: _Cases, counts: Lanes, beta: Lanes, system: _NewtonSystem) -> tuple[Lanes, Lanes]:
    """Factor the information at ``beta`` and solve for the step; return the least pivot and squared residuals."""
    basis, y, logistic = cases
    information, step = system
    p = len(beta)
    for j in range(p):
        step[j] = 0.0
        for k in range(j + 1):
            information[j, k] = 0.0

    squares = spread(0.0)
    for t in range(len(y)):
        predictor = dot(basis[t], beta)
        weight = counts[t]
        residual = y[t] - predictor
        if logistic:
            odds_against = exp(-predictor)
            mean = 1.0 / (1.0 + odds_against)
            weight *= odds_against * mean * mean
            residual = odds_against * mean if y[t] else -mean  # 1 - mean would round to 0 under separation
        squares += counts[t] * residual * residual
        for j in range(p):
            step[j] += counts[t] * residual * basis[t, j]
            weighted = weight * basis[t, j]
            for k in range(j + 1):
                information[j, k] += weighted * basis[t, k]

    factor(information, p, TINY)
    smallest = spread(1.0)
    for j in range(p):
        smallest = minimum(information[j, j], smallest)
    forward(information, p, step)
    backward(information, p, step)
    return smallest, squares


@merged
def _converge(cases: _Cases, counts: Lanes, beta: Lanes, system: _NewtonSystem) -> tuple[Lanes, Lanes]:
    """Write the coefficients to ``beta``; return the outcome and the squared residuals.

    Under separation the steps never shrink, so a lane counts as separated until they do. A linear model is done after
    one step.
    """
    step = system.step
    for j in range(len(beta)):
        beta[j] = 0.0
    outcome = spread(SEPARATED)
    squares = spread(0.0)
    for iteration in range(_ITERATIONS):
        pivot, squares = _newton(cases, counts, beta, system)
        length = sqrt(dot(step, step))
        if iteration == 0:
            outcome = where(pivot > SMALLEST_PIVOT, outcome, SINGULAR)
        else:
            has_converged = (length < _LAST_STEP) & (pivot > _SMALLEST_INFORMATION)
            outcome = where((outcome == SEPARATED) & has_converged, GOOD, outcome)
        unfinished = outcome == SEPARATED
        if not some(unfinished):
            break
        for j in range(len(beta)):
            beta[j] = where(unfinished, beta[j] + step[j], beta[j])
    return outcome, squares


@merged
def _largest_t(targets: _Targets, beta: Lanes, dispersion: Lanes, system: _NewtonSystem) -> Lanes:
    """After ``_converge``: the most standard errors by which a target departs from its centre."""
    grid, centre, side = targets
    p = len(beta)
    row = system.step
    largest = spread(-np.inf)
    for target in range(len(grid)):
        for j in range(p):
            row[j] = grid[target, j]
        departure = dot(grid[target], beta) - centre[target]
        t = departure / sqrt(dispersion * forward(system.information, p, row))
        directed = abs(t) if side == 0 else t * side
        largest = maximum(directed, largest)
    return largest


def _operations(cases: _Cases, targets: _Targets, **_: object) -> float:
    n, p = cases.basis.shape
    usual_iterations = 8
    per_row = (p + 3) ** 2
    return (usual_iterations * n + len(targets.grid)) * per_row


@kernel(reads="counts", writes="out", memory="memory", operations=_operations)
def _refit(cases: _Cases, counts: np.ndarray, targets: _Targets, memory: _NewtonSystem, out: Refits) -> None:
    n, p = cases.basis.shape
    system = _NewtonSystem(view(memory.information), view(memory.step))
    for i in range(len(counts)):
        beta = view(out.coefficients)[i]
        outcome, squares = _converge(cases, view(counts)[i], beta, system)
        dispersion = spread(1.0) if cases.logistic else squares / (n - p)
        view(out.maxima)[i] = _largest_t(targets, beta, dispersion, system)
        view(out.outcome)[i] = where(dispersion > _SMALLEST_VARIANCE, outcome, SINGULAR)


def _for_kernel(array: np.ndarray) -> np.ndarray:
    """In the one type and layout that is compiled."""
    return np.require(array, np.float64, ["C", "W"])


def refit(
    basis: np.ndarray,
    y: np.ndarray,
    counts: np.ndarray,
    logistic: bool,
    grid: np.ndarray,
    centre: np.ndarray,
    side: int,
) -> Refits:
    """Fit each column of ``counts``, which says how often each case is drawn.

    ``basis`` must be orthonormal, and a linear ``y`` of order 1, since the tolerances are absolute.
    """
    tiles = to_tiles(counts)
    n_tiles = len(tiles)
    p = basis.shape[1]
    out = Refits(outcome=allocate(n_tiles), coefficients=allocate(n_tiles, p), maxima=allocate(n_tiles))
    _refit(
        cases=_Cases(_for_kernel(basis), _for_kernel(y), logistic),
        counts=tiles,
        targets=_Targets(_for_kernel(grid), _for_kernel(centre), side),
        memory=_NewtonSystem(information=allocate(p, p), step=allocate(p)),
        out=out,
    )
    n_resamples = counts.shape[1]
    return Refits(*(from_tiles(part, n_resamples) for part in out))


def logistic_fit(basis: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of data that is not separated, and a root of their covariance.

    The start, the stopping rule and the use of the last iteration's weights are those of R's ``glm``, so that
    standard errors equal R's. They differ from the fully converged ones in about the fourth digit.
    """
    log_odds = logit((y + 0.5) / 2)
    previous_deviance = np.inf
    for _ in range(_WHOLE_SAMPLE_ITERATIONS):
        mean = expit(log_odds)
        weight = np.sqrt(np.maximum(mean * expit(-log_odds), TINY))
        weighted_response = weight * log_odds + (y - mean) / weight
        q, r = np.linalg.qr(basis * weight[:, None])
        beta = np.linalg.solve(r, q.T @ weighted_response)
        log_odds = basis @ beta
        deviance = 2 * np.logaddexp(0, np.where(y, -log_odds, log_odds)).sum()
        if abs(deviance - previous_deviance) < _R_TOLERANCE * (deviance + _R_OFFSET):
            break
        previous_deviance = deviance
    return beta, np.linalg.inv(r)
