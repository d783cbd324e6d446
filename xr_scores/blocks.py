"""Map a job over blocks of locations and reduce its summaries: on threads in memory, or lazily with dask."""

import itertools
import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from ._spill import SpilledChunk, read_slab


class Layer(NamedTuple):
    """A result with ``size`` values at each location, and its value outside the mask."""

    size: int = 1
    dtype: Any = np.float64
    fill: float = np.nan


class Job(Protocol):
    name: str
    layers: Mapping[str, Layer]
    block_size: int  # locations at a time
    n_reduced: int  # the length of what `finish` returns

    def fit(
        self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray
    ) -> tuple[Mapping[str, np.ndarray], Any]:
        """Layers of (size, len(index)) for these columns of (samples, locations), and a summary that adds."""

    def finish(self, summary: Any) -> np.ndarray:
        """Reduce the sum of all summaries, which is None if no location was in the mask."""


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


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
    import dask.config
    from dask.system import CPU_COUNT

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
        yield from with_progress(
            results(threads) if threads > 1 else map(function, items), len(items), name, progress
        )


def _pieces(shape: Sequence[int], size: int) -> list[list[slice]]:
    """For each axis, slices that cut the shape into even boxes of about ``size``, whole in the last axes."""
    cuts = []
    for length in reversed(shape):
        count = max(1, min(length, round(length / size)))
        edges = [length * i // count for i in range(count + 1)]
        cuts.append([slice(*pair) for pair in itertools.pairwise(edges)])
        size = max(1, size // max(length, 1))
    return cuts[::-1]


def _add(summaries: Iterable[Any]) -> Any:
    total = None
    for summary in summaries:
        total = summary if total is None else total if summary is None else total + summary
    return total


class _Fitted(NamedTuple):
    layers: dict[str, np.ndarray]
    summary: Any


def _fit_in_memory(
    job: Job,
    rows: np.ndarray | None,
    values: np.ndarray,
    inside: Any,
    extras: Sequence[np.ndarray],
    mapper: Any,
) -> _Fitted:
    shape = values.shape[1:]
    out = {name: np.empty((layer.size, *shape), layer.dtype) for name, layer in job.layers.items()}

    def fit_box(box: tuple[slice, ...]) -> Any:
        where = (slice(None), *box)
        box_shape = values[where].shape[1:]
        size = math.prod(box_shape)
        index = np.arange(size) if inside is None else np.flatnonzero(inside[box])
        found, summary = {}, None
        if len(index):
            block = values[where] if rows is None else values[where][rows]
            flat = (x.reshape(len(x), size) for x in (block, *(extra[where] for extra in extras)))
            found, summary = job.fit(next(flat), index, *flat)
        for name, layer in job.layers.items():
            if len(index) == size:
                result = found[name]
            else:
                result = np.full((layer.size, size), layer.fill, layer.dtype)
                result[:, index] = found.get(name, layer.fill)
            out[name][where] = result.reshape(layer.size, *box_shape)
        return summary

    return _Fitted(out, _add(mapper(fit_box, list(itertools.product(*_pieces(shape, job.block_size))))))


def _fit_chunk(
    values: np.ndarray, plan: tuple[Job, np.ndarray | None], inside: Any, *extras: np.ndarray
) -> np.ndarray:
    """A dask block must be an array, so the result travels as the one element of an array of objects."""
    box = np.empty((1,) * values.ndim, object)
    with serial_blas():
        box[(0,) * values.ndim] = _fit_in_memory(
            *plan, values, None if inside is None else inside[0], extras, map
        )
    return box


def _take_layer(box: np.ndarray, name: str) -> np.ndarray:
    return box.item().layers[name]


def _take_summary(box: np.ndarray) -> Any:
    return box.item().summary


def _finish(plan: tuple[Job, Any], summaries: list[Any]) -> np.ndarray:
    with serial_blas():
        return plan[0].finish(_add(summaries))


def _has_cluster() -> bool:
    import dask.base

    return type(getattr(dask.base.get_scheduler(), "__self__", None)).__name__ == "Client"


def _whole_series(values: Any) -> Any:
    """Rechunk so that every chunk holds all samples of its locations."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    if values.numblocks[0] == 1:
        return values
    import dask.config
    from dask.utils import parse_bytes

    per_chunk = max(1, 2**26 // (values.shape[0] * values.dtype.itemsize))
    # Cutting within the existing chunks makes each new chunk depend on one column of old ones.
    cuts = _pieces([max(sizes) for sizes in values.chunks[1:]], per_chunk)
    parts = [
        [
            (i, slice(s.start, min(s.stop, size)))
            for i, size in enumerate(sizes)
            for s in axis
            if s.start < size
        ]
        for sizes, axis in zip(values.chunks[1:], cuts)
    ]
    chunks = ((values.shape[0],), *(tuple(s.stop - s.start for _, s in axis) for axis in parts))
    column_bytes = values.shape[0] * math.prod(values.chunksize[1:]) * values.dtype.itemsize
    if column_bytes <= parse_bytes(dask.config.get("xr-scores.rechunk-in-memory", "256MiB")):
        return values.rechunk(chunks, method="tasks")
    if _has_cluster():
        return values.rechunk(chunks, method="p2p")
    # A local scheduler would hold every chunk until the last is read, so they wait on disk instead.
    directory = dask.config.get("temporary-directory", None)
    spill, gather, slab = (f"scores-{step}-{values.name[-32:]}" for step in ("spill", "gather", "slab"))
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


def _fit_lazily(
    job: Job, rows: np.ndarray | None, values: Any, inside: Any, extras: Sequence[Any]
) -> tuple[dict, Any]:
    import dask
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    if not is_lazy(values):
        values = da.from_array(values, chunks=(-1, *["auto"] * (values.ndim - 1)), name=False)
    if rows is not None and len(rows) < values.shape[0]:  # files that hold none of the rows are never read
        used = np.sort(rows)
        runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
        values = da.concatenate([values[r[0] : r[-1] + 1] for r in runs]) if len(runs) <= 8 else values[used]
        rows = None if (used == rows).all() else np.searchsorted(used, rows)
    values = _whole_series(values)
    for extra in (extra for extra in extras if len(extra) > len(values)):  # the largest array sets the chunks
        cuts = _pieces(values.shape[1:], max(1, 2**23 // len(extra)))
        own = extra.chunks[1:] if is_lazy(extra) else [tuple(s.stop - s.start for s in axis) for axis in cuts]
        values = values.rechunk((-1, *own))
    grid = values.chunks[1:]

    def on_grid(array: Any) -> Any:
        return array.rechunk((-1, *grid)) if is_lazy(array) else da.from_array(array, (-1, *grid), name=False)

    plan = dask.delayed((job, rows), traverse=False)  # one key in the graph, however many chunks use it
    token = plan.key[-32:].replace("-", "")
    fitted = da.map_blocks(
        _fit_chunk,
        values,
        plan,
        None if inside is None else on_grid(inside[None]),
        *map(on_grid, extras),
        chunks=(1,) * values.ndim,
        meta=np.empty((0,) * values.ndim, object),
        token=f"{job.name}-fit",
    )
    layers = {
        name: da.map_blocks(
            _take_layer,
            fitted,
            name,
            chunks=((layer.size,), *grid),
            meta=np.empty((0,) * values.ndim, layer.dtype),
            token=f"{job.name}-{name}",
        )
        for name, layer in job.layers.items()
    }
    summary, merge, finish = (f"{job.name}-{step}-{token}" for step in ("summary", "merge", "critical"))
    graph: dict[Any, Any] = {
        (summary, i): (_take_summary, (fitted.name, *index))
        for i, index in enumerate(np.ndindex(fitted.numblocks))
    }
    keys = list(graph)
    while len(keys) > 16:
        level = {(merge, len(graph) + i // 16): (_add, keys[i : i + 16]) for i in range(0, len(keys), 16)}
        graph, keys = graph | level, list(level)
    graph[(finish, 0)] = (_finish, plan.key, keys)
    whole = HighLevelGraph.from_collections(finish, graph, [fitted, plan])
    return layers, da.Array(whole, finish, ((job.n_reduced,),), meta=np.empty(0))


def run(
    job: Job,
    values: Any,
    *,
    rows: np.ndarray | None = None,
    inside: Any = None,
    extras: Sequence[Any] = (),
    progress: bool | None = None,
) -> tuple[dict[str, Any], Any]:
    """Fit the ``rows`` of (samples, *domain) where ``inside`` is true.

    ``extras`` are further arrays of (anything, *domain). Returns the layers as (size, *domain) and the
    finished reduction, all lazy if the values or extras are.
    """
    if rows is not None and np.array_equal(rows, np.arange(len(values))):
        rows = None
    if any(map(is_lazy, (values, *extras))):
        return _fit_lazily(job, rows, values, inside, extras)
    mapper = partial(map_threads, name=job.name, progress=progress)
    with serial_blas():
        fitted = _fit_in_memory(
            job, rows, values, None if inside is None else np.asarray(inside), extras, mapper
        )
        return fitted.layers, job.finish(fitted.summary)
