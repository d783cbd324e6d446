"""The multiplier bootstrap, reduced tile by tile to one maximum for each replicate.

Residuals come as float32 tiles of norm 1. The sum s of multipliers times residuals is the plain
statistic; with q the sum of their squares, t = s sqrt((n - 1) / (n q - s^2)) is the studentised one.
Maxima are kept as signed squares, which needs no root and, until a maximum is beaten, no division.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, kernel
from xr_scores.compute.simd.lanes import WIDTH, Lanes, allocate, at_byte, largest, single, some, spread, view, where
from xr_scores.inference.multipliers import BATCH, BITS, GROUPS, Multipliers

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)


@helper
def _raise_maximum(maxima: np.ndarray, b: int, numerator: Lanes, denominator: Lanes, valid: Lanes) -> None:
    ratio = numerator / where(denominator > _TINY, denominator, _TINY)
    maxima[b] = max(maxima[b], largest(where(valid & (ratio == ratio), ratio, -np.inf)))


@inlined
def signed_square(value: Lanes, side: int) -> Lanes:
    """The square of ``value``, with the sign of ``side * value`` unless ``side`` is 0 (two-sided)."""
    return value * value if side == 0 else value * abs(value) * np.float32(side)


@inlined
def record(maxima: np.ndarray, b: int, numerator: Lanes, denominator: Lanes, valid: Lanes) -> None:
    """Raise the maximum of replicate ``b`` to the largest ratio among the valid lanes."""
    if some(valid & (numerator > maxima[b] * denominator)):
        _raise_maximum(maxima, b, numerator, denominator, valid)


@inlined
def _student_factors(count: Lanes, studentize: bool) -> tuple[Lanes, Lanes]:
    """a and c such that the statistic's square is a s^2 / (q - c s^2)."""
    inverse = 1.0 / count if studentize else spread(0.0)
    return single(1.0 - inverse), single(inverse)


@inlined
def _look_up(table: Lanes, offsets: np.ndarray, b: int) -> Lanes:
    even, odd = at_byte(table, offsets[b, 0]), at_byte(table, offsets[b, 1])
    for k in range(2, GROUPS, 2):
        even += at_byte(table, offsets[b, k])
        odd += at_byte(table, offsets[b, k + 1])
    return even + odd


@helper
def _tabulate(residuals: Lanes, first: int, table: Lanes) -> None:
    """For each group of five residuals from ``first`` on, their sums under all 32 choices of signs."""
    for k in range(GROUPS):
        base = k << BITS
        table[base] = _ZERO
        for j in range(BITS):
            t = first + k * BITS + j
            value = residuals[t] if t < len(residuals) else single(spread(0.0))
            for code in range(1 << j):
                table[base + code + (1 << j)] = table[base + code] + value
                table[base + code] -= value


@kernel("tiles counts", memory="memory partial", operations=lambda offsets, **_: 3 * offsets.size)
def _sign_maxima(
    tiles: np.ndarray, counts: np.ndarray, offsets: np.ndarray, side: int, studentize: bool,
    memory: np.ndarray, partial: np.ndarray, maxima: np.ndarray,
) -> None:  # fmt: skip
    """With multipliers of +-1, one addition from a table in the first-level cache replaces five products."""
    table, sums, last = view(memory), view(partial), len(offsets) - 1
    for i in range(len(tiles)):
        valid = view(counts)[i] > 0.0
        if not some(valid):
            continue
        a, c = _student_factors(view(counts)[i], studentize)
        for block in range(last):
            _tabulate(view(tiles)[i], block * BITS * GROUPS, table)
            own = offsets[block]
            for b in range(len(maxima)):
                s = _look_up(table, own, b)
                sums[b] = s + sums[b] if block else s
        _tabulate(view(tiles)[i], last * BITS * GROUPS, table)
        own = offsets[last]
        for b in range(len(maxima)):
            s = _look_up(table, own, b)
            if last:
                s += sums[b]
            if some(s * s * (a + maxima[b] * c) > maxima[b]):  # necessary for either side, and cheap
                record(maxima, b, a * signed_square(s, side), _ONE - c * (s * s), valid)


