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

import dask.config
import numpy as np
import psutil

# A file's name is the prefix, the id of the process that owns it, a dash, something random, and the suffix.
_PREFIX = f"xr-scores-{socket.gethostname()}-"
_SUFFIX = ".chunk"

_NO_PROCESS = 0  # as the owner of a chunk: the process that makes it keeps it


def _on_cluster() -> bool:
    """Whether this process is a worker of a cluster, whose others may not see its disk."""
    worker_class = getattr(sys.modules.get("distributed"), "Worker", None)
    return worker_class is not None and bool(worker_class._instances)


def _works_for(owner: int) -> bool:
    """Whether this process belongs to a local scheduler that the process ``owner`` started."""
    parent = multiprocessing.parent_process()
    return parent is not None and parent.pid == owner and not _on_cluster()


def _folder(directory: str | None) -> str:
    """The one that is given, or else dask's, or else the system's."""
    if not directory:
        directory = dask.config.get("temporary-directory", None)
    if not directory:
        directory = tempfile.gettempdir()
    return os.fspath(directory)


def _remove(path: str | Path) -> None:
    with suppress(OSError):
        os.remove(path)


@cache
def _sweep(directory: str, pid: int) -> None:
    """Remove what killed runs on this machine left. The cache and ``pid`` make this happen once for each process."""
    for path in Path(directory).glob(f"{_PREFIX}*{_SUFFIX}"):
        owner = path.name.removeprefix(_PREFIX).partition("-")[0]
        if owner.isdigit() and not psutil.pid_exists(int(owner)):
            _remove(path)


class _File:
    """Removed when the last copy of a chunk that holds this is."""

    def __init__(self, path: str) -> None:
        weakref.finalize(self, _remove, path)


_FILES: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()  # by path


class SpilledChunk:
    """An array in a temporary file, which is removed when the object is.

    Between the processes of a local scheduler only its path travels, and ``owner``, which built the graph, removes it.
    """

    def __init__(self, chunk: np.ndarray, directory: str | None, owner: int) -> None:
        self.shape = chunk.shape
        self.dtype = chunk.dtype
        self.directory = directory
        self.owner = owner if _works_for(owner) else os.getpid()
        folder = _folder(directory)
        try:
            os.makedirs(folder, exist_ok=True)
            _sweep(folder, os.getpid())
            handle, self.path = tempfile.mkstemp(suffix=_SUFFIX, prefix=f"{_PREFIX}{self.owner}-", dir=folder)
            self._claim()
            with os.fdopen(handle, "wb") as file:
                file.write(np.ascontiguousarray(chunk).data)
        except OSError as error:
            raise OSError(
                f"chunks must wait on disk until whole series can be formed, and writing to {folder} failed; "
                "choose a larger disk with dask.config.set({'temporary-directory': ...})"
            ) from error

    def _claim(self) -> None:
        """In the owner's process, keep the file for as long as this object lives."""
        if self.owner != os.getpid():
            return
        file = _FILES.get(self.path)
        if file is None:
            file = _FILES.setdefault(self.path, _File(self.path))
        self.file = file

    def open(self) -> np.ndarray:
        return np.memmap(self.path, self.dtype, mode="r", shape=self.shape)

    def __reduce__(self) -> tuple:
        if _on_cluster():  # the values travel, and the receiver writes a file of its own
            return SpilledChunk, (np.array(self.open()), self.directory, _NO_PROCESS)
        state = {name: value for name, value in vars(self).items() if name != "file"}
        return object.__new__, (SpilledChunk,), state

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._claim()


def read_slab(chunks: Sequence[SpilledChunk], after: object, box: tuple[slice, ...]) -> np.ndarray:
    """The same box of the domain from each chunk, joined along the samples. ``after`` only makes the task wait."""
    chunks = [chunk for chunk in chunks if chunk.shape[0] > 0]
    n_samples = sum(chunk.shape[0] for chunk in chunks)
    box_shape = [part.stop - part.start for part in box]
    slab = np.empty((n_samples, *box_shape), chunks[0].dtype)
    start = 0
    for chunk in chunks:  # one mapping at a time, or their pages would all count as resident
        stop = start + chunk.shape[0]
        slab[start:stop] = chunk.open()[:, *box]
        start = stop
    return slab
