"""Ordinary least squares at every location, with the status of the fit and its residuals."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, view, where
from xr_scores.compute.simd.linalg import dot
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.kernels.likelihood import remove_fit
from xr_scores.kernels.workspace import Model, Work, make_work, plain_model, view_work


class LeastSquaresFit(NamedTuple):
    """Where the status is not OK, only ``n_obs`` means anything."""

    status: np.ndarray
    n_obs: np.ndarray
    squares: np.ndarray  # of the residuals
    coefficients: np.ndarray  # (p, locations)
    residuals: np.ndarray  # (n, locations), NaN in the gaps


class _LeastSquaresTiles(NamedTuple):
    """The same as tiles, apart from the residuals."""

    status: np.ndarray
    n_obs: np.ndarray
    squares: np.ndarray
    coefficients: np.ndarray


# The residuals have their tiles along the second axis, so that they become (n, locations) without a copy.
@kernel(reads="tiles", writes="out residuals", memory="memory", residuals=1)
def _fit(
    model: Model, min_obs: int, tiles: np.ndarray, memory: Work, out: _LeastSquaresTiles, residuals: np.ndarray
) -> None:
    work = view_work(memory)
    p = len(model.basis)
    for i in range(len(tiles)):
        tile = remove_fit(model, view(tiles)[i], min_obs, work)
        view(out.status)[i] = tile.status
        view(out.n_obs)[i] = tile.n_obs
        view(out.squares)[i] = dot(work.columns[p], work.columns[p])
        for j in range(p):
            view(out.coefficients)[i, j] = work.removed[j]
        for t in range(len(work.seen)):
            view(residuals)[t, i] = where(work.seen[t] > 0.0, work.columns[p, t], np.nan)


def fit(basis: np.ndarray, min_obs: int, tiles: np.ndarray, count: int) -> LeastSquaresFit:
    """Fit the first ``count`` locations of the tiles on a basis of (p, n) with orthonormal rows."""
    p, n = basis.shape
    n_tiles = len(tiles)
    model = plain_model(basis)
    out = _LeastSquaresTiles(
        status=allocate(n_tiles),
        n_obs=allocate(n_tiles),
        squares=allocate(n_tiles),
        coefficients=allocate(n_tiles, p),
    )
    residuals = allocate(n, n_tiles)
    _fit(model, min_obs, tiles, memory=make_work(model), out=out, residuals=residuals)
    return LeastSquaresFit(
        status=from_tiles(out.status, count).astype(np.int8),
        n_obs=from_tiles(out.n_obs, count),
        squares=from_tiles(out.squares, count),
        coefficients=from_tiles(out.coefficients, count),
        residuals=residuals.reshape(n, -1)[:, :count],
    )
