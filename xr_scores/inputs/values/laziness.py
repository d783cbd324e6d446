"""Arrays in memory that meet lazy ones. They turn lazy too, so that nothing is made of them before ``compute``."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
import xarray as xr

from xr_scores.compute import Array
from xr_scores.compute.chunks import as_lazy, as_one_task


def lazy_beside(variable: xr.Variable, others: Iterable[xr.Variable]) -> xr.Variable:
    """In the chunks of the first of the ``others`` that is lazy, if any is."""
    lazy = next((other for other in others if other.chunks), None)
    if lazy is None or variable.chunks or not variable.ndim:
        return variable
    chunks = tuple(max(lazy.chunksizes[dim]) if dim in lazy.dims else -1 for dim in variable.dims)
    return xr.Variable(variable.dims, as_lazy(variable.values, chunks), variable.attrs)


def deferred(
    function: Callable[[xr.Dataset], xr.Variable], source: xr.Dataset, dims: Sequence[Hashable], like: xr.Variable
) -> xr.Variable:
    """``function`` of the whole ``source`` as one task, with a result on these ``dims`` in the chunks of ``like``."""
    chunks = tuple(like.chunksizes[dim] for dim in dims)
    return xr.Variable(dims, as_one_task(function, source, chunks))


def stacked(array: Array, count: int) -> Array:
    """The first ``count`` axes of a NumPy or dask array as one. That keeps the chunks, which a reshape would merge."""
    is_lazy = hasattr(array, "chunks")
    for _ in range(count - 1):
        array = np.concatenate(list(array)) if is_lazy else array.reshape(-1, *array.shape[2:])
    return array
