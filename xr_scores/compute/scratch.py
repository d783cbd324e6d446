"""Chunks that wait in temporary files, which do not outlive their run for good."""

import hashlib
import multiprocessing
import os
import socket
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dask.config
import numpy as np
import psutil

from xr_scores._errors import is_on_cluster_worker

_SUFFIX = ".chunk"
_NO_PROCESS = 0  # as the owner of a chunk that came from another worker: the process that receives it keeps it
_DIGEST_LENGTH = 16  # hexadecimal digits


def _prefix() -> str:
    """Of the files whose owners this process can see. Other hosts and containers number their processes apart.

    A file's name goes on with the id of its owner, a dash, something random, and the suffix.
    """
    place = socket.gethostname()
    with suppress(OSError):  # these are Linux's
        place += os.readlink("/proc/self/ns/pid") + Path("/proc/sys/kernel/random/boot_id").read_text()
    return f"xr-scores-{hashlib.sha256(place.encode()).hexdigest()[:_DIGEST_LENGTH]}-"


def _works_for(owner: int) -> bool:
    """Whether this process belongs to a local scheduler that the process ``owner`` started."""
    parent = multiprocessing.parent_process()
    return parent is not None and parent.pid == owner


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
    prefix = _prefix()
    for path in Path(directory).glob(f"{prefix}*{_SUFFIX}"):
        owner = path.name.removeprefix(prefix).partition("-")[0]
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
        self.is_on_cluster = owner == _NO_PROCESS or is_on_cluster_worker()  # whose others may not see this disk
        self.owner = owner if _works_for(owner) and not self.is_on_cluster else os.getpid()
        folder = _folder(directory)
        try:
            os.makedirs(folder, exist_ok=True)
            _sweep(folder, os.getpid())
            handle, self.path = tempfile.mkstemp(suffix=_SUFFIX, prefix=f"{_prefix()}{self.owner}-", dir=folder)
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
        if self.is_on_cluster:  # the values travel, and the receiver writes a file of its own
            return SpilledChunk, (np.array(self.open()), self.directory, _NO_PROCESS)
        state = {name: value for name, value in vars(self).items() if name != "file"}
        return object.__new__, (SpilledChunk,), state

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._claim()


class Cut(NamedTuple):
    """What a slab takes from one column of chunks."""

    source: tuple[slice, ...]  # a box of the domain in each chunk
    target: tuple[slice, ...]  # its place in the slab


@dataclass
class Slab:
    """Whole series that are still on disk, until ``np.asarray`` reads them.

    A task that read them could run long before the one that uses them, and all slabs would then wait in memory.
    """

    cuts: Sequence[Cut]
    columns: Sequence[Sequence[SpilledChunk]]  # one for each cut

    def __array__(self, dtype: None = None, copy: bool | None = None) -> np.ndarray:
        n_samples = sum(chunk.shape[0] for chunk in self.columns[0])
        box_shape = [part.stop for part in self.cuts[-1].target]
        slab = np.empty((n_samples, *box_shape), self.columns[0][0].dtype)
        for cut, column in zip(self.cuts, self.columns):
            start = 0
            for chunk in column:  # one mapping at a time, or their pages would all count as resident
                stop = start + chunk.shape[0]
                if stop > start:
                    slab[start:stop, *cut.target] = chunk.open()[:, *cut.source]
                start = stop
        return slab

    def __reduce__(self) -> tuple:
        if self.columns[0][0].is_on_cluster:  # its own values are far fewer than those of its chunks
            return np.asarray, (np.asarray(self),)
        return Slab, (self.cuts, self.columns)
