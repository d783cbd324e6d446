"""Moving data between (rows, locations) and tiles of (rows, 16 locations), the kernels' layout."""

import numpy as np

from xr_scores.compute.simd.jit import compiles_everything, scalar_kernel
from xr_scores.compute.simd.lanes import WIDTH, allocate, view


@scalar_kernel
def _gather(values: np.ndarray, index: np.ndarray, limit: float, buffer: np.ndarray, tiles: np.ndarray) -> int:
    # Sixteen tiles at a time: long enough runs for the prefetcher whichever axis is contiguous.
    suspects, row, source = 0, buffer.reshape(-1), view(buffer)
    for first in range(0, len(tiles), 16):
        part, columns = view(tiles)[first : first + 16], index[first * WIDTH : (first + 16) * WIDTH]
        row[len(columns) :] = np.nan
        for t in range(values.shape[0]):
            if columns[-1] - columns[0] == len(columns) - 1:
                run = values[t, columns[0] : columns[-1] + 1]
                for j in range(len(run)):
                    row[j] = run[j]
            else:
                for j in range(len(columns)):
                    row[j] = values[t, columns[j]]
            for j in range(len(row)):
                suspects += abs(row[j]) >= limit
            for i in range(len(part)):
                part[i, t] = source[i]
    return suspects


def gather(values: np.ndarray, index: np.ndarray, limit: float = np.inf) -> tuple[np.ndarray, bool]:
    """The columns ``index`` (ascending) as float64 tiles, and whether the size of any value reaches the ``limit``."""
    values = values.view() if values.dtype in (np.float32, np.float64) else values.astype(np.float64)
    values.flags.writeable = False  # one compiled version serves read-only and writable input
    if not compiles_everything():
        tiles = to_tiles(values[:, index], fill=np.nan)
        return tiles, bool((abs(tiles) >= limit).any())
    tiles = allocate(-(-len(index) // WIDTH), len(values))
    return tiles, _gather(values, index, limit, allocate(16), tiles) > 0


def to_tiles(values: np.ndarray, dtype: type = np.float64, fill: float = 0) -> np.ndarray:
    """(..., locations) as (tiles, ..., 16), padded with ``fill``."""
    *lead, count = values.shape
    whole, rest = divmod(count, WIDTH)
    tiles = allocate(whole + (rest > 0), *lead, dtype=dtype)
    tiles[:whole] = np.moveaxis(values[..., : whole * WIDTH].reshape(*lead, whole, WIDTH), -2, 0)
    if rest:
        tiles[whole] = fill
        tiles[whole, ..., :rest] = values[..., whole * WIDTH :]
    return tiles


def from_tiles(tiles: np.ndarray, count: int) -> np.ndarray:
    """(tiles, ..., 16) as (..., locations)."""
    return np.moveaxis(tiles, 0, -2).reshape(*tiles.shape[1:-1], len(tiles) * WIDTH)[..., :count]
