"""Map a job over blocks of locations and reduce its summaries. Only this package knows dask and threads."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from xr_scores.blocks.jobs import Job, Layer, fit_in_memory, is_lazy
from xr_scores.blocks.threads import map_threads, serial_blas, with_progress

__all__ = ["Layer", "is_lazy", "map_threads", "run", "with_progress"]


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
        from xr_scores.blocks.lazy import fit_lazily

        return fit_lazily(job, rows, values, inside, extras)
    mapper = partial(map_threads, name=job.name, progress=progress)
    with serial_blas():
        fitted = fit_in_memory(job, rows, values, None if inside is None else np.asarray(inside), extras, mapper)
        return fitted.layers, job.finish(fitted.summary)
