"""Function-on-scalar regression: penalised coefficient curves, and subject effects on principal components.

With the curves in an orthonormal spline basis, the normal matrix of the mixed model is a Kronecker
product plus a diagonal. Its size is terms x knots, whatever the number of subjects.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from xr_scores.estimators.sandwich import Weights
from xr_scores.estimators.spline_basis import LINE_TERMS, Spline
from xr_scores.kernels.tolerances import TINY

EXPLAINED = 0.95  # the share of the variance for which components are kept, unless their number is given

# The other numbers are tolerances and rules of thumb.
_SMALLEST_NOISE = 1e-8  # as a share of the residuals' variance

# Cross-validation tries smoothing parameters from one that hardly shrinks the roughest term to one that all but
# removes the smoothest. The two ends are given as the parameter times that term's penalty.
_LIGHTEST_SMOOTHING = 0.01
_HEAVIEST_SMOOTHING = 100
_N_SMOOTHINGS = 60

_EXPLAINED_FOR_GAPS = 0.99
_IMPUTATION_ROUNDS = 30
_SETTLED_GAPS = 1e-4  # the mean square of a round's changes, over the variance of the noise

# A term's smoothing parameter, over the mean of its diagonal in the normal matrix.
_FIRST_RIDGE = 0.01
_SMALLEST_RIDGE = 1e-12
_LARGEST_RIDGE = 1e4  # once multiplied by the smallest penalty
_RIDGE_ROUNDS = 200
_SETTLED_EDF = 2e-3  # a round's change in a term's effective degrees of freedom


class Components(NamedTuple):
    vectors: np.ndarray  # (k, components), in the spline's basis
    variances: np.ndarray  # of the subjects' scores
    noise: float  # the variance of what is left at each point


class CurveFit(NamedTuple):
    estimate: np.ndarray  # (contrasts, points)
    influence: np.ndarray  # (contrasts, subjects, points): each subject's part of the error
    bias: np.ndarray  # (contrasts, k, points): a root of the covariance of the smoothing bias
    model_se: np.ndarray
    n_components: int


def _smoothed(scores: np.ndarray, total_squares: float, spline: Spline) -> np.ndarray:
    """Curves in the spline's basis, shrunk by pooled generalised cross-validation (Craven and Wahba, 1979)."""
    n_points = len(spline.basis)
    lightest = _LIGHTEST_SMOOTHING / spline.penalty[-1]
    heaviest = _HEAVIEST_SMOOTHING / spline.penalty[LINE_TERMS]
    smoothings = np.geomspace(lightest, heaviest, _N_SMOOTHINGS)
    shrinkage = 1 / (1 + smoothings[:, None] * spline.penalty)

    squares_by_term = np.sum(scores**2, axis=0)
    beyond_spline = max(total_squares - squares_by_term.sum(), 0)
    residual_squares = beyond_spline + (1 - shrinkage) ** 2 @ squares_by_term
    criterion = residual_squares / (n_points - shrinkage.sum(axis=1)) ** 2
    return scores * shrinkage[np.argmin(criterion)]


def principal_components(
    residuals: np.ndarray, dof: int, spline: Spline, count: int | None, explained: float
) -> Components:
    """Smooth the residual curves, then decompose their covariance.

    Keeps ``count`` components or, if that is None, enough for the share ``explained`` of the variance.
    """
    n_points, k = spline.basis.shape
    scores = residuals @ spline.basis
    total_squares = np.sum(residuals**2)
    smooth = _smoothed(scores, total_squares, spline)
    values, vectors = np.linalg.eigh(smooth.T @ smooth)
    values = values[::-1]  # the largest first
    vectors = vectors[:, ::-1]
    if count is None:
        count = int(np.searchsorted(np.cumsum(values), explained * values.sum())) + 1
    vectors = vectors[:, : min(count, dof, k, n_points - 1)]

    # These are the REML variances of the model whose coefficient curves are unpenalised.
    squares_along = np.sum((scores @ vectors) ** 2, axis=0)
    left_per_point = (total_squares - squares_along.sum()) / (n_points - vectors.shape[1])
    noise = max(left_per_point, _SMALLEST_NOISE * total_squares / n_points) / dof
    return Components(vectors, variances=np.maximum(squares_along / dof - noise, 0), noise=noise)


def _subject_effects(residuals: np.ndarray, gaps: np.ndarray, components: Components, spline: Spline) -> np.ndarray:
    """The best linear prediction of each subject's departure from the mean model, from the points that it has."""
    loadings = spline.basis @ components.vectors * np.sqrt(components.variances)
    seen_loadings = loadings * ~gaps[:, :, None]
    normal = seen_loadings.mT @ seen_loadings + components.noise * np.eye(loadings.shape[1])
    scores = np.linalg.solve(normal, seen_loadings.mT @ residuals[:, :, None])[..., 0]
    return scores @ loadings.T


