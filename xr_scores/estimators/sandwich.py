"""Least squares across subjects at each point, with standard errors that allow unequal variances."""

from typing import NamedTuple

import numpy as np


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


class SubjectsFit(NamedTuple):
    estimate: np.ndarray  # (locations, contrasts)
    se: np.ndarray
    residuals: np.ndarray  # (locations, contrasts, subjects), inflated, in standard errors
    varies: np.ndarray  # false where a group has no variance, so that only rounding is left


def fit(weights: Weights, values: np.ndarray) -> SubjectsFit:
    """``values`` is (locations, subjects), zero at the gaps."""
    if len(weights.basis) == 1:  # in the memory order of ``values``, which is by subject
        basis, influence, inflation = weights.basis[0], weights.influence[0], weights.inflation[0].T
        estimate, inflated = (influence @ values.T).T, values.T - basis @ (basis.T @ values.T)
        inflated *= inflation
        squares = inflated * inflated
        se, norm, residuals = (
            np.sqrt(influence**2 @ squares).T,
            np.sqrt(squares.sum(axis=0))[:, None],
            inflated.T[:, None],
        )
    else:
        estimate = (weights.influence @ values[:, :, None])[..., 0]
        residuals = values - (weights.basis @ (weights.basis.mT @ values[:, :, None]))[..., 0]
        residuals = residuals[:, None] * weights.inflation
        se, norm = np.linalg.norm(residuals * weights.influence, axis=2), np.linalg.norm(residuals, axis=2)
    varies = se > 1e-10 * norm * abs(weights.influence).max(axis=2)
    return SubjectsFit(estimate, se, residuals / np.where(varies, se, np.inf)[..., None], varies)
