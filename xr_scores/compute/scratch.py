"""Chunks that wait in temporary files, which do not outlive their run for good."""

import multiprocessing
import os
import socket
import sys
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import dask.config
import numpy as np
import psutil

_PREFIX = f"xr-scores-{socket.gethostname()}-"


def _on_cluster() -> bool:
    """Whether this process is a worker of a cluster, whose others may not see its disk."""
    worker = getattr(sys.modules.get("distributed"), "Worker", None)
    return bool(worker and worker._instances)


def _remove(path: str | Path) -> None:
    with suppress(OSError):
        os.remove(path)


@cache
def _sweep(directory: str, pid: int) -> None:
    """Once for each process: remove what killed runs on this machine left."""
    for path in Path(directory).glob(f"{_PREFIX}*.chunk"):
        owner = path.name.removeprefix(_PREFIX).partition("-")[0]
        if owner.isdigit() and not psutil.pid_exists(int(owner)):
            _remove(path)


class _File:
    """Removed when the last copy of a chunk that holds this is."""

    def __init__(self, path: str) -> None:
        weakref.finalize(self, _remove, path)


_FILES: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()


class SpilledChunk:
    """An array in a temporary file, which is removed when the object is.

    Between the processes of a local scheduler only its path travels, and ``owner``, which built the graph, removes it.
    """

    def __init__(self, chunk: np.ndarray, directory: str | None, owner: int) -> None:
        is_helper = getattr(multiprocessing.parent_process(), "pid", None) == owner and not _on_cluster()
        self.shape, self.dtype, self.directory = chunk.shape, chunk.dtype, directory
        self.owner = owner if is_helper else os.getpid()
        folder = os.fspath(directory or dask.config.get("temporary-directory", None) or tempfile.gettempdir())
        try:
            os.makedirs(folder, exist_ok=True)
            _sweep(folder, os.getpid())
            handle, self.path = tempfile.mkstemp(".chunk", f"{_PREFIX}{self.owner}-", folder)
            self._claim()
            with os.fdopen(handle, "wb") as file:
                file.write(np.ascontiguousarray(chunk).data)
        except OSError as error:
            raise OSError(
                f"chunks must wait on disk until whole series can be formed, and writing to {folder} failed; "
                "choose a larger disk with dask.config.set({'temporary-directory': ...})"
            ) from error

    def _claim(self) -> None:
        if self.owner == os.getpid():
            self.file = _FILES.get(self.path) or _FILES.setdefault(self.path, _File(self.path))

    def open(self) -> np.ndarray:
        return np.memmap(self.path, self.dtype, "r", shape=self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        if _on_cluster():
            return SpilledChunk, (np.array(self.open()), self.directory, 0)
        return object.__new__, (SpilledChunk,), {key: value for key, value in vars(self).items() if key != "file"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._claim()


def read_slab(chunks: Sequence[SpilledChunk], after: Any, box: tuple[slice, ...]) -> np.ndarray:
    """The same box of the domain from each chunk, joined along the samples. ``after`` only makes the task wait."""
    chunks = [chunk for chunk in chunks if chunk.shape[0]]
    slab = np.empty((sum(chunk.shape[0] for chunk in chunks), *(s.stop - s.start for s in box)), chunks[0].dtype)
    start = 0
    for chunk in chunks:  # one mapping at a time, or their pages would all count as resident
        slab[start : start + chunk.shape[0]] = chunk.open()[(slice(None), *box)]
        start += chunk.shape[0]
    return slab
