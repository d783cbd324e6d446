"""The correlation of neighbouring steps, and series without it. Residuals are (n, locations), with NaN in the gaps.

``linked`` is 1 where a step continues the group of the one before.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import inlined, kernel
from xr_scores.compute.simd.lanes import (
    WIDTH,
    Lanes,
    allocate,
    is_number,
    maximum,
    or_zero,
    single,
    spread,
    sqrt,
    view,
    where,
)
from xr_scores.compute.simd.linalg import dot
from xr_scores.compute.simd.tiles import TILES_AT_ONCE, columns_of, side_by_side
from xr_scores.kernels.tolerances import TINY

_LARGEST_RHO = 0.95
# A square counts half toward the pair on each side. A little stays if that is a gap, so a few pairs give no wild value.
_UNPAIRED_SHARE = 0.49


class _Products(NamedTuple):
    """Summed over the steps."""

    squares: np.ndarray
    cross: np.ndarray  # of neighbours
    unpaired: np.ndarray  # squares, once for each neighbour that is a gap


@kernel(reads="residuals", writes="out", residuals=1)
def _sum_products(linked: np.ndarray, residuals: np.ndarray, out: _Products) -> None:
    for t in range(len(linked)):
        for i in range(residuals.shape[1]):
            value = view(residuals)[t, i]
            square = or_zero(value * value)
            view(out.squares)[i] += square
            if t > 0 and linked[t]:
                before = view(residuals)[t - 1, i]
                product = value * before
                view(out.cross)[i] += or_zero(product)
                view(out.unpaired)[i] += where(is_number(product), 0.0, square + or_zero(before * before))


def lag_one(residuals: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The correlation of neighbours within groups. Gaps leave fewer pairs, and do not lower it."""
    tiles = side_by_side(residuals)
    sums = np.zeros((len(_Products._fields), *tiles.shape[1:]))
    _sum_products(linked.astype(bool), tiles, out=_Products(*sums))
    squares, cross, unpaired = columns_of(sums, residuals.shape[1])
    return np.clip(cross / np.maximum(squares - _UNPAIRED_SHARE * unpaired, TINY), -_LARGEST_RHO, _LARGEST_RHO)


@inlined
def _innovation(value: Lanes, before: Lanes, rho: Lanes, innovation_sd: Lanes) -> Lanes:
    return or_zero(where(is_number(before), value - rho * before, value * innovation_sd))


@kernel(reads="residuals rho innovation_sd", writes="white", residuals=1, white=1)
def _whiten(
    linked: np.ndarray, residuals: np.ndarray, rho: np.ndarray, innovation_sd: np.ndarray, white: np.ndarray
) -> None:
    for t in range(len(linked)):
        for i in range(len(rho)):
            before = view(residuals)[t - 1, i] if linked[t] else spread(np.nan)
            view(white)[t, i] = _innovation(view(residuals)[t, i], before, view(rho)[i], view(innovation_sd)[i])


def prewhitened(residuals: np.ndarray, linked: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Without this lag-one correlation, and 0 in the gaps. A value with none before it is only scaled."""
    tiles = side_by_side(residuals)
    white = allocate(*tiles.shape[:-1])
    _whiten(linked.astype(bool), tiles, side_by_side(rho), side_by_side(np.sqrt(1 - rho**2)), white)
    return columns_of(white, residuals.shape[1])


@kernel(reads="residuals rho innovation_sd", writes="unit", memory="memory", residuals=1)
def _whiten_to_unit(
    linked: np.ndarray,
    residuals: np.ndarray,
    rho: np.ndarray,
    innovation_sd: np.ndarray,
    memory: np.ndarray,
    unit: np.ndarray,
) -> None:
    white = view(memory)
    for first in range(0, len(rho), TILES_AT_ONCE):
        batch = range(first, min(first + TILES_AT_ONCE, len(rho)))
        for t in range(len(linked)):
            for i in batch:
                before = view(residuals)[t - 1, i] if linked[t] else spread(np.nan)
                white[i - first, t] = _innovation(view(residuals)[t, i], before, view(rho)[i], view(innovation_sd)[i])
        for i in batch:
            own = white[i - first]
            inverse_norm = 1.0 / maximum(sqrt(dot(own, own)), TINY)
            for t in range(len(linked)):
                view(unit)[i, t] = single(own[t] * inverse_norm)


def unit_tiles(residuals: np.ndarray, linked: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """The ``prewhitened`` series as the bootstrap takes them: tiles in single precision, of norm 1, padded with 0."""
    n, count = residuals.shape
    tiles = side_by_side(residuals)
    n_tiles = tiles.shape[1]
    unit = allocate(n_tiles, n, dtype=np.float32)
    memory = allocate(min(n_tiles, TILES_AT_ONCE), n)
    _whiten_to_unit(linked.astype(bool), tiles, side_by_side(rho), side_by_side(np.sqrt(1 - rho**2)), memory, unit)
    unit[count // WIDTH :, :, count % WIDTH :] = 0
    return unit
