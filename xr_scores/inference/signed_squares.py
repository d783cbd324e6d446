"""The running maxima of the bootstrap's kernels, one for each replicate.

They are kept as signed squares, which needs no root and, until a maximum is beaten, no division.
"""

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined
from xr_scores.compute.simd.lanes import Lanes, largest, single, some, spread, where

_SMALLEST_DENOMINATOR = np.float32(1e-12)
_BELOW_ALL = -1e30  # below any square that can occur, and small enough to be multiplied in single precision


def no_maxima(n_replicates: int) -> np.ndarray:
    """The signed squares to start from."""
    return np.full(n_replicates, _BELOW_ALL, np.float32)


def roots(squares: np.ndarray) -> np.ndarray:
    """From signed squares back to the statistics."""
    return np.sign(squares) * np.sqrt(abs(squares), dtype=np.float64)


@inlined
def signed_square(value: Lanes, side: int) -> Lanes:
    """The square of ``value``, with the sign of ``side * value`` unless ``side`` is 0 (two-sided)."""
    return value * value if side == 0 else value * abs(value) * np.float32(side)


@inlined
def student_factors(count: Lanes, studentize: bool) -> tuple[Lanes, Lanes]:
    """a and c such that the statistic's square is a s^2 / (q - c s^2), with s and q as in ``bootstrap.py``."""
    inverse = 1.0 / count if studentize else spread(0.0)
    return single(1.0 - inverse), single(inverse)


@helper
def _raise_maximum(maxima: np.ndarray, replicate: int, numerator: Lanes, denominator: Lanes, valid: Lanes) -> None:
    ratio = numerator / where(denominator > _SMALLEST_DENOMINATOR, denominator, _SMALLEST_DENOMINATOR)
    is_number = ratio == ratio
    maxima[replicate] = max(maxima[replicate], largest(where(valid & is_number, ratio, -np.inf)))


@inlined
def record(maxima: np.ndarray, replicate: int, numerator: Lanes, denominator: Lanes, valid: Lanes) -> None:
    """Raise the maximum of a replicate to the largest ratio among the valid lanes."""
    if some(valid & (numerator > maxima[replicate] * denominator)):
        _raise_maximum(maxima, replicate, numerator, denominator, valid)
