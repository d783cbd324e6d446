"""Running work on all cores of this process, with a progress bar and without oversubscription."""

import itertools
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import dask.config
import numpy as np
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from xr_scores.compute.jobs import pieces


class _SerialBlas:
    """Keeps BLAS on one thread while any block runs. Its limit is global, so users are counted."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.limit = _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limit.restore_original_limits()


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding the libraries is slow; SciPy brings a BLAS of its own when it is first imported."""
    return ThreadpoolController()


serial_blas = _SerialBlas()


def _n_threads() -> int:
    if dask.config.get("scheduler", None) in ("synchronous", "sync", "single-threaded"):
        return 1
    return dask.config.get("num_workers", None) or CPU_COUNT


def with_progress(items: Iterable[Any], total: int, name: str, progress: bool | None) -> Iterator[Any]:
    """The items, with a bar if ``progress`` is true, or if it is None and someone is watching long work."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield from items
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=name, delay=0 if progress else 2, leave=False) as bar:
        for item in items:
            yield item
            bar.update()


def map_threads(
    function: Callable[[Any], Any], items: Sequence[Any], name: str, progress: bool | None
) -> Iterator[Any]:
    """``function`` of each item, in order, on all cores. An error or Ctrl-C drops the work not yet begun."""

    def results(threads: int) -> Iterator[Any]:
        with ThreadPoolExecutor(threads, "xr-scores") as pool:
            pending: deque[Any] = deque()
            try:
                for item in items:
                    pending.append(pool.submit(function, item))
                    if len(pending) > 4 * threads:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

    threads = min(_n_threads(), len(items))
    with serial_blas():
        yield from with_progress(results(threads) if threads > 1 else map(function, items), len(items), name, progress)


def map_elements(function: Callable[..., np.ndarray], *arrays: Any) -> np.ndarray:
    """An element-wise ``function`` of arrays that broadcast, in pieces that fit the cache and on all cores."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    boxes = list(itertools.product(*pieces(shape, 2**16)))
    if len(boxes) < 2:
        return function(*arrays)
    out, whole = np.empty(shape), [np.broadcast_to(array, shape) if np.ndim(array) else array for array in arrays]

    def fill(box: tuple[slice, ...]) -> None:
        out[box] = function(*(array[box] if np.ndim(array) else array for array in whole))

    list(map_threads(fill, boxes, "elements", False))
    return out
