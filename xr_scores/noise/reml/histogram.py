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

# The spacing of bins for one parameter, and for several.
_SPACING_OF_ONE = 0.125
_SPACING_OF_SEVERAL = 0.25

_MOST_PATTERNS = WIDTH  # of gaps in a stratum: one for each lane of a simulated tile
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # hashes are sums over the steps, and short records must not come first


def spacing(n_parameters: int) -> float:
    """The distance between the centres of bins, on the scale of atanh."""
    return _SPACING_OF_ONE if n_parameters == 1 else _SPACING_OF_SEVERAL


def stratum_of(n_obs: np.ndarray, n: int, p: int) -> np.ndarray:
    """The stratum of series that have ``n_obs`` of ``n`` steps, under a design with ``p`` terms."""
    with_gaps = 1 + np.log((n - p) / (n_obs - p)) / np.log(_STRATUM_RATIO)
    return np.where(n_obs < n, with_gaps, 0).astype(np.int64)


def usual_dof(stratum: int, n: int, p: int) -> float:
    """The residual degrees of freedom in the middle of a stratum."""
    return (n - p) / _STRATUM_RATIO ** max(stratum - 0.5, 0)


@dataclass
class Histogram:
    bins: Counter[Bin] = field(default_factory=Counter)  # counts may be fractions
    # For each stratum, the (up to 16) patterns of gaps with the lowest hashes, as packed bits by their hash.
    patterns: dict[int, dict[int, bytes]] = field(default_factory=dict)

    def __add__(self, other: "Histogram") -> "Histogram":
        patterns = {}
        for stratum in {*self.patterns, *other.patterns}:
            of_both = self.patterns.get(stratum, {}) | other.patterns.get(stratum, {})
            patterns[stratum] = dict(sorted(of_both.items())[:_MOST_PATTERNS])
        return Histogram(self.bins + other.bins, patterns)

    def indices(self) -> np.ndarray:
        """Those of the parameters, as (parameters, bins)."""
        return np.array(list(self.bins)).T[1:]

    def counts(self) -> np.ndarray:
        return np.array(list(self.bins.values()))


def share_between_bins(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bin below each value and the share of the bin above, which keeps counts continuous in the data."""
    position = theta / spacing(1)
    below = np.floor(position)
    return below.astype(np.int64), position - below


def _count_at_nearest_bins(stratum: np.ndarray, theta: np.ndarray) -> Counter[Bin]:
    """For several parameters."""
    indices = np.round(theta / spacing(len(theta))).astype(np.int64)
    bins, counts = np.unique(np.vstack([stratum, indices]), axis=1, return_counts=True)
    return Counter({tuple(key): count for key, count in zip(bins.T.tolist(), counts.tolist())})


def _count_between_bins(stratum: np.ndarray, theta: np.ndarray) -> Counter[Bin]:
    """For one parameter. Each value is shared between the two bins beside it."""
    below, share_above = share_between_bins(theta)
    # The bins of all strata are numbered in one row.
    first = int(below.min())
    bins_per_stratum = int(np.ptp(below)) + 2
    n_bins = (int(stratum.max()) + 1) * bins_per_stratum
    numbers = stratum * bins_per_stratum + (below - first)

    passed_up = np.bincount(numbers, share_above, minlength=n_bins)
    weights = np.bincount(numbers, minlength=n_bins) - passed_up
    weights[1:] += passed_up[:-1]

    counts = {}
    for number, weight in enumerate(weights.tolist()):
        if weight > 0:
            own_stratum, offset = divmod(number, bins_per_stratum)
            counts[own_stratum, first + offset] = weight
    return Counter(counts)


def _first_patterns(tiles: np.ndarray, locations: np.ndarray, hashes: np.ndarray) -> dict[int, bytes]:
    """Of the gaps of these locations, those with the lowest scrambled hashes."""
    keys, first_with_key = np.unique(hashes.astype(np.uint64) * _SCRAMBLE, return_index=True)
    tile, lane = np.divmod(locations[first_with_key[:_MOST_PATTERNS]], WIDTH)
    packed_gaps = np.packbits(np.isnan(tiles[tile, :, lane]), axis=1)
    return {key: gaps.tobytes() for key, gaps in zip(keys.tolist(), packed_gaps)}


def count_parameters(
    tiles: np.ndarray, index: np.ndarray, theta: np.ndarray, n_obs: np.ndarray, hashes: np.ndarray, p: int
) -> Histogram:
    """Record the locations ``index`` of the tiles; the other arrays hold those locations only."""
    n = tiles.shape[1]
    stratum = np.zeros(len(index), np.int64)
    patterns = {}
    with_gaps = np.flatnonzero(n_obs < n)
    if len(with_gaps):
        stratum[with_gaps] = stratum_of(n_obs[with_gaps], n, p)
        for occupied in np.flatnonzero(np.bincount(stratum[with_gaps])):
            members = np.flatnonzero(stratum == occupied)
            patterns[int(occupied)] = _first_patterns(tiles, index[members], hashes[members])
    if len(theta) > 1:
        return Histogram(_count_at_nearest_bins(stratum, theta), patterns)
    return Histogram(_count_between_bins(stratum, theta[0]), patterns)
