"""One linear or logistic regression on the rows of a table."""

from dataclasses import dataclass

import numpy as np

from xr_scores.estimators import glm

_EXACT = 1e-13  # residuals up to this share of the largest outcome are rounding


@dataclass(frozen=True)
class RegressionFit:
    """In the orthonormal basis of its design."""

    basis: np.ndarray  # (rows, terms)
    triangle: np.ndarray  # the design is basis @ triangle
    is_logistic: bool
    coefficients: np.ndarray
    root: np.ndarray  # of their covariance
    # What a bootstrap resamples, and the true coefficients of that. Scaled residuals give the same statistic as a
    # linear outcome does, and keep the kernel's numbers near 1.
    resampled: np.ndarray
    centre: np.ndarray

    @classmethod
    def linear(cls, design: np.ndarray, outcome: np.ndarray) -> "RegressionFit":
        n, p = design.shape
        basis, triangle = np.linalg.qr(design)
        coefficients = basis.T @ outcome
        residuals = outcome - basis @ coefficients
        sigma = np.linalg.norm(residuals) / np.sqrt(n - p)
        if sigma <= _EXACT * abs(outcome).max():
            raise ValueError("the terms fit the outcome exactly, so there is no error to make a band from")
        return cls(
            basis,
            triangle,
            is_logistic=False,
            coefficients=coefficients,
            root=sigma * np.eye(p),
            resampled=residuals / sigma,
            centre=np.zeros(p),
        )

    @classmethod
    def logistic(cls, design: np.ndarray, outcome: np.ndarray) -> "RegressionFit":
        n, p = design.shape
        basis, triangle = np.linalg.qr(design)
        whole_sample = glm.refit(
            basis, outcome, counts=np.ones((n, 1)), logistic=True, grid=np.empty((0, p)), centre=np.empty(0), side=0
        )
        if whole_sample.outcome[0] != glm.GOOD:
            raise ValueError(
                "the outcome is perfectly predicted in all or part of the data (complete or quasi-complete "
                "separation), so the coefficients are infinite; drop terms or merge rare categories"
            )
        coefficients, root = glm.logistic_fit(basis, outcome)
        return cls(
            basis,
            triangle,
            is_logistic=True,
            coefficients=coefficients,
            root=root,
            resampled=outcome,
            centre=coefficients,
        )

    @property
    def dof(self) -> int | None:
        """Of the estimated variance; a logistic regression has none."""
        n, p = self.basis.shape
        return None if self.is_logistic else n - p

    def in_basis(self, weights: np.ndarray) -> np.ndarray:
        """From rows of weights on the terms of the design."""
        return np.linalg.solve(self.triangle.T, weights.T).T
