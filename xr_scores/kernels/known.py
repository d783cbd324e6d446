"""Generalised least squares with a covariance matrix that is known, scale included."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.kernels import status
from xr_scores.kernels.gls import GlsFit

_ASYMMETRY = 1e-6  # that is tolerated, as a share of the largest entry


def lower_factor(cov: np.ndarray) -> np.ndarray:
    """The Cholesky factor of a covariance, or an error that says why it has none."""
    if not np.isfinite(cov).all():
        raise ValueError("the covariance of corr=Known(...) holds NaN or infinite values")
    if abs(cov - cov.T).max() > _ASYMMETRY * abs(cov).max():
        raise ValueError("the covariance of corr=Known(...) is not symmetric")
    try:
        return cholesky(cov, lower=True, check_finite=False)
    except LinAlgError:
        raise ValueError("the covariance of corr=Known(...) is not positive definite") from None


def _with_same_gaps(seen: np.ndarray, locations: np.ndarray) -> list[np.ndarray]:
    """The locations, in one batch for each pattern of gaps."""
    if not len(locations):
        return []
    _, pattern = np.unique(np.packbits(seen[:, locations], axis=0), axis=1, return_inverse=True)
    pattern = pattern.ravel()
    by_pattern = locations[np.argsort(pattern, kind="stable")]
    ends = np.cumsum(np.bincount(pattern))
    return np.split(by_pattern, ends[:-1])


class _BatchFit(NamedTuple):
    estimate: np.ndarray  # (contrasts, locations)
    se: np.ndarray  # (contrasts, 1)
    residuals: np.ndarray  # (rows, locations), whitened, of norm 1


def _fit_batch(columns: np.ndarray, contrasts: np.ndarray, cov: np.ndarray) -> _BatchFit:
    """``columns`` has no gaps, and holds the terms of the basis and then the series that share this covariance."""
    p = contrasts.shape[1]
    whitened = solve_triangular(lower_factor(cov), columns, lower=True, check_finite=False)
    basis, series = np.hsplit(whitened, [p])
    q, r = np.linalg.qr(basis)
    weights = np.linalg.solve(r.T, contrasts.T).T
    projected = q.T @ series
    residuals = series - q @ projected
    return _BatchFit(
        estimate=weights @ projected,
        se=np.linalg.norm(weights, axis=1)[:, None],
        residuals=residuals / np.linalg.norm(residuals, axis=0),
    )


def fit(basis: np.ndarray, contrasts: np.ndarray, cov: np.ndarray, tiles: np.ndarray, screened: GlsFit) -> GlsFit:
    """Refit the locations that passed an ordinary fit, ``screened``. ``cov`` is (n, n) or (n, n, locations)."""
    values = from_tiles(tiles, len(tiles) * tiles.shape[-1])
    seen = ~np.isnan(values)
    usable = np.flatnonzero(screened.status.ravel() == status.OK)
    # The locations of a batch share a factorisation.
    is_shared = cov.ndim == 2
    batches = _with_same_gaps(seen, usable) if is_shared else list(usable[:, None])

    estimate = np.zeros((len(contrasts), values.shape[1]))
    se = np.zeros(estimate.shape)
    residuals = np.zeros(values.shape)
    for batch in batches:
        rows = np.flatnonzero(seen[:, batch[0]])
        batch_cov = cov if is_shared else cov[..., batch[0]]
        if len(rows) != len(batch_cov):
            batch_cov = batch_cov[np.ix_(rows, rows)]
        columns = np.hstack([basis.T[rows], values[np.ix_(rows, batch)]])
        fitted = _fit_batch(columns, contrasts, batch_cov)
        estimate[:, batch] = fitted.estimate
        se[:, batch] = fitted.se
        residuals[np.ix_(rows, batch)] = fitted.residuals
    return screened._replace(estimate=to_tiles(estimate), se=to_tiles(se), residuals=to_tiles(residuals, np.float32))
