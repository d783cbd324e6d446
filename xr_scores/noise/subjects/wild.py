"""The wild bootstrap of subjects, and the degrees of freedom of their standard errors."""

import numpy as np

from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.estimators.sandwich import SubjectsFit, Weights
from xr_scores.inference import bootstrap, dense_products, sign_tables
from xr_scores.inference.calibration import FEWEST_DOF
from xr_scores.inference.multipliers import Multipliers

_NEGLIGIBLE_SHARE = 1e-3  # of the largest, below which a subject has no part in a standard error
_ROUNDING = 1e-12  # in a basis of norm 1


def _shares_and_moments(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's share of the squared standard error, and the basis' second moments under those shares.

    They are (patterns, contrasts, subjects) and (patterns, contrasts, p, p).
    """
    shares = (weights.influence * weights.inflation) ** 2
    moments = (weights.basis.mT[:, None] * shares[:, :, None]) @ weights.basis[:, None]
    return shares, moments


def degrees_of_freedom(weights: Weights) -> np.ndarray:
    """Bell and McCaffrey's (2002), of the squared standard error, as (patterns, contrasts)."""
    shares, moments = _shares_and_moments(weights)
    mean = np.sum(weights.influence**2, axis=2)
    half_variance = np.sum(shares**2 * (2 * weights.slack - 1), axis=2) + np.sum(moments**2, axis=(2, 3))
    dof = mean**2 / half_variance

    # That assumes equal variances. Where it matters most, assume the worst: all are in the smallest group.
    takes_part = shares > _NEGLIGIBLE_SHARE * shares.max(axis=2, keepdims=True)
    largest_leverage = np.where(takes_part, 1 - weights.slack, 0).max(axis=2)
    smallest_group = 1 / largest_leverage
    worst_dof = np.clip(smallest_group - 1, 1, np.maximum(dof, 1))
    return np.where(dof < FEWEST_DOF, worst_dof, dof)


def _refit_vectors(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """The shares c and the pairs (u, v) with se^2 = c . y^2 - sum_j (u_j . y)(v_j . y) for any data y.

    The pairs are (patterns, contrasts, p, 2, subjects).
    """
    shares, moments = _shares_and_moments(weights)
    n_subjects = shares.shape[2]
    u = np.broadcast_to(weights.basis.mT[:, None], (*moments.shape[:3], n_subjects))
    v = 2 * shares[:, :, None] * u - moments @ u
    return shares, np.stack([u, v], axis=3)


def _tiles(values: np.ndarray) -> np.ndarray:
    """(locations, contrasts, ...) as float32 tiles, with a lane for each contrast at each location."""
    by_lane = values.reshape(-1, *values.shape[2:])
    return to_tiles(np.moveaxis(by_lane, 0, -1), np.float32)


def _is_mean(weights: Weights) -> bool:
    """Whether the design is one term that weighs alike all the subjects that it has."""
    if weights.basis.shape[2] != 1:
        return False
    term = weights.basis[0]
    return np.ptp(term[abs(term) > _ROUNDING]) < _ROUNDING


def _refitted_by_signs(weights: Weights, fit: SubjectsFit, multipliers: Multipliers, side: int) -> np.ndarray:
    """The quick way, for multipliers of +-1 and locations that all have the same subjects."""
    shares, pairs = _refit_vectors(weights)
    sizes = np.linalg.norm(weights.influence[0], axis=1)  # which keep single precision in range
    by_contrast = []
    for contrast, size in enumerate(sizes):
        residuals = fit.residuals[:, contrast]
        energy = np.einsum("lt,lt,t->l", residuals, residuals, shares[0, contrast])
        own = sign_tables.refitted_maxima(
            tiles=to_tiles(residuals.T * size, np.float32),
            energy=to_tiles(energy),
            pairs=pairs[0, contrast] / np.array([[1], [size**2]]),  # v undoes the size in both sums of a pair
            contrast=weights.influence[0, contrast] @ weights.basis[0] / size,
            multipliers=multipliers,
            side=side,
        )
        by_contrast.append(own)
    return np.max(by_contrast, axis=0)


def _refitted(
    weights: Weights, fit: SubjectsFit, counts: np.ndarray, multipliers: Multipliers, side: int
) -> np.ndarray:
    shares, pairs = _refit_vectors(weights)
    tiles = _tiles(fit.residuals * weights.influence)
    energy = _tiles(shares * fit.residuals**2)
    pairs = _tiles(pairs * fit.residuals[:, :, None, None])
    return dense_products.refitted_maxima(tiles, counts, energy=energy, pairs=pairs, multipliers=multipliers, side=side)


def maxima(
    weights: Weights, fit: SubjectsFit, n_obs: np.ndarray, multipliers: Multipliers, side: int, studentize: bool
) -> np.ndarray:
    """The largest statistic of each replicate.

    Studentising refits the model to every replicate, which is what keeps the level when a group is small;
    for a mean it is the multiplier-t.
    """
    counts = to_tiles(np.where(fit.varies, n_obs[:, None], 0).ravel())
    if _is_mean(weights) or not studentize:
        tiles = _tiles(fit.residuals * weights.influence)
        return bootstrap.maxima(tiles, counts, multipliers, side=side, studentize=studentize)
    has_one_pattern = len(weights.basis) == 1
    if has_one_pattern and multipliers.are_signs:
        return _refitted_by_signs(weights, fit, multipliers, side)
    return _refitted(weights, fit, counts, multipliers=multipliers, side=side)
