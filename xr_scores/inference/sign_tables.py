"""The bootstrap's kernels for multipliers of +-1, with s and q as in ``bootstrap.py``.

Five residuals have only 32 sums under all choices of signs. These are tabulated once for a tile, and then one addition
from a table in the first-level cache replaces five products. One table covers a block of 12 such groups, and
``Multipliers.offsets`` says where in it each replicate finds its sums.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, kernel
from xr_scores.compute.simd.lanes import Lanes, allocate, at_byte, single, some, spread, view
from xr_scores.inference.multipliers import BITS, BLOCK, GROUPS, Multipliers
from xr_scores.inference.signed_squares import no_maxima, record, roots, signed_square, student_factors

_ZERO = np.float32(0)
_ONE = np.float32(1)
_TABLE_SIZE = GROUPS << BITS
_OPERATIONS_PER_LOOK_UP = 3  # roughly


@helper
def _tabulate(residuals: Lanes, first: int, table: Lanes) -> None:
    """For each group of five residuals from ``first`` on, their sums under all 32 choices of signs."""
    for group in range(GROUPS):
        base = group << BITS
        table[base] = _ZERO
        for bit in range(BITS):  # each residual doubles the entries: it is added if its bit is set, or else taken away
            t = first + group * BITS + bit
            value = residuals[t] if t < len(residuals) else single(spread(0.0))
            for code in range(1 << bit):
                table[base + code + (1 << bit)] = table[base + code] + value
                table[base + code] -= value


@inlined
def _look_up(table: Lanes, offsets: np.ndarray, replicate: int) -> Lanes:
    """A replicate's sum over one block, in two halves so that one addition need not wait for the other."""
    even = at_byte(table, offsets[replicate, 0])
    odd = at_byte(table, offsets[replicate, 1])
    for group in range(2, GROUPS, 2):
        even += at_byte(table, offsets[replicate, group])
        odd += at_byte(table, offsets[replicate, group + 1])
    return even + odd


@inlined
def _look_up_few(table: Lanes, offsets: np.ndarray, replicate: int, n_groups: int) -> Lanes:
    """The same for a block that only its first groups fill."""
    total = at_byte(table, offsets[replicate, 0])
    for group in range(1, n_groups):
        total += at_byte(table, offsets[replicate, group])
    return total


def _operations(offsets: np.ndarray, **others: object) -> float:
    return _OPERATIONS_PER_LOOK_UP * offsets.size


@kernel(reads="tiles counts", memory="table_memory sum_memory", operations=_operations)
def _sign_maxima(
    tiles: np.ndarray,
    counts: np.ndarray,
    offsets: np.ndarray,
    side: int,
    studentize: bool,
    table_memory: np.ndarray,
    sum_memory: np.ndarray,
    maxima: np.ndarray,
) -> None:
    """Signs leave the squares of the residuals as they are, so q is 1."""
    table = view(table_memory)
    sums = view(sum_memory)  # of each replicate, over the blocks so far
    last_block = len(offsets) - 1
    n_last_groups = (tiles.shape[1] - last_block * BLOCK + BITS - 1) // BITS
    for i in range(len(tiles)):
        valid = view(counts)[i] > 0.0
        if not some(valid):
            continue
        a, c = student_factors(view(counts)[i], studentize)

        for block in range(last_block, 0, -1):
            _tabulate(view(tiles)[i], block * BLOCK, table)
            block_offsets = offsets[block]
            if block == last_block:
                for replicate in range(len(maxima)):
                    sums[replicate] = _look_up_few(table, block_offsets, replicate, n_last_groups)
            else:
                for replicate in range(len(maxima)):
                    sums[replicate] += _look_up(table, block_offsets, replicate)

        # The sums that the first block completes are used at once, and not stored.
        _tabulate(view(tiles)[i], 0, table)
        block_offsets = offsets[0]
        for replicate in range(len(maxima)):
            s = _look_up(table, block_offsets, replicate)
            if last_block > 0:
                s += sums[replicate]
            # A new maximum on either side must pass this test, which is cheap.
            if some(s * s * (a + maxima[replicate] * c) > maxima[replicate]):
                record(maxima, replicate, a * signed_square(s, side), _ONE - c * (s * s), valid)


