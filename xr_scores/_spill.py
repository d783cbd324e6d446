"""Chunks that wait on disk while an archive is turned from whole maps into whole series."""

import os
import tempfile
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np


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
    slab = np.empty(
        (sum(chunk.shape[0] for chunk in chunks), *(s.stop - s.start for s in box)), chunks[0].dtype
    )
    start = 0
    for chunk in chunks:  # one mapping at a time, or their pages would all count as resident
        slab[start : start + chunk.shape[0]] = chunk.open()[(slice(None), *box)]
        start += chunk.shape[0]
    return slab
