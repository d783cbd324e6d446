"""One pass over a band that bounds the share of its area in each set, in memory that does not grow with the grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_scores.compute import Block, ByKey, Job
from xr_scores.estimators.links import Link
from xr_scores.inference import student
from xr_scores.inference.errors import distribution_of
from xr_scores.inference.shares import prices
from xr_scores.inference.shares.allowance import ALLOWANCE, BAND_SLACK, WEIGHT
from xr_scores.result.parts import by_part
from xr_scores.result.sets import sets_of

# The names under which these come beside a block, with ``lower``, ``upper`` and what the allowance needs.
AREA = "area"
PART = "part"

BYTES_PER_THRESHOLD = 256 * prices.N_BINS  # in each part, roughly

_Cells = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class _Totals:
    """Of the cells of one part."""

    area: float
    smallest_area: float
    in_sets: np.ndarray  # (sets, 3): the areas of the band's inner, estimated and outer regions
    histograms: np.ndarray  # for each threshold
    allowance: float

    def __add__(self, other: "_Totals") -> "_Totals":
        return _Totals(
            area=self.area + other.area,
            smallest_area=min(self.smallest_area, other.smallest_area),
            in_sets=self.in_sets + other.in_sets,
            histograms=self.histograms + other.histograms,
            allowance=max(self.allowance, other.allowance),
        )


@dataclass
class ShareBounds(Job):
    """It finishes with ``shares``: the lower bound, the estimate and the upper bound, for each set and part."""

    ends: np.ndarray  # (sets, 2)
    n_parts: int  # that get a share each
    n_joined: int  # of the band's parts in each of those
    has_allowance: bool
    sign: int
    link: Link

    name = "share"
    block_size = 2**15

    @property
    def reduced(self) -> Mapping[str, int]:
        return {"shares": 3 * len(self.ends) * self.n_parts}

    @property
    def _thresholds(self) -> np.ndarray:
        return np.unique(self.ends[np.isfinite(self.ends)])

    def _histograms(self, cells: _Cells) -> np.ndarray:
        error = distribution_of({**cells, "estimate": self.link.forward(cells["estimate"])})
        histograms = []
        for threshold in self.link.forward(self._thresholds):
            scores = student.least_normal_score(error.statistic(threshold), error.core.dof)
            histograms.append(prices.histograms(scores, cells[WEIGHT], cells[AREA]))
        return np.array(histograms)

    def _totals(self, cells: _Cells) -> _Totals:
        areas = cells[AREA]
        in_sets = [[(areas * is_in).sum() for is_in in sets_of(cells, low, high)] for low, high in self.ends]
        return _Totals(
            area=areas.sum(),
            smallest_area=areas.min(),
            in_sets=np.array(in_sets),
            histograms=self._histograms(cells) if self.has_allowance else np.empty(0),
            allowance=cells[ALLOWANCE].max() if self.has_allowance else np.inf,
        )

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], ByKey[int, _Totals]]:
        cells = block.rows("estimate")
        counts = (cells[AREA] > 0) & ~np.isnan(cells["lower"]) & ~np.isnan(cells["upper"])
        if not counts.all():
            cells = {name: row[counts] for name, row in cells.items()}
        totals = {}
        for part, own in by_part(cells[PART]).items():
            totals[part] = self._totals({name: row[own] for name, row in cells.items()})
        return {}, ByKey(totals)

    def _most_beyond_the_ends(self, totals: _Totals) -> tuple[np.ndarray, np.ndarray]:
        """The largest share that may lie below each end of each set, and above it."""
        below = (self.ends > -np.inf).astype(np.float64)
        above = (self.ends < np.inf).astype(np.float64)
        is_finite = np.isfinite(self.ends)
        if is_finite.any():
            most = prices.most_on_each_side(totals.histograms, totals.allowance, self.n_joined)
            at_ends = most[np.searchsorted(self._thresholds, self.ends[is_finite])]
            if self.sign >= 0:  # a one-sided band has no allowance for errors in the other direction
                below[is_finite] = at_ends[:, 0]
            if self.sign <= 0:
                above[is_finite] = at_ends[:, 1]
        return below, above

    def _bounds(self, totals: _Totals) -> np.ndarray:
        lower, estimate, upper = totals.in_sets.T / totals.area
        if self.has_allowance:
            slack_can_hold_a_cell = totals.smallest_area <= BAND_SLACK * totals.area
            slack = BAND_SLACK if slack_can_hold_a_cell else 0
            below, above = self._most_beyond_the_ends(totals)
            below_low, below_high = below.T
            above_low, above_high = above.T
            # The set is what lies beyond neither end. It is also where "above low" and "below high" overlap.
            lower = np.maximum(lower - slack, 1 - below_low - above_high)
            upper = np.minimum(upper + slack, above_low + below_high - 1)
        return np.clip([lower, estimate, upper], 0, 1)

    def finish(self, summary: ByKey[int, _Totals]) -> Mapping[str, Any]:
        shares = np.full((3, len(self.ends), self.n_parts), np.nan)
        for part, totals in summary.items():
            shares[..., part] = self._bounds(totals)
        return {"shares": shares.ravel()}