def impute(curves: np.ndarray, basis: np.ndarray, spline: Spline) -> np.ndarray:
    """Fill the gaps with the mean model plus each subject's predicted components, until they settle."""
    gaps = np.isnan(curves)
    if not gaps.any():
        return curves
    filled = np.where(gaps, np.nanmean(curves, axis=0), curves)
    incomplete = np.flatnonzero(gaps.any(axis=1))
    n, p = basis.shape
    for _ in range(_IMPUTATION_ROUNDS):
        mean = basis @ (basis.T @ filled)
        residuals = filled - mean
        components = principal_components(residuals, n - p, spline, count=None, explained=_EXPLAINED_FOR_GAPS)
        effects = _subject_effects(residuals[incomplete], gaps[incomplete], components, spline)
        change = np.where(gaps[incomplete], mean[incomplete] + effects - filled[incomplete], 0)
        filled[incomplete] += change
        if np.sum(change**2) < _SETTLED_GAPS * components.noise * gaps.sum():
            break
    return filled


def _precision(components: Components) -> np.ndarray:
    """The inverse covariance of one subject's curve, in the spline's basis."""
    vectors = components.vectors
    signal_share = components.variances / (components.variances + components.noise)
    return (np.eye(len(vectors)) - vectors * signal_share @ vectors.T) / components.noise


def _smoothing(normal: np.ndarray, right: np.ndarray, penalty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The REML ridge for each term, and the inverse normal matrix. ``right`` is the normal equations' right side.

    This is Fellner and Schall's iteration (Wood and Fasiolo, 2017).
    """
    k = len(penalty)
    scale = np.diag(normal).reshape(-1, k).mean(axis=1)
    smallest = _SMALLEST_RIDGE * scale
    largest = _LARGEST_RIDGE * scale / penalty[LINE_TERMS]
    smoothing = _FIRST_RIDGE * scale
    previous_edf = np.inf
    for _ in range(_RIDGE_ROUNDS):
        ridge = np.outer(smoothing, penalty)
        inverse = cho_solve(cho_factor(normal + np.diag(ridge.ravel())), np.eye(len(normal)))
        edf = (k - LINE_TERMS) - np.sum(ridge * np.diag(inverse).reshape(-1, k), axis=1)
        if abs(edf - previous_edf).max() < _SETTLED_EDF:
            break
        coefficients = (inverse @ right).reshape(-1, k)
        roughness = coefficients**2 @ penalty
        smoothing = np.clip(edf / np.maximum(roughness, TINY), smallest, largest)
        previous_edf = edf
    return ridge.ravel(), inverse


def _symmetric_root(covariances: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT


def fit(
    curves: np.ndarray, design: np.ndarray, contrasts: np.ndarray, weights: Weights, spline: Spline, count: int | None
) -> CurveFit:
    """Fit curves of (subjects, points), NaN at gaps. ``weights`` is that of the design without gaps."""
    n, p = design.shape
    k = len(spline.penalty)
    scale = np.linalg.norm(design, axis=0)
    design = design / scale
    contrasts = contrasts / scale

    basis = weights.basis[0]
    curves = impute(curves, basis, spline)
    residuals = curves - basis @ (basis.T @ curves)
    components = principal_components(residuals, n - p, spline, count=count, explained=EXPLAINED)
    precision = _precision(components)
    right = (design.T @ curves @ spline.basis @ precision).ravel()
    ridge, inverse = _smoothing(np.kron(design.T @ design, precision), right, spline.penalty)

    # Both give each contrast's curve in the spline's basis: from all coefficients, and from the right side.
    selector = np.kron(contrasts, np.eye(k)).reshape(len(contrasts), k, p * k)
    response = selector @ inverse
    scores = (residuals @ spline.basis @ precision) * weights.inflation[0].T
    influence = (design[:, :, None] * scores[:, None]).reshape(n, p * k) @ response.mT
    bias = _symmetric_root(response * ridge @ response.mT)
    model_variance = np.sum(spline.basis @ (response @ selector.mT) * spline.basis, axis=2)
    to_points = spline.basis.T
    return CurveFit(
        estimate=response @ right @ to_points,
        influence=influence @ to_points,
        bias=bias @ to_points,
        model_se=np.sqrt(model_variance),
        n_components=len(components.variances),
    )
