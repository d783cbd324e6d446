"""A penalised spline at every location, with draws from its posterior reduced to maxima."""

from typing import NamedTuple

import numpy as np

from . import status
from .bootstrap import products
from .jit import helper, kernel
from .lanes import Lanes, allocate, double, exp, maximum, minimum, single, some, spread, sqrt, view, where
from .likelihood import deviance, prepare, solve, unit_residuals
from .linalg import backward, dot, factor, forward
from .multipliers import BATCH, Multipliers
from .search import Search, make_scratch, minimise, newton_step
from .workspace import Model, Work, make_work, view_work

SKETCH = 256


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
    loadings: np.ndarray  # (tiles, probes, k): the standardised error as weights on independent normals


class Quadrature(NamedTuple):
    """Nodes over which the covariance is averaged. Without any, it is conditional on the fitted parameters."""

    penalties: np.ndarray  # values of theta[1]
    prior: np.ndarray
    offsets: np.ndarray  # of theta[0] from its estimate, in standard deviations


def quadrature(penalty: np.ndarray, unconditional: bool, estimate_rho: bool) -> Quadrature:
    """Jeffreys' prior on the smoothing parameter, at steps that its narrowest posterior still spans."""
    step = 1.5 * (0.5 / (len(penalty) - 2)) ** 0.5
    low, high = -0.5 * np.log(penalty[[-1, 2]])
    nodes = np.arange(low - 1.5, high + 2, step) if unconditional else np.empty(0)
    prior = np.linalg.norm(1 / (1 + np.exp(2 * nodes[:, None]) * penalty[2:]), axis=1)
    return Quadrature(nodes, prior, 1.3 * np.arange(-2.0, 3.0) if estimate_rho else np.zeros(1))


@helper
def _add_covariance(model: Model, count: Lanes, centre: Lanes, weight: Lanes, work: Work, total: Lanes) -> Lanes:
    """After ``deviance``: add the posterior's second moment about ``centre``; return tr(penalty / Gram)."""
    k, column = len(centre), work.vector
    solve(work, column)
    for i in range(k):
        for j in range(i + 1):
            total[i, j] += where(weight > 0.0, weight * (column[i] - centre[i]) * (column[j] - centre[j]), 0.0)
    variance, trace = work.gram[k, k] / (count - model.unpenalised), spread(0.0)
    for j in range(k):
        for i in range(k):
            column[i] = 1.0 if i == j else 0.0
        forward(work.gram, k, column)
        backward(work.gram, k, column)
        trace += model.penalty[j] * column[j]
        for i in range(j, k):
            total[i, j] += where(weight > 0.0, weight * variance * column[i], 0.0)
    return trace


@kernel
def _fit(
    model: Model, search: Search, nodes: Quadrature, rows: np.ndarray, probes: np.ndarray, min_obs: int,
    tiles: np.ndarray, memory: Work, search_memory: np.ndarray, matrix: np.ndarray, out: Smooth,
) -> None:  # fmt: skip
    work, scratch, k = view_work(memory), view(search_memory), len(model.basis)
    covariance, coefficients, roots, trial = view(matrix), view(matrix)[k], view(matrix)[k + 1], scratch[3]
    for i in range(len(tiles)):
        flag, count, route = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = count
        view(out.status)[i] = flag
        usable = flag == status.OK
        if not some(usable):
            continue
        theta = view(out.theta)[i]
        value, good = minimise(model, search, usable, count, route, work, scratch, theta)
        view(out.status)[i] = where(usable & ~good, status.NOT_CONVERGED, flag)
        solve(work, coefficients)
        unit_residuals(model, theta, coefficients, route, usable & good, work, view(out.residuals)[i])

        # The optimum itself has a token weight, in case the whole posterior lies beyond the nodes.
        mass = spread(1e-6)
        for j in range(k):
            for m in range(k):
                covariance[j, m] = 0.0
        edf = k - exp(2.0 * theta[1]) * _add_covariance(model, count, coefficients, mass, work, covariance)
        rho_variance = spread(0.0)
        if search.lower[0] < search.upper[0]:
            scratch[2, 0], scratch[2, 1] = theta[0], theta[1]
            newton_step(model, search, value, count, route, work, scratch)
            trial[0], trial[1] = spread(1.0), spread(0.0)
            rho_variance = minimum(2.0 * forward(scratch, 2, trial), 0.25)
        for offset in nodes.offsets:
            for node in range(len(nodes.penalties)):
                trial[0], trial[1] = theta[0] + offset * sqrt(rho_variance), spread(nodes.penalties[node])
                weight = nodes.prior[node] * exp(0.5 * (value - deviance(model, trial, count, route, work)))
                weight = where(usable, maximum(weight - 1e-5, 0.0), 0.0)
                if some(weight > 0.0):
                    _add_covariance(model, count, coefficients, weight, work, covariance)
                    mass += weight
        view(out.edf)[i] = edf
        # Satterthwaite: log se varies with log sigma, and one for one with atanh(rho).
        view(out.dof)[i] = maximum(1.0 / (1.0 / maximum(count - edf, 1.0) + 2.0 * rho_variance), 3.0)

        factor(covariance, k, 1e-300)
        for j in range(k):
            roots[j] = sqrt(covariance[j, j] / mass)
            coefficients[j] += work.removed[j]
        probe, loadings = 0, work.vector[:k]
        for t in range(len(rows)):
            for j in range(k):
                total = spread(rows[t, j])
                for m in range(j + 1, k):
                    total += rows[t, m] * covariance[m, j]
                loadings[j] = total * roots[j]
            se = sqrt(dot(loadings, loadings))
            view(out.estimate)[i, t], view(out.se)[i, t] = dot(rows[t], coefficients), se
            if probes[t]:
                for j in range(k):
                    view(out.loadings)[i, probe, j] = single(loadings[j] * (1.0 / se))
                probe += 1


