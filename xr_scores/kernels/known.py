"""Generalised least squares with a covariance matrix that is known, scale included."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.kernels import status
from xr_scores.kernels.gls import GlsFit


def lower_factor(cov: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a covariance, or an error that says why it has none."""
    if not np.isfinite(cov).all():
        raise ValueError("the covariance of corr=Known(...) holds NaN or infinite values")
    if abs(cov - cov.T).max() > 1e-6 * abs(cov).max():
        raise ValueError("the covariance of corr=Known(...) is not symmetric")
    try:
        return cholesky(cov, lower=True, check_finite=False)
    except LinAlgError:
        raise ValueError("the covariance of corr=Known(...) is not positive definite") from None


def fit(basis: np.ndarray, contrasts: np.ndarray, cov: np.ndarray, tiles: np.ndarray, screened: GlsFit) -> GlsFit:
    """Refit the locations that passed an ordinary fit, ``screened``. ``cov`` is (n, n) or (n, n, locations)."""
    values = from_tiles(tiles, len(tiles) * tiles.shape[-1])
    seen, usable = ~np.isnan(values), np.flatnonzero(screened.status.ravel() == status.OK)
    if cov.ndim == 3:
        batches = list(usable[:, None])
    else:  # locations with the same gaps share a factorisation
        _, pattern = np.unique(np.packbits(seen[:, usable], axis=0), axis=1, return_inverse=True)
        order = np.argsort(pattern.ravel(), kind="stable")
        batches = np.split(usable[order], np.cumsum(np.bincount(pattern.ravel()))[:-1]) if len(usable) else []
    estimate, se = np.zeros((2, len(contrasts), values.shape[1]))
    residuals = np.zeros(values.shape)
    for batch in batches:
        rows = np.flatnonzero(seen[:, batch[0]])
        matrix = cov if cov.ndim == 2 else cov[..., batch[0]]
        root = lower_factor(matrix if len(rows) == len(matrix) else matrix[np.ix_(rows, rows)])
        columns = np.hstack([basis.T[rows], values[np.ix_(rows, batch)]])
        white_basis, white = np.hsplit(solve_triangular(root, columns, lower=True, check_finite=False), [len(basis)])
        q, r = np.linalg.qr(white_basis)
        weights, projected = np.linalg.solve(r.T, contrasts.T).T, q.T @ white
        estimate[:, batch] = weights @ projected
        se[:, batch] = np.linalg.norm(weights, axis=1)[:, None]
        left = white - q @ projected
        residuals[np.ix_(rows, batch)] = left / np.linalg.norm(left, axis=0)
    return screened._replace(estimate=to_tiles(estimate), se=to_tiles(se), residuals=to_tiles(residuals, np.float32))
