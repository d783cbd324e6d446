"""The slopes between all pairs of steps within seasons: their median, and how closely they crowd around it.

Both are found by counting the slopes below trial values, so the slopes themselves are never listed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xr_scores.estimators import ranks
from xr_scores.estimators.residuals import has_gaps, zero_filled
from xr_scores.kernels.slope_search import Found, SlopeSearch, Wanted
from xr_scores.kernels.tolerances import DOUBLE_ROUNDING

_NUDGE = np.pi / 1000  # in standard errors; it keeps trials off the round numbers that rounded data has as slopes
_NEAR_ENOUGH = 0.15  # the relative error that the share of slopes within a reach may have


class Median(NamedTuple):
    slope: np.ndarray
    residual_ranks: np.ndarray  # (locations, seasons, steps)


class Reach(NamedTuple):
    """From the median to one side."""

    length: np.ndarray
    share: np.ndarray  # of that side's slopes, which lie within it; NaN if it has none


def _anomalies(values: np.ndarray) -> np.ndarray:
    """From the mean of each season, with 0 in the gaps."""
    means = zero_filled(values).sum(axis=-1) / np.maximum(ranks.count(values), 1)
    return zero_filled(values - means[..., None])


def _least_squares(values: np.ndarray, times: np.ndarray, n_steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and roughly its standard error, to start from."""
    times = _anomalies(np.where(np.isnan(values), np.nan, times) if has_gaps(values) else times[None])
    values = _anomalies(values)
    spread = np.einsum("lst,lst->l", times, times)
    slope = np.einsum("lst,lst->l", times, values) / spread
    residuals = values - slope[:, None, None] * times
    return slope, np.sqrt(np.einsum("lst,lst->l", residuals, residuals) / n_steps.sum(axis=-1) / spread)


def _next_slopes(near: Found, ascending: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Those just below and just above a line's, from its residuals. As it tilts, the first to cross are neighbours."""
    with np.errstate(divide="ignore", invalid="ignore"):
        nearness = np.diff(times) / np.diff(ascending)
        nearest = np.array([np.nanmin(nearness, axis=(1, 2)), np.nanmax(nearness, axis=(1, 2))])
    return np.fmin(np.fmax(near.slope + 1 / nearest, near.low), near.high)


def _usual_size(ascending: np.ndarray, n_steps: np.ndarray) -> np.ndarray:
    """That of each season's middle value, which no wild one moves."""
    return abs(np.take_along_axis(ascending, n_steps[..., None] // 2, axis=-1))


class PairSlopes:
    def __init__(self, values: np.ndarray, times: np.ndarray) -> None:
        """``values`` is (locations, seasons, steps), NaN in the gaps. ``times`` is (seasons, steps), and rises."""
        self._values = values
        self._times = times
        self._search = SlopeSearch(values, times)
        self.n_steps = ranks.count(values)  # in each season
        self.n_pairs = np.sum(self.n_steps * (self.n_steps - 1) / 2, axis=-1)
        self.n_falling = self._search.count_falling()
        self.n_tied, self._tie_cubes = (sums.sum(axis=-1) for sums in ranks.tie_sizes(values))
        self._guess, self._rough_se = _least_squares(values, times, self.n_steps)

    @property
    def score(self) -> np.ndarray:
        """Mann and Kendall's S: the pairs that rise, less those that fall."""
        return self.n_pairs - self.n_tied - 2 * self.n_falling

    @cached_property
    def _untied_variance(self) -> np.ndarray:
        """Of the score, for independent steps without a trend (Kendall 1975)."""
        n = self.n_steps.astype(np.float64)
        return np.sum(n * (n - 1) * (2 * n + 5), axis=-1) / 18

    @property
    def variance(self) -> np.ndarray:
        return self._untied_variance - self._tie_cubes / 9 - self.n_tied / 3

    @property
    def spread_of_tau(self) -> np.ndarray:
        """Its standard deviation without ties."""
        return np.sqrt(self._untied_variance) / self.n_pairs

    @property
    def tau(self) -> np.ndarray:
        """Kendall's tau-b of the values with time."""
        return self.score / np.sqrt(self.n_pairs * (self.n_pairs - self.n_tied))

    @cached_property
    def is_flat(self) -> np.ndarray:
        """Where the median lies among the tied pairs, and so is exactly 0."""
        return abs(self.score) < self.n_tied

    @property
    def _spacing(self) -> np.ndarray:
        """Of the slopes near their median, roughly."""
        return 2 * self._rough_se / np.sqrt(self._untied_variance)

    def _near_the_median(self) -> Found:
        """A slope with half of all below it, rounded down."""
        wanted = Wanted(
            n_below=self.n_pairs // 2,
            tolerance=np.where(self.is_flat, np.inf, 0),
            guess=np.where(self.is_flat, 0, self._guess + _NUDGE * self._rough_se),
            spacing=self._spacing,
        )
        return self._search.find(wanted)

    def median(self) -> Median:
        near = self._near_the_median()
        residuals = self._values - near.slope[:, None, None] * self._times
        order = np.argsort(residuals)
        residuals.sort()
        times = np.take_along_axis(self._times[None], order, axis=-1)

        below, above = _next_slopes(near, residuals, times)
        slope = np.where(self.n_pairs % 2 == 1, above, (below + above) / 2)
        slope[self.is_flat] = 0

        residuals -= (slope - near.slope)[:, None, None] * times  # which keeps their order, but may tie some
        size_of_line = abs(slope)[:, None, None] * np.nanmax(abs(self._times))
        tolerance = DOUBLE_ROUNDING * (_usual_size(residuals, self.n_steps) + size_of_line)
        return Median(slope, ranks.ranks_in_order(residuals, order, tolerance))

    def reach(self, median: np.ndarray, share: np.ndarray, direction: int) -> Reach:
        """One that holds about this share of the slopes below the median (-1), or of those above it (+1).

        Where the median is that of the tied pairs, they say nothing of its error, and are left out.
        """
        n_untied = self.n_falling if direction < 0 else self.n_falling + self.score
        n_on_side = np.where(self.is_flat, n_untied, self.n_pairs / 2)
        n_below_start = n_on_side if direction < 0 else self.n_pairs - n_on_side
        n_wanted = share * n_on_side
        tolerance = np.maximum(_NEAR_ENOUGH * n_wanted, 0.5)
        guess = median + direction * n_wanted * self._spacing
        found = self._search.find(Wanted(n_below_start + direction * n_wanted, tolerance, guess, self._spacing))

        n_within = direction * (found.n_below - n_below_start)
        n_within = np.where(abs(n_within - n_wanted) <= tolerance, n_within, n_wanted)
        return Reach(abs(found.slope - median), np.where(n_within > 0, n_within, np.nan) / n_on_side)
