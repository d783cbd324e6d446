"""Turning an archive of whole maps into chunks of whole series, within bounded memory."""

import bisect
import itertools
import math
import os
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import dask.array as da
import dask.base
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from xr_scores.compute.jobs import Array, is_lazy
from xr_scores.compute.scratch import SpilledChunk, read_slab

_Grid = tuple[tuple[int, ...], ...]  # the sizes of the chunks along each axis of the domain

_CHUNK_BYTES = 2**26  # that the whole series of all arrays may take in one chunk
_IN_MEMORY = "128MiB"  # that may wait in memory, unless dask's configuration says otherwise


def _has_cluster() -> bool:
    """Whether dask's scheduler is the method of a distributed client."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return type(owner).__name__ == "Client"


def _even_size(length: float, wanted: float) -> int:
    """About the ``wanted`` size, for equal chunks and a last one that is no larger, as Zarr needs them."""
    n_chunks = max(1, round(length / wanted))
    return math.ceil(length / n_chunks)


def _grid(arrays: Sequence[da.Array]) -> _Grid:
    """The chunks of the domain: those of the first array, unless whole series would make them too large."""
    first = arrays[0]
    longest = max(arrays, key=len)
    if is_lazy(longest) and longest.numblocks[0] == 1:  # it holds whole series already
        return da.core.normalize_chunks(longest.chunksize[1:], first.shape[1:])

    bytes_per_location = sum(len(array) * array.dtype.itemsize for array in arrays)
    room: float = max(1, _CHUNK_BYTES // bytes_per_location)  # in locations
    sizes: list[int] = []
    for size in reversed(first.chunksize[1:]):
        sizes.insert(0, _even_size(size, room))
        room = max(1, room // size)
    return da.core.normalize_chunks(tuple(sizes), first.shape[1:])


class _Overlap(NamedTuple):
    """What an old and a new chunk of an axis have in common."""

    old_chunk: int
    part: slice  # of the old chunk


def _overlaps(old: Sequence[int], new: Sequence[int]) -> list[_Overlap]:
    """An axis, cut at the edges of both its old and its new chunks."""
    old_edges = np.cumsum([0, *old]).tolist()
    new_edges = np.cumsum([0, *new]).tolist()
    overlaps = []
    for low, high in itertools.pairwise(new_edges):
        first = bisect.bisect_right(old_edges, low) - 1
        end = bisect.bisect_left(old_edges, high)
        for i in range(first, end):
            start = max(low - old_edges[i], 0)
            stop = min(high, old_edges[i + 1]) - old_edges[i]
            overlaps.append(_Overlap(old_chunk=i, part=slice(start, stop)))
    return overlaps


def _spilling_tasks(array: da.Array, spill: str, gather: str, directory: str | None) -> dict:
    """Tasks named ``spill`` write each chunk to disk, and those named ``gather`` list each column of such chunks."""
    tasks: dict = {}
    for index in np.ndindex(array.numblocks):
        tasks[(spill, *index)] = (SpilledChunk, (array.name, *index), directory, os.getpid())
    for column in np.ndindex(array.numblocks[1:]):
        tasks[(gather, 0, *column)] = (list, [(spill, t, *column) for t in range(array.numblocks[0])])
    return tasks


def _through_disk(array: da.Array, grid: _Grid, after: Delayed | None) -> da.Array:
    """Write all chunks to disk, and read them back as slabs of whole series once ``after`` is done."""
    # Slabs are cut within the old chunks, so that each depends on one column of them; dask then joins the slabs.
    overlaps = [_overlaps(old, new) for old, new in zip(array.chunks[1:], grid)]
    slab_grid = [tuple(part.stop - part.start for _, part in along_axis) for along_axis in overlaps]
    chunks = ((len(array),), *slab_grid)

    directory = dask.config.get("temporary-directory", None)
    waits_for = None if after is None else after.key
    token = dask.base.tokenize(array.name, directory, os.getpid())
    spill = f"scores-spill-{token}"
    gather = f"scores-gather-{token}"
    slab = f"scores-slab-{dask.base.tokenize(spill, chunks, waits_for)}"

    tasks = _spilling_tasks(array, spill, gather, directory)
    for position in np.ndindex(*map(len, overlaps)):
        own = [along_axis[i] for along_axis, i in zip(overlaps, position)]
        column = [overlap.old_chunk for overlap in own]
        box = tuple(overlap.part for overlap in own)
        tasks[(slab, 0, *position)] = (partial(read_slab, box=box), (gather, 0, *column), waits_for)

    sources: list = [array] if after is None else [array, after]
    graph = HighLevelGraph.from_collections(slab, tasks, sources)
    slabs = da.Array(graph, slab, chunks, meta=array._meta)
    return slabs.rechunk((-1, *grid), method="tasks")


def _chunked(array: np.ndarray, chunks: tuple) -> da.Array:
    """What NumPy only repeats along an axis stays one value in the graph, too."""
    is_repeated = [stride == 0 for stride in array.strides]
    distinct = array[tuple(slice(1) if repeats else slice(None) for repeats in is_repeated)]
    own_chunks = tuple(1 if repeats else sizes for repeats, sizes in zip(is_repeated, chunks))
    return da.broadcast_to(da.from_array(distinct, own_chunks, name=False), array.shape, chunks)


class WholeSeries:
    """Arrays of (anything, *domain) in common chunks that each hold all of the first axis.

    All but the first may be NumPy arrays. ``twice`` says that they will be read again after a first pass, so that all
    of them must wait somewhere.
    """

    def __init__(self, arrays: Sequence[da.Array], twice: bool) -> None:
        self.arrays = arrays
        self.twice = twice
        self.grid = _grid(arrays)

    def _waiting_bytes(self, array: da.Array) -> float:
        """How much of the array must be kept at one time."""
        waiting = array.nbytes if self.twice else 0
        if array.numblocks[0] > 1:
            column_of_chunks = len(array) * math.prod(array.chunksize[1:]) * array.dtype.itemsize
            waiting = max(waiting, column_of_chunks)
        return waiting

    def _rechunked(self, array: Array, after: Delayed | None) -> da.Array:
        chunks = (-1, *self.grid)
        if not is_lazy(array):
            return _chunked(array, chunks)
        if self._waiting_bytes(array) <= parse_bytes(dask.config.get("xr-scores.rechunk-in-memory", _IN_MEMORY)):
            return array.rechunk(chunks, method="tasks")
        if _has_cluster():  # whose workers spill to disk by themselves
            method = "p2p" if array.numblocks[0] > 1 else "tasks"
            return array.rechunk(chunks, method=method)
        # A local scheduler would hold every chunk until the last is read, so they wait on disk instead.
        return _through_disk(array, self.grid, after)

    def read(self, after: Delayed | None = None) -> list[da.Array]:
        """The arrays in their new chunks. Those that wait on disk are not read back before ``after`` is done."""
        return [self._rechunked(array, after) for array in self.arrays]
