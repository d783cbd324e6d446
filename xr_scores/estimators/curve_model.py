"""Function-on-scalar regression: penalised coefficient curves, and subject effects on principal components.

With the curves in an orthonormal spline basis, the normal matrix of the mixed model is a Kronecker
product plus a diagonal. Its size is terms x knots, whatever the number of subjects.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from xr_scores.estimators.sandwich import Weights
from xr_scores.estimators.spline_basis import Spline

EXPLAINED = 0.95


class Components(NamedTuple):
    vectors: np.ndarray  # (k, components), in the spline's basis
    variances: np.ndarray  # of the subjects' scores
    noise: float


class CurveFit(NamedTuple):
    estimate: np.ndarray  # (contrasts, points)
    influence: np.ndarray  # (contrasts, subjects, points): each subject's part of the error
    bias: np.ndarray  # (contrasts, k, points): a root of the covariance of the smoothing bias
    model_se: np.ndarray
    n_components: int


def principal_components(
    residuals: np.ndarray, dof: int, spline: Spline, count: int | None, explained: float
) -> Components:
    """Smooth the residual curves by pooled generalised cross-validation, then decompose their covariance."""
    points, k = spline.basis.shape
    scores = residuals @ spline.basis
    total, energy = np.sum(residuals**2), np.sum(scores**2, axis=0)
    weights = np.geomspace(0.01 / spline.penalty[-1], 100 / spline.penalty[2], 60)
    shrink = 1 / (1 + weights[:, None] * spline.penalty)
    left = max(total - energy.sum(), 0) + (1 - shrink) ** 2 @ energy
    smooth = scores * shrink[np.argmin(left / (points - shrink.sum(axis=1)) ** 2)]
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(smooth.T @ smooth))
    if count is None:
        count = int(np.searchsorted(np.cumsum(values), explained * values.sum())) + 1
    vectors = vectors[:, : min(count, dof, k, points - 1)]
    # These are the REML variances of the model whose coefficient curves are unpenalised.
    along = np.sum((scores @ vectors) ** 2, axis=0)
    noise = max((total - along.sum()) / (points - vectors.shape[1]), 1e-8 * total / points) / dof
    return Components(vectors, np.maximum(along / dof - noise, 0), noise)


def impute(curves: np.ndarray, basis: np.ndarray, spline: Spline) -> np.ndarray:
    """Fill the gaps with the mean model plus each subject's predicted components, until they settle."""
    gaps = np.isnan(curves)
    if not gaps.any():
        return curves
    filled, rows = np.where(gaps, np.nanmean(curves, axis=0), curves), np.flatnonzero(gaps.any(axis=1))
    for _ in range(30):
        mean = basis @ (basis.T @ filled)
        components = principal_components(filled - mean, len(basis) - basis.shape[1], spline, None, 0.99)
        loadings = spline.basis @ components.vectors * np.sqrt(components.variances)
        seen = loadings * ~gaps[rows, :, None]
        normal = seen.mT @ seen + components.noise * np.eye(loadings.shape[1])
        scores = np.linalg.solve(normal, seen.mT @ (filled - mean)[rows, :, None])[..., 0]
        change = np.where(gaps[rows], mean[rows] + scores @ loadings.T - filled[rows], 0)
        filled[rows] += change
        if np.sum(change**2) < 1e-4 * components.noise * gaps.sum():
            break
    return filled


def _smoothing(normal: np.ndarray, right: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The REML ridge for each term, by Fellner and Schall's iteration, and the inverse normal matrix."""
    k, scale = len(penalty), np.diag(normal).reshape(-1, len(penalty)).mean(axis=1)
    weights, previous = 0.01 * scale, np.inf
    for _ in range(200):
        ridge = np.outer(weights, penalty)
        inverse = cho_solve(cho_factor(normal + np.diag(ridge.ravel())), np.eye(len(normal)))
        edf = (k - 2) - np.sum(ridge * np.diag(inverse).reshape(-1, k), axis=1)
        if abs(edf - previous).max() < 2e-3:
            break
        roughness = (inverse @ right).reshape(-1, k) ** 2 @ penalty
        previous, weights = (edf, np.clip(edf / np.maximum(roughness, 1e-300), 1e-12 * scale, 1e4 * scale / penalty[2]))
    return ridge.ravel(), inverse


def fit(
    curves: np.ndarray, design: np.ndarray, contrasts: np.ndarray, weights: Weights, spline: Spline, count: int | None
) -> CurveFit:
    """Fit curves of (subjects, points), NaN at gaps. ``weights`` is that of the design without gaps."""
    (n, p), k, basis = design.shape, len(spline.penalty), weights.basis[0]
    scale = np.linalg.norm(design, axis=0)
    design, contrasts = design / scale, contrasts / scale
    curves = impute(curves, basis, spline)
    residuals = curves - basis @ (basis.T @ curves)
    components = principal_components(residuals, n - p, spline, count, EXPLAINED)
    shared = components.variances / (components.variances + components.noise)
    precision = (np.eye(k) - components.vectors * shared @ components.vectors.T) / components.noise
    right = (design.T @ curves @ spline.basis @ precision).ravel()
    ridge, inverse = _smoothing(np.kron(design.T @ design, precision), right, spline.penalty)

    selector = np.kron(contrasts, np.eye(k)).reshape(len(contrasts), k, p * k)
    response = selector @ inverse
    scores = (residuals @ spline.basis @ precision) * weights.inflation[0].T
    influence = (design[:, :, None] * scores[:, None]).reshape(n, p * k) @ response.mT
    values, vectors = np.linalg.eigh(response * ridge @ response.mT)
    bias = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
    model_variance = np.sum(spline.basis @ (response @ selector.mT) * spline.basis, axis=2)
    to_points = spline.basis.T
    return CurveFit(
        response @ right @ to_points, influence @ to_points, bias @ to_points, np.sqrt(model_variance), len(shared)
    )
