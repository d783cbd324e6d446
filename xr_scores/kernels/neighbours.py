"""The correlation of neighbouring steps, and series without it. Residuals are (n, locations), with NaN in the gaps.

``linked`` is 1 where a step continues the group of the one before.
"""

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, maximum, spread, sqrt, view, where
from xr_scores.compute.simd.tiles import columns_of, side_by_side
from xr_scores.kernels.tolerances import TINY

_LARGEST_RHO = 0.95
# A square counts half toward the pair on each side. A little stays if that is a gap, so a few pairs give no wild value.
_UNPAIRED_SHARE = 0.49


@kernel(reads="residuals", writes="rho", residuals=1)
def _correlate(linked: np.ndarray, residuals: np.ndarray, rho: np.ndarray) -> None:
    for i in range(len(rho)):
        cross = squares = unpaired = before = filled_before = spread(0.0)
        for t in range(len(linked)):
            value = view(residuals)[t, i]
            filled = where(value == value, value, 0.0)  # false for NaN
            squares += filled * filled
            if t > 0 and linked[t]:
                cross += filled * filled_before
                pair = value + before
                unpaired += where(pair == pair, 0.0, filled * filled + filled_before * filled_before)
            before = value
            filled_before = filled
        view(rho)[i] = cross / maximum(squares - _UNPAIRED_SHARE * unpaired, TINY)


def lag_one(residuals: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The correlation of neighbours within groups. Gaps leave fewer pairs, and do not lower it."""
    tiles = side_by_side(residuals)
    rho = allocate(tiles.shape[1])
    _correlate(linked.astype(bool), tiles, rho)
    return np.clip(columns_of(rho, residuals.shape[1]), -_LARGEST_RHO, _LARGEST_RHO)


@kernel(reads="residuals rho", writes="white", residuals=1, white=1)
def _whiten(linked: np.ndarray, residuals: np.ndarray, rho: np.ndarray, white: np.ndarray) -> None:
    for i in range(len(rho)):
        own = view(rho)[i]
        innovation_sd = sqrt(1.0 - own * own)
        before = spread(np.nan)
        for t in range(len(linked)):
            if not linked[t]:
                before = spread(np.nan)
            value = view(residuals)[t, i]
            innovation = where(before == before, value - own * before, value * innovation_sd)
            view(white)[t, i] = where(value == value, innovation, 0.0)
            before = value


def prewhitened(residuals: np.ndarray, linked: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Without this lag-one correlation, and 0 in the gaps. A value with none before it is only scaled."""
    tiles = side_by_side(residuals)
    white = allocate(*tiles.shape[:-1])
    _whiten(linked.astype(bool), tiles, side_by_side(rho), white)
    return columns_of(white, residuals.shape[1])
