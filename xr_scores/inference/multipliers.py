"""Bootstrap multipliers, described by a few numbers and drawn where they are needed."""

import math
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import numpy as np
from scipy.special import ndtri

from xr_scores.compute.simd.lanes import WIDTH

# Signs are looked up in blocks of 12 groups of 5 samples.
BITS = 5
GROUPS = 12
BLOCK = BITS * GROUPS
_ENTRY_BYTES = WIDTH * np.dtype(np.float32).itemsize  # in the table of their sums

BATCH = 8  # sets of other multipliers, that are multiplied together

_NO_VARIANCE = 1e-10  # an eigenvalue of the contrasts' correlation below which it is 0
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
        """The number of sets."""
        return self.n_boot * len(self.correlation)

    @property
    def are_signs(self) -> bool:
        return self.kind == "rademacher"

    def _normals(self) -> np.ndarray:
        """The standard normal values of (sets, n) from which multipliers of every kind are made."""
        n_contrasts = len(self.correlation)
        normals = np.random.default_rng(self.seed).standard_normal((self.n_boot, n_contrasts, self.n), np.float32)
        if n_contrasts > 1:
            correlation = np.array(self.correlation)
            if self.are_signs:  # signs of normals correlated by r are correlated by 2 asin(r) / pi
                correlation = np.sin(np.pi / 2 * correlation)
            normals = _root_of(correlation) @ normals
        return normals.reshape(self.size, self.n)

    def draw(self) -> np.ndarray:
        """The multipliers as (sets, n)."""
        drawn = self._normals()
        if self.are_signs:
            return np.copysign(np.float32(1), drawn, out=drawn)
        if self.kind == "mammen":
            drawn = _mammen(drawn)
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


def _root_of(correlation: np.ndarray) -> np.ndarray:
    """The matrix that gives independent normals this correlation, or one near it, and keeps their variance of 1."""
    variances, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.where(variances > _NO_VARIANCE, variances, 0)) @ vectors.T
    return (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)


def _mammen(normals: np.ndarray) -> np.ndarray:
    """Mammen's (1993) two values, with chances that give them a skewness of 1."""
    golden_ratio = np.float32((1 + 5**0.5) / 2)
    chance_of_lower = golden_ratio / 5**0.5
    return np.where(normals < ndtri(chance_of_lower), 1 - golden_ratio, golden_ratio)


@lru_cache(maxsize=4)
def _offsets(multipliers: Multipliers) -> np.ndarray:
    n_blocks = math.ceil(multipliers.n / BLOCK)
    is_positive = np.zeros((multipliers.size, n_blocks * BLOCK), np.uint8)
    is_positive[:, : multipliers.n] = multipliers.draw() > 0
    # The signs of a group are the bits of a code, and the groups' entries follow each other in the table.
    bit_values = 1 << np.arange(BITS, dtype=np.uint8)
    codes = is_positive.reshape(-1, n_blocks, GROUPS, BITS) @ bit_values
    group_starts = np.arange(GROUPS, dtype=np.uint16) << BITS
    entries = codes + group_starts
    return np.ascontiguousarray(entries.swapaxes(0, 1) * np.uint16(_ENTRY_BYTES))


@lru_cache(maxsize=2)
def _batches(multipliers: Multipliers, power: int) -> np.ndarray:
    n_batches = math.ceil(multipliers.size / BATCH)
    padded = np.zeros((n_batches * BATCH, multipliers.n), np.float32)
    padded[: multipliers.size] = multipliers.draw() ** power
    return np.ascontiguousarray(padded.reshape(-1, BATCH, multipliers.n).transpose(0, 2, 1))
