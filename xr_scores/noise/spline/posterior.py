"""Draws from the posterior of a smooth at every location, reduced to the largest error of each replicate.

Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location thus draws from its
own posterior, and locations are correlated as their residuals are. Replicates take their normals from a pool, in
different combinations, which spares most products.

A replicate needs one normal for each of the k coefficients, and one more for the error in the variance. The loadings
turn the first k into standardised errors at the probes, which are the points where the smooth is evaluated.
"""

import math
from dataclasses import dataclass

import numpy as np

from xr_scores.inference.multipliers import BATCH, Multipliers
from xr_scores.noise.spline.contenders import Scratch, raise_maxima
from xr_scores.noise.spline.error_bounds import Landmarks, reach_of

SKETCH = 256  # the most values that a series is left with

# The least size of the pool, by rules of thumb.
_NORMALS_PER_REPLICATE = 2
_BATCHES_PER_COEFFICIENT = 4

_NORMALS_AT_ONCE = 2**18  # which then stay in the processor's cache
_FEWEST_LOCATIONS_AT_ONCE = 16


def _sketch(residuals: np.ndarray) -> np.ndarray:
    """Fold long series of (locations, n) onto 256 sums, which keeps the correlations between locations."""
    n_locations, n = residuals.shape
    if n <= SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), n)
    folded = np.zeros((n_locations, SKETCH), np.float32)
    for first in range(0, n, SKETCH):
        steps = slice(first, first + SKETCH)
        folded[:, : n - first] += residuals[:, steps] * signs[steps]
    return folded / np.linalg.norm(folded, axis=1, keepdims=True)


@dataclass
class Draws:
    residuals: np.ndarray  # (locations, n), float32
    loadings: np.ndarray  # (locations, probes, k), of norm 1
    dof: np.ndarray
    n_boot: int
    seed: int
    side: int

    def __post_init__(self) -> None:
        self.residuals = _sketch(self.residuals)
        n = self.residuals.shape[1]
        _, n_probes, k = self.loadings.shape
        self.landmarks = Landmarks.among(n_probes)
        n_batches = max(_NORMALS_PER_REPLICATE * math.ceil(self.n_boot / BATCH), _BATCHES_PER_COEFFICIENT * k)
        self.pool_size = n_batches * BATCH
        batches = Multipliers("gaussian", n=n, n_boot=self.pool_size, seed=self.seed).batches()
        self.multipliers = batches.transpose(1, 0, 2).reshape(n, self.pool_size)
        # Each coefficient walks through the pool from a start of its own, so no replicate uses a value twice.
        self.starts = BATCH * np.random.default_rng([self.seed, 1]).choice(n_batches, k + 1, replace=False)

    def maxima(self, locations: slice) -> np.ndarray:
        """The largest error over these locations in each replicate."""
        maxima = np.full(self.n_boot, -np.inf, np.float32)
        first, end, _ = locations.indices(len(self.dof))
        at_once = max(_FEWEST_LOCATIONS_AT_ONCE, _NORMALS_AT_ONCE // self.pool_size)
        n_turns = math.ceil((end - first) / at_once)
        for turn in range(n_turns):  # locations far apart raise the maxima early, and those then rule out more
            self._take_in(slice(first + turn, end, n_turns), maxima)
        return maxima.astype(np.float64)

    def _take_in(self, locations: slice, maxima: np.ndarray) -> None:
        """Raise the maxima to the errors at a few locations."""
        pools = np.ascontiguousarray(self.residuals[locations]) @ self.multipliers
        squares = np.einsum("lb,lb->l", pools, pools)
        loadings = np.ascontiguousarray(self.loadings[locations].mT)
        reach = reach_of(loadings)
        _, k, n_probes = loadings.shape
        raise_maxima(
            pools=pools,
            scales=np.sqrt(self.pool_size / squares),  # so that each pool has a mean square of exactly 1
            loadings=loadings,
            reach=reach,
            landmark_loadings=self.loadings[locations].take(self.landmarks.probes, axis=1),
            slacks=self.landmarks.slack(loadings, reach),
            root_variances=(2 / (9 * self.dof[locations])).astype(np.float32),  # by Wilson and Hilferty
            starts=self.starts,
            side=self.side,
            work=Scratch.sized(self.n_boot, k, len(self.landmarks.probes), n_probes),
            maxima=maxima,
        )
