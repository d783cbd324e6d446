"""The chunks of lazy input and results. Dask's arrays are slow to import, so that waits until they are needed."""

import itertools
import uuid
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import dask
import numpy as np
from numpy.typing import ArrayLike

from xr_scores.compute.jobs import Array


def as_lazy(array: np.ndarray, chunks: Any) -> Array:
    """A dask array of views, where ``from_array`` would copy. What NumPy only repeats along an axis stays one value."""
    import dask.array as da

    chunks = da.empty(array.shape, dtype=array.dtype, chunks=chunks).chunks
    is_repeated = [stride == 0 for stride in array.strides]
    distinct = array[tuple(slice(1) if repeats else slice(None) for repeats in is_repeated)]
    own_chunks = tuple((1,) if repeats else sizes for repeats, sizes in zip(is_repeated, chunks))

    sides = [list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *sizes])))) for sizes in own_chunks]
    name = f"array-{uuid.uuid4().hex}"
    views = {}
    for position in np.ndindex(*map(len, sides)):
        views[name, *position] = distinct[..., *(along_axis[i] for along_axis, i in zip(sides, position))]
    return da.broadcast_to(da.Array(views, name, own_chunks, dtype=array.dtype), array.shape, chunks)


def as_one_task(function: Callable[[Any], ArrayLike], source: object, chunks: tuple[tuple[int, ...], ...]) -> Array:
    """The floats that ``function`` makes of the whole ``source``, which is computed first if it is lazy."""
    import dask.array as da

    values = dask.delayed(np.asarray)(dask.delayed(function)(source))
    return da.from_delayed(values, tuple(map(sum, chunks)), np.float64).rechunk(chunks)


def evenly_chunked(arrays: Sequence[Array], dims: Sequence[Sequence[Hashable]]) -> list[Array]:
    """Dask arrays with the same chunks along the ``dims`` that they share.

    Chunks are equal but for a smaller last one, as Zarr needs them.
    """
    sizes: dict[Hashable, int] = {}
    for array, own_dims in zip(arrays, dims):
        for dim, chunks in zip(own_dims, array.chunks):
            sizes.setdefault(dim, max(chunks))
    even = [array.rechunk(tuple(sizes[dim] for dim in own_dims)) for array, own_dims in zip(arrays, dims)]
    # dask.compute of a Dataset loses a variable that another is made from, so each ends in a step of its own.
    return [array.map_blocks(np.asarray, meta=np.empty((0,) * array.ndim, array.dtype)) for array in even]
