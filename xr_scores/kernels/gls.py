"""Generalised least squares at every location of a set of tiles, and simulation from the same model."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, kernel
from xr_scores.compute.simd.lanes import Lanes, allocate, some, spread, sqrt, view, where
from xr_scores.compute.simd.linalg import forward
from xr_scores.kernels import status
from xr_scores.kernels.likelihood import COMPLETE, prepare, solve, unit_residuals
from xr_scores.kernels.search import Newton, Search, fixed_at, make_newton, minimise, operations, view_newton
from xr_scores.kernels.whitening import whiten
from xr_scores.kernels.workspace import Model, Work, make_work, view_work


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
    total, weight = spread(0.0), 1
    for t in range(len(seen)):
        weight = weight * 1103515245 % 2147483647
        total += seen[t] * weight
    return total


@kernel("tiles own", "out", "memory search_memory", lambda model, search, **_: operations(model, search))
def _fit(
    model: Model, search: Search, contrasts: np.ndarray, min_obs: int, tiles: np.ndarray, own: np.ndarray,
    memory: Work, search_memory: Newton, out: GlsFit,
) -> None:  # fmt: skip
    work, newton, p = view_work(memory), view_newton(search_memory), len(model.basis)
    estimate, se = view(out.estimate), view(out.se)
    for i in range(len(tiles)):
        for j in range(own.shape[1]):
            for t in range(own.shape[2]):
                work.columns[p - own.shape[1] + j, t] = view(own)[i, j, t]
        flag, count, restarts = prepare(model, view(tiles)[i], min_obs, work)
        view(out.n_obs)[i] = count
        view(out.status)[i] = flag
        usable = flag == status.OK
        if not some(usable):
            continue
        if restarts != COMPLETE:
            view(out.pattern)[i] = _hash(work.seen)
        theta = view(out.theta)[i]
        value, good = minimise(model, search, usable, count, restarts, work, newton, theta)
        view(out.deviance)[i] = value
        view(out.status)[i] = where(usable & ~good, status.NOT_CONVERGED, flag)
        solve(work, work.vector)
        unit_residuals(model, theta, work.vector, restarts, usable & good, work, view(out.residuals)[i])
        for c in range(len(contrasts)):
            total = spread(0.0)
            for j in range(p):
                total += contrasts[c, j] * (work.removed[j] + work.vector[j])
            estimate[i, c] = total
        for c in range(len(contrasts)):
            for j in range(p):
                work.vector[j] = contrasts[c, j]
            se[i, c] = sqrt(forward(work.gram, p, work.vector) * work.gram[p, p] / (count - p))


def fit(
    model: Model,
    search: Search,
    contrasts: np.ndarray,
    min_obs: int,
    tiles: np.ndarray,
    theta: np.ndarray | None = None,
    own: np.ndarray | None = None,
) -> GlsFit:
    """GlsFit by REML. ``contrasts`` has one row of weights on the model's basis for each target.

    ``theta`` of (tiles, parameters) fixes the parameters for each tile. ``own`` of (tiles, terms, n) replaces the
    last terms of the basis; the tiles must then hold the residuals of least squares.
    """
    if own is None:
        own = allocate(len(tiles), 0, tiles.shape[1])
    else:
        basis = model.basis.copy()
        basis[-own.shape[1] :] = 0
        model = model._replace(basis=basis, tridiagonal=False)
    search = search if theta is None else fixed_at(theta[0])
    count = len(tiles)
    out = GlsFit(
        status=allocate(count),
        n_obs=allocate(count),
        estimate=allocate(count, len(contrasts)),
        se=allocate(count, len(contrasts)),
        theta=allocate(count, len(search.lower)),
        deviance=allocate(count),
        pattern=allocate(count),
        residuals=allocate(count, tiles.shape[1], dtype=np.float32),
    )
    out.theta[...] = (search.starts[0, 0] if theta is None else theta)[..., None]
    _fit(model, search, contrasts, min_obs, tiles, own, make_work(model), make_newton(search), out)
    return out


@kernel("tiles theta", "tiles", "memory")
def _colour(model: Model, theta: np.ndarray, tiles: np.ndarray, memory: Work) -> None:
    work = view_work(memory)
    series = work.columns[len(model.basis)]
    for i in range(len(tiles)):
        values = view(tiles)[i]
        for t in range(len(values)):
            work.seen[t] = where(values[t] == values[t], 1.0, 0.0)
            series[t] = where(values[t] == values[t], values[t], 0.0)
        whiten(model.structure, view(theta)[i], work, True)
        for t in range(len(values)):
            values[t] = where(work.seen[t] > 0.0, series[t], np.nan)


def colour(model: Model, theta: np.ndarray, tiles: np.ndarray) -> None:
    """Turn tiles of standard normal noise into errors with the model's structure; NaN stays a gap.

    ``theta`` is (tiles, parameters).
    """
    lanes = allocate(*theta.shape)
    lanes[:] = theta[..., None]
    _colour(model, lanes, tiles, make_work(model))
