"""Infinities, and the fill values that files hold without saying so. Both count as missing."""

import numpy as np

from xr_scores._errors import warn
from xr_scores.compute.simd.tiles import gather

_NETCDF_FILL = 9.9e36  # just under NetCDF's default of 9.97e36; all beyond it is a fill value too
_OTHER_FILLS = (1e20, 1e30, 9e33, 9.99e33, 1e34, 1e35, 1e36)  # of CMIP, CDO and others
_SINGLE_PRECISION = 1e-7  # the relative rounding that a fill value may have had
LEAST_FILL = 0.99 * min(_OTHER_FILLS)


def is_unreal(values: np.ndarray) -> np.ndarray:
    unreal = np.array(abs(values) >= LEAST_FILL)
    size = abs(values[unreal]).astype(np.float64)
    is_other_fill = (abs(size[:, None] / _OTHER_FILLS - 1) < _SINGLE_PRECISION).any(axis=1)
    unreal[unreal] = (size >= _NETCDF_FILL) | is_other_fill
    return unreal


def real_values(values: np.ndarray) -> tuple[np.ndarray, int]:
    """As floats, and how many infinities and fill values became NaN. For values that are averaged before a fit."""
    if values.dtype.kind != "f":
        return values.astype(np.float64), 0
    largest = max(np.fmax.reduce(values, axis=None, initial=0), -np.fmin.reduce(values, axis=None, initial=0))
    if largest < LEAST_FILL:
        return values, 0
    unreal = is_unreal(values)
    return np.where(unreal, np.nan, values), int(unreal.sum())


def real_tiles(values: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, int]:
    """The columns ``index`` (ascending) as tiles, and how many infinities and fill values became NaN in them."""
    tiles, may_be_unreal = gather(values, index, limit=LEAST_FILL)
    if not may_be_unreal:
        return tiles, 0
    unreal = is_unreal(tiles)
    tiles[unreal] = np.nan
    return tiles, int(unreal.sum())


def warn_of_unreal(count: int) -> None:
    warn(f"{count:,} values are infinite or a usual fill value, such as 1e20 or 9.97e36; they count as missing")
