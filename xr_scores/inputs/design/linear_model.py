"""A design and its target as plain arrays, in the form that estimators and noise models take."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

ALL_SEASONS = -1  # in ``season_of_term``


def on_basis(triangle: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows of weights on the terms of a design, as weights on the basis of its QR decomposition."""
    return np.ascontiguousarray(np.linalg.solve(triangle.T, weights.T).T)


@dataclass(frozen=True)
class LinearModel:
    """An orthonormal basis keeps the normal equations well conditioned, whatever the design's scaling."""

    basis: np.ndarray  # (terms, steps): the design in the steps' order, as orthonormal rows
    contrasts: np.ndarray  # (contrasts, terms): the targets, as weights on that basis
    sizes: Mapping[Hashable, int] = field(default_factory=dict)  # of the dimension that the contrasts lie along, if any
    calibrated_on: np.ndarray | None = None  # the contrasts that set the level; by default all
    # If seasons have terms of their own, the number of each term's season. Terms that all seasons share come last.
    season_of_term: np.ndarray | None = None

    @classmethod
    def of(cls, design: np.ndarray, weights: np.ndarray) -> "LinearModel":
        """From a design of (steps, terms), and rows of weights on its terms."""
        basis, triangle = np.linalg.qr(design)
        return cls(basis.T, on_basis(triangle, weights))

    @property
    def n_terms(self) -> int:
        return len(self.basis)

    @property
    def n_steps(self) -> int:
        return self.basis.shape[1]

    @property
    def n_seasonal(self) -> int:
        """The number of terms that belong to one season each."""
        return 0 if self.season_of_term is None else int(np.sum(self.season_of_term != ALL_SEASONS))

    @property
    def tested(self) -> np.ndarray:
        """The contrasts that set the level."""
        tested = self.contrasts if self.calibrated_on is None else self.contrasts[self.calibrated_on]
        return np.ascontiguousarray(tested)
