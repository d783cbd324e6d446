"""A penalised spline at every location, and the covariance of its posterior."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, exp, maximum, minimum, single, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import backward, dot, factor, forward
from xr_scores.estimators.spline_basis import LINE_TERMS
from xr_scores.kernels import status
from xr_scores.kernels.likelihood import PreparedTile, deviance, prepare, solve, unit_residuals
from xr_scores.kernels.search import Newton, Search, make_newton, minimise, newton_step, operations, view_newton
from xr_scores.kernels.tolerances import TINY
from xr_scores.kernels.workspace import Model, Work, make_work, view_work

# The entries of theta.
RHO = 0  # atanh(rho)
SMOOTHING = 1  # half the logarithm of the smoothing parameter
_N_PARAMETERS = 2

# Rules of thumb for the nodes of the quadrature.
_SMOOTHING_SPACING = 1.5  # in standard deviations of the narrowest posterior
_BELOW_ROUGHEST = 1.5  # how far the nodes reach below the theta at which the roughest term is halved
_ABOVE_SMOOTHEST = 2  # and how far above that at which the smoothest is
_RHO_SPACING = 1.3  # in standard deviations
_RHO_NODES_EACH_SIDE = 2.0

_TOKEN_WEIGHT = 1e-6  # of the optimum itself, in case the whole posterior lies beyond the nodes
_NEGLIGIBLE_WEIGHT = 1e-5  # taken off that of each node, so that remote ones cost no work
_LARGEST_RHO_VARIANCE = 0.25  # of atanh(rho)
_FEWEST_DOF = 3.0


class Smooth(NamedTuple):
    """Results as tiles, as in ``gls.GlsFit``."""

    status: np.ndarray
    n_obs: np.ndarray
    edf: np.ndarray  # the effective degrees of freedom of the curve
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
    roughness = penalty[LINE_TERMS:]
    nodes = np.empty(0)
    if unconditional:
        narrowest = (0.5 / len(roughness)) ** 0.5
        low, high = -0.5 * np.log(roughness[[-1, 0]])
        nodes = np.arange(low - _BELOW_ROUGHEST, high + _ABOVE_SMOOTHEST, _SMOOTHING_SPACING * narrowest)
    shrinkage = 1 / (1 + np.exp(2 * nodes[:, None]) * roughness)

    offsets = np.zeros(1)
    if estimate_rho:
        offsets = _RHO_SPACING * np.arange(-_RHO_NODES_EACH_SIDE, _RHO_NODES_EACH_SIDE + 1)
    return Quadrature(penalties=nodes, prior=np.linalg.norm(shrinkage, axis=1), offsets=offsets)


class _Coefficients(NamedTuple):
    """Memory for the posterior of the k coefficients of one tile."""

    mean: Lanes
    covariance: Lanes  # a weighted sum over the nodes, and in the end its factors L and D
    roots: Lanes  # of the pivots of the covariance


@helper
def _add_covariance(model: Model, n_obs: Lanes, weight: Lanes, work: Work, posterior: _Coefficients) -> Lanes:
    """After ``deviance``: add the second moment at these parameters about the mean; return tr(penalty / Gram)."""
    centre = posterior.mean
    total = posterior.covariance
    k = len(centre)
    coefficients = work.vector
    solve(work, coefficients)
    for i in range(k):
        for j in range(i + 1):
            moment = weight * (coefficients[i] - centre[i]) * (coefficients[j] - centre[j])
            total[i, j] += where(weight > 0.0, moment, 0.0)

    variance = work.gram[k, k] / (n_obs - model.unpenalised)
    trace = spread(0.0)
    column = work.vector  # of the inverse of the Gram matrix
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
def _start_covariance(model: Model, theta: Lanes, n_obs: Lanes, work: Work, posterior: _Coefficients) -> Lanes:
    """Begin the sum with the optimum, at which ``work`` must stand; return the effective degrees of freedom."""
    k = len(posterior.mean)
    for i in range(k):
        for j in range(k):
            posterior.covariance[i, j] = 0.0
    trace = _add_covariance(model, n_obs, weight=spread(_TOKEN_WEIGHT), work=work, posterior=posterior)
    return k - exp(2.0 * theta[SMOOTHING]) * trace


@merged
def _rho_variance(
    model: Model, search: Search, theta: Lanes, optimum: Lanes, tile: PreparedTile, work: Work, newton: Newton
) -> Lanes:
    """The variance of atanh(rho), from the curvature of the deviance at its optimum."""
    if search.lower[RHO] == search.upper[RHO]:
        return spread(0.0)
    newton.theta[RHO] = theta[RHO]
    newton.theta[SMOOTHING] = theta[SMOOTHING]
    newton_step(model, search, optimum, tile=tile, work=work, newton=newton)  # for the factors of the Hessian
    along_rho = newton.trial
    along_rho[RHO] = spread(1.0)
    along_rho[SMOOTHING] = spread(0.0)
    return minimum(2.0 * forward(newton.hessian, _N_PARAMETERS, along_rho), _LARGEST_RHO_VARIANCE)


@merged
def _add_nodes(
    model: Model,
    nodes: Quadrature,
    theta: Lanes,
    optimum: Lanes,
    rho_variance: Lanes,
    tile: PreparedTile,
    work: Work,
    trial: Lanes,
    posterior: _Coefficients,
) -> Lanes:
    """Add the covariance at each node, weighted by its posterior probability; return the sum of all weights."""
    usable = tile.status == status.OK
    total_weight = spread(_TOKEN_WEIGHT)
    for offset in nodes.offsets:
        for node in range(len(nodes.penalties)):
            trial[RHO] = theta[RHO] + offset * sqrt(rho_variance)
            trial[SMOOTHING] = nodes.penalties[node]
            likelihood = exp(0.5 * (optimum - deviance(model, trial, tile, work)))
            weight = where(usable, maximum(nodes.prior[node] * likelihood - _NEGLIGIBLE_WEIGHT, 0.0), 0.0)
            if some(weight > 0.0):
                _add_covariance(model, tile.n_obs, weight=weight, work=work, posterior=posterior)
                total_weight += weight
    return total_weight


@merged
def _finish_posterior(posterior: _Coefficients, total_weight: Lanes, work: Work) -> None:
    """Factor the covariance, and add back to the mean the least-squares fit that ``prepare`` took out."""
    k = len(posterior.mean)
    factor(posterior.covariance, k, TINY)
    for j in range(k):
        posterior.roots[j] = sqrt(posterior.covariance[j, j] / total_weight)
        posterior.mean[j] += work.removed[j]


@merged
def _evaluate(rows: np.ndarray, probes: np.ndarray, posterior: _Coefficients, work: Work, out: Smooth, i: int) -> None:
    """For tile ``i``: the target and its standard error at each row, from L and root(D) of the covariance L D L'."""
    estimate = view(out.estimate)[i]
    se = view(out.se)[i]
    kept_loadings = view(out.loadings)[i]
    k = len(posterior.mean)
    loadings = work.vector[:k]
    probe = 0
    for t in range(len(rows)):
        for j in range(k):
            total = spread(rows[t, j])
            for m in range(j + 1, k):
                total += rows[t, m] * posterior.covariance[m, j]
            loadings[j] = total * posterior.roots[j]
        estimate[t] = dot(rows[t], posterior.mean)
        se[t] = sqrt(dot(loadings, loadings))
        if probes[t]:
            inverse = 1.0 / se[t]
            for j in range(k):
                kept_loadings[probe, j] = single(loadings[j] * inverse)
            probe += 1


