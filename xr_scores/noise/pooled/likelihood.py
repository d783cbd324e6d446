"""The restricted likelihood of every candidate of a family, exactly and in linear time."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.lanes import allocate
from xr_scores.compute.simd.tiles import to_full_tiles
from xr_scores.noise.pooled import autoregressions, kalman
from xr_scores.noise.pooled.family import Family


class Likelihood(NamedTuple):
    """Its two parts, as tiles of (candidates,)."""

    log_determinant: np.ndarray  # of the covariance and of the normal equations
    squares: np.ndarray  # of the whitened residuals

    @classmethod
    def of(cls, family: Family, linked: np.ndarray, values: np.ndarray, design: np.ndarray) -> "Likelihood":
        """``values`` is (n, locations) with NaN in the gaps, and ``design`` is (p, n, 1) or (p, n, locations)."""
        tiles = to_full_tiles(values)
        designs = to_full_tiles(design)
        is_shared = design.shape[-1] == 1
        out = cls(*(allocate(len(tiles), len(family.prior)) for _ in cls._fields))
        autoregressions.fill_in(family, linked, tiles, designs, *out)
        kalman.fill_in(family, linked, tiles, designs, is_shared, *out)
        return out
