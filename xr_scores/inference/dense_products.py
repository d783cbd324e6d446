"""The bootstrap's kernel for multipliers of any kind, with s and q as in ``bootstrap.py``.

It multiplies a tile's residuals with a batch of eight replicates at a time.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import inlined, kernel
from xr_scores.compute.simd.lanes import WIDTH, Lanes, allocate, single, some, spread, view
from xr_scores.inference.multipliers import BATCH, Multipliers
from xr_scores.inference.signed_squares import no_maxima, record, roots, signed_square, student_factors

_ONE = np.float32(1)


@inlined
def _products(batch: Lanes, vector: Lanes, out: Lanes) -> None:
    """out[k] = sum over t of batch[t, k] vector[t], for eight k at once so that the sums stay in registers."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = single(spread(0.0))
    for t in range(len(vector)):
        value = vector[t]
        s0 += batch[t, 0] * value
        s1 += batch[t, 1] * value
        s2 += batch[t, 2] * value
        s3 += batch[t, 3] * value
        s4 += batch[t, 4] * value
        s5 += batch[t, 5] * value
        s6 += batch[t, 6] * value
        s7 += batch[t, 7] * value
    out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = s0, s1, s2, s3, s4, s5, s6, s7


class _BatchSums(NamedTuple):
    """Memory for a batch of replicates: s and q, and the two factors of a term that is taken from q."""

    s: Lanes
    q: Lanes
    left: Lanes
    right: Lanes


def _batch_memory() -> _BatchSums:
    return _BatchSums(*(allocate(BATCH, dtype=np.float32) for _ in _BatchSums._fields))


def _operations(batches: np.ndarray, pairs: np.ndarray, squared_batches: np.ndarray, **others: object) -> float:
    n_products = 1 + 2 * pairs.shape[1]
    if len(squared_batches):
        n_products += 1
    return 2 * batches.size * n_products


@kernel(reads="tiles counts energy pairs", memory="memory", operations=_operations)
def _dense_maxima(
    tiles: np.ndarray,
    counts: np.ndarray,
    batches: np.ndarray,
    squared_batches: np.ndarray,
    energy: np.ndarray,
    pairs: np.ndarray,
    side: int,
    studentize: bool,
    memory: _BatchSums,
    maxima: np.ndarray,
) -> None:
    """q starts as the squared multipliers times ``energy``, or as 1 without them. Each pair takes a term from it."""
    s = view(memory.s)
    q = view(memory.q)
    left = view(memory.left)
    right = view(memory.right)
    for i in range(len(tiles)):
        valid = view(counts)[i] > 0.0
        if not some(valid):
            continue
        a, c = student_factors(view(counts)[i], studentize)
        for first in range(0, len(maxima), BATCH):
            batch = first // BATCH
            _products(batches[batch], view(tiles)[i], s)
            if len(squared_batches):
                _products(squared_batches[batch], view(energy)[i], q)
            else:
                for k in range(BATCH):
                    q[k] = _ONE
            for pair in range(pairs.shape[1]):
                _products(batches[batch], view(pairs)[i, pair, 0], left)
                _products(batches[batch], view(pairs)[i, pair, 1], right)
                for k in range(BATCH):
                    q[k] -= left[k] * right[k]
            for k in range(min(BATCH, len(maxima) - first)):
                record(maxima, first + k, a * signed_square(s[k], side), q[k] - c * (s[k] * s[k]), valid)


def maxima(tiles: np.ndarray, counts: np.ndarray, multipliers: Multipliers, side: int, studentize: bool) -> np.ndarray:
    """The largest statistic for each set of multipliers."""
    squared = no_maxima(multipliers.size)
    batches = multipliers.batches()
    if studentize and not multipliers.normalised:
        squared_batches = multipliers.batches(power=2)
        energy = tiles**2
    else:  # q is taken as 1, and the energy is not read
        squared_batches = batches[:0]
        energy = tiles
    no_pairs = np.empty((len(tiles), 0, 2, 0, WIDTH), np.float32)
    _dense_maxima(
        tiles,
        counts,
        batches=batches,
        squared_batches=squared_batches,
        energy=energy,
        pairs=no_pairs,
        side=side,
        studentize=studentize,
        memory=_batch_memory(),
        maxima=squared,
    )
    return roots(squared)


def refitted_maxima(
    tiles: np.ndarray, counts: np.ndarray, energy: np.ndarray, pairs: np.ndarray, multipliers: Multipliers, side: int
) -> np.ndarray:
    """Maxima of g.e / sqrt(g^2.energy - sum of (g.u)(g.v) over the pairs u, v), for multipliers g and residuals e.

    The squared standard error of any least-squares refit has the form under the root.
    """
    squared = no_maxima(multipliers.size)
    _dense_maxima(
        tiles,
        counts,
        batches=multipliers.batches(),
        squared_batches=multipliers.batches(power=2),
        energy=energy,
        pairs=pairs,
        side=side,
        studentize=False,  # q is the whole squared standard error already
        memory=_batch_memory(),
        maxima=squared,
    )
    return roots(squared)
