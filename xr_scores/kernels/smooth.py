"""A penalised spline at every location, with draws from its posterior reduced to maxima."""

from typing import NamedTuple

import numpy as np

from . import status
from .bootstrap import products
from .jit import helper, kernel
from .lanes import Lanes, allocate, double, exp, maximum, minimum, single, some, spread, sqrt, view, where
from .likelihood import Model, Work, deviance, make_work, prepare, solve, unit_residuals, view_work
from .linalg import backward, dot, forward
from .multipliers import BATCH, Multipliers
from .search import Search, make_scratch, minimise, newton_step

_SKETCH = 256


class Smooth(NamedTuple):
    """Results as tiles, as in ``gls.Fit``."""

    status: np.ndarray
    n_obs: np.ndarray
    edf: np.ndarray
    dof: np.ndarray  # of the standard error
    theta: np.ndarray
    estimate: np.ndarray  # (tiles, points)
    se: np.ndarray
    residuals: np.ndarray
    loadings: np.ndarray  # (tiles, probes, k + 1): the standardised error as weights on independent normals


@helper
def _variance_of(parameter: int, d: int, scratch: Lanes) -> Lanes:
    """From the factored Hessian of the deviance that ``newton_step`` leaves."""
    unit = scratch[d + 1]
    for i in range(d):
        unit[i] = 1.0 if i == parameter else 0.0
    return 2.0 * forward(scratch, d, unit)


@helper
def _loadings(row: np.ndarray, sensitivity: Lanes, work: Work) -> Lanes:
    """Write a point's error, over sigma, as weights on independent normals; return their norm."""
    k = len(row)
    for j in range(k):
        work.vector[j] = row[j]
    variance = forward(work.gram, k, work.vector)
    work.vector[k] = dot(row, sensitivity)
    return sqrt(variance + work.vector[k] * work.vector[k])


@kernel
def _fit(
    model: Model, search: Search, rows: np.ndarray, probes: np.ndarray, unconditional: bool, min_obs: int,
    tiles: np.ndarray, memory: Work, search_memory: np.ndarray, vectors: np.ndarray, out: Smooth,
) -> None:  # fmt: skip
    work, scratch, k = view_work(memory), view(search_memory), len(model.basis)
    coefficients, sensitivity, roots = view(vectors)[0], view(vectors)[1], view(vectors)[2]
    for i in range(len(tiles)):
        flag, count, shortcut = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = count
        view(out.status)[i] = flag
        usable = flag == status.OK
        if not some(usable):
            continue
        theta = view(out.theta)[i]
        value, good = minimise(model, search, usable, count, shortcut, work, scratch, theta)
        view(out.status)[i] = where(usable & ~good, status.NOT_CONVERGED, flag)
        scratch[2, 0], scratch[2, 1] = theta[0], theta[1]
        newton_step(model, search, value, count, shortcut, work, scratch)
        # The likelihood is flat where the fit is a line; as mgcv does, hold var(log lambda) to 10.
        penalty_sd = sqrt(minimum(_variance_of(1, 2, scratch), 2.5))
        rho_variance = _variance_of(0, 2, scratch) if search.lower[0] < search.upper[0] else spread(0.0)

        deviance(model, theta, count, shortcut, work)
        solve(work, coefficients)
        unit_residuals(model, theta, coefficients, shortcut, usable & good, work, view(out.residuals)[i])
        sigma, weight = sqrt(work.gram[k, k] / (count - model.unpenalised)), exp(2.0 * theta[1])
        edf = spread(k)
        for j in range(k):
            for m in range(k):
                work.vector[m] = 1.0 if m == j else 0.0
            edf -= weight * model.penalty[j] * forward(work.gram, k, work.vector)
            roots[j] = sqrt(work.gram[j, j])
            # How far the coefficients move with one standard deviation of the smoothing parameter.
            sensitivity[j] = 2.0 * unconditional * weight * model.penalty[j] * coefficients[j] * penalty_sd / sigma
            coefficients[j] += work.removed[j]
        forward(work.gram, k, sensitivity)
        backward(work.gram, k, sensitivity)
        view(out.edf)[i] = edf
        # Satterthwaite: log se varies with log sigma, and one for one with atanh(rho).
        view(out.dof)[i] = maximum(1.0 / (1.0 / maximum(count - edf, 1.0) + 2.0 * rho_variance), 3.0)

        probe = 0
        for t in range(len(rows)):
            norm = _loadings(rows[t], sensitivity, work)
            view(out.estimate)[i, t] = dot(rows[t], coefficients)
            view(out.se)[i, t] = sigma * norm
            if probes[t]:
                inverse = 1.0 / norm
                for j in range(k + 1):
                    scale = inverse * roots[j] if j < k else inverse
                    view(out.loadings)[i, probe, j] = single(work.vector[j] * scale)
                probe += 1


