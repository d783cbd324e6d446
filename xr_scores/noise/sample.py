"""A sample of locations that stands for the field, and is the same for any chunking or order of them.

It holds the locations with the lowest keys. A key is the fractional part of a fixed random combination of the
location's residuals. That is as good as random, and depends neither on the data's units nor on the signal.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@lru_cache(maxsize=8)
def combination(n: int) -> np.ndarray:
    """The weights on n residuals of norm 1."""
    return np.random.default_rng(0).standard_normal(n, np.float32)


def choose(combined: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and keys of a block's entries, from each location's combination of residuals."""
    keys = abs(combined)
    keys -= np.floor(keys)
    chosen = np.argpartition(keys, size)[:size] if len(keys) > size else np.arange(len(keys))
    return chosen, keys[chosen]


@dataclass
class Sample:
    size: int
    parts: list[tuple[np.ndarray, np.ndarray]]  # keys, and columns of (anything, locations)

    def __add__(self, other: "Sample") -> "Sample":
        if not (parts := self.parts + other.parts):
            return self
        last = np.sort(np.concatenate([keys for keys, _ in parts]))[: self.size].max(initial=-np.inf)
        kept = []
        for keys, columns in parts:
            stays = keys <= last
            if stays.any():  # columns are copied only once half of them are out
                kept.append((keys, columns) if stays.mean() > 0.5 else (keys[stays], columns[:, stays]))
        return Sample(self.size, kept)

    def columns(self) -> np.ndarray:
        keys, columns = (np.concatenate(each, axis=-1) for each in zip(*self.parts))
        return np.ascontiguousarray(columns[:, np.argsort(keys, kind="stable")[: self.size]])

    def __sizeof__(self) -> int:
        return sum(columns.nbytes for _, columns in self.parts)
