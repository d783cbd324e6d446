"""Least squares across subjects at each point, with standard errors that allow unequal variances.

They are the HC2 of MacKinnon and White (1985).
"""

from typing import NamedTuple

import numpy as np

# Tolerances for rounding.
_NO_SLACK = 1e-9  # a subject with less is fitted exactly
_NO_INFLUENCE = 1e-9  # as a share of the largest influence on the same contrast
_NO_VARIANCE = 1e-10  # a standard error, over the norm of the residuals times the largest influence


class Weights(NamedTuple):
    """The design's side of a fit. The first axis has one entry, or one for each pattern of gaps."""

    basis: np.ndarray  # (patterns, n, p), orthonormal over the subjects that are seen
    influence: np.ndarray  # (patterns, contrasts, n): the estimate is influence . data
    slack: np.ndarray  # (patterns, 1, n): one minus the leverage

    @classmethod
    def of(cls, basis: np.ndarray, contrasts: np.ndarray, seen: np.ndarray) -> "Weights":
        q, r = np.linalg.qr(basis * seen[:, :, None])
        influence = np.linalg.solve(r.mT, contrasts.T).mT @ q.mT
        leverage = np.sum(q * q, axis=2)
        return cls(basis=q, influence=influence, slack=1 - leverage[:, None])

    @property
    def n_effective(self) -> np.ndarray:
        """How many equally weighted subjects would count as much in each estimate, as (patterns, contrasts)."""
        squares = self.influence**2
        return np.sum(squares, axis=2) ** 2 / np.sum(squares**2, axis=2)

    @property
    def alone(self) -> np.ndarray:
        """Subjects that the target depends on but that are fitted exactly, so their variance is unknown."""
        is_fitted_exactly = self.slack < _NO_SLACK
        size = abs(self.influence)
        has_influence = size > _NO_INFLUENCE * size.max(axis=2, keepdims=True)
        return (is_fitted_exactly & has_influence).any(axis=1)

    @property
    def inflation(self) -> np.ndarray:
        """The factor on a residual that makes its square unbiased for the subject's variance (HC2)."""
        return np.where(self.slack > _NO_SLACK, 1 / np.sqrt(np.maximum(self.slack, _NO_SLACK)), 0)


class SubjectsFit(NamedTuple):
    estimate: np.ndarray  # (locations, contrasts)
    se: np.ndarray
    residuals: np.ndarray  # (locations, contrasts, subjects), inflated, in standard errors
    varies: np.ndarray  # false where a group has no variance, so that only rounding is left


class _UnscaledFit(NamedTuple):
    estimate: np.ndarray  # (locations, contrasts)
    se: np.ndarray
    residuals: np.ndarray  # (locations, 1, subjects), inflated, in the units of the data
    norm: np.ndarray  # (locations, 1), of the residuals


def _fit_shared(weights: Weights, values: np.ndarray) -> _UnscaledFit:
    """All locations have the same weights. This works in the memory order of ``values``, which is by subject."""
    basis = weights.basis[0]
    influence = weights.influence[0]
    by_subject = values.T
    estimate = influence @ by_subject
    residuals = by_subject - basis @ (basis.T @ by_subject)
    residuals *= weights.inflation[0].T
    squares = residuals * residuals
    return _UnscaledFit(
        estimate=estimate.T,
        se=np.sqrt(influence**2 @ squares).T,
        residuals=residuals.T[:, None],
        norm=np.sqrt(squares.sum(axis=0))[:, None],
    )


def _fit_each(weights: Weights, values: np.ndarray) -> _UnscaledFit:
    """Each location has weights of its own."""
    columns = values[:, :, None]
    estimate = (weights.influence @ columns)[..., 0]
    residuals = values - (weights.basis @ (weights.basis.mT @ columns))[..., 0]
    residuals = residuals[:, None] * weights.inflation
    return _UnscaledFit(
        estimate=estimate,
        se=np.linalg.norm(residuals * weights.influence, axis=2),
        residuals=residuals,
        norm=np.linalg.norm(residuals, axis=2),
    )


def fit(weights: Weights, values: np.ndarray) -> SubjectsFit:
    """``values`` is (locations, subjects), zero at the gaps."""
    is_shared = len(weights.basis) == 1
    fitted = _fit_shared(weights, values) if is_shared else _fit_each(weights, values)
    varies = fitted.se > _NO_VARIANCE * fitted.norm * abs(weights.influence).max(axis=2)
    scale = np.where(varies, fitted.se, np.inf)
    return SubjectsFit(fitted.estimate, fitted.se, residuals=fitted.residuals / scale[..., None], varies=varies)
