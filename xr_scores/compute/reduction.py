"""Reducing runs of consecutive rows, such as the days of each month, chunk by chunk."""

import os
from collections.abc import Callable

import numpy as np

from xr_scores.compute.jobs import Array, is_lazy
from xr_scores.compute.relay import Relayed, relayed

# From some whole runs, the row of the array at which they begin, and the row of each run among them, to an array of
# (results, runs, ...).
Reducer = Callable[[np.ndarray, int, np.ndarray], np.ndarray]


def _reduce_chunk(chunk: np.ndarray, reducer: Reducer, starts: np.ndarray, caller: int, block_info: dict) -> Relayed:
    begin, end = block_info[0]["array-location"][0]
    own_starts = starts[(starts >= begin) & (starts < end)]
    return relayed(caller, reducer, chunk, begin, own_starts - begin)


def _take_result(reduced: Relayed, number: int) -> np.ndarray:
    reduced.deliver()
    return reduced.value[number]


def reduce_runs(reducer: Reducer, array: Array, starts: np.ndarray, *, n_results: int, dtype: type) -> list[Array]:
    """``starts`` are the first rows of the runs. A lazy array stays lazy, and its chunks stay about as they are."""
    if not is_lazy(array):
        return list(reducer(np.asarray(array), 0, starts))
    old_edges = np.cumsum([0, *array.chunks[0][:-1]])
    first_runs = np.unique(np.searchsorted(starts, old_edges, side="right") - 1)
    in_whole_runs = array.rechunk({0: tuple(np.diff(starts[first_runs], append=len(array)).tolist())})
    runs_in_chunks = tuple(np.diff(first_runs, append=len(starts)).tolist())
    meta = np.empty((0,) * array.ndim, dtype)
    reduced = in_whole_runs.map_blocks(
        _reduce_chunk,
        reducer=reducer,
        starts=starts,
        caller=os.getpid(),
        chunks=(runs_in_chunks, *array.chunks[1:]),
        meta=meta,
    )
    return [reduced.map_blocks(_take_result, number, meta=meta) for number in range(n_results)]
