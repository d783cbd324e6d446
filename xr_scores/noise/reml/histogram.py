"""A histogram of the fitted correlation parameters and the gaps of many locations.

It depends on the series alone, not on where they lie, so any chunking or order gives the same one.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from xr_scores.compute.simd.lanes import WIDTH

# A bin is (stratum, index of each parameter). Stratum 0 is complete series; each further one has 1.3
# times fewer residual degrees of freedom.
Bin = tuple[int, ...]

_STRATUM_RATIO = 1.3
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # hashes are sums over the steps, and short records must not come first


def spacing(n_parameters: int) -> float:
    """The distance between the centres of bins, on the scale of atanh."""
    return 0.125 if n_parameters == 1 else 0.25


def stratum_of(n_obs: np.ndarray, n: int, p: int) -> np.ndarray:
    """The stratum of series that have ``n_obs`` of ``n`` steps, under a design with ``p`` terms."""
    with_gaps = 1 + np.log((n - p) / (n_obs - p)) / np.log(_STRATUM_RATIO)
    return np.where(n_obs < n, with_gaps, 0).astype(np.int64)


def usual_dof(stratum: int, n: int, p: int) -> float:
    """The residual degrees of freedom in the middle of a stratum."""
    return (n - p) / _STRATUM_RATIO ** max(stratum - 0.5, 0)


@dataclass
class Histogram:
    bins: Counter[Bin] = field(default_factory=Counter)
    # For each stratum, the (up to 16) patterns of gaps with the lowest hashes, as packed bits.
    patterns: dict[int, dict[int, bytes]] = field(default_factory=dict)

    def __add__(self, other: "Histogram") -> "Histogram":
        patterns = {
            stratum: dict(sorted({**self.patterns.get(stratum, {}), **other.patterns.get(stratum, {})}.items())[:WIDTH])
            for stratum in {*self.patterns, *other.patterns}
        }
        return Histogram(self.bins + other.bins, patterns)


def share_between_bins(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bin below each value and the share of the bin above, which keeps counts continuous in the data."""
    position = theta / spacing(1)
    below = np.floor(position)
    return below.astype(np.int64), position - below


def _count_bins(stratum: np.ndarray, theta: np.ndarray) -> Counter[Bin]:
    if len(theta) > 1:
        indices = np.vstack([stratum, np.round(theta / spacing(len(theta))).astype(np.int64)])
        bins, counts = np.unique(indices, axis=1, return_counts=True)
        return Counter(dict(zip(map(tuple, bins.T.tolist()), counts.tolist())))
    below, share = share_between_bins(theta[0])
    first, span = int(below.min()), int(np.ptp(below)) + 2
    code, size = stratum * span + (below - first), (int(stratum.max()) + 1) * span
    upper = np.bincount(code, share, size)
    weights = np.bincount(code, minlength=size) - upper
    weights[1:] += upper[:-1]
    return Counter({(i // span, i % span + first): w for i, w in enumerate(weights.tolist()) if w > 0})


def count_parameters(
    tiles: np.ndarray, index: np.ndarray, theta: np.ndarray, n_obs: np.ndarray, hashes: np.ndarray, p: int
) -> Histogram:
    """Record the locations ``index`` of the tiles; the other arrays hold those locations only."""
    n = tiles.shape[1]
    stratum = np.zeros(len(index), np.int64)
    patterns = {}
    gappy = np.flatnonzero(n_obs < n)
    if len(gappy):
        stratum[gappy] = stratum_of(n_obs[gappy], n, p)
        for value in np.flatnonzero(np.bincount(stratum[gappy])):
            members = np.flatnonzero(stratum == value)
            keys, first = np.unique(hashes[members].astype(np.uint64) * _SCRAMBLE, return_index=True)
            chosen = index[members[first[:WIDTH]]]
            gaps = np.packbits(np.isnan(tiles[chosen // WIDTH, :, chosen % WIDTH]), axis=1)
            patterns[int(value)] = {key: row.tobytes() for key, row in zip(keys.tolist(), gaps)}
    return Histogram(_count_bins(stratum, theta), patterns)
