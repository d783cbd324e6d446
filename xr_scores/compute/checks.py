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

_SAMPLE_SIZE = 2**17  # values

_PENDING: ContextVar[list[Any] | None] = ContextVar("pending", default=None)


def _unchanged(block: np.ndarray, *verdicts: object) -> np.ndarray:
    return block


def after(verdicts: Sequence[Any], array: Array) -> Array:
    """The same lazy array, which can only be computed once these checks have passed."""
    return array.map_blocks(_unchanged, *verdicts, meta=np.empty((0,) * array.ndim, array.dtype))


def _in_one_piece(array: Array) -> Any:
    """A lazy array becomes one task. Its graph is left as it is, so that it shares its reads with others."""
    return array.rechunk(-1).to_delayed(optimize_graph=False).item() if is_lazy(array) else np.asarray(array)


def checked(array: Array, check: Callable[..., object], *evidence: Array) -> Array:
    """The same array, unless ``check`` raises an error when it sees the ``evidence``, which is made of that array."""
    pieces = map(_in_one_piece, evidence)
    if not any(map(is_lazy, evidence)):
        check(*pieces)
        return array
    verdict = dask.delayed(check, pure=True)(*pieces)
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


def some_series(array: Array, n_steps: int | None = None) -> Array:
    """All steps of an array of (steps, ...) at evenly spread locations, which are the same for any chunks.

    The more steps, the fewer locations. Arrays of unequal length get the same ones if both are given one ``n_steps``.
    """
    sizes = np.array(array.shape[1:], int)
    strides = np.ones_like(sizes)
    while np.ceil(sizes / strides).prod() > max(_SAMPLE_SIZE / (n_steps or len(array)), 1):
        strides[np.argmax(sizes / strides)] *= 2
    return array[:, *(slice(int(stride - 1) // 2, None, int(stride)) for stride in strides)]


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
