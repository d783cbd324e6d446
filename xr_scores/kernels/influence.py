"""Least squares across subjects at each point, with standard errors that allow unequal variances."""

from typing import NamedTuple

import numpy as np

from . import bootstrap
from .critical import FEW
from .multipliers import Multipliers
from .tiles import to_tiles


class Weights(NamedTuple):
    """The design's side of a fit. The first axis has one entry, or one for each pattern of gaps."""

    basis: np.ndarray  # (patterns, n, p), orthonormal over the subjects that are seen
    influence: np.ndarray  # (patterns, contrasts, n): the estimate is influence . data
    slack: np.ndarray  # (patterns, 1, n): one minus the leverage

    @classmethod
    def of(cls, basis: np.ndarray, contrasts: np.ndarray, seen: np.ndarray) -> "Weights":
        q, r = np.linalg.qr(basis * seen[:, :, None])
        influence = np.linalg.solve(r.mT, contrasts.T).mT @ q.mT
        return cls(q, influence, 1 - np.sum(q * q, axis=2)[:, None])

    @property
    def alone(self) -> np.ndarray:
        """Subjects that the target depends on but that are fitted exactly, so their variance is unknown."""
        return (
            (self.slack < 1e-9) & (abs(self.influence) > 1e-9 * abs(self.influence).max(axis=2, keepdims=True))
        ).any(axis=1)

    @property
    def inflation(self) -> np.ndarray:
        """The factor on a residual that makes its square unbiased for the subject's variance (HC2)."""
        return np.where(self.slack > 1e-9, 1 / np.sqrt(np.maximum(self.slack, 1e-9)), 0)

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        share = (self.influence * self.inflation) ** 2
        return share, (self.basis.mT[:, None] * share[:, :, None]) @ self.basis[:, None]

    def dof(self) -> np.ndarray:
        """Bell and McCaffrey's degrees of freedom of the squared standard error, (patterns, contrasts)."""
        share, moments = self._moments()
        spread = np.sum(share**2 * (2 * self.slack - 1), axis=2) + np.sum(moments**2, axis=(2, 3))
        dof = np.sum(self.influence**2, axis=2) ** 2 / spread
        # That assumes equal variances. Where it matters most, assume the worst: all are in the smallest group.
        leverage = np.where(share > 1e-3 * share.max(axis=2, keepdims=True), 1 - self.slack, 0).max(axis=2)
        return np.where(dof < FEW, np.clip(1 / leverage - 1, 1, np.maximum(dof, 1)), dof)

    def refit_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """c and (u, v) with se^2 = c . y^2 - sum_j (u_j . y)(v_j . y) for any data y."""
        share, moments = self._moments()
        u = np.broadcast_to(self.basis.mT[:, None], (*moments.shape[:3], share.shape[2]))
        return share, np.stack([u, 2 * share[:, :, None] * u - moments @ u], axis=3)


def _tiles(values: np.ndarray, lead: int) -> np.ndarray:
    """(locations, contrasts, ...) as float32 tiles of both."""
    return to_tiles(np.moveaxis(values.reshape(-1, *values.shape[-lead:]), 0, -1), np.float32)


def fit(
    weights: Weights, values: np.ndarray, n_obs: np.ndarray, multipliers: Multipliers, side: int, studentize: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates and standard errors as (locations, contrasts), and the maxima of the wild bootstrap.

    ``values`` is (locations, subjects), zero at the gaps. Studentising refits the model to every
    replicate, which is what keeps the level when a group is small; for a mean it is the multiplier-t.
    """
    if len(weights.basis) == 1:
        estimate = values @ weights.influence[0].T
        residuals = values - values @ weights.basis[0] @ weights.basis[0].T
    else:
        estimate = (weights.influence @ values[:, :, None])[..., 0]
        residuals = values - (weights.basis @ (weights.basis.mT @ values[:, :, None]))[..., 0]
    residuals = residuals[:, None] * weights.inflation
    se = np.linalg.norm(residuals * weights.influence, axis=2)
    # A group without variance leaves only rounding, which must stay out of the maximum.
    scale = np.linalg.norm(residuals, axis=2) * abs(weights.influence).max(axis=2)
    varies = se > 1e-10 * scale
    residuals = residuals / np.where(varies, se, np.inf)[..., None]
    tiles, counts = _tiles(residuals * weights.influence, 1), to_tiles((n_obs[:, None] * varies).ravel())
    is_mean = weights.basis.shape[2] == 1 and np.ptp(weights.basis[0][abs(weights.basis[0]) > 1e-12]) < 1e-12
    if is_mean or not studentize:
        return estimate, se, bootstrap.maxima(tiles, counts, multipliers, side, studentize)
    share, pairs = weights.refit_vectors()
    energy, pairs = _tiles(share * residuals**2, 1), _tiles(pairs * residuals[:, :, None, None], 3)
    return estimate, se, bootstrap.refitted_maxima(tiles, counts, energy, pairs, multipliers, side)