def fit(
    model: Model, search: Search, rows: np.ndarray, probes: np.ndarray, unconditional: bool, min_obs: int,
    tiles: np.ndarray,
) -> Smooth:  # fmt: skip
    """Fit by REML, with theta = (atanh rho, log(lambda) / 2), and evaluate the ``rows`` of weights.

    ``probes`` marks the rows for which loadings are kept.
    """
    count, (k, n) = len(tiles), model.basis.shape
    doubles = [allocate(count, *shape) for shape in [(), (), (), (), (2,), (len(rows),), (len(rows),)]]
    singles = [allocate(count, *shape, dtype=np.float32) for shape in [(n,), (int(probes.sum()), k + 1)]]
    out = Smooth(*doubles, *singles)
    scratch = make_scratch(search)
    _fit(model, search, rows, probes, unconditional, min_obs, tiles, make_work(model), scratch, allocate(3, k), out)
    return out


@kernel
def _maxima(
    residuals: np.ndarray, loadings: np.ndarray, dof: np.ndarray, mask: np.ndarray, batches: np.ndarray,
    side: int, memory: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    size = loadings.shape[2]
    normals, values, best = view(memory)[: size + 1], view(memory)[size + 1], view(memory)[size + 2]
    for i in range(len(residuals)):
        if not some(view(mask)[i] == status.OK):
            continue
        variance = 2.0 / (9.0 * view(dof)[i])
        for batch in range(out.shape[1] // BATCH):
            for j in range(size + 1):
                products(batches[batch * (size + 1) + j], view(residuals)[i], normals[j])
            for b in range(BATCH):
                best[b] = np.float32(-np.inf)
            for t in range(loadings.shape[1]):
                products(normals, view(loadings)[i, t], values)
                for b in range(BATCH):
                    best[b] = maximum(abs(values[b]) if side == 0 else values[b] * np.float32(side), best[b])
            for b in range(BATCH):
                # The last normal becomes the cube root of chi-square over dof (Wilson and Hilferty).
                root = maximum(1.0 - variance + double(normals[size, b]) * sqrt(variance), 0.05)
                view(out)[i, batch * BATCH + b] = single(double(best[b]) / (root * sqrt(root)))


def _sketch(residuals: np.ndarray) -> np.ndarray:
    """Fold long residual series onto 256 sums, which keeps the correlations between locations."""
    count, n, _ = residuals.shape
    if n <= _SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (n, 1))
    folded = allocate(count, _SKETCH, dtype=np.float32)
    folded[...] = 0
    with np.errstate(all="ignore"):  # lanes without a fit hold anything
        for first in range(0, n, _SKETCH):
            folded[:, : n - first] += (residuals[:, first : first + _SKETCH] * signs[first : first + _SKETCH])
        folded /= np.linalg.norm(folded, axis=1, keepdims=True)
    return folded


def maxima(found: Smooth, n_boot: int, seed: int, side: int) -> np.ndarray:
    """The largest standardised error over the probes, as (tiles, replicates, 16).

    Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location
    thus draws from its own posterior, and locations are correlated as their residuals are.
    """
    residuals, size = _sketch(found.residuals), found.loadings.shape[2]
    padded = -(-n_boot // BATCH) * BATCH
    batches = Multipliers("gaussian", residuals.shape[1], padded * (size + 1), seed).batches()
    out, memory = allocate(len(residuals), padded, dtype=np.float32), allocate(size + 3, BATCH, dtype=np.float32)
    _maxima(residuals, found.loadings, found.dof, found.status, batches, side, memory, out)
    return out[:, :n_boot]
