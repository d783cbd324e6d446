"""Bootstrap multipliers, described by a few numbers and drawn where they are needed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

KINDS = ("rademacher", "gaussian", "mammen")

BITS, GROUPS = 5, 12  # a word holds the signs of 12 groups of 5 samples
BATCH = 8


@dataclass(frozen=True)
class Multipliers:
    """``n_boot`` sets of ``n`` multipliers with mean 0 and variance 1, the same at every location.

    With the ``correlation`` matrix of several contrasts, each replicate has one set for each contrast,
    correlated as their estimates are. ``normalised`` scales each set to a mean square of exactly 1.
    """

    kind: str
    n: int
    n_boot: int
    seed: int
    correlation: tuple[tuple[float, ...], ...] = ((1.0,),)
    normalised: bool = False

    @property
    def size(self) -> int:
        return self.n_boot * len(self.correlation)

    def draw(self) -> np.ndarray:
        """The multipliers as (sets, n)."""
        correlation = np.array(self.correlation)
        if self.kind == "rademacher":  # signs of normals correlated by r are correlated by 2 asin(r) / pi
            correlation = np.sin(np.pi / 2 * correlation)
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.where(values > 1e-10, values, 0)) @ vectors.T
        root = (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)
        normals = np.random.default_rng(self.seed).standard_normal(
            (self.n_boot, len(root), self.n), np.float32
        )
        drawn = (root @ normals if len(root) > 1 else normals).reshape(self.size, self.n)
        if self.kind == "rademacher":
            return np.copysign(np.float32(1), drawn, out=drawn)
        if self.kind == "mammen":
            golden = np.float32((1 + 5**0.5) / 2)
            drawn = np.where(drawn < ndtri(golden / 5**0.5), 1 - golden, golden)
        if self.normalised:
            drawn /= np.sqrt(np.mean(drawn**2, axis=1, keepdims=True))
        return drawn

    def words(self) -> np.ndarray:
        """The signs as (blocks of 60 samples, sets), one bit each."""
        return _words(self)

    def batches(self, power: int = 1) -> np.ndarray:
        """The multipliers' powers as (batches, n, 8 sets)."""
        return _batches(self, power)


@lru_cache(maxsize=4)
def _words(multipliers: Multipliers) -> np.ndarray:
    span = BITS * GROUPS
    positive = multipliers.draw() > 0
    words = np.zeros((-(-multipliers.n // span), multipliers.size, 8), np.uint8)
    for block, out in enumerate(words):
        packed = np.packbits(positive[:, block * span : (block + 1) * span], axis=1, bitorder="little")
        out[:, : packed.shape[1]] = packed
    return words.view("<u8")[..., 0].astype(np.uint64)


@lru_cache(maxsize=2)
def _batches(multipliers: Multipliers, power: int) -> np.ndarray:
    padded = np.zeros((-(-multipliers.size // BATCH) * BATCH, multipliers.n), np.float32)
    padded[: multipliers.size] = multipliers.draw() ** power
    return np.ascontiguousarray(padded.reshape(-1, BATCH, multipliers.n).transpose(0, 2, 1))
