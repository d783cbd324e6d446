"""Ranks and ties along the last axis. Gaps hold NaN, which sorts last and ties with nothing."""

import numpy as np
from scipy.special import ndtri

from xr_scores.estimators.residuals import has_gaps, zero_filled

_BLOM = 3 / 8  # Blom's (1958) offset for normal scores


def count(values: np.ndarray) -> np.ndarray:
    if not has_gaps(values):
        return np.full(values.shape[:-1], values.shape[-1])
    return np.count_nonzero(~np.isnan(values), axis=-1)


def _ties_so_far(repeats: np.ndarray) -> np.ndarray:
    """How many equal values come before each, given whether each but the first repeats the one before."""
    places = np.arange(repeats.shape[-1] + 1, dtype=np.int32)
    first_of_tie = np.zeros((*repeats.shape[:-1], len(places)), np.int32)
    first_of_tie[..., 1:] = places[1:] * ~repeats
    return places - np.maximum.accumulate(first_of_tie, axis=-1)


def tie_sizes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of t (t - 1) / 2 and of t^3 - t, over the sizes t of each series' ties."""
    ascending = np.sort(values)
    repeats = ascending[..., 1:] == ascending[..., :-1]
    n_pairs = np.zeros(values.shape[:-1])
    cubes = np.zeros(values.shape[:-1])
    has_ties = repeats.any(axis=-1)
    before = _ties_so_far(repeats[has_ties]).astype(np.float64)
    n_pairs[has_ties] = before.sum(axis=-1)
    cubes[has_ties] = 3 * np.sum(before * (before + 1), axis=-1)
    return n_pairs, cubes


def ranks_in_order(ascending: np.ndarray, order: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    """From 1, and with the mean of their ranks for ties. ``order`` says where each ascending value belongs."""
    ranks = np.where(np.isnan(ascending), np.nan, np.arange(1.0, ascending.shape[-1] + 1))
    repeats = np.diff(ascending) <= tolerance
    has_ties = repeats.any(axis=-1)
    before = _ties_so_far(repeats[has_ties])
    after = _ties_so_far(repeats[has_ties, ::-1])[:, ::-1]
    ranks[has_ties] += (after - before) / 2
    in_place = np.empty_like(ranks)
    np.put_along_axis(in_place, order, ranks, axis=-1)
    return in_place


def ranks(values: np.ndarray, tolerance: np.ndarray | float = 0.0) -> np.ndarray:
    return ranks_in_order(np.sort(values), np.argsort(values), tolerance)


def normal_scores(ranks: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The usual values at these ranks in normal samples of these sizes. Gaps get any value."""
    sizes, which = np.unique(counts, return_inverse=True)
    all_ranks = np.arange(2 * sizes.max() + 1) / 2  # ties give halves
    table = ndtri((all_ranks - _BLOM) / (sizes[:, None] + 1 - 2 * _BLOM))
    first_entry = which.reshape(*counts.shape, 1) * len(all_ranks)
    return table.take(first_entry + (2 * zero_filled(ranks)).astype(np.intp))
