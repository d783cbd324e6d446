"""A penalised spline at every location, and the covariance of its posterior."""

from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, exp, maximum, minimum, single, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import backward, dot, factor, forward
from xr_scores.kernels import status
from xr_scores.kernels.likelihood import deviance, prepare, solve, unit_residuals
from xr_scores.kernels.search import Newton, Search, make_newton, minimise, newton_step, operations, view_newton
from xr_scores.kernels.workspace import Model, Work, make_work, view_work

RHO, SMOOTHING = 0, 1  # the entries of theta: atanh(rho), and half the logarithm of the smoothing parameter


class Smooth(NamedTuple):
    """Results as tiles, as in ``gls.GlsFit``."""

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

    penalties: np.ndarray  # values of theta[SMOOTHING]
    prior: np.ndarray
    offsets: np.ndarray  # of theta[RHO] from its estimate, in standard deviations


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


@merged
def _rho_variance(
    model: Model, search: Search, theta: Lanes, optimum: Lanes, count: Lanes, restarts: int, work: Work, newton: Newton
) -> Lanes:
    """The variance of atanh(rho), from the curvature of the deviance at its optimum."""
    if search.lower[RHO] == search.upper[RHO]:
        return spread(0.0)
    newton.theta[RHO], newton.theta[SMOOTHING] = theta[RHO], theta[SMOOTHING]
    newton_step(model, search, optimum, count, restarts, work, newton)
    newton.trial[RHO], newton.trial[SMOOTHING] = spread(1.0), spread(0.0)
    return minimum(2.0 * forward(newton.hessian, 2, newton.trial), 0.25)


@merged
def _evaluate(
    rows: np.ndarray, probes: np.ndarray, coefficients: Lanes, factors: Lanes, roots: Lanes, loadings: Lanes,
    estimate: Lanes, se: Lanes, kept_loadings: Lanes,
) -> None:  # fmt: skip
    """The target and its standard error at each row, from the factors L and root(D) of the covariance L D L'."""
    k, probe = len(coefficients), 0
    for t in range(len(rows)):
        for j in range(k):
            total = spread(rows[t, j])
            for m in range(j + 1, k):
                total += rows[t, m] * factors[m, j]
            loadings[j] = total * roots[j]
        estimate[t] = dot(rows[t], coefficients)
        se[t] = sqrt(dot(loadings, loadings))
        if probes[t]:
            inverse = 1.0 / se[t]
            for j in range(k):
                kept_loadings[probe, j] = single(loadings[j] * inverse)
            probe += 1


class _Posterior(NamedTuple):
    """Memory for the coefficients of one tile."""

    mean: Lanes
    covariance: Lanes
    roots: Lanes  # of the pivots of the covariance


def _operations(model: Model, search: Search, nodes: Quadrature, **_: Any) -> float:
    k, n = model.basis.shape
    return operations(model, search) + n * k * k + len(nodes.offsets) * len(nodes.penalties) * 1.5 * k**3


@kernel("tiles", "out", "memory search_memory posterior", _operations)
def _fit(
    model: Model, search: Search, nodes: Quadrature, rows: np.ndarray, probes: np.ndarray, min_obs: int,
    tiles: np.ndarray, memory: Work, search_memory: Newton, posterior: _Posterior, out: Smooth,
) -> None:  # fmt: skip
    work, newton, k = view_work(memory), view_newton(search_memory), len(model.basis)
    coefficients, covariance, roots = view(posterior.mean), view(posterior.covariance), view(posterior.roots)
    for i in range(len(tiles)):
        flag, count, restarts = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = count
        view(out.status)[i] = flag
        usable = flag == status.OK
        if not some(usable):
            continue
        theta = view(out.theta)[i]
        optimum, good = minimise(model, search, usable, count, restarts, work, newton, theta)
        view(out.status)[i] = where(usable & ~good, status.NOT_CONVERGED, flag)
        solve(work, coefficients)
        unit_residuals(model, theta, coefficients, restarts, usable & good, work, view(out.residuals)[i])

        # The optimum itself has a token weight, in case the whole posterior lies beyond the nodes.
        mass = spread(1e-6)
        for j in range(k):
            for m in range(k):
                covariance[j, m] = 0.0
        shrinkage = _add_covariance(model, count, coefficients, mass, work, covariance)
        edf = k - exp(2.0 * theta[SMOOTHING]) * shrinkage
        rho_variance = _rho_variance(model, search, theta, optimum, count, restarts, work, newton)
        for offset in nodes.offsets:
            for node in range(len(nodes.penalties)):
                newton.trial[RHO] = theta[RHO] + offset * sqrt(rho_variance)
                newton.trial[SMOOTHING] = nodes.penalties[node]
                likelihood = exp(0.5 * (optimum - deviance(model, newton.trial, count, restarts, work)))
                weight = where(usable, maximum(nodes.prior[node] * likelihood - 1e-5, 0.0), 0.0)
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
        estimate, se, loadings = view(out.estimate)[i], view(out.se)[i], view(out.loadings)[i]
        _evaluate(rows, probes, coefficients, covariance, roots, work.vector[:k], estimate, se, loadings)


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
    out = Smooth(
        status=allocate(count),
        n_obs=allocate(count),
        edf=allocate(count),
        dof=allocate(count),
        theta=allocate(count, 2),
        estimate=allocate(count, len(rows)),
        se=allocate(count, len(rows)),
        residuals=allocate(count, n, dtype=np.float32),
        loadings=allocate(count, int(probes.sum()), k, dtype=np.float32),
    )
    posterior = _Posterior(mean=allocate(k), covariance=allocate(k, k), roots=allocate(k))
    _fit(model, search, nodes, rows, probes, min_obs, tiles, make_work(model), make_newton(search), posterior, out)
    return out
