"""Whether a location's values stand for the whole period, and for all months of the year, that a question is about.

The trend of the last 30 years is not that of 120, and the trend of the summers is not that of the year. Scattered gaps
do no such harm, so only long ones count against a record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.kernels import status

USUAL_MIN_SPAN = 0.9

# Rules of thumb for the shares of a period that a gap may take and still count as short.
_SHORT_AT_AN_END = (0.1, 0.2)  # of a long record and of a short one, in which a bend matters less
_FEW_STEPS = 5  # the gap at an end that counts as short between these two
SHORT_WITHIN = 0.25
_ALWAYS_SHORT = 2  # steps
_SHARE_FOR_A_MONTH = 0.5  # of the span that is asked for; a single month has far more gaps by chance


def checked_min_span(min_span: object) -> float:
    if not isinstance(min_span, Real) or isinstance(min_span, bool) or not 0 <= float(min_span) <= 1:
        raise ValueError(f"min_span is a share of the period, from 0 to 1, such as 0.25; it cannot be {min_span!r}")
    return float(min_span)


def _span(seen: np.ndarray, short_at_an_end: int) -> np.ndarray:
    """The share of the steps that lie in no long gap, for ``seen`` of (steps, locations) in the order of time."""
    n = len(seen)
    numbers = np.arange(1, n + 1, dtype=np.int32)[:, None]
    gap_so_far = numbers - np.maximum.accumulate(numbers * seen, axis=0)
    gap_before_value = gap_so_far[:-1] * seen[1:]
    at_start = seen.argmax(axis=0)
    at_end = gap_so_far[-1]
    is_long_within = (gap_before_value > max(SHORT_WITHIN * n, _ALWAYS_SHORT)) & (numbers[:-1] > at_start)
    lacking = np.sum(gap_before_value * is_long_within, axis=0)
    lacking += at_start * (at_start > short_at_an_end) + at_end * (at_end > short_at_an_end)
    return np.where(seen.any(axis=0), (n - lacking) / n, 0)


class _Stretch(NamedTuple):
    steps: np.ndarray  # in the order of time
    min_span: float

    def is_lacking_in(self, seen: np.ndarray) -> np.ndarray:
        seen = seen[self.steps]
        short = max(int(np.clip(_FEW_STEPS, *np.multiply(_SHORT_AT_AN_END, len(seen)))), _ALWAYS_SHORT)
        # A location with a value in each short piece has no long gap, which spares most of them the search.
        piece = min(short, 1 + int(SHORT_WITHIN * len(seen)) // 2)
        has_empty_piece = ~np.logical_or.reduceat(seen, np.arange(0, len(seen), piece), axis=0).all(axis=0)
        is_lacking = np.zeros(seen.shape[1], bool)
        is_lacking[has_empty_piece] = _span(seen[:, has_empty_piece], short) < self.min_span
        return is_lacking


@dataclass(frozen=True)
class WholeRecord:
    """The stretches of steps that a location's values must span. By default there are none."""

    stretches: Sequence[_Stretch] = ()

    @classmethod
    def of(
        cls, times: np.ndarray, periods: Sequence[np.ndarray], months: np.ndarray | None, min_span: float
    ) -> "WholeRecord":
        """Each of the ``periods`` is true at its own steps. ``months`` are those of the steps, if they have a cycle."""
        if not min_span:
            return cls()
        in_time_order = np.argsort(times, kind="stable")
        stretches = []
        for period in periods:
            steps = in_time_order[period[in_time_order]]
            stretches.append(_Stretch(steps, min_span))
            if months is not None:
                by_month = [steps[months[steps] == month] for month in np.unique(months[steps])]
                stretches += [_Stretch(own, _SHARE_FOR_A_MONTH * min_span) for own in by_month]
        return cls([stretch for stretch in stretches if len(stretch.steps)])

    def flagged(self, flags: np.ndarray, n_obs: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The status of each location, with partial records marked. ``values`` is (steps, locations)."""
        with_gaps = np.flatnonzero((flags == status.OK) & (n_obs < len(values)))
        if not self.stretches or not len(with_gaps):
            return flags
        seen = ~np.isnan(values).take(with_gaps, axis=1)
        is_partial = np.any([stretch.is_lacking_in(seen) for stretch in self.stretches], axis=0)
        flags = flags.copy()
        flags[with_gaps[is_partial]] = status.PARTIAL_RECORD
        return flags

    def flag_tiles(self, flags: np.ndarray, n_obs: np.ndarray, values: np.ndarray) -> None:
        """The same in place, for arrays in the layout of the kernels."""
        if self.stretches and (n_obs < values.shape[1]).any():
            by_location = from_tiles(values, flags.size)
            flags[:] = self.flagged(flags.ravel(), n_obs.ravel(), by_location).reshape(flags.shape)
