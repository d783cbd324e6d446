"""Moving data between (rows, locations) and tiles of (rows, 16 locations), the kernels' layout."""

import math

import numpy as np

from xr_scores.compute.simd.jit import compiles_everything, scalar_kernel
from xr_scores.compute.simd.lanes import WIDTH, allocate, view

TILES_AT_ONCE = 16  # which makes runs long enough for the prefetcher, whichever axis is contiguous


@scalar_kernel
def _gather(
    values: np.ndarray, index: np.ndarray, limit: float, buffer: np.ndarray, tiles: np.ndarray, out: np.ndarray
) -> None:
    """Copy the columns ``index`` to the tiles by way of the buffer, and write how many values reach the ``limit``."""
    n_at_limit = 0
    row = buffer.reshape(-1)
    row_as_lanes = view(buffer)
    for first in range(0, len(tiles), TILES_AT_ONCE):
        end = first + TILES_AT_ONCE
        batch = view(tiles)[first:end]
        columns = index[first * WIDTH : end * WIDTH]
        row[len(columns) :] = np.nan
        for t in range(values.shape[0]):
            are_adjacent = columns[-1] - columns[0] == len(columns) - 1
            if are_adjacent:
                run = np.ascontiguousarray(values[t, columns[0] : columns[-1] + 1])  # mostly no copy, but a faster loop
                for j in range(len(run)):
                    row[j] = run[j]
            else:
                for j in range(len(columns)):
                    row[j] = values[t, columns[j]]
            for j in range(len(row)):
                n_at_limit += abs(row[j]) >= limit
            for i in range(len(batch)):
                batch[i, t] = row_as_lanes[i]
    out[0] = n_at_limit


def gather(values: np.ndarray, index: np.ndarray, limit: float = np.inf) -> tuple[np.ndarray, bool]:
    """The columns ``index`` (ascending) as float64 tiles, and whether the size of any value reaches the ``limit``."""
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(np.float64)
    values = values.view()
    values.flags.writeable = False  # one compiled version serves read-only and writable input

    if not compiles_everything():
        tiles = to_tiles(values[:, index], fill=np.nan)
        return tiles, bool((abs(tiles) >= limit).any())

    tiles = allocate(math.ceil(len(index) / WIDTH), len(values))
    n_at_limit = np.zeros(1, np.intp)
    _gather(values, index, limit, buffer=allocate(TILES_AT_ONCE), tiles=tiles, out=n_at_limit)
    return tiles, n_at_limit.item() > 0


def to_tiles(values: np.ndarray, dtype: type = np.float64, fill: float | np.ndarray = 0) -> np.ndarray:
    """(..., locations) as (tiles, ..., 16), padded with ``fill``."""
    *leading, count = values.shape
    tiles = allocate(math.ceil(count / WIDTH), *leading, dtype=dtype)
    n_full, n_left = divmod(count, WIDTH)
    in_full_tiles = values[..., : n_full * WIDTH].reshape(*leading, n_full, WIDTH)
    tiles[:n_full] = in_full_tiles.transpose(-2, *range(len(leading)), -1)
    if n_left:
        tiles[n_full] = fill
        tiles[n_full, ..., :n_left] = values[..., n_full * WIDTH :]
    return tiles


def to_full_tiles(values: np.ndarray) -> np.ndarray:
    """Padded with the last location, so that all lanes share whatever all locations do."""
    return to_tiles(values, fill=values[..., -1:])


def from_tiles(tiles: np.ndarray, count: int | None = None) -> np.ndarray:
    """(tiles, ..., 16) as (..., locations). Without their ``count``, the padding stays."""
    padded = tiles.transpose(*range(1, tiles.ndim - 1), 0, -1).reshape(*tiles.shape[1:-1], len(tiles) * WIDTH)
    return padded[..., :count]


def side_by_side(values: np.ndarray) -> np.ndarray:
    """(..., locations) as (..., tiles, 16), padded with the last location. This seldom needs a copy."""
    *leading, count = values.shape
    n_tiles = math.ceil(count / WIDTH)
    if count == n_tiles * WIDTH:
        return np.require(values, np.float64, ["C", "W"]).reshape(*leading, n_tiles, WIDTH)
    padded = np.empty((*leading, n_tiles * WIDTH))
    padded[..., :count] = values
    padded[..., count:] = values[..., -1:]
    return padded.reshape(*leading, n_tiles, WIDTH)


def columns_of(tiles: np.ndarray, count: int) -> np.ndarray:
    """Tiles that lie side by side, as (..., locations)."""
    *leading, n_tiles, _ = tiles.shape
    return tiles.reshape(*leading, n_tiles * WIDTH)[..., :count]
