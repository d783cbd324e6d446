"""Generalised least squares at every location of a set of tiles, and simulation from the same model."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, is_number, or_zero, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import forward
from xr_scores.kernels import status
from xr_scores.kernels.least_squares import SparseBasis
from xr_scores.kernels.likelihood import COMPLETE, prepare, solve, unit_residuals
from xr_scores.kernels.search import Newton, Search, fixed_at, make_newton, minimise, operations, view_newton
from xr_scores.kernels.whitening import whiten
from xr_scores.kernels.workspace import Model, Work, make_work, view_work

# A congruential generator gives each step its weight in the hash of the gaps.
_HASH_MULTIPLIER = 1103515245
_HASH_MODULUS = 2**31 - 1


class GlsFit(NamedTuple):
    """Results as tiles. Where the status is not OK, only ``n_obs`` and the zero residuals mean anything."""

    status: np.ndarray
    n_obs: np.ndarray
    estimate: np.ndarray  # (tiles, contrasts)
    se: np.ndarray
    theta: np.ndarray  # (tiles, parameters)
    deviance: np.ndarray
    pattern: np.ndarray  # a hash of where the gaps are
    residuals: np.ndarray  # (tiles, n), whitened, of norm 1, float32


@helper
def _hash(seen: Lanes) -> Lanes:
    total = spread(0.0)
    weight = 1
    for t in range(len(seen)):
        weight = weight * _HASH_MULTIPLIER % _HASH_MODULUS
        total += seen[t] * weight
    return total


@merged
def _load_own_terms(model: Model, own: Lanes, work: Work) -> None:
    """Put the locations' own terms in the place of the last ones of the basis."""
    n_own, n = own.shape
    first = len(model.basis) - n_own
    for j in range(n_own):
        for t in range(n):
            work.columns[first + j, t] = own[j, t]


@merged
def _estimate_contrasts(contrasts: np.ndarray, coefficients: Lanes, work: Work, estimate: Lanes) -> None:
    """``coefficients`` are those of the series less its least-squares fit, which is added back."""
    for row in range(len(contrasts)):
        total = spread(0.0)
        for j in range(len(work.removed)):
            total += contrasts[row, j] * (work.removed[j] + coefficients[j])
        estimate[row] = total


@merged
def _standard_errors(contrasts: np.ndarray, n_obs: Lanes, work: Work, se: Lanes) -> None:
    """After ``deviance``. Overwrites ``work.vector``."""
    p = len(work.removed)
    for row in range(len(contrasts)):
        for j in range(p):
            work.vector[j] = contrasts[row, j]
        unscaled_variance = forward(work.gram, p, work.vector)
        residual_squares = work.gram[p, p]
        se[row] = sqrt(unscaled_variance * residual_squares / (n_obs - p))


def _operations(model: Model, search: Search, **_: object) -> float:
    return operations(model, search)


@kernel(reads="tiles own", writes="out", memory="memory search_memory", operations=_operations)
def _fit(
    model: Model,
    search: Search,
    contrasts: np.ndarray,
    min_obs: int,
    tiles: np.ndarray,
    own: np.ndarray,
    memory: Work,
    search_memory: Newton,
    out: GlsFit,
) -> None:
    work = view_work(memory)
    newton = view_newton(search_memory)
    for i in range(len(tiles)):
        _load_own_terms(model, view(own)[i], work)
        tile = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = tile.n_obs
        view(out.status)[i] = tile.status
        usable = tile.status == status.OK
        if not some(usable):
            continue
        if tile.restarts != COMPLETE:
            view(out.pattern)[i] = _hash(work.seen)

        theta = view(out.theta)[i]
        lowest, converged = minimise(model, search, tile, work=work, newton=newton, best=theta)
        view(out.deviance)[i] = lowest
        view(out.status)[i] = where(usable & ~converged, status.NOT_CONVERGED, tile.status)

        coefficients = work.vector
        solve(work, coefficients)
        unit_residuals(model, theta, coefficients, tile, keep=usable & converged, work=work, out=view(out.residuals)[i])
        _estimate_contrasts(contrasts, coefficients, work, view(out.estimate)[i])
        _standard_errors(contrasts, tile.n_obs, work, view(out.se)[i])


def _without_last_terms(model: Model, n_terms: int) -> Model:
    """For locations that bring these terms themselves. The sums of AR(1) need a shared basis, so the filter runs."""
    return model._replace(removable=SparseBasis.of(model.basis[:-n_terms]), tridiagonal=False)


def _empty_fit(n_tiles: int, n: int, n_contrasts: int, n_parameters: int) -> GlsFit:
    return GlsFit(
        status=allocate(n_tiles),
        n_obs=allocate(n_tiles),
        estimate=allocate(n_tiles, n_contrasts),
        se=allocate(n_tiles, n_contrasts),
        theta=allocate(n_tiles, n_parameters),
        deviance=allocate(n_tiles),
        pattern=allocate(n_tiles),
        residuals=allocate(n_tiles, n, dtype=np.float32),
    )


def fit(
    model: Model,
    search: Search,
    contrasts: np.ndarray,
    min_obs: int,
    tiles: np.ndarray,
    theta: np.ndarray | None = None,
    own: np.ndarray | None = None,
) -> GlsFit:
    """Fit by REML. ``contrasts`` has one row of weights on the model's basis for each target.

    ``theta`` of (tiles, parameters) fixes the parameters for each tile. ``own`` of (tiles, terms, n) replaces the
    last terms of the basis; the tiles must then hold the residuals of least squares.
    """
    n_tiles, n = tiles.shape[:2]
    if own is None:
        own = allocate(n_tiles, 0, n)
    else:
        model = _without_last_terms(model, own.shape[1])
    if theta is None:
        theta = search.starts[0, 0]
    else:
        search = fixed_at(theta[0])

    out = _empty_fit(n_tiles, n, n_contrasts=len(contrasts), n_parameters=len(search.lower))
    out.theta[...] = theta[..., None]
    _fit(
        model=model,
        search=search,
        contrasts=contrasts,
        min_obs=min_obs,
        tiles=tiles,
        own=own,
        memory=make_work(model),
        search_memory=make_newton(search),
        out=out,
    )
    return out


@kernel(reads="tiles theta", writes="tiles", memory="memory")
def _colour(model: Model, theta: np.ndarray, tiles: np.ndarray, memory: Work) -> None:
    work = view_work(memory)
    series = work.columns[len(model.basis)]
    for i in range(len(tiles)):
        values = view(tiles)[i]
        for t in range(len(values)):
            work.seen[t] = where(is_number(values[t]), 1.0, 0.0)
            series[t] = or_zero(values[t])
        whiten(model.structure, view(theta)[i], work, simulate=True)
        for t in range(len(values)):
            values[t] = where(work.seen[t] > 0.0, series[t], np.nan)


def colour(model: Model, theta: np.ndarray, tiles: np.ndarray) -> None:
    """Turn tiles of standard normal noise into errors with the model's structure; NaN stays a gap.

    ``theta`` is (tiles, parameters).
    """
    theta_in_lanes = allocate(*theta.shape)
    theta_in_lanes[:] = theta[..., None]
    _colour(model, theta_in_lanes, tiles, make_work(model))
