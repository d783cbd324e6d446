"""Draws from the posterior of a smooth at every location, reduced to the largest error of each replicate."""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels import status
from xr_scores.kernels.calibration.bootstrap import products
from xr_scores.kernels.calibration.multipliers import BATCH, Multipliers
from xr_scores.kernels.fits.smooth import Smooth
from xr_scores.kernels.simd.jit import helper, kernel
from xr_scores.kernels.simd.lanes import Lanes, allocate, double, maximum, single, some, spread, sqrt, view

SKETCH = 256


class _Batch(NamedTuple):
    """Memory for a batch of replicates in one tile."""

    pool: Lanes  # of standard normals, for all batches
    normals: Lanes  # one for each coefficient, and one for the variance
    errors: Lanes  # at one probe
    largest: Lanes  # over the probes so far


@helper
def _fill_pool(batches: np.ndarray, residuals: Lanes, pool: Lanes) -> None:
    """Standard normals for each lane, scaled to a mean square of exactly 1."""
    squares = spread(0.0)
    for i in range(len(pool)):
        products(batches[i], residuals, pool[i])
        for b in range(BATCH):
            squares += double(pool[i, b] * pool[i, b])
    scale = single(sqrt(len(pool) * BATCH / squares))
    for i in range(len(pool)):
        for b in range(BATCH):
            pool[i, b] *= scale


@kernel
def _maxima(
    residuals: np.ndarray, loadings: np.ndarray, dof: np.ndarray, mask: np.ndarray, batches: np.ndarray,
    picks: np.ndarray, side: int, memory: _Batch, out: np.ndarray,
) -> None:  # fmt: skip
    size = loadings.shape[2]
    pool, normals, errors, largest = view(memory.pool), view(memory.normals), view(memory.errors), view(memory.largest)
    for i in range(len(residuals)):
        if not some(view(mask)[i] == status.OK):
            continue
        variance = 2.0 / (9.0 * view(dof)[i])
        _fill_pool(batches, view(residuals)[i], pool)
        for batch in range(len(picks)):
            for j in range(size + 1):
                for b in range(BATCH):
                    normals[j, b] = pool[picks[batch, j], b]
            for b in range(BATCH):
                largest[b] = np.float32(-np.inf)
            for t in range(loadings.shape[1]):
                products(normals, view(loadings)[i, t], errors)
                for b in range(BATCH):
                    largest[b] = maximum(abs(errors[b]) if side == 0 else errors[b] * np.float32(side), largest[b])
            for b in range(BATCH):
                # The last normal becomes the cube root of chi-square over dof (Wilson and Hilferty).
                root = maximum(1.0 - variance + double(normals[size, b]) * sqrt(variance), 0.05)
                view(out)[i, batch * BATCH + b] = single(double(largest[b]) / (root * sqrt(root)))


def _sketch(residuals: np.ndarray) -> np.ndarray:
    """Fold long residual series onto 256 sums, which keeps the correlations between locations."""
    count, n, _ = residuals.shape
    if n <= SKETCH:
        return residuals
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (n, 1))
    folded = allocate(count, SKETCH, dtype=np.float32)
    folded[...] = 0
    with np.errstate(all="ignore"):  # lanes without a fit hold anything
        for first in range(0, n, SKETCH):
            folded[:, : n - first] += residuals[:, first : first + SKETCH] * signs[first : first + SKETCH]
        folded /= np.linalg.norm(folded, axis=1, keepdims=True)
    return folded


def maxima(fit: Smooth, n_boot: int, seed: int, side: int) -> np.ndarray:
    """The largest standardised error over the probes, as (tiles, replicates, 16).

    Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location
    thus draws from its own posterior, and locations are correlated as their residuals are.
    Replicates take their normals from a pool, in different combinations, which spares most products.
    """
    residuals, size, count = _sketch(fit.residuals), fit.loadings.shape[2], -(-n_boot // BATCH)
    pooled = max(2 * count, 4 * size)
    batches = Multipliers("gaussian", residuals.shape[1], pooled * BATCH, seed).batches()
    # Each coefficient walks through the pool from a start of its own, so no replicate uses a value twice.
    rng = np.random.default_rng([seed, 1])
    picks = (np.arange(count)[:, None] + rng.choice(pooled, size + 1, replace=False)) % pooled
    out = allocate(len(residuals), count * BATCH, dtype=np.float32)
    memory = _Batch(*(allocate(*rows, BATCH, dtype=np.float32) for rows in ([pooled], [size + 1], [], [])))
    _maxima(residuals, fit.loadings, fit.dof, fit.status, batches, picks, side, memory, out)
    return out[:, :n_boot]
