"""Turning an archive of whole maps into chunks of whole series, within bounded memory."""

import math
import os
import tempfile
import weakref
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import dask.base
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from xr_scores.blocks.jobs import pieces


class SpilledChunk:
    """An array in a temporary file, which is removed when the object is."""

    def __init__(self, chunk: np.ndarray, directory: str | None) -> None:
        self.shape, self.dtype, self.directory = chunk.shape, chunk.dtype, directory
        handle, self.path = tempfile.mkstemp(".chunk", "xr-scores-", directory)
        weakref.finalize(self, os.remove, self.path)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(np.ascontiguousarray(chunk).data)
        except OSError as error:
            raise OSError(
                f"data chunked along the sample dimension is rearranged on disk, and writing {self.path} failed; "
                "choose a larger disk with dask.config.set({'temporary-directory': ...})"
            ) from error

    def open(self) -> np.ndarray:
        return np.memmap(self.path, self.dtype, "r", shape=self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process may not see this disk, so it gets the values and makes a file of its own."""
        return SpilledChunk, (np.array(self.open()), self.directory)


def read_slab(chunks: Sequence[SpilledChunk], box: tuple[slice, ...]) -> np.ndarray:
    """The same box of the domain from each chunk, joined along the samples."""
    chunks = [chunk for chunk in chunks if chunk.shape[0]]
    slab = np.empty((sum(chunk.shape[0] for chunk in chunks), *(s.stop - s.start for s in box)), chunks[0].dtype)
    start = 0
    for chunk in chunks:  # one mapping at a time, or their pages would all count as resident
        slab[start : start + chunk.shape[0]] = chunk.open()[(slice(None), *box)]
        start += chunk.shape[0]
    return slab


def _has_cluster() -> bool:
    return type(getattr(dask.base.get_scheduler(), "__self__", None)).__name__ == "Client"


def whole_series(values: Any) -> Any:
    """Rechunk so that every chunk holds all samples of its locations."""
    if values.numblocks[0] == 1:
        return values
    per_chunk = max(1, 2**26 // (values.shape[0] * values.dtype.itemsize))
    # Cutting within the existing chunks makes each new chunk depend on one column of old ones.
    cuts = pieces([max(sizes) for sizes in values.chunks[1:]], per_chunk)
    parts = [
        [(i, slice(s.start, min(s.stop, size))) for i, size in enumerate(sizes) for s in axis if s.start < size]
        for sizes, axis in zip(values.chunks[1:], cuts)
    ]
    chunks = ((values.shape[0],), *(tuple(s.stop - s.start for _, s in axis) for axis in parts))
    column_bytes = values.shape[0] * math.prod(values.chunksize[1:]) * values.dtype.itemsize
    if column_bytes <= parse_bytes(dask.config.get("xr-scores.rechunk-in-memory", "128MiB")):
        return values.rechunk(chunks, method="tasks")
    if _has_cluster():
        return values.rechunk(chunks, method="p2p")
    # A local scheduler would hold every chunk until the last is read, so they wait on disk instead.
    directory = dask.config.get("temporary-directory", None)
    spill, gather, slab = (
        f"scores-{step}-{dask.base.tokenize(values.name, chunks)}" for step in ("spill", "gather", "slab")
    )
    graph: dict[Any, Any] = {
        (spill, *i): (SpilledChunk, (values.name, *i), directory) for i in np.ndindex(values.numblocks)
    }
    for column in np.ndindex(values.numblocks[1:]):
        graph[(gather, 0, *column)] = (list, [(spill, t, *column) for t in range(values.numblocks[0])])
    for position in np.ndindex(*map(len, parts)):
        picked = [axis[i] for axis, i in zip(parts, position)]
        task = partial(read_slab, box=tuple(s for _, s in picked))
        graph[(slab, 0, *position)] = (task, (gather, 0, *(i for i, _ in picked)))
    return da.Array(HighLevelGraph.from_collections(slab, graph, [values]), slab, chunks, meta=values._meta)
