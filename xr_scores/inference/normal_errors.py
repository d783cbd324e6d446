"""Errors that are jointly normal with a known covariance, up to a scale, as those of a fitted model's coefficients."""

import numpy as np

from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.replicates import Residuals
from xr_scores.inputs.problem.options import Options

# Tolerances for a covariance, once it is scaled to a correlation matrix.
_MOST_ASYMMETRY = 1e-5
_MOST_NEGATIVE = 1e-6  # of an eigenvalue, over the largest
_ZERO_EIGENVALUE = 1e-15  # over the largest
_ROUNDING = 1e-14  # of a standard deviation, over those that it is made of


def _root(cov: np.ndarray) -> np.ndarray:
    """R with R R' = cov, which may be singular. Coefficients on very different scales lose nothing."""
    scale = np.sqrt(abs(np.diag(cov)))
    scale[scale <= _ROUNDING * scale.max()] = scale.max() or 1.0
    correlation = cov / np.outer(scale, scale)
    if abs(correlation - correlation.T).max() > _MOST_ASYMMETRY:
        raise ValueError("cov is not symmetric")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -_MOST_NEGATIVE * max(values[-1], 1):
        raise ValueError(
            f"cov is not positive semidefinite: as a correlation matrix it has the eigenvalue {values[0]:.3g}"
        )
    roots = np.sqrt(np.where(values > _ZERO_EIGENVALUE * values[-1], values, 0))
    return scale[:, None] * (vectors * roots @ vectors.T)


def loadings_of(weights: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The errors of weighted sums of coefficients with this covariance, as weights on independent normals."""
    loadings = weights @ _root(cov)
    # What is left of a direction without variance is rounding.
    rounding = _ROUNDING * abs(weights) @ np.sqrt(abs(np.diag(cov)))
    loadings[np.linalg.norm(loadings, axis=1) <= rounding] = 0
    return loadings


def normal_maxima(loadings: np.ndarray, options: Options, dof: float | None) -> np.ndarray:
    """Sorted maxima of the standardised errors ``loadings @ z``, for independent normal z.

    With ``dof`` they are those of a multivariate t.
    """
    n_normals = loadings.shape[1]
    options.check_multipliers(n_normals)
    se = np.linalg.norm(loadings, axis=1)
    unit = loadings / np.where(se > 0, se, 1)[:, None]
    multipliers = Multipliers("gaussian", n_normals, options.n_boot, options.seed)
    errors = Residuals(to_tiles(unit.T, np.float32), to_tiles(se), multipliers, studentize=False)
    maxima = errors.maxima(options.sign)
    if dof is not None:
        chi_square = np.random.default_rng([options.seed, 1]).chisquare(dof, len(maxima))
        maxima /= np.sqrt(chi_square / dof)
    return np.sort(maxima)