def maxima(tiles: np.ndarray, counts: np.ndarray, multipliers: Multipliers, side: int, studentize: bool) -> np.ndarray:
    """The largest statistic for each set of signs."""
    squared = no_maxima(multipliers.size)
    _sign_maxima(
        tiles,
        counts,
        offsets=multipliers.offsets(),
        side=side,
        studentize=studentize,
        table_memory=allocate(_TABLE_SIZE, dtype=np.float32),
        sum_memory=allocate(multipliers.size, dtype=np.float32),
        maxima=squared,
    )
    return roots(squared)


class _RefitMemory(NamedTuple):
    """For one tile."""

    table: Lanes
    weighted: Lanes  # (n,): the residuals times one vector of a pair
    left: Lanes  # (replicates,), as are the rest: the signed sums for the first vector of a pair
    right: Lanes  # and for the second
    s: Lanes  # over the pairs so far
    q: Lanes


@helper
def _signed_sums(
    residuals: Lanes, vector: np.ndarray, offsets: np.ndarray, table: Lanes, weighted: Lanes, sums: Lanes
) -> None:
    """Write each replicate's sum of signs times residuals times ``vector``."""
    for t in range(len(residuals)):
        weighted[t] = residuals[t] * vector[t]
    for block in range(len(offsets)):
        _tabulate(weighted, block * BLOCK, table)
        block_offsets = offsets[block]
        for replicate in range(len(sums)):
            total = _look_up(table, block_offsets, replicate)
            sums[replicate] = total + sums[replicate] if block else total


def _refit_operations(offsets: np.ndarray, pairs: np.ndarray, **others: object) -> float:
    return 2 * len(pairs) * _operations(offsets)


@kernel(reads="tiles energy", memory="memory", operations=_refit_operations)
def _refitted_sign_maxima(
    tiles: np.ndarray,
    energy: np.ndarray,
    pairs: np.ndarray,
    contrast: np.ndarray,
    offsets: np.ndarray,
    side: int,
    memory: _RefitMemory,
    maxima: np.ndarray,
) -> None:
    table = view(memory.table)
    weighted = view(memory.weighted)
    left = view(memory.left)
    right = view(memory.right)
    s_so_far = view(memory.s)
    q_so_far = view(memory.q)
    for i in range(len(tiles)):
        valid = view(energy)[i] > 0.0
        own_energy = single(view(energy)[i])
        for pair in range(len(pairs)):
            _signed_sums(view(tiles)[i], pairs[pair, 0], offsets, table, weighted=weighted, sums=left)
            _signed_sums(view(tiles)[i], pairs[pair, 1], offsets, table, weighted=weighted, sums=right)
            for replicate in range(len(maxima)):
                s = contrast[pair] * left[replicate]
                if pair == 0:
                    q = own_energy - left[replicate] * right[replicate]
                else:
                    s += s_so_far[replicate]
                    q = q_so_far[replicate] - left[replicate] * right[replicate]
                if pair + 1 < len(pairs):
                    s_so_far[replicate] = s
                    q_so_far[replicate] = q
                else:
                    record(maxima, replicate, signed_square(s, side), q, valid)


def refitted_maxima(
    tiles: np.ndarray, energy: np.ndarray, pairs: np.ndarray, contrast: np.ndarray, multipliers: Multipliers, side: int
) -> np.ndarray:
    """As ``dense_products.refitted_maxima``, but with ``pairs`` of (p, 2, n) that all locations share.

    Signs have squares of 1, so the energy comes summed. The numerator is ``contrast`` times the first sum of each pair.
    """
    squared = no_maxima(multipliers.size)
    memory = _RefitMemory(
        table=allocate(_TABLE_SIZE, dtype=np.float32),
        weighted=allocate(multipliers.n, dtype=np.float32),
        left=allocate(multipliers.size, dtype=np.float32),
        right=allocate(multipliers.size, dtype=np.float32),
        s=allocate(multipliers.size, dtype=np.float32),
        q=allocate(multipliers.size, dtype=np.float32),
    )
    _refitted_sign_maxima(
        tiles,
        energy,
        pairs=np.array(pairs, np.float32, order="C"),
        contrast=np.array(contrast, np.float32, order="C"),
        offsets=multipliers.offsets(),
        side=side,
        memory=memory,
        maxima=squared,
    )
    return roots(squared)
