"""Turning an archive of whole maps into chunks of whole series, within bounded memory."""

import bisect
import itertools
import math
import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import dask.base
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from xr_scores.compute.jobs import is_lazy
from xr_scores.compute.scratch import SpilledChunk, read_slab

_CHUNK = 2**26  # bytes


def _has_cluster() -> bool:
    return type(getattr(dask.base.get_scheduler(), "__self__", None)).__name__ == "Client"


def _even(length: int, size: int) -> tuple[int, ...]:
    """Equal chunks of about this size and a last one that is no larger, as Zarr needs them."""
    size = -(-length // max(1, round(length / size)))
    return (size,) * (length // size) + ((length % size,) if length % size else ())


def _grid(arrays: Sequence[Any]) -> tuple[tuple[int, ...], ...]:
    """The chunks of the domain: those of the first array, unless whole series would make them too large."""
    first, longest = arrays[0], max(arrays, key=len)
    if is_lazy(longest) and longest.numblocks[0] == 1:
        sizes = list(longest.chunksize[1:])
    else:
        room, sizes = max(1, _CHUNK // sum(len(a) * a.dtype.itemsize for a in arrays)), []
        for size in reversed(first.chunksize[1:]):
            sizes.insert(0, _even(size, room)[0])
            room = max(1, room // size)
    return da.core.normalize_chunks(tuple(sizes), first.shape[1:])


def _overlaps(old: Sequence[int], new: Sequence[int]) -> list[list[tuple[int, slice]]]:
    """For each new chunk of an axis, the old chunks that it draws on and the slice of each."""
    starts, ends = np.cumsum([0, *old]).tolist(), np.cumsum([0, *new]).tolist()
    return [
        [
            (i, slice(max(low - starts[i], 0), min(high, starts[i + 1]) - starts[i]))
            for i in range(bisect.bisect_right(starts, low) - 1, bisect.bisect_left(starts, high))
        ]
        for low, high in itertools.pairwise(ends)
    ]


def _through_disk(array: Any, grid: tuple[tuple[int, ...], ...], after: Delayed | None) -> Any:
    # Pieces are cut within the old chunks, so that each depends on one column of them; dask then joins the pieces.
    parts = [list(itertools.chain(*_overlaps(old, new))) for old, new in zip(array.chunks[1:], grid)]
    chunks = ((len(array),), *(tuple(s.stop - s.start for _, s in axis) for axis in parts))
    directory, waits_for = dask.config.get("temporary-directory", None), None if after is None else after.key
    spill, gather = (
        f"scores-{step}-{dask.base.tokenize(array.name, directory, os.getpid())}" for step in ("spill", "gather")
    )
    slab = f"scores-slab-{dask.base.tokenize(spill, chunks, waits_for)}"
    graph: dict[Any, Any] = {
        (spill, *i): (SpilledChunk, (array.name, *i), directory, os.getpid()) for i in np.ndindex(array.numblocks)
    }
    for column in np.ndindex(array.numblocks[1:]):
        graph[(gather, 0, *column)] = (list, [(spill, t, *column) for t in range(array.numblocks[0])])
    for position in np.ndindex(*map(len, parts)):
        picked = [axis[i] for axis, i in zip(parts, position)]
        task = partial(read_slab, box=tuple(s for _, s in picked))
        graph[(slab, 0, *position)] = (task, (gather, 0, *(i for i, _ in picked)), waits_for)
    sources: list[Any] = [array] if after is None else [array, after]
    whole = HighLevelGraph.from_collections(slab, graph, sources)
    return da.Array(whole, slab, chunks, meta=array._meta).rechunk((-1, *grid), method="tasks")


class WholeSeries:
    """Arrays of (anything, *domain) in common chunks that each hold all of the first axis.

    ``twice`` says that they will be read again after a first pass, so that all of them must wait somewhere.
    """

    def __init__(self, arrays: Sequence[Any], twice: bool) -> None:
        self.arrays, self.twice, self.grid = arrays, twice, _grid(arrays)

    def _rechunked(self, array: Any, after: Delayed | None) -> Any:
        chunks = (-1, *self.grid)
        if not is_lazy(array):
            return da.from_array(array, chunks, name=False)
        waiting = array.nbytes if self.twice else 0
        if array.numblocks[0] > 1:
            waiting = max(waiting, len(array) * math.prod(array.chunksize[1:]) * array.dtype.itemsize)
        if waiting <= parse_bytes(dask.config.get("xr-scores.rechunk-in-memory", "128MiB")):
            return array.rechunk(chunks, method="tasks")
        if _has_cluster():  # whose workers spill to disk by themselves
            return array.rechunk(chunks, method="p2p" if array.numblocks[0] > 1 else "tasks")
        # A local scheduler would hold every chunk until the last is read, so they wait on disk instead.
        return _through_disk(array, self.grid, after)

    def read(self, after: Delayed | None = None) -> list[Any]:
        return [self._rechunked(array, after) for array in self.arrays]
