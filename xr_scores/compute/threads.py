"""Running work on all cores of this process, with a progress bar and without oversubscription."""

import itertools
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import dask.config
import numpy as np
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from xr_scores.compute.jobs import pieces

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SERIAL_SCHEDULERS = ("synchronous", "sync", "single-threaded")
_LONG_WORK = 2  # seconds, after which a bar appears that nobody asked for
_QUEUED_PER_THREAD = 4  # items that are handed out ahead, which bounds the results that wait in memory
_ELEMENTS_PER_PIECE = 2**16  # few enough to fit the processor's cache


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding the libraries is slow; SciPy brings a BLAS of its own when it is first imported."""
    return ThreadpoolController()


def _let_other_threads_set_limits(libraries: ThreadpoolController) -> None:
    """threadpoolctl 3.8 heeds only the thread that last set OpenBLAS's limit, until that leaves a ``with`` block."""
    with libraries.limit(limits=None):
        pass


class _SerialBlas:
    """Keeps BLAS on one thread while any block runs. Its limit is global, so users are counted."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_users = 0
        self.limit: Any = None  # of a class that threadpoolctl keeps private

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            libraries = _libraries(with_scipy="scipy.linalg" in sys.modules)
            if self.n_users == 0:
                self.limit = libraries.limit(limits=1, user_api="blas")
                _let_other_threads_set_limits(libraries)
            self.n_users += 1
        try:
            yield
        finally:
            with self.lock:
                self.n_users -= 1
                if self.n_users == 0:
                    self.limit.restore_original_limits()
                    _let_other_threads_set_limits(libraries)


serial_blas = _SerialBlas()


def _n_threads() -> int:
    """As dask is configured, or else one for each core."""
    if dask.config.get("scheduler", None) in _SERIAL_SCHEDULERS:
        return 1
    configured = dask.config.get("num_workers", None)
    if configured:
        return configured
    return CPU_COUNT


def _is_watched() -> bool:
    """Whether this runs in a notebook or at a terminal."""
    if "ipykernel" in sys.modules:
        return True
    return sys.stderr is not None and sys.stderr.isatty()


def with_progress(items: Iterable[_Item], total: int, name: str, progress: bool | None) -> Iterator[_Item]:
    """The items, with a bar if ``progress`` is true, or if it is None and someone is watching long work."""
    has_bar = _is_watched() if progress is None else progress
    if not has_bar:
        yield from items
        return
    from tqdm import tqdm

    delay = 0 if progress else _LONG_WORK
    with tqdm(total=total, desc=name, delay=delay, leave=False) as bar:
        for item in items:
            yield item
            bar.update()


def _map_in_pool(function: Callable[[_Item], _Result], items: Sequence[_Item], n_threads: int) -> Iterator[_Result]:
    with ThreadPoolExecutor(n_threads, thread_name_prefix="xr-scores") as pool:
        pending: deque[Future[_Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > _QUEUED_PER_THREAD * n_threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def map_threads(
    function: Callable[[_Item], _Result], items: Sequence[_Item], name: str, progress: bool | None
) -> Iterator[_Result]:
    """``function`` of each item, in order, on all cores. An error or Ctrl-C drops the work not yet begun."""
    n_threads = min(_n_threads(), len(items))
    with serial_blas():
        results = _map_in_pool(function, items, n_threads) if n_threads > 1 else map(function, items)
        yield from with_progress(results, len(items), name, progress)


def map_elements(function: Callable[..., np.ndarray], *arrays: np.ndarray | float) -> np.ndarray:
    """An element-wise ``function`` of arrays that broadcast, in pieces that fit the cache and on all cores."""
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    boxes = list(itertools.product(*pieces(shape, _ELEMENTS_PER_PIECE)))
    if len(boxes) < 2:
        return function(*arrays)
    out = np.empty(shape)
    # Single numbers are passed on as they are.
    broadcast: list = [np.broadcast_to(array, shape) if np.ndim(array) else array for array in arrays]

    def fill(box: tuple[slice, ...]) -> None:
        parts = [array[box] if np.ndim(array) else array for array in broadcast]
        out[box] = function(*parts)

    list(map_threads(fill, boxes, name="elements", progress=False))
    return out
