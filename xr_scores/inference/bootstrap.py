"""The multiplier bootstrap, reduced tile by tile to one maximum for each replicate.

Residuals come as float32 tiles of norm 1. The sum s of multipliers times residuals is the plain
statistic; with q the sum of their squares, t = s sqrt((n - 1) / (n q - s^2)) is the studentised one.

The kernels are in ``sign_tables.py`` for multipliers of +-1, and in ``dense_products.py`` for all others.
"""

import numpy as np

from xr_scores.inference import dense_products, sign_tables
from xr_scores.inference.multipliers import Multipliers


def maxima(tiles: np.ndarray, counts: np.ndarray, multipliers: Multipliers, side: int, studentize: bool) -> np.ndarray:
    """The largest statistic of each replicate. ``counts`` holds n for each lane, and 0 to leave it out."""
    find_maxima = sign_tables.maxima if multipliers.are_signs else dense_products.maxima
    by_set = find_maxima(tiles, counts, multipliers, side=side, studentize=studentize)
    return by_set.reshape(multipliers.n_boot, -1).max(axis=1)  # a replicate has one set for each contrast