def fit(
    model: Model, search: Search, nodes: Quadrature, rows: np.ndarray, probes: np.ndarray, min_obs: int,
    tiles: np.ndarray,
) -> Smooth:  # fmt: skip
    """Fit by REML, with theta = (atanh rho, log(lambda) / 2), and evaluate the ``rows`` of weights.

    The covariance is averaged over the posterior of theta. A correction from derivatives at the optimum,
    as mgcv's, agrees where the data settles the smoothness, but vanishes where it is needed most: when
    the fit is a straight line. ``probes`` marks the rows for which loadings are kept.
    """
    count, (k, n) = len(tiles), model.basis.shape
    doubles = [allocate(count, *shape) for shape in [(), (), (), (), (2,), (len(rows),), (len(rows),)]]
    singles = [allocate(count, *shape, dtype=np.float32) for shape in [(n,), (int(probes.sum()), k)]]
    out = Smooth(*doubles, *singles)
    scratch = make_scratch(search)
    _fit(model, search, nodes, rows, probes, min_obs, tiles, make_work(model), scratch, allocate(k + 2, k), out)
    return out


@helper
def _fill_pool(batches: np.ndarray, residuals: Lanes, pool: Lanes) -> None:
    """Standard normals for each lane, scaled to a mean square of exactly 1."""
    squares = spread(0.0)
    for i in range(len(pool)):
        products(batches[i], residuals, pool[i])
        for b in range(BATCH):
            squares += double(pool[i, b] * pool[i, b])
    scale = single(sqrt(len(pool) * BATCH / squares))
    for i in range(len(pool)):
        for b in range(BATCH):
            pool[i, b] *= scale


@kernel
def _maxima(
    residuals: np.ndarray, loadings: np.ndarray, dof: np.ndarray, mask: np.ndarray, batches: np.ndarray,
    picks: np.ndarray, side: int, memory: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    size = loadings.shape[2]
    normals, values, best = view(memory)[: size + 1], view(memory)[size + 1], view(memory)[size + 2]
    pool = view(memory)[size + 3 :]
    for i in range(len(residuals)):
        if not some(view(mask)[i] == status.OK):
            continue
        variance = 2.0 / (9.0 * view(dof)[i])
        _fill_pool(batches, view(residuals)[i], pool)
        for batch in range(len(picks)):
            for j in range(size + 1):
                for b in range(BATCH):
                    normals[j, b] = pool[picks[batch, j], b]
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
    if n <= SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (n, 1))
    folded = allocate(count, SKETCH, dtype=np.float32)
    folded[...] = 0
    with np.errstate(all="ignore"):  # lanes without a fit hold anything
        for first in range(0, n, SKETCH):
            folded[:, : n - first] += residuals[:, first : first + SKETCH] * signs[first : first + SKETCH]
        folded /= np.linalg.norm(folded, axis=1, keepdims=True)
    return folded


def maxima(found: Smooth, n_boot: int, seed: int, side: int) -> np.ndarray:
    """The largest standardised error over the probes, as (tiles, replicates, 16).

    Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location
    thus draws from its own posterior, and locations are correlated as their residuals are.
    Replicates take their normals from a pool, in different combinations, which spares most products.
    """
    residuals, size, count = _sketch(found.residuals), found.loadings.shape[2], -(-n_boot // BATCH)
    pooled = max(2 * count, 4 * size)
    batches = Multipliers("gaussian", residuals.shape[1], pooled * BATCH, seed).batches()
    # Each coefficient walks through the pool from a start of its own, so no replicate uses a value twice.
    rng = np.random.default_rng([seed, 1])
    picks = (np.arange(count)[:, None] + rng.choice(pooled, size + 1, replace=False)) % pooled
    out = allocate(len(residuals), count * BATCH, dtype=np.float32)
    memory = allocate(size + 3 + pooled, BATCH, dtype=np.float32)
    _maxima(residuals, found.loadings, found.dof, found.status, batches, picks, side, memory, out)
    return out[:, :n_boot]
