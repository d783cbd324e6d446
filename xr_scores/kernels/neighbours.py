"""The correlation of neighbouring steps, and series without it. Residuals are (n, locations), with NaN in the gaps.

``linked`` is 1 where a step continues the group of the one before.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, is_number, or_zero, spread, view, where
from xr_scores.compute.simd.tiles import columns_of, side_by_side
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


@kernel(reads="residuals rho innovation_sd", writes="white", residuals=1, white=1)
def _whiten(
    linked: np.ndarray, residuals: np.ndarray, rho: np.ndarray, innovation_sd: np.ndarray, white: np.ndarray
) -> None:
    for t in range(len(linked)):
        for i in range(len(rho)):
            value = view(residuals)[t, i]
            before = view(residuals)[t - 1, i] if linked[t] else spread(np.nan)
            innovation = where(is_number(before), value - view(rho)[i] * before, value * view(innovation_sd)[i])
            view(white)[t, i] = or_zero(innovation)


def prewhitened(residuals: np.ndarray, linked: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Without this lag-one correlation, and 0 in the gaps. A value with none before it is only scaled."""
    tiles = side_by_side(residuals)
    white = allocate(*tiles.shape[:-1])
    _whiten(linked.astype(bool), tiles, side_by_side(rho), side_by_side(np.sqrt(1 - rho**2)), white)
    return columns_of(white, residuals.shape[1])
