"""The wild bootstrap of subjects, and the degrees of freedom of their standard errors."""

import numpy as np

from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.estimators.sandwich import SubjectsFit, Weights
from xr_scores.inference import bootstrap
from xr_scores.inference.calibration import FEWEST_DOF
from xr_scores.inference.multipliers import Multipliers


def _moments(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's share of the squared standard error, and the basis' second moments under those shares."""
    share = (weights.influence * weights.inflation) ** 2
    return share, (weights.basis.mT[:, None] * share[:, :, None]) @ weights.basis[:, None]


def degrees_of_freedom(weights: Weights) -> np.ndarray:
    """Bell and McCaffrey's, of the squared standard error, as (patterns, contrasts)."""
    share, moments = _moments(weights)
    spread = np.sum(share**2 * (2 * weights.slack - 1), axis=2) + np.sum(moments**2, axis=(2, 3))
    dof = np.sum(weights.influence**2, axis=2) ** 2 / spread
    # That assumes equal variances. Where it matters most, assume the worst: all are in the smallest group.
    leverage = np.where(share > 1e-3 * share.max(axis=2, keepdims=True), 1 - weights.slack, 0).max(axis=2)
    return np.where(dof < FEWEST_DOF, np.clip(1 / leverage - 1, 1, np.maximum(dof, 1)), dof)


def _refit_vectors(weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """c and (u, v) with se^2 = c . y^2 - sum_j (u_j . y)(v_j . y) for any data y."""
    share, moments = _moments(weights)
    u = np.broadcast_to(weights.basis.mT[:, None], (*moments.shape[:3], share.shape[2]))
    return share, np.stack([u, 2 * share[:, :, None] * u - moments @ u], axis=3)


def _tiles(values: np.ndarray, lead: int) -> np.ndarray:
    """(locations, contrasts, ...) as float32 tiles of both."""
    return to_tiles(np.moveaxis(values.reshape(-1, *values.shape[-lead:]), 0, -1), np.float32)


def maxima(
    weights: Weights, fit: SubjectsFit, n_obs: np.ndarray, multipliers: Multipliers, side: int, studentize: bool
) -> np.ndarray:
    """The largest statistic of each replicate.

    Studentising refits the model to every replicate, which is what keeps the level when a group is small;
    for a mean it is the multiplier-t.
    """
    counts = to_tiles((n_obs[:, None] * fit.varies).ravel())
    is_mean = weights.basis.shape[2] == 1 and np.ptp(weights.basis[0][abs(weights.basis[0]) > 1e-12]) < 1e-12
    if is_mean or not studentize:
        return bootstrap.maxima(_tiles(fit.residuals * weights.influence, 1), counts, multipliers, side, studentize)
    share, pairs = _refit_vectors(weights)
    if len(share) == 1 and multipliers.kind == "rademacher":
        sizes = np.linalg.norm(weights.influence[0], axis=1)  # which keep single precision in range
        each = [
            bootstrap.refitted_sign_maxima(
                to_tiles(fit.residuals[:, c].T * size, np.float32),
                to_tiles(np.einsum("lt,lt,t->l", fit.residuals[:, c], fit.residuals[:, c], share[0, c])),
                pairs[0, c] / np.array([[1], [size**2]]),
                weights.influence[0, c] @ weights.basis[0] / size,
                multipliers,
                side,
            )
            for c, size in enumerate(sizes)
        ]
        return np.max(each, axis=0)
    tiles, energy = _tiles(fit.residuals * weights.influence, 1), _tiles(share * fit.residuals**2, 1)
    pairs = _tiles(pairs * fit.residuals[:, :, None, None], 3)
    return bootstrap.refitted_maxima(tiles, counts, energy, pairs, multipliers, side)
