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


class _Tiles(NamedTuple):
    status: np.ndarray
    n_obs: np.ndarray
    squares: np.ndarray
    coefficients: np.ndarray


@kernel("tiles", "out residuals", "memory", residuals=1)
def _fit(model: Model, min_obs: int, tiles: np.ndarray, memory: Work, out: _Tiles, residuals: np.ndarray) -> None:
    work, p = view_work(memory), len(model.basis)
    for i in range(len(tiles)):
        view(out.status)[i], view(out.n_obs)[i], _ = remove_fit(model, view(tiles)[i], min_obs, work)
        view(out.squares)[i] = dot(work.columns[p], work.columns[p])
        for j in range(p):
            view(out.coefficients)[i, j] = work.removed[j]
        for t in range(len(work.seen)):
            view(residuals)[t, i] = where(work.seen[t] > 0.0, work.columns[p, t], np.nan)


def fit(basis: np.ndarray, min_obs: int, tiles: np.ndarray, count: int) -> LeastSquaresFit:
    """LeastSquaresFit the first ``count`` locations of the tiles on a basis of (p, n) with orthonormal rows."""
    (p, n), size, model = basis.shape, len(tiles), plain_model(basis)
    out, residuals = _Tiles(allocate(size), allocate(size), allocate(size), allocate(size, p)), allocate(n, size)
    _fit(model, min_obs, tiles, make_work(model), out, residuals)
    flags, n_obs, squares, coefficients = (from_tiles(part, count) for part in out)
    return LeastSquaresFit(flags.astype(np.int8), n_obs, squares, coefficients, residuals.reshape(n, -1)[:, :count])
