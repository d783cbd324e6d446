"""What a job is, and how it is run on arrays in memory, box by box."""

import itertools
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from xr_scores.compute.simd.jit import expect_large_work

Array: TypeAlias = Any  # of NumPy or of dask
_Key = TypeVar("_Key")
_Summary = TypeVar("_Summary")

_LARGE = 2**21  # values, from which on compiled kernels are worth the wait
_MOST_GROWTH = 8  # of a box, where most of the domain is masked


def is_lazy(array: object) -> bool:
    return hasattr(array, "__dask_graph__")


@dataclass(frozen=True)
class Columns:
    """What a job runs over: a column of values at each location."""

    values: Array  # (rows, *domain)
    rows: np.ndarray | None = None  # those that are used, in order; by default all
    inside: Array | None = None  # (*domain): true at the locations that are used; by default all
    beside: Mapping[str, Array] = field(default_factory=dict)  # further arrays of (anything, *domain)

    @property
    def is_lazy(self) -> bool:
        return any(is_lazy(array) for array in (self.values, *self.beside.values()))

    def simplified(self) -> "Columns":
        """Without a selection of rows that selects them all, which would cost a copy."""
        if self.rows is not None and np.array_equal(self.rows, np.arange(len(self.values))):
            return replace(self, rows=None)
        return self


@dataclass(frozen=True)
class Block:
    """Some locations. Arrays are (anything, locations), and only their columns ``index`` belong to the block."""

    values: np.ndarray
    index: np.ndarray
    beside: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.index)

    def part(self, locations: slice | np.ndarray) -> "Block":
        return replace(self, index=self.index[locations])

    def own(self, name: str) -> np.ndarray | None:
        """The block's columns of an array beside the values, if there is one of this name."""
        return self.beside[name][:, self.index] if name in self.beside else None

    def rows(self, name_of_values: str) -> dict[str, np.ndarray]:
        """For arrays of one row each: the block's part of them by name, in double precision."""
        is_whole = self.size == self.values.shape[1]
        own = slice(None) if is_whole else self.index
        arrays = {name_of_values: self.values, **self.beside}
        return {name: array[0, own].astype(np.float64, copy=False) for name, array in arrays.items()}


class Layer(NamedTuple):
    """A result at each location."""

    sizes: Mapping[Hashable, int] = {}  # of its dimensions beside the domain's
    dtype: DTypeLike = np.float64
    fill: float = np.nan  # outside the mask

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    def filled(self, n_locations: int) -> np.ndarray:
        return np.full((self.size, n_locations), self.fill, self.dtype)


class Job(ABC):
    """Work that is done block by block, and ends with a reduction over all blocks."""

    name: str  # for progress bars and dask's tasks
    block_size: int  # locations at a time

    @property
    def layers(self) -> Mapping[str, Layer]:
        return {}

    @property
    def reduced(self) -> Mapping[str, int]:
        """The length of each array that ``finish`` returns. Only the last of several jobs needs it."""
        return {}

    @abstractmethod
    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], Any]:
        """The layers as (size, locations), and a summary that can be added to those of other blocks."""

    @abstractmethod
    def finish(self, summary: Any) -> Mapping[str, Any]:
        """Reduce the sum of all summaries, which is None if no location was in the mask."""

    def informed(self, finished: Mapping[str, Any]) -> "Job":
        """The job with what the one before it finished with."""
        return self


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
    """The sum of those that are not None; None if all are."""
    total = None
    for summary in summaries:
        if summary is not None:
            total = summary if total is None else total + summary
    return total


class ByKey(dict[_Key, _Summary]):
    """Summaries of several things, of which a block may have only some."""

    def __add__(self, other: "ByKey[_Key, _Summary]") -> "ByKey[_Key, _Summary]":
        return ByKey({key: add([self.get(key), other.get(key)]) for key in self | other})

    def __sizeof__(self) -> int:
        """For dask, which spills and places tasks by it."""
        return sum(map(sys.getsizeof, self.values()))


class Fitted(NamedTuple):
    layers: dict[str, np.ndarray]
    summary: Any


def _block_in(columns: Columns, box: tuple[slice, ...], index: np.ndarray) -> Block:
    def flat(array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array), math.prod(array.shape[1:]))

    where = (slice(None), *box)
    values = columns.values[where]
    if columns.rows is not None:
        values = values[columns.rows]
    beside = {name: flat(array[where]) for name, array in columns.beside.items()}
    return Block(flat(values), index, beside)


def fit_in_memory(job: Job, columns: Columns, mapper: Callable[..., Iterable[Any]]) -> Fitted:
    """``mapper`` is ``map``, or one that uses threads."""
    shape = columns.values.shape[1:]
    inside = None if columns.inside is None else np.asarray(columns.inside)
    layers = job.layers
    out = {name: np.empty((layer.size, *shape), layer.dtype) for name, layer in layers.items()}
    if columns.values.size > _LARGE:
        expect_large_work()

    def fit_box(box: tuple[slice, ...]) -> Any:
        box_shape = [side.stop - side.start for side in box]
        size = math.prod(box_shape)
        index = np.arange(size) if inside is None else np.flatnonzero(inside[box])
        fitted: Mapping[str, np.ndarray] = {}
        summary = None
        if len(index):
            fitted, summary = job.fit(_block_in(columns, box, index))
        for name, layer in layers.items():
            if len(index) == size:
                result = fitted[name]
            else:
                result = layer.filled(size)
                result[:, index] = fitted.get(name, layer.fill)
            out[name][(slice(None), *box)] = result.reshape(layer.size, *box_shape)
        return summary

    box_size = job.block_size
    if inside is not None:  # masked locations cost nothing, so boxes grow to hold as many of the others
        box_size = int(box_size / max(np.mean(inside), 1 / _MOST_GROWTH))
    boxes = list(itertools.product(*pieces(shape, box_size)))
    return Fitted(out, add(mapper(fit_box, boxes)))
