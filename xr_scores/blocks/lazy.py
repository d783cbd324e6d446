"""A job as a dask graph: one fit for each chunk, shared by all layers, and one reduction."""

from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from xr_scores.blocks.jobs import Job, add, fit_in_memory, is_lazy, pieces
from xr_scores.blocks.rechunk import whole_series
from xr_scores.blocks.threads import serial_blas


def _fit_chunk(values: np.ndarray, plan: tuple[Job, np.ndarray | None], inside: Any, *extras: np.ndarray) -> np.ndarray:
    """A dask block must be an array, so the result travels as the one element of an array of objects."""
    box = np.empty((1,) * values.ndim, object)
    with serial_blas():
        box[(0,) * values.ndim] = fit_in_memory(*plan, values, None if inside is None else inside[0], extras, map)
    return box


def _take_layer(box: np.ndarray, name: str) -> np.ndarray:
    return box.item().layers[name]


def _take_summary(box: np.ndarray) -> Any:
    return box.item().summary


def _finish(plan: tuple[Job, Any], summaries: list[Any]) -> np.ndarray:
    with serial_blas():
        return plan[0].finish(add(summaries))


def fit_lazily(job: Job, rows: np.ndarray | None, values: Any, inside: Any, extras: Sequence[Any]) -> tuple[dict, Any]:
    if not is_lazy(values):
        values = da.from_array(values, chunks=(-1, *["auto"] * (values.ndim - 1)), name=False)
    if rows is not None and len(rows) < values.shape[0]:  # files that hold none of the rows are never read
        used = np.sort(rows)
        runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
        values = da.concatenate([values[r[0] : r[-1] + 1] for r in runs]) if len(runs) <= 8 else values[used]
        rows = None if (used == rows).all() else np.searchsorted(used, rows)
    values = whole_series(values)
    for extra in (extra for extra in extras if len(extra) > len(values)):  # the largest array sets the chunks
        cuts = pieces(values.shape[1:], max(1, 2**23 // len(extra)))
        own = extra.chunks[1:] if is_lazy(extra) else [tuple(s.stop - s.start for s in axis) for axis in cuts]
        values = values.rechunk((-1, *own))
    grid = values.chunks[1:]

    def on_grid(array: Any) -> Any:
        return array.rechunk((-1, *grid)) if is_lazy(array) else da.from_array(array, (-1, *grid), name=False)

    plan = dask.delayed((job, rows), traverse=False)  # one key in the graph, however many chunks use it
    token = dask.base.tokenize(plan.key)
    fitted = da.map_blocks(
        _fit_chunk,
        values,
        plan,
        None if inside is None else on_grid(inside[None]),
        *map(on_grid, extras),
        chunks=(1,) * values.ndim,
        meta=np.empty((0,) * values.ndim, object),
        name=f"{job.name}-fit-{token}",
    )
    layers = {
        name: da.map_blocks(
            _take_layer,
            fitted,
            name,
            chunks=((layer.size,), *grid),
            meta=np.empty((0,) * values.ndim, layer.dtype),
            name=f"{job.name}_{name}-{token}",
        )
        for name, layer in job.layers.items()
    }
    summary, merge, finish = (f"{job.name}-{step}-{token}" for step in ("summary", "merge", "calibrate"))
    graph: dict[Any, Any] = {
        (summary, i): (_take_summary, (fitted.name, *index)) for i, index in enumerate(np.ndindex(fitted.numblocks))
    }
    keys = list(graph)
    while len(keys) > 16:
        level = {(merge, len(graph) + i // 16): (add, keys[i : i + 16]) for i in range(0, len(keys), 16)}
        graph, keys = graph | level, list(level)
    graph[(finish, 0)] = (_finish, plan.key, keys)
    whole = HighLevelGraph.from_collections(finish, graph, [fitted, plan])
    return layers, da.Array(whole, finish, ((job.n_reduced,),), meta=np.empty(0))
