"""The largest area that can lie on the wrong side of a threshold, if the errors keep to their allowance.

A cell whose estimate is far above a threshold can truly lie below it only by an error with a large excess. That excess
is its cost, and the cost of a unit of area is its price. The most area for a budget comes from the cheapest cells. Only
sums by price are needed for that, and those of blocks add.
"""

import numpy as np

from xr_scores.inference.shares.allowance import FREE_SCORE, limit

_BINS_PER_OCTAVE = 8
_LOWEST_OCTAVE = -8
_HIGHEST_OCTAVE = 24  # which suits a domain of a few cells on a grid of a million
N_BINS = _BINS_PER_OCTAVE * (_HIGHEST_OCTAVE - _LOWEST_OCTAVE)
_UPPER_EDGES = 2 ** (_LOWEST_OCTAVE + np.arange(1, N_BINS) / _BINS_PER_OCTAVE)  # the last bin has none

_STEPS_DOWN = 40  # each gives a valid bound, and this many reach the best


def _sums_by_price(is_below: np.ndarray, costs: np.ndarray, areas: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        octaves = np.log2(costs / areas) - _LOWEST_OCTAVE
    bins = np.fmin(np.fmax(octaves * _BINS_PER_OCTAVE, 0), N_BINS - 1).astype(np.intp)
    bins += N_BINS * is_below
    sums = [np.bincount(bins, own, minlength=2 * N_BINS) for own in (areas, costs)]
    return np.reshape(sums, (2, 2, N_BINS)).swapaxes(0, 1)


def histograms(scores: np.ndarray, weights: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Of cells with these normal scores against a threshold, as (measures, sides, sums, bins).

    The measures of area are the ``weights`` that the allowance was found for, and the ``areas`` that a share is of.
    The sides are above the threshold and below. The sums are of area and of cost.
    """
    with np.errstate(invalid="ignore"):
        costs = np.fmax(weights * (abs(scores) - FREE_SCORE), 0)
    is_below = scores < 0
    return np.array([_sums_by_price(is_below, costs, own) for own in (weights, areas)])


class _Market:
    """The cells of one measure of area. Arrays are (thresholds, sides, bins)."""

    def __init__(self, sums: np.ndarray) -> None:
        areas = sums[:, :, 0]
        costs = sums[:, :, 1]
        on_each_side = areas.sum(axis=2)
        self.whole = on_each_side.sum(axis=1, keepdims=True)
        # Cells whose estimate lies on the other side need no error to be there.
        self._cheaper_area = on_each_side[:, ::-1, None] + np.cumsum(areas[..., :-1], axis=2)
        self._cheaper_cost = np.cumsum(costs[..., :-1], axis=2)

    def most_area(self, budget: np.ndarray) -> np.ndarray:
        """For any price, no more than all cheaper cells and what the rest of the budget buys at that price."""
        bounds = self._cheaper_area + (budget[..., None] - self._cheaper_cost) / _UPPER_EDGES
        return np.minimum(bounds.min(axis=2), self.whole)


def most_on_each_side(sums: np.ndarray, allowance: float, n_joined: int) -> np.ndarray:
    """The largest share of the area that may truly lie below each threshold, and above it, as (thresholds, 2).

    ``sums`` has the ``histograms`` of each threshold. The cells come from ``n_joined`` maps, each of which was fitted
    with weights that total 1 and has a limit of its own.
    """
    by_weight = _Market(sums[:, 0])
    by_area = _Market(sums[:, 1])
    n_maps = np.maximum(n_joined, by_weight.whole)  # the weights come to more if bands were concatenated

    # The limit is for all cells of the fit that lie on one side. Those that were cut from the band may be among them,
    # and add to the budget without spending any.
    cut_away = 1 - by_weight.whole / n_maps

    # Step down: the most weight that a budget buys has a lower limit, which is the next budget.
    weight = by_weight.whole
    for _ in range(_STEPS_DOWN):
        budget = n_maps * limit(weight / n_maps + cut_away, allowance)
        weight = by_weight.most_area(budget)
    return by_area.most_area(budget) / by_area.whole