def _operations(model: Model, search: Search, nodes: Quadrature, **_: object) -> float:
    k, n = model.basis.shape
    to_evaluate = n * k * k
    n_nodes = len(nodes.offsets) * len(nodes.penalties)
    per_node = 1.5 * k**3  # to factor and invert the Gram matrix
    return operations(model, search) + to_evaluate + n_nodes * per_node


@kernel(reads="tiles", writes="out", memory="memory search_memory posterior_memory", operations=_operations)
def _fit(
    model: Model,
    search: Search,
    nodes: Quadrature,
    rows: np.ndarray,
    probes: np.ndarray,
    min_obs: int,
    tiles: np.ndarray,
    memory: Work,
    search_memory: Newton,
    posterior_memory: _Coefficients,
    out: Smooth,
) -> None:
    work = view_work(memory)
    newton = view_newton(search_memory)
    posterior = _Coefficients(
        view(posterior_memory.mean), view(posterior_memory.covariance), view(posterior_memory.roots)
    )
    for i in range(len(tiles)):
        tile = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = tile.n_obs
        view(out.status)[i] = tile.status
        usable = tile.status == status.OK
        if not some(usable):
            continue

        theta = view(out.theta)[i]
        optimum, converged = minimise(model, search, tile, work=work, newton=newton, best=theta)
        view(out.status)[i] = where(usable & ~converged, status.NOT_CONVERGED, tile.status)
        solve(work, posterior.mean)
        residuals = view(out.residuals)[i]
        unit_residuals(model, theta, posterior.mean, tile, keep=usable & converged, work=work, out=residuals)

        edf = _start_covariance(model, theta, tile.n_obs, work=work, posterior=posterior)
        rho_variance = _rho_variance(model, search, theta, optimum, tile=tile, work=work, newton=newton)
        total_weight = _add_nodes(
            model, nodes, theta, optimum, rho_variance, tile=tile, work=work, trial=newton.trial, posterior=posterior
        )
        view(out.edf)[i] = edf
        # Satterthwaite (1946): log se varies with log sigma, and one for one with atanh(rho).
        residual_dof = maximum(tile.n_obs - edf, 1.0)
        view(out.dof)[i] = maximum(1.0 / (1.0 / residual_dof + 2.0 * rho_variance), _FEWEST_DOF)

        _finish_posterior(posterior, total_weight, work)
        _evaluate(rows, probes, posterior, work=work, out=out, i=i)


def fit(
    model: Model,
    search: Search,
    nodes: Quadrature,
    rows: np.ndarray,
    probes: np.ndarray,
    min_obs: int,
    tiles: np.ndarray,
) -> Smooth:
    """Fit by REML, with theta = (atanh rho, log(lambda) / 2), and evaluate the ``rows`` of weights.

    The covariance is averaged over the posterior of theta. A correction from derivatives at the optimum,
    as mgcv's, agrees where the data settles the smoothness, but vanishes where it is needed most: when
    the fit is a straight line. ``probes`` marks the rows for which loadings are kept.
    """
    n_tiles = len(tiles)
    k, n = model.basis.shape
    out = Smooth(
        status=allocate(n_tiles),
        n_obs=allocate(n_tiles),
        edf=allocate(n_tiles),
        dof=allocate(n_tiles),
        theta=allocate(n_tiles, _N_PARAMETERS),
        estimate=allocate(n_tiles, len(rows)),
        se=allocate(n_tiles, len(rows)),
        residuals=allocate(n_tiles, n, dtype=np.float32),
        loadings=allocate(n_tiles, int(probes.sum()), k, dtype=np.float32),
    )
    _fit(
        model=model,
        search=search,
        nodes=nodes,
        rows=rows,
        probes=probes,
        min_obs=min_obs,
        tiles=tiles,
        memory=make_work(model),
        search_memory=make_newton(search),
        posterior_memory=_Coefficients(mean=allocate(k), covariance=allocate(k, k), roots=allocate(k)),
        out=out,
    )
    return out
