"""Running work over the locations of a field: in blocks, on threads or with dask, and sixteen at a time."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from xr_scores.compute.jobs import Array, Block, ByKey, Columns, Job, Layer, add, fit_in_memory, is_lazy
from xr_scores.compute.threads import map_elements, map_threads, serial_blas, with_progress

__all__ = [
    "Array",
    "Block",
    "ByKey",
    "Columns",
    "Job",
    "Layer",
    "add",
    "is_lazy",
    "map_elements",
    "map_threads",
    "run",
    "with_progress",
]


def run(
    passes: Sequence[Job], columns: Columns, progress: bool | None = None
) -> tuple[dict[str, Array], Mapping[str, Any]]:
    """Run jobs over the same columns in turn, each informed of what the one before finished with.

    Returns the last job's layers as (size, *domain), and what it finished with. All are lazy if any column is.
    """
    columns = columns.simplified()
    if columns.is_lazy:
        from xr_scores.compute.lazy import fit_lazily

        return fit_lazily(passes, columns)
    finished = None
    for job in passes:
        if finished is not None:
            job = job.informed(finished)
        with serial_blas():
            fitted = fit_in_memory(job, columns, mapper=partial(map_threads, name=job.name, progress=progress))
            finished = job.finish(fitted.summary)
    assert finished is not None
    return fitted.layers, finished
