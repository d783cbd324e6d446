"""Data whose values often tie at a limit, as rain does in a dry season, or a count of frost days in a mild climate.

A few such years may all be dry by chance, and their variance of 0 does not show that their mean is known exactly.
Only the wet years tell how much it can rain, so a location with few of them knows little of its variance.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles

_MAY_HAVE_BEEN_MISSED = 6  # a sample that should hold so many wet years holds none one time in 400
_NO_CHANCE = 1e-6  # of a whole group's tying, even over the cells of a large map
_FEWEST_UNTIED = 5  # with fewer, one critical value for a whole map would have to be very large


class Ties(NamedTuple):
    """Numbers of values, as (locations,)."""

    n_values: np.ndarray
    n_tied: np.ndarray  # with the lowest value or with the highest, whichever are more; 0 if both stand alone

    @classmethod
    def of(cls, tiles: np.ndarray, n_locations: int, kept: np.ndarray | slice = slice(None)) -> "Ties":
        """At the ``kept`` locations of tiles that have NaN in their gaps."""
        values = from_tiles(tiles, n_locations)
        at_lowest = np.sum(values == np.fmin.reduce(values), axis=0, dtype=np.int32)
        at_highest = np.sum(values == np.fmax.reduce(values), axis=0, dtype=np.int32)
        at_a_limit = np.maximum(at_lowest, at_highest)
        n_values = np.sum(~np.isnan(values), axis=0)
        return cls(n_values[kept], np.where(at_a_limit > 1, at_a_limit, 0)[kept])

    @property
    def n_untied(self) -> np.ndarray:
        return np.maximum(self.n_values - self.n_tied, 1)

    @property
    def leave_too_few(self) -> np.ndarray:
        """Whether most values tie, and the others are too few to show how large one can be."""
        return self.n_untied < np.minimum(self.n_tied, _FEWEST_UNTIED)

    def least_share(self, n_in_group: np.ndarray) -> np.ndarray:
        """The smallest share of a location's mean variance that a group of so many values can be shown to have.

        It is 0 for a group that is too large to tie by chance: a dry season that stays dry for decades is truly quiet.
        """
        may_all_tie = (self.n_tied / self.n_values) ** n_in_group > _NO_CHANCE
        odds = self.n_tied / self.n_untied
        return may_all_tie * np.minimum(_MAY_HAVE_BEEN_MISSED * odds / np.maximum(n_in_group, 1), 1)
