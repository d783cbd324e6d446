"""Turning an archive of whole maps into chunks of whole series, within bounded memory."""

import bisect
import itertools
import math
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import dask.array as da
import dask.base
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from xr_scores.compute.chunks import as_lazy
from xr_scores.compute.jobs import Array, is_lazy
from xr_scores.compute.scratch import Cut, Slab, SpilledChunk

_Grid = tuple[tuple[int, ...], ...]  # the sizes of the chunks along each axis of the domain

_CHUNK_BYTES = 2**26  # that the whole series of all arrays may take in one chunk
_IN_MEMORY = "128MiB"  # that may wait in memory, unless dask's configuration says otherwise


def _has_cluster() -> bool:
    """Whether dask's scheduler is the method of a distributed client."""
    distributed = sys.modules.get("distributed")  # there is no cluster unless it has been imported
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return distributed is not None and isinstance(owner, distributed.Client)


def _even_size(length: float, wanted: float) -> int:
    """About the ``wanted`` size, for equal chunks and a last one that is no larger, as Zarr needs them."""
    n_chunks = max(1, round(length / wanted))
    return math.ceil(length / n_chunks)


def _grid(arrays: Sequence[da.Array]) -> _Grid:
    """The chunks of the domain: those of the first array, unless whole series would make them too large."""
    first = arrays[0]
    longest = max(arrays, key=len)
    if is_lazy(longest) and longest.numblocks[0] == 1:  # it holds whole series already
        return da.empty(first.shape[1:], chunks=longest.chunksize[1:]).chunks

    bytes_per_location = sum(len(array) * array.dtype.itemsize for array in arrays)
    room: float = max(1, _CHUNK_BYTES // bytes_per_location)  # in locations
    sizes: list[int] = []
    for size in reversed(first.chunksize[1:]):
        sizes.insert(0, _even_size(size, room))
        room = max(1, room // size)
    return da.empty(first.shape[1:], chunks=tuple(sizes)).chunks


class _Overlap(NamedTuple):
    """What an old and a new chunk of an axis have in common."""

    old_chunk: int
    in_old: slice
    in_new: slice


def _overlaps(old: Sequence[int], new: Sequence[int]) -> list[list[_Overlap]]:
    """Those of each new chunk."""
    old_edges = np.cumsum([0, *old]).tolist()
    new_edges = np.cumsum([0, *new]).tolist()
    overlaps = []
    for low, high in itertools.pairwise(new_edges):
        own = []
        for i in range(bisect.bisect_right(old_edges, low) - 1, bisect.bisect_left(old_edges, high)):
            start = max(low, old_edges[i])
            stop = min(high, old_edges[i + 1])
            in_old = slice(start - old_edges[i], stop - old_edges[i])
            own.append(_Overlap(i, in_old, in_new=slice(start - low, stop - low)))
        overlaps.append(own)
    return overlaps


def _spilling_tasks(array: da.Array, spill: str, gather: str, directory: str | None) -> dict:
    """Tasks named ``spill`` write each chunk to disk, and those named ``gather`` list each column of such chunks."""
    tasks: dict = {}
    for index in np.ndindex(array.numblocks):
        tasks[(spill, *index)] = (SpilledChunk, (array.name, *index), directory, os.getpid())
    for column in np.ndindex(array.numblocks[1:]):
        tasks[(gather, 0, *column)] = (list, [(spill, t, *column) for t in range(array.numblocks[0])])
    return tasks


def _through_disk(array: da.Array, grid: _Grid) -> da.Array:
    """Write all chunks to disk. Each new chunk is a ``Slab``."""
    directory = dask.config.get("temporary-directory", None)
    token = dask.base.tokenize(array.name, directory, os.getpid())
    gather = f"scores-gather-{token}"
    slab = f"scores-slab-{dask.base.tokenize(token, grid)}"

    tasks = _spilling_tasks(array, f"scores-spill-{token}", gather, directory)
    overlaps = [_overlaps(old, new) for old, new in zip(array.chunks[1:], grid)]
    for position in np.ndindex(*map(len, grid)):
        cuts = []
        columns = []
        for sides in itertools.product(*(along_axis[i] for along_axis, i in zip(overlaps, position))):
            cuts.append(Cut(source=tuple(side.in_old for side in sides), target=tuple(side.in_new for side in sides)))
            columns.append((gather, 0, *(side.old_chunk for side in sides)))
        tasks[(slab, 0, *position)] = (partial(Slab, cuts), columns)

    sources: list = [array]
    graph = HighLevelGraph.from_collections(slab, tasks, sources)
    return da.Array(graph, slab, ((len(array),), *grid), meta=np.empty((0,) * array.ndim, array.dtype))


def _waiting_bytes(array: da.Array, twice: bool) -> float:
    """How much of the array must be kept at one time."""
    waiting = array.nbytes if twice else 0
    if array.numblocks[0] > 1:
        column_of_chunks = len(array) * math.prod(array.chunksize[1:]) * array.dtype.itemsize
        waiting = max(waiting, column_of_chunks)
    return waiting


def _rechunked(array: Array, grid: _Grid, twice: bool) -> da.Array:
    chunks = (-1, *grid)
    if not is_lazy(array):
        return as_lazy(array, chunks)
    if _waiting_bytes(array, twice) <= parse_bytes(dask.config.get("xr-scores.rechunk-in-memory", _IN_MEMORY)):
        return array.rechunk(chunks, method="tasks")
    if _has_cluster():  # whose workers spill to disk by themselves
        method = "p2p" if array.numblocks[0] > 1 else "tasks"
        return array.rechunk(chunks, method=method)
    # A local scheduler would hold every chunk until the last is read, so they wait on disk instead.
    return _through_disk(array, grid)


def whole_series(arrays: Sequence[Array], twice: bool) -> list[da.Array]:
    """Arrays of (anything, *domain) in common chunks that each hold all of the first axis.

    All but the first may be NumPy arrays. ``twice`` says that they will be read again after a first pass, so that all
    of them must wait somewhere. A chunk may still be on disk, and ``np.asarray`` reads it.
    """
    grid = _grid(arrays)
    return [_rechunked(array, grid, twice) for array in arrays]
