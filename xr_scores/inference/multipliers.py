"""Bootstrap multipliers, described by a few numbers and drawn where they are needed."""

from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import numpy as np
from scipy.special import ndtri

from xr_scores.compute.simd.lanes import WIDTH

BITS, GROUPS = 5, 12  # a block of signs is 12 groups of 5 samples
BATCH = 8
_DRAWING = Lock()  # without it, every thread would draw all multipliers before the first had cached them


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
        normals = np.random.default_rng(self.seed).standard_normal((self.n_boot, len(root), self.n), np.float32)
        drawn = (root @ normals if len(root) > 1 else normals).reshape(self.size, self.n)
        if self.kind == "rademacher":
            return np.copysign(np.float32(1), drawn, out=drawn)
        if self.kind == "mammen":
            golden = np.float32((1 + 5**0.5) / 2)
            drawn = np.where(drawn < ndtri(golden / 5**0.5), 1 - golden, golden)
        if self.normalised:
            drawn /= np.sqrt(np.mean(drawn**2, axis=1, keepdims=True))
        return drawn

    def offsets(self) -> np.ndarray:
        """The signs as (blocks, sets, groups) of byte offsets into a table of float32 lanes."""
        with _DRAWING:
            return _offsets(self)

    def batches(self, power: int = 1) -> np.ndarray:
        """The multipliers' powers as (batches, n, 8 sets)."""
        with _DRAWING:
            return _batches(self, power)


@lru_cache(maxsize=4)
def _offsets(multipliers: Multipliers) -> np.ndarray:
    blocks = -(-multipliers.n // (BITS * GROUPS))
    positive = np.zeros((multipliers.size, blocks * GROUPS * BITS), np.uint8)
    positive[:, : multipliers.n] = multipliers.draw() > 0
    codes = positive.reshape(-1, blocks, GROUPS, BITS) @ (1 << np.arange(BITS, dtype=np.uint8))
    entries = codes + (np.arange(GROUPS, dtype=np.uint16) << BITS)
    return np.ascontiguousarray(entries.swapaxes(0, 1) * np.uint16(4 * WIDTH))


@lru_cache(maxsize=2)
def _batches(multipliers: Multipliers, power: int) -> np.ndarray:
    padded = np.zeros((-(-multipliers.size // BATCH) * BATCH, multipliers.n), np.float32)
    padded[: multipliers.size] = multipliers.draw() ** power
    return np.ascontiguousarray(padded.reshape(-1, BATCH, multipliers.n).transpose(0, 2, 1))
