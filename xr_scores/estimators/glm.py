"""Linear and logistic regression on resampled cases, 16 resamples at a time."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from xr_scores.compute.simd.jit import helper, kernel
from xr_scores.compute.simd.lanes import Lanes, allocate, exp, maximum, minimum, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import backward, dot, factor, forward
from xr_scores.compute.simd.tiles import from_tiles, to_tiles

GOOD, SINGULAR, SEPARATED = 0, 1, 2


class Refits(NamedTuple):
    outcome: np.ndarray  # GOOD, SINGULAR or SEPARATED
    coefficients: np.ndarray  # (p, resamples)
    maxima: np.ndarray  # of (target - centre) / se over the rows of the grid


@helper
def _newton(
    basis: np.ndarray, y: np.ndarray, counts: Lanes, logistic: bool, beta: Lanes, gram: Lanes, step: Lanes
) -> tuple[Lanes, Lanes]:
    """Factor the information at ``beta`` and solve for the step; return the least pivot and squared residuals."""
    p, squares = len(beta), spread(0.0)
    for j in range(p):
        step[j] = 0.0
        for k in range(j + 1):
            gram[j, k] = 0.0
    for t in range(len(y)):
        mean, weight = dot(basis[t], beta), counts[t]
        residual = y[t] - mean
        if logistic:
            odds = exp(-mean)
            mean = 1.0 / (1.0 + odds)
            weight *= odds * mean * mean
            residual = odds * mean if y[t] else -mean  # 1 - mean would round to 0 under separation
        squares += counts[t] * residual * residual
        for j in range(p):
            step[j] += counts[t] * residual * basis[t, j]
            weighted = weight * basis[t, j]
            for k in range(j + 1):
                gram[j, k] += weighted * basis[t, k]
    factor(gram, p, 1e-300)
    smallest = spread(1.0)
    for j in range(p):
        smallest = minimum(gram[j, j], smallest)
    forward(gram, p, step)
    backward(gram, p, step)
    return smallest, squares


@kernel(
    "counts",
    "out",
    "gram_memory step_memory",
    lambda basis, grid, **_: (8 * len(basis) + len(grid)) * (basis.shape[1] + 3) ** 2,
)
def _refit(
    basis: np.ndarray, y: np.ndarray, counts: np.ndarray, logistic: bool, grid: np.ndarray, centre: np.ndarray,
    side: int, gram_memory: np.ndarray, step_memory: np.ndarray, out: Refits,
) -> None:  # fmt: skip
    n, p = basis.shape
    gram, step = view(gram_memory), view(step_memory)
    for i in range(len(counts)):
        beta, outcome = view(out.coefficients)[i], spread(SEPARATED)
        for j in range(p):
            beta[j] = 0.0
        squares = spread(0.0)
        # Under separation the steps never shrink. A linear model is done after one.
        for iteration in range(40):
            pivot, squares = _newton(basis, y, view(counts)[i], logistic, beta, gram, step)
            size = sqrt(dot(step, step))
            if iteration == 0:
                outcome = where(pivot > 1e-10, outcome, SINGULAR)
            else:
                outcome = where((outcome == SEPARATED) & (size < 1e-7) & (pivot > 1e-14), GOOD, outcome)
            if not some(outcome == SEPARATED):
                break
            for j in range(p):
                beta[j] = where(outcome == SEPARATED, beta[j] + step[j], beta[j])
        scale = spread(1.0) if logistic else squares / (n - p)
        largest = spread(-np.inf)
        for r in range(len(grid)):
            for j in range(p):
                step[j] = grid[r, j]
            t = (dot(grid[r], beta) - centre[r]) / sqrt(scale * forward(gram, p, step))
            largest = maximum(abs(t) if side == 0 else t * side, largest)
        view(out.outcome)[i] = where(scale > 1e-20, outcome, SINGULAR)
        view(out.maxima)[i] = largest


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
    tiles, p = to_tiles(counts), basis.shape[1]
    out = Refits(allocate(len(tiles)), allocate(len(tiles), p), allocate(len(tiles)))
    basis, y, grid, centre = (np.require(x, np.float64, ["C", "W"]) for x in (basis, y, grid, centre))
    _refit(basis, y, tiles, logistic, grid, centre, side, allocate(p, p), allocate(p), out)
    return Refits(*(from_tiles(part, counts.shape[1]) for part in out))


def logistic_fit(basis: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of data that is not separated, and a root of their covariance.

    The start, the stopping rule and the use of the last iteration's weights are those of R's ``glm``, so that
    standard errors equal R's. They differ from the fully converged ones in about the fourth digit.
    """
    eta, previous = logit((y + 0.5) / 2), np.inf
    for _ in range(100):
        weight = np.sqrt(np.maximum(expit(eta) * expit(-eta), 1e-300))
        q, r = np.linalg.qr(basis * weight[:, None])
        beta = np.linalg.solve(r, q.T @ (weight * eta + (y - expit(eta)) / weight))
        eta = basis @ beta
        deviance = 2 * np.logaddexp(0, np.where(y, -eta, eta)).sum()
        if abs(deviance - previous) < 1e-8 * (deviance + 0.1):
            break
        previous = deviance
    return beta, np.linalg.inv(r)
