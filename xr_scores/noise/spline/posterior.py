"""Draws from the posterior of a smooth at every location, reduced to the largest error of each replicate.

Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location thus draws from its
own posterior, and locations are correlated as their residuals are. Replicates take their normals from a pool, in
different combinations, which spares most products.
"""

from dataclasses import dataclass

import numpy as np

from xr_scores.compute.simd.jit import scalar_kernel
from xr_scores.inference.multipliers import BATCH, Multipliers

SKETCH = 256
_AT_ONCE = 2**17  # normals, which then stay in the processor's cache


def _sketch(residuals: np.ndarray) -> np.ndarray:
    """Fold long series of (locations, n) onto 256 sums, which keeps the correlations between locations."""
    count, n = residuals.shape
    if n <= SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), n)
    folded = np.zeros((count, SKETCH), np.float32)
    for first in range(0, n, SKETCH):
        folded[:, : n - first] += residuals[:, first : first + SKETCH] * signs[first : first + SKETCH]
    return folded / np.linalg.norm(folded, axis=1, keepdims=True)


def _reach(loadings: np.ndarray) -> np.ndarray:
    """Weights w with (loadings.z)^2 <= w.z^2 at every probe (Cauchy and Schwarz), for (locations, k, probes)."""
    squares = loadings**2
    # A smooth leans on few of its coefficients. If they all count alike, the plain length is the better bound.
    weights = np.sqrt(squares.mean(axis=2)) + np.float32(1e-6)
    weights *= np.einsum("lkt,lk->lt", squares, 1 / weights).max(axis=1, keepdims=True) * np.float32(1.0001)
    return np.where(weights.mean(axis=1, keepdims=True) < 0.8, weights, np.float32(1))


@scalar_kernel
def _raise_maxima(
    pools: np.ndarray, scales: np.ndarray, loadings: np.ndarray, reach: np.ndarray, variances: np.ndarray,
    starts: np.ndarray, side: int, pool: np.ndarray, lengths: np.ndarray, errors: np.ndarray, maxima: np.ndarray,
) -> None:  # fmt: skip
    """No error exceeds the length of its normals, weighted by ``reach``, so most replicates cannot beat their best."""
    size, (_, k, n_probes), zero = pools.shape[1], loadings.shape, np.float32(0)
    for i in range(len(pools)):
        own, again = pools[i], pool[size:]
        for j in range(size):
            pool[j] = own[j] * scales[i]
        for b in range(len(maxima)):
            again[b], lengths[b] = pool[b], zero
        for j in range(k):
            normals, weight = pool[starts[j] :], reach[i, j]
            for b in range(len(maxima)):
                lengths[b] += weight * normals[b] * normals[b]
        normals, centre, spread = pool[starts[k] :], np.float32(1) - variances[i], np.sqrt(variances[i])
        for b in range(len(maxima)):
            # The last normal becomes the cube root of chi-square over dof (Wilson and Hilferty).
            root = max(centre + spread * normals[b], np.float32(0.05))
            if lengths[b] < root * root * root * maxima[b] * abs(maxima[b]):
                continue
            for t in range(n_probes):
                errors[t] = zero
            for j in range(k):
                normal, weights = pool[starts[j] + b], loadings[i, j]
                for t in range(n_probes):
                    errors[t] += normal * weights[t]
            chi = root * np.sqrt(root)
            best, beaten = maxima[b] * chi, np.int32(0)
            for t in range(n_probes):  # this loop has no branch, and spares most replicates the next
                beaten |= np.int32(abs(errors[t]) > best)
            for t in range(n_probes if beaten else 0):
                if (error := abs(errors[t]) if side == 0 else errors[t] * np.float32(side)) > best:
                    best, maxima[b] = error, error / chi


@dataclass
class Draws:
    residuals: np.ndarray  # (locations, n), float32
    loadings: np.ndarray  # (locations, probes, k), of norm 1
    dof: np.ndarray
    n_boot: int
    seed: int
    side: int

    def __post_init__(self) -> None:
        self.residuals, k = _sketch(self.residuals), self.loadings.shape[2]
        pooled = max(2 * -(-self.n_boot // BATCH), 4 * k)
        batches = Multipliers("gaussian", self.residuals.shape[1], pooled * BATCH, self.seed).batches()
        self.multipliers = batches.transpose(1, 0, 2).reshape(batches.shape[1], -1)
        # Each coefficient walks through the pool from a start of its own, so no replicate uses a value twice.
        self.starts = BATCH * np.random.default_rng([self.seed, 1]).choice(pooled, k + 1, replace=False)

    def maxima(self, locations: slice) -> np.ndarray:
        """The largest error over these locations in each replicate."""
        maxima, size = np.full(self.n_boot, -np.inf, np.float32), self.multipliers.shape[1]
        first, last, _ = locations.indices(len(self.dof))
        for start in range(first, last, count := max(16, _AT_ONCE // size)):
            part = slice(start, min(start + count, last))
            pools = self.residuals[part] @ self.multipliers
            scales = size / np.einsum("lb,lb->l", pools, pools)  # so that each pool has a mean square of exactly 1
            loadings = np.ascontiguousarray(self.loadings[part].mT)
            memory = np.empty((3, size + self.n_boot + loadings.shape[2]), np.float32)
            variance = (2 / (9 * self.dof[part])).astype(np.float32)
            reach = _reach(loadings)
            _raise_maxima(pools, np.sqrt(scales), loadings, reach, variance, self.starts, self.side, *memory, maxima)
        return maxima.astype(np.float64)
