"""Draws from the posterior of a smooth at every location, reduced to the largest error of each replicate.

Gaussian multipliers times a residual series of norm 1 are exactly standard normal. Each location thus draws from its
own posterior, and locations are correlated as their residuals are. Replicates take their normals from a pool, in
different combinations, which spares most products.

A replicate needs one normal for each of the k coefficients, and one more for the error in the variance. The loadings
turn the first k into standardised errors at the probes, which are the points where the smooth is evaluated.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, scalar_kernel
from xr_scores.inference.multipliers import BATCH, Multipliers

SKETCH = 256  # the most values that a series is left with

# The least size of the pool, by rules of thumb.
_NORMALS_PER_REPLICATE = 2
_BATCHES_PER_COEFFICIENT = 4

_NORMALS_AT_ONCE = 2**17  # which then stay in the processor's cache
_FEWEST_LOCATIONS_AT_ONCE = 16
_REPLICATES_AT_ONCE = 128  # in one matrix product

_LEAST_WEIGHT = np.float32(1e-6)  # keeps the inverse finite for a coefficient without loadings
_ROUNDING_MARGIN = np.float32(1.0001)  # keeps a bound a bound in single precision
_USEFUL_WEIGHT = 0.8  # the mean weight below which a weighted length is the better bound; a rule of thumb
_LEAST_CUBE_ROOT = np.float32(0.05)  # of chi-square over dof, which its normal approximation could take below 0

_ZERO = np.float32(0)
_ONE = np.float32(1)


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


def _reach(loadings: np.ndarray) -> np.ndarray:
    """Weights w with (loadings.z)^2 <= w.z^2 at every probe (Cauchy and Schwarz), for (locations, k, probes)."""
    squares = loadings**2
    weights = np.sqrt(squares.mean(axis=2)) + _LEAST_WEIGHT
    needed_factors = np.einsum("lkt,lk->lt", squares, 1 / weights)  # at each probe
    weights *= needed_factors.max(axis=1, keepdims=True) * _ROUNDING_MARGIN
    # A smooth leans on few of its coefficients. If they all count alike, the plain length is the better bound.
    is_useful = weights.mean(axis=1, keepdims=True) < _USEFUL_WEIGHT
    return np.where(is_useful, weights, _ONE)


class _Scratch(NamedTuple):
    pool: np.ndarray  # of one location. It begins again past its end, so that no index has to wrap around.
    squared_lengths: np.ndarray  # (replicates,), of their weighted normals
    # Of the replicates that may beat their best.
    numbers: np.ndarray
    chi: np.ndarray  # the root of chi-square over dof
    normals: np.ndarray  # (replicates, k)
    errors: np.ndarray  # (a few replicates, probes)


@helper
def _select(starts: np.ndarray, reach: np.ndarray, root_variance: float, maxima: np.ndarray, work: _Scratch) -> int:
    """List the replicates that may beat their best at one location; return their number.

    No error exceeds the length of its normals, weighted by ``reach``, which rules out most.
    """
    k = len(reach)
    for replicate in range(len(maxima)):
        work.squared_lengths[replicate] = _ZERO
    for j in range(k):
        normals = work.pool[starts[j] :]
        weight = reach[j]
        for replicate in range(len(maxima)):
            work.squared_lengths[replicate] += weight * normals[replicate] * normals[replicate]

    # The last normal becomes the cube root of chi-square over dof (Wilson and Hilferty 1931).
    normals = work.pool[starts[k] :]
    centre = _ONE - root_variance
    spread = np.sqrt(root_variance)
    count = 0
    for replicate in range(len(maxima)):
        root = max(centre + spread * normals[replicate], _LEAST_CUBE_ROOT)
        if work.squared_lengths[replicate] >= root * root * root * maxima[replicate] * abs(maxima[replicate]):
            work.numbers[count] = replicate
            work.chi[count] = root * np.sqrt(root)
            for j in range(k):
                work.normals[count, j] = work.pool[starts[j] + replicate]
            count += 1
    return count


@inlined
def _largest(errors: np.ndarray, side: int, chi: float, so_far: float) -> float:
    """Of one replicate's errors over ``chi``, and its best so far."""
    best = so_far * chi
    may_be_beaten = np.int32(0)
    for probe in range(len(errors)):  # this loop has no branch, and spares most replicates the next
        may_be_beaten |= np.int32(abs(errors[probe]) > best)
    if may_be_beaten:
        for probe in range(len(errors)):
            error = abs(errors[probe]) if side == 0 else errors[probe] * np.float32(side)
            if error > best:
                best = error
                so_far = error / chi
    return so_far


@scalar_kernel
def _raise_maxima(
    pools: np.ndarray,  # (locations, pool size)
    scales: np.ndarray,  # of each location's pool
    loadings: np.ndarray,  # (locations, k, probes)
    reach: np.ndarray,  # (locations, k)
    root_variances: np.ndarray,  # of the cube root of chi-square over dof, at each location
    starts: np.ndarray,  # (k + 1,): where in the pool the first replicate finds each of its normals
    side: int,
    work: _Scratch,
    maxima: np.ndarray,
) -> None:
    pool_size = pools.shape[1]
    for location in range(len(pools)):
        unscaled = pools[location]
        for j in range(pool_size):
            work.pool[j] = unscaled[j] * scales[location]
        past_end = work.pool[pool_size:]
        for replicate in range(len(maxima)):
            past_end[replicate] = work.pool[replicate]

        count = _select(starts, reach[location], root_variances[location], maxima, work)
        for first in range(0, count, len(work.errors)):
            normals = work.normals[first : min(first + len(work.errors), count)]
            errors = np.dot(normals, loadings[location], work.errors[: len(normals)])
            for row in range(len(normals)):
                replicate = work.numbers[first + row]
                maxima[replicate] = _largest(errors[row], side, work.chi[first + row], maxima[replicate])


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
        k = self.loadings.shape[2]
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
        _, k, n_probes = loadings.shape
        work = _Scratch(
            pool=np.empty(self.pool_size + self.n_boot, np.float32),
            squared_lengths=np.empty(self.n_boot, np.float32),
            numbers=np.empty(self.n_boot, np.intp),
            chi=np.empty(self.n_boot, np.float32),
            normals=np.empty((self.n_boot, k), np.float32),
            errors=np.empty((_REPLICATES_AT_ONCE, n_probes), np.float32),
        )
        _raise_maxima(
            pools=pools,
            scales=np.sqrt(self.pool_size / squares),  # so that each pool has a mean square of exactly 1
            loadings=loadings,
            reach=_reach(loadings),
            root_variances=(2 / (9 * self.dof[locations])).astype(np.float32),  # by Wilson and Hilferty
            starts=self.starts,
            side=self.side,
            work=work,
            maxima=maxima,
        )
