"""Ordinary least squares at every location, with the status of the fit and its residuals."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, view
from xr_scores.compute.simd.linalg import backward, forward
from xr_scores.compute.simd.tiles import columns_of, from_tiles, to_tiles
from xr_scores.kernels.least_squares import SparseBasis, factor_gram, fitted_value, remove_fit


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
@kernel(reads="tiles", writes="out residuals", memory="seen gram", residuals=1)
def _fit(
    basis: SparseBasis,
    min_obs: int,
    tiles: np.ndarray,
    seen: np.ndarray,
    gram: np.ndarray,
    out: _LeastSquaresTiles,
    residuals: np.ndarray,
) -> None:
    for i in range(len(tiles)):
        coefficients = view(out.coefficients)[i]
        tile = remove_fit(basis, view(tiles)[i], min_obs, view(seen), view(gram), coefficients, view(residuals)[:, i])
        view(out.status)[i] = tile.status
        view(out.n_obs)[i] = tile.n_obs
        view(out.squares)[i] = tile.squares


def fit(basis: np.ndarray, min_obs: int, tiles: np.ndarray, count: int) -> LeastSquaresFit:
    """Fit the first ``count`` locations of the tiles on a basis of (p, n) with orthonormal rows."""
    p, n = basis.shape
    n_tiles = len(tiles)
    out = _LeastSquaresTiles(
        status=allocate(n_tiles),
        n_obs=allocate(n_tiles),
        squares=allocate(n_tiles),
        coefficients=allocate(n_tiles, p),
    )
    residuals = allocate(n, n_tiles)
    _fit(SparseBasis.of(basis), min_obs, tiles, seen=allocate(n), gram=allocate(p, p), out=out, residuals=residuals)
    return LeastSquaresFit(
        status=from_tiles(out.status, count).astype(np.int8),
        n_obs=from_tiles(out.n_obs, count),
        squares=from_tiles(out.squares, count),
        coefficients=from_tiles(out.coefficients, count),
        residuals=columns_of(residuals, count),
    )


@kernel(reads="seen targets", writes="targets weights", memory="gram", weights=2)
def _weigh_steps(
    basis: SparseBasis, seen: np.ndarray, targets: np.ndarray, gram: np.ndarray, weights: np.ndarray
) -> None:
    for i in range(len(seen)):
        own = view(seen)[i]
        factor_gram(basis, own, view(gram))
        for row in range(len(weights)):
            on_terms = view(targets)[i, row]
            forward(view(gram), basis.n_terms, on_terms)
            backward(view(gram), basis.n_terms, on_terms)
            for t in range(len(own)):
                view(weights)[row, t, i] = own[t] * fitted_value(basis, on_terms, t)


def step_weights(basis: np.ndarray, targets: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Of each step in the estimates of the targets, as (targets, steps, locations).

    ``targets`` are weights on the basis, as (targets, terms, 1 or locations), and 0 for terms that the gaps hide.
    """
    p, n = basis.shape
    count = seen.shape[1]
    tiles = to_tiles(seen)
    target_tiles = to_tiles(np.broadcast_to(targets, (len(targets), p, count)))
    weights = allocate(len(targets), n, len(tiles))
    _weigh_steps(SparseBasis.of(basis), tiles, target_tiles, gram=allocate(p, p), weights=weights)
    return columns_of(weights, count)
