"""A sample of locations that stands for the field, and is the same for any chunking or order of them.

It holds the locations with the lowest keys. A key is the fractional part of a fixed random combination of the
location's residuals. That is as good as random, and depends neither on the data's units nor on the signal.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_Part = tuple[np.ndarray, np.ndarray]  # keys, and columns of (anything, locations)

_MOST_PARTS = 8  # each of which every addition must look at
_WORTH_KEEPING_WHOLE = 0.5  # the columns of a part are copied only once no more than this share of them stays


@lru_cache(maxsize=8)
def combination(n: int) -> np.ndarray:
    """The weights on n residuals of norm 1."""
    return np.random.default_rng(0).standard_normal(n, np.float32)


def keys_of(combined: np.ndarray) -> np.ndarray:
    """From each location's combination of residuals."""
    size = abs(combined)
    return size - np.floor(size)


def choose(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and keys of a block's entries."""
    if len(keys) <= size:
        return np.arange(len(keys)), keys
    chosen = np.argpartition(keys, size)[:size]
    return chosen, keys[chosen]


def _as_one(parts: list[_Part]) -> _Part:
    keys, columns = zip(*parts)
    return np.concatenate(keys), np.concatenate(columns, axis=-1)


@dataclass
class Sample:
    """The samples of blocks add up to that of the field."""

    size: int
    parts: list[_Part]

    def __add__(self, other: "Sample") -> "Sample":
        parts = self.parts + other.parts
        if not parts:
            return self
        all_keys = np.concatenate([keys for keys, _ in parts])
        highest_key = np.sort(all_keys)[: self.size].max(initial=-np.inf)
        kept = []
        for keys, columns in parts:
            stays = keys <= highest_key
            n_staying = np.count_nonzero(stays)
            if n_staying > _WORTH_KEEPING_WHOLE * len(keys):
                kept.append((keys, columns))
            elif n_staying:
                kept.append((keys[stays], columns[:, stays]))
        return Sample(self.size, kept if len(kept) <= _MOST_PARTS else [_as_one(kept)])

    def columns(self) -> np.ndarray:
        """Those of the sampled locations, in the order of their keys."""
        all_keys, all_columns = _as_one(self.parts)
        chosen = np.argsort(all_keys, kind="stable")[: self.size]
        return np.ascontiguousarray(all_columns[:, chosen])

    def __sizeof__(self) -> int:
        return sum(columns.nbytes for _, columns in self.parts)
