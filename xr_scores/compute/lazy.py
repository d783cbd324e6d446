"""A job as a dask graph: one fit for each chunk, shared by all layers, and one reduction."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import ArrayLike

from xr_scores.compute.chunks import as_lazy
from xr_scores.compute.jobs import Array, Columns, Fitted, Job, add, fit_in_memory, is_lazy
from xr_scores.compute.rechunk import whole_series
from xr_scores.compute.relay import Relayed, relayed
from xr_scores.compute.threads import serial_blas

_MOST_SLICES = 8  # rows that lie in more separate stretches are selected one by one
_MERGED_AT_ONCE = 16  # summaries


def _fit_chunk(
    values: ArrayLike,
    job: Job,
    rows: np.ndarray | None,
    inside: np.ndarray | None,
    *beside: ArrayLike,
    names: Sequence[str],
) -> Fitted:
    arrays = {name: np.asarray(array) for name, array in zip(names, beside)}  # which reads those that wait on disk
    columns = Columns(np.asarray(values), rows, None if inside is None else inside[0], arrays)
    with serial_blas():
        return fit_in_memory(job, columns, mapper=map)


def _take_layer(fitted: Fitted, name: str) -> np.ndarray:
    return fitted.layers[name]


def _take_summary(fitted: Fitted) -> Any:
    return fitted.summary


def _finish(job: Job, summaries: list[Any]) -> Mapping[str, Any]:
    with serial_blas():
        return job.finish(add(summaries))


def _take_value(finished: Relayed, after: None) -> Mapping[str, Any]:
    return finished.value


def _informed(job: Job, finished: Mapping[str, Any]) -> Job:
    return job.informed(finished)


def _only_used(values: da.Array, rows: np.ndarray | None) -> tuple[da.Array, np.ndarray | None]:
    """The rows that are used, and their order in what is left. Files that hold none of them are never read."""
    if rows is None or len(rows) == values.shape[0]:
        return values, rows
    used = np.sort(rows)
    stretches = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    if len(stretches) <= _MOST_SLICES:
        values = da.concatenate([values[stretch[0] : stretch[-1] + 1] for stretch in stretches])
    else:
        values = values[used]
    is_in_order = (used == rows).all()
    return values, None if is_in_order else np.searchsorted(used, rows)


def _chunked_mask(inside: Array | None, grid: Sequence[tuple[int, ...]]) -> da.Array | None:
    """With a first axis of length 1, so that it lines up with the values."""
    if inside is None:
        return None
    if is_lazy(inside):
        return inside[None].rechunk((1, *grid))
    return as_lazy(np.asarray(inside)[None], (1, *grid))


def _shared(value: object) -> Delayed:
    """One key in the graph, however many chunks use it."""
    return dask.delayed(value, traverse=False, pure=False)


def _fit_chunks(
    name: str, job: Delayed, rows: Delayed, inside: da.Array | None, values: da.Array, beside: Mapping[str, da.Array]
) -> da.Array:
    """An array with one ``Fitted`` for each chunk."""
    token = dask.base.tokenize(job.key, rows.key, inside, values, *beside.values())
    return da.map_blocks(
        partial(_fit_chunk, names=tuple(beside)),
        values,
        job,
        rows,
        inside,
        *beside.values(),
        chunks=(1,) * values.ndim,
        meta=np.empty((0,) * values.ndim, object),
        name=f"{name}-fit-{token}",
    )


def _reduce(name: str, job: Delayed, fitted: da.Array) -> Delayed:
    """The finished sum of the chunks' summaries, which are added in a tree."""
    token = dask.base.tokenize(fitted.name)
    graph: dict[Any, Any] = {}
    for number, chunk in enumerate(np.ndindex(fitted.numblocks)):
        graph[f"{name}-summary-{token}", number] = (_take_summary, (fitted.name, *chunk))
    keys = list(graph)
    while len(keys) > _MERGED_AT_ONCE:
        merged = []
        for first in range(0, len(keys), _MERGED_AT_ONCE):
            merged.append((f"{name}-merge-{token}", len(graph)))
            graph[merged[-1]] = (add, keys[first : first + _MERGED_AT_ONCE])
        keys = merged
    calibrate, warn, finish = (f"{name}-{step}-{token}" for step in ("calibrate", "warn", "finish"))
    graph[calibrate] = (partial(relayed, os.getpid(), _finish), job.key, keys)
    graph[warn] = (Relayed.deliver, calibrate)
    graph[finish] = (_take_value, calibrate, warn)
    sources: list[Any] = [fitted, job]
    return Delayed(finish, HighLevelGraph.from_collections(finish, graph, sources))


def _layers(job: Job, fitted: da.Array, grid: Sequence[tuple[int, ...]]) -> dict[str, da.Array]:
    return {
        name: da.map_blocks(
            _take_layer,
            fitted,
            name,
            chunks=((layer.size,), *grid),
            meta=np.empty((0,) * fitted.ndim, layer.dtype),
            name=f"{job.name}_{name}-{dask.base.tokenize(fitted.name)}",
        )
        for name, layer in job.layers.items()
    }


def fit_lazily(passes: Sequence[Job], columns: Columns) -> tuple[dict[str, da.Array], dict[str, da.Array]]:
    values = columns.values
    if not is_lazy(values):
        values = as_lazy(values, chunks=(-1, *["auto"] * (values.ndim - 1)))
    values, rows = _only_used(values, columns.rows)
    values, *beside = whole_series([values, *columns.beside.values()], twice=len(passes) > 1)
    grid = values.chunks[1:]
    inside = _chunked_mask(columns.inside, grid)
    shared_rows = _shared(rows)
    finished: Any = None  # delayed
    for job in passes:
        shared_job = _shared(job)
        if finished is not None:
            shared_job = dask.delayed(_informed, pure=False)(shared_job, finished)
        fitted = _fit_chunks(job.name, shared_job, shared_rows, inside, values, dict(zip(columns.beside, beside)))
        finished = _reduce(job.name, shared_job, fitted)
    reduced = {name: da.from_delayed(finished[name], (size,), np.float64) for name, size in job.reduced.items()}
    return _layers(job, fitted, grid), reduced
