"""A job as a dask graph: one fit for each chunk, shared by all layers, and one reduction."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from xr_scores.compute.jobs import Fitted, Job, add, fit_in_memory, informed, is_lazy
from xr_scores.compute.rechunk import WholeSeries
from xr_scores.compute.threads import serial_blas


def _fit_chunk(values: np.ndarray, job: Job, rows: np.ndarray | None, inside: Any, *extras: np.ndarray) -> Fitted:
    with serial_blas():
        return fit_in_memory(job, rows, values, None if inside is None else inside[0], extras, map)


def _take_layer(fitted: Fitted, name: str) -> np.ndarray:
    return fitted.layers[name]


def _take_summary(fitted: Fitted) -> Any:
    return fitted.summary


def _finish(job: Job, summaries: list[Any]) -> Mapping[str, Any]:
    with serial_blas():
        return job.finish(add(summaries))


def _only_used(values: Any, rows: np.ndarray | None) -> tuple[Any, np.ndarray | None]:
    """Files that hold none of the rows are never read."""
    if rows is None or len(rows) == values.shape[0]:
        return values, rows
    used = np.sort(rows)
    runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    values = da.concatenate([values[r[0] : r[-1] + 1] for r in runs]) if len(runs) <= 8 else values[used]
    return values, None if (used == rows).all() else np.searchsorted(used, rows)


def _map_reduce(name: str, job: Any, rows: Any, inside: Any, arrays: Sequence[Any]) -> tuple[Any, Any]:
    """The fitted chunks, and the finished sum of their summaries."""
    values, *extras = arrays
    token = dask.base.tokenize(job.key, rows.key, inside, *arrays)
    fitted = da.map_blocks(
        _fit_chunk,
        values,
        job,
        rows,
        inside,
        *extras,
        chunks=(1,) * values.ndim,
        meta=np.empty((0,) * values.ndim, object),
        name=f"{name}-fit-{token}",
    )
    summary, merge, finish = (f"{name}-{step}-{token}" for step in ("summary", "merge", "calibrate"))
    graph: dict[Any, Any] = {
        (summary, i): (_take_summary, (fitted.name, *index)) for i, index in enumerate(np.ndindex(fitted.numblocks))
    }
    keys = list(graph)
    while len(keys) > 16:
        level = {(merge, len(graph) + i // 16): (add, keys[i : i + 16]) for i in range(0, len(keys), 16)}
        graph, keys = graph | level, list(level)
    graph[finish] = (_finish, job.key, keys)
    return fitted, Delayed(finish, HighLevelGraph.from_collections(finish, graph, [fitted, job]))


def _shared(value: Any) -> Delayed:
    """One key in the graph, however many chunks use it."""
    return dask.delayed(value, traverse=False, pure=False)


def fit_lazily(
    jobs: Sequence[Job], rows: np.ndarray | None, values: Any, inside: Any, extras: Sequence[Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    if not is_lazy(values):
        values = da.from_array(values, chunks=(-1, *["auto"] * (values.ndim - 1)), name=False)
    values, rows = _only_used(values, rows)
    series = WholeSeries([values, *extras], twice=len(jobs) > 1)
    if inside is not None:
        chunks = (1, *series.grid)
        inside = inside[None].rechunk(chunks) if is_lazy(inside) else da.from_array(np.asarray(inside)[None], chunks)
    shared_rows, finished = _shared(rows), None
    for job in jobs:
        plan = _shared(job) if finished is None else dask.delayed(informed, pure=False)(_shared(job), finished)
        fitted, finished = _map_reduce(job.name, plan, shared_rows, inside, series.read(after=finished))
    assert finished is not None
    layers = {
        name: da.map_blocks(
            _take_layer,
            fitted,
            name,
            chunks=((layer.size,), *series.grid),
            meta=np.empty((0,) * values.ndim, layer.dtype),
            name=f"{job.name}_{name}-{dask.base.tokenize(fitted.name)}",
        )
        for name, layer in job.layers.items()
    }
    return layers, {name: da.from_delayed(finished[name], (size,), np.float64) for name, size in job.reduced.items()}
