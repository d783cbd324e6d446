"""The chunks of lazy results."""

from collections.abc import Hashable, Sequence

import numpy as np

from xr_scores.compute.jobs import Array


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
    return [array.map_blocks(np.asarray, meta=array._meta) for array in even]
