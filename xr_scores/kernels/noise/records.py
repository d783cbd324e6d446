"""The steps of a record, and means over blocks of them.

A trend in daily or monthly data hangs on its slowest variations, but the likelihood hangs on the fastest, which are
far more numerous. Averaging long records down to about a hundred blocks makes the noise model fit where it matters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

MOST_BLOCKS = 128


@dataclass(frozen=True)
class Record:
    basis: np.ndarray  # (p, n), orthonormal rows: the terms that are fitted
    linked: np.ndarray  # 1 where a step continues the group of the one before
    labels: tuple[np.ndarray, ...] = ()  # for each grouping with variances of its own, the code of each step
    block: int = 1

    @cached_property
    def starts(self) -> np.ndarray:
        """The first step of each block; no block spans two groups."""
        steps = np.arange(len(self.linked))
        within = steps - np.maximum.accumulate(np.where(self.linked == 0, steps, 0))
        return np.flatnonzero(within % self.block == 0)

    @property
    def stretch(self) -> int:
        """The number of blocks in the longest group."""
        return int(np.bincount(np.cumsum(self.linked[self.starts] == 0)).max())

    @property
    def slack(self) -> np.ndarray:
        """Each step's share of a residual degree of freedom: one minus its leverage."""
        return 1 - np.sum(self.basis**2, axis=0)

    def sums(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=axis)

    @cached_property
    def _averaged_basis(self) -> np.ndarray:
        return self.sums(self.basis, axis=1) / np.sqrt(self.sums(np.ones(len(self.linked))))

    @cached_property
    def slow_terms(self) -> np.ndarray:
        """Rows of weights on the basis, for the terms that survive averaging. The others are as good as known."""
        if self.block == 1:
            return np.eye(len(self.basis))
        kept, combinations = np.linalg.eigh(self._averaged_basis @ self._averaged_basis.T)
        return combinations[:, kept > 0.5].T

    def averaged_for(self, contrasts: np.ndarray) -> "Record":
        """With the longest blocks, up to what MOST_BLOCKS asks for, that lose next to nothing of any contrast."""
        block = -(-len(self.linked) // MOST_BLOCKS)
        while block > 1:
            trial = replace(self, block=block)
            kept = np.sum((contrasts @ trial._averaged_basis) ** 2, axis=1) / np.sum(contrasts**2, axis=1)
            if kept.min() > 0.97 and len(trial.starts) - len(trial.slow_terms) >= MOST_BLOCKS // 4:
                return trial
            block = block * 2 // 3
        return self

    def standardise(
        self, residuals: np.ndarray, scale: np.ndarray | None, own: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Residuals and slow terms over each step's scale, then summed in blocks so that white noise stays the same.

        ``scale`` is (n, 1) or (n, locations). Returns (blocks, locations) and (terms, blocks, 1 or locations).
        ``own`` of (terms, n, locations) takes the place of the basis, in a record that is not averaged.
        """
        design = (self.slow_terms @ self.basis)[..., None] if own is None else own
        if scale is not None:
            residuals, design = residuals / scale, design / scale
        if self.block == 1:
            return residuals, design
        seen = ~np.isnan(residuals)
        if seen.all():
            seen = seen[:, :1]
        else:
            residuals, design = np.where(seen, residuals, 0), design * seen
        root = np.sqrt(self.sums(seen.astype(np.float64)))
        return self.sums(residuals) / np.where(root > 0, root, np.nan), self.sums(design, axis=1) / np.maximum(root, 1)
