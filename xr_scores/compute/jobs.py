"""What a job is, and how it is run on an array in memory, box by box."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from xr_scores.compute.simd.jit import expect_large_work

_LARGE = 2**21  # values, from which on compiled kernels are worth the wait


class Layer(NamedTuple):
    """A result with ``size`` values at each location, and its value outside the mask."""

    size: int = 1
    dtype: Any = np.float64
    fill: float = np.nan


class Job(Protocol):
    name: str
    layers: dict[str, Layer]
    block_size: int  # locations at a time

    @property
    def reduced(self) -> Mapping[str, int]:
        """The length of each array that ``finish`` returns."""

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[Mapping[str, np.ndarray], Any]:
        """Layers of (size, len(index)) for these columns of (samples, locations), and a summary that adds."""

    def finish(self, summary: Any) -> Mapping[str, Any]:
        """Reduce the sum of all summaries, which is None if no location was in the mask."""


def informed(job: Any, survey: Mapping[str, Any]) -> Job:
    """The job, a dataclass, with the fields that its survey found."""
    return replace(job, **survey)


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def pieces(shape: Sequence[int], size: int) -> list[list[slice]]:
    """For each axis, slices that cut the shape into even boxes of about ``size``, whole in the last axes."""
    cuts = []
    for length in reversed(shape):
        count = max(1, min(length, round(length / size)))
        edges = [length * i // count for i in range(count + 1)]
        cuts.append([slice(*pair) for pair in itertools.pairwise(edges)])
        size = max(1, size // max(length, 1))
    return cuts[::-1]


def add(summaries: Iterable[Any]) -> Any:
    total = None
    for summary in summaries:
        if summary is not None:
            total = summary if total is None else total + summary
    return total


class Fitted(NamedTuple):
    layers: dict[str, np.ndarray]
    summary: Any


def fit_in_memory(
    job: Job, rows: np.ndarray | None, values: np.ndarray, inside: Any, extras: Sequence[np.ndarray], mapper: Any
) -> Fitted:
    shape = values.shape[1:]
    if values.size > _LARGE:
        expect_large_work()
    out = {name: np.empty((layer.size, *shape), layer.dtype) for name, layer in job.layers.items()}

    def fit_box(box: tuple[slice, ...]) -> Any:
        where = (slice(None), *box)
        box_shape = values[where].shape[1:]
        size = math.prod(box_shape)
        index = np.arange(size) if inside is None else np.flatnonzero(inside[box])
        layers: Mapping[str, np.ndarray] = {}
        summary = None
        if len(index):
            block = values[where] if rows is None else values[where][rows]
            flat = (x.reshape(len(x), size) for x in (block, *(extra[where] for extra in extras)))
            layers, summary = job.fit(next(flat), index, *flat)
        for name, layer in job.layers.items():
            if len(index) == size:
                result = layers[name]
            else:
                result = np.full((layer.size, size), layer.fill, layer.dtype)
                result[:, index] = layers.get(name, layer.fill)
            out[name][where] = result.reshape(layer.size, *box_shape)
        return summary

    # Masked locations cost nothing in a box, so boxes grow to hold as many of the others as they would without.
    size = job.block_size if inside is None else int(job.block_size / max(np.mean(inside), 1 / 8))
    return Fitted(out, add(mapper(fit_box, list(itertools.product(*pieces(shape, size))))))