@inlined
def products(batch: Lanes, vector: Lanes, out: Lanes) -> None:
    """out[k] = sum over t of batch[t, k] vector[t], for eight k at once so that the sums stay in registers."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = single(spread(0.0))
    for t in range(len(vector)):
        v = vector[t]
        s0 += batch[t, 0] * v
        s1 += batch[t, 1] * v
        s2 += batch[t, 2] * v
        s3 += batch[t, 3] * v
        s4 += batch[t, 4] * v
        s5 += batch[t, 5] * v
        s6 += batch[t, 6] * v
        s7 += batch[t, 7] * v
    out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = s0, s1, s2, s3, s4, s5, s6, s7


class _Sums(NamedTuple):
    """Memory for a batch of replicates: s and q, and the two factors of a term that is taken from q."""

    s: Lanes
    q: Lanes
    left: Lanes
    right: Lanes


def _make_sums() -> _Sums:
    return _Sums(*(allocate(BATCH, dtype=np.float32) for _ in _Sums._fields))


def _dense_operations(batches: np.ndarray, pairs: np.ndarray, squares: np.ndarray, **_: Any) -> float:
    return 2 * batches.size * (1 + bool(len(squares)) + 2 * pairs.shape[1])


@kernel("tiles counts energy pairs", memory="sums", operations=_dense_operations)
def _dense_maxima(
    tiles: np.ndarray, counts: np.ndarray, batches: np.ndarray, squares: np.ndarray, energy: np.ndarray,
    pairs: np.ndarray, side: int, studentize: bool, sums: _Sums, maxima: np.ndarray,
) -> None:  # fmt: skip
    s, q, left, right = view(sums.s), view(sums.q), view(sums.left), view(sums.right)
    for i in range(len(tiles)):
        valid = view(counts)[i] > 0.0
        if not some(valid):
            continue
        a, c = _student_factors(view(counts)[i], studentize)
        for first in range(0, len(maxima), BATCH):
            batch = first // BATCH
            products(batches[batch], view(tiles)[i], s)
            if len(squares):
                products(squares[batch], view(energy)[i], q)
            else:
                for k in range(BATCH):
                    q[k] = _ONE
            for j in range(pairs.shape[1]):
                products(batches[batch], view(pairs)[i, j, 0], left)
                products(batches[batch], view(pairs)[i, j, 1], right)
                for k in range(BATCH):
                    q[k] -= left[k] * right[k]
            for k in range(min(BATCH, len(maxima) - first)):
                record(maxima, first + k, a * signed_square(s[k], side), q[k] - c * (s[k] * s[k]), valid)


def no_maxima(count: int) -> np.ndarray:
    """Signed squares below any that can occur, and small enough to be multiplied."""
    return np.full(count, -1e30, np.float32)


def roots(squares: np.ndarray) -> np.ndarray:
    return np.sign(squares) * np.sqrt(abs(squares), dtype=np.float64)


def maxima(tiles: np.ndarray, counts: np.ndarray, multipliers: Multipliers, side: int, studentize: bool) -> np.ndarray:
    """The largest statistic of each replicate. ``counts`` holds n for each lane, and 0 to leave it out."""
    squared = no_maxima(multipliers.size)
    if multipliers.kind == "rademacher":
        table, partial = allocate(GROUPS << BITS, dtype=np.float32), allocate(len(squared), dtype=np.float32)
        _sign_maxima(tiles, counts, multipliers.offsets(), side, studentize, table, partial, squared)
    else:
        batches = multipliers.batches()
        recompute = studentize and not multipliers.normalised
        squares, energy = (multipliers.batches(power=2), tiles**2) if recompute else (batches[:0], tiles)
        no_pairs = np.empty((len(tiles), 0, 2, 0, WIDTH), np.float32)
        _dense_maxima(tiles, counts, batches, squares, energy, no_pairs, side, studentize, _make_sums(), squared)
    return roots(squared).reshape(multipliers.n_boot, -1).max(axis=1)


def refitted_maxima(
    tiles: np.ndarray, counts: np.ndarray, energy: np.ndarray, pairs: np.ndarray, multipliers: Multipliers,
    side: int,
) -> np.ndarray:  # fmt: skip
    """Maxima of g.e / sqrt(g^2.energy - sum of (g.u)(g.v) over the pairs u, v), for multipliers g.

    The squared standard error of any least-squares refit has the form under the root.
    """
    squared = no_maxima(multipliers.size)
    batches, squares = multipliers.batches(), multipliers.batches(power=2)
    _dense_maxima(tiles, counts, batches, squares, energy, pairs, side, False, _make_sums(), squared)
    return roots(squared)


class _Refit(NamedTuple):
    """Memory for one tile."""

    table: Lanes
    weighted: Lanes  # (n,): the residuals times one of the vectors
    left: Lanes  # (replicates,), as are the others
    right: Lanes
    s: Lanes
    q: Lanes


@helper
def _signed_sums(
    residuals: Lanes, vector: np.ndarray, offsets: np.ndarray, table: Lanes, weighted: Lanes, sums: Lanes
) -> None:
    for t in range(len(residuals)):
        weighted[t] = residuals[t] * vector[t]
    for block in range(len(offsets)):
        _tabulate(weighted, block * BITS * GROUPS, table)
        own = offsets[block]
        for b in range(len(sums)):
            total = _look_up(table, own, b)
            sums[b] = total + sums[b] if block else total


@kernel("tiles energy", memory="memory", operations=lambda offsets, pairs, **_: 6 * offsets.size * len(pairs))
def _refitted_sign_maxima(
    tiles: np.ndarray, energy: np.ndarray, pairs: np.ndarray, contrast: np.ndarray, offsets: np.ndarray, side: int,
    memory: _Refit, maxima: np.ndarray,
) -> None:  # fmt: skip
    table, weighted, left, right = view(memory.table), view(memory.weighted), view(memory.left), view(memory.right)
    s, q = view(memory.s), view(memory.q)
    for i in range(len(tiles)):
        valid, own_energy = view(energy)[i] > 0.0, single(view(energy)[i])
        for j in range(len(pairs)):
            _signed_sums(view(tiles)[i], pairs[j, 0], offsets, table, weighted, left)
            _signed_sums(view(tiles)[i], pairs[j, 1], offsets, table, weighted, right)
            for b in range(len(maxima)):
                total, rest = contrast[j] * left[b], own_energy - left[b] * right[b]
                if j:
                    total, rest = total + s[b], q[b] - left[b] * right[b]
                if j + 1 < len(pairs):
                    s[b], q[b] = total, rest
                else:
                    record(maxima, b, signed_square(total, side), rest, valid)


def refitted_sign_maxima(
    tiles: np.ndarray, energy: np.ndarray, pairs: np.ndarray, contrast: np.ndarray, multipliers: Multipliers, side: int
) -> np.ndarray:
    """The same for signs, with ``pairs`` of (p, 2, n) that all locations share, and the energy summed.

    The numerator is ``contrast`` times the first sum of each pair.
    """
    squared, sizes = no_maxima(multipliers.size), [GROUPS << BITS, multipliers.n, *[multipliers.size] * 4]
    memory = _Refit(*(allocate(size, dtype=np.float32) for size in sizes))
    pairs, contrast = (np.array(part, np.float32, order="C") for part in (pairs, contrast))
    _refitted_sign_maxima(tiles, energy, pairs, contrast, multipliers.offsets(), side, memory, squared)
    return roots(squared)
