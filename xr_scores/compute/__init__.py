"""Map a job over blocks of locations and reduce its summaries. Only this package knows dask and threads."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from xr_scores.compute.jobs import Job, Layer, fit_in_memory, informed, is_lazy
from xr_scores.compute.threads import map_elements, map_threads, serial_blas, with_progress

__all__ = ["Layer", "is_lazy", "map_elements", "map_threads", "run", "with_progress"]


def run(
    job: Job,
    values: Any,
    *,
    rows: np.ndarray | None = None,
    inside: Any = None,
    extras: Sequence[Any] = (),
    surveys: Sequence[Job] = (),
    progress: bool | None = None,
) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """Fit the ``rows`` of (samples, *domain) where ``inside`` is true.

    ``extras`` are further arrays of (anything, *domain). ``surveys`` run over the same data first, and what each
    finishes with replaces fields of the next job. Returns the layers as (size, *domain) and the finished reduction, all
    lazy if the values or extras are.
    """
    if rows is not None and np.array_equal(rows, np.arange(len(values))):
        rows = None
    if any(map(is_lazy, (values, *extras))):
        from xr_scores.compute.lazy import fit_lazily

        return fit_lazily([*surveys, job], rows, values, inside, extras)
    if surveys:
        before = run(
            surveys[-1], values, rows=rows, inside=inside, extras=extras, surveys=surveys[:-1], progress=progress
        )
        job = informed(job, before[1])
    mapper = partial(map_threads, name=job.name, progress=progress)
    with serial_blas():
        fitted = fit_in_memory(job, rows, values, None if inside is None else np.asarray(inside), extras, mapper)
        return fitted.layers, job.finish(fitted.summary)
