"""Checks of the data that may refuse it. Those of lazy data run when its result is computed."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import partial
from typing import Any

import dask
import numpy as np

from xr_scores._errors import gathering
from xr_scores.compute.jobs import Array, is_lazy

_PENDING: ContextVar[list[Any] | None] = ContextVar("pending", default=None)


def _unchanged(block: np.ndarray, *verdicts: object) -> np.ndarray:
    return block


def after(verdicts: Sequence[Any], array: Array) -> Array:
    """The same lazy array, which can only be computed once these checks have passed."""
    return array.map_blocks(_unchanged, *verdicts, meta=np.empty((0,) * array.ndim, array.dtype))


def checked(array: Array, check: Callable[[np.ndarray], object], evidence: Array) -> Array:
    """The same array, unless ``check`` raises an error when it sees the ``evidence``, which is made of that array."""
    if not is_lazy(evidence):
        check(np.asarray(evidence))
        return array
    (in_one_piece,) = evidence.rechunk(-1).to_delayed(optimize_graph=False).flat  # which shares the array's reads
    verdict = dask.delayed(check, pure=True)(in_one_piece)
    pending = _PENDING.get()
    if pending is None:
        return after([verdict], array)
    pending.append(verdict)
    return array


def gathering_checks() -> AbstractContextManager[list[Any]]:
    """Gather the checks of lazy arrays, for the caller to put ``after`` its result.

    If the arrays themselves waited for them, all chunks might have to be held in memory meanwhile.
    """
    return gathering(_PENDING)


def as_flag(verdicts: Sequence[Any]) -> Array:
    """A lazy scalar that can only be computed once these checks have passed, to carry them along with an array."""
    import dask.array as da

    return after(verdicts, da.ones((), bool))


def wait_for(verdicts: Sequence[Any]) -> None:
    dask.compute(*verdicts)


def _as_a_column(summary: Callable[..., np.ndarray], *chunks: np.ndarray) -> np.ndarray:
    return summary(*chunks).reshape(-1, *[1] * chunks[0].ndim)


def of_each_chunk(summary: Callable[..., np.ndarray], size: int, array: Array, *beside: Array) -> Array:
    """The ``size`` numbers that ``summary`` makes of each chunk, and of the same part of the arrays ``beside`` it."""
    if not any(map(is_lazy, (array, *beside))):
        return summary(array, *beside)
    import dask.array as da

    axes = tuple(range(1, array.ndim + 1))
    paired = [own for part in (array, *beside) for own in (da.asarray(part), axes)]
    return da.blockwise(
        partial(_as_a_column, summary),
        (0, *axes),
        *paired,
        token="summary",
        new_axes={0: size},
        adjust_chunks=dict.fromkeys(axes, 1),
        meta=np.empty((0,) * (array.ndim + 1)),
    )
