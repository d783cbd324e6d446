"""Which steps lie in a period of years."""

from collections.abc import Sequence

import numpy as np

from xr_scores._errors import listing, warn
from xr_scores.inputs.time.axis import TimeAxis

_FULL_YEAR = 0.95  # a rule of thumb: the share of the usual number of steps with which a year counts as complete


def _first_and_last_year(name: str, period: Sequence[int] | slice) -> tuple[float, float]:
    message = f"{name} must be a pair of years in order, such as (1971, 1999), not {period!r}"
    pair = (period.start, period.stop) if isinstance(period, slice) else period
    try:
        start, end = map(float, pair)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if not (start.is_integer() and end.is_integer() and start <= end):
        raise ValueError(message)
    return start, end


def steps_within(axis: TimeAxis, name: str, period: Sequence[int] | slice, *, whole_only: bool = False) -> np.ndarray:
    """Whether each step lies in the period, both of whose years are included. ``name`` is that of the argument.

    ``whole_only`` is for a result that neither names the years it has used nor allows for the seasonal cycle.
    """
    axis.check_stamps()
    start, end = _first_and_last_year(name, period)
    label = f"the {name} period, {start:.0f}-{end:.0f}"
    years = axis.calendar_year
    inside = (years >= start) & (years <= end)
    if inside.sum() < 2:
        found = "values of only one year" if inside.any() else "no steps"
        raise ValueError(f"the data has {found} in {label}; it runs from {years.min():.0f} to {years.max():.0f}")

    present, n_steps = np.unique(years[inside].astype(int), return_counts=True)
    step = np.median(np.diff(np.unique(years))) if np.ptp(years) else 1.0  # of years, so 10 for decadal means
    partly = f"the data covers {label}, only partly"
    if present[0] - start >= step or end - present[-1] >= step:
        if whole_only:
            raise ValueError(f"{partly}; pass the years that it has, ({present[0]}, {present[-1]})")
        warn(f"{partly}: it has {present[0]} to {present[-1]}")
    before_gaps = present[:-1][np.diff(present) > 1]
    if step == 1 and len(before_gaps):
        warn(f"{partly}: it has a gap after {listing(before_gaps)}")
    incomplete = present[n_steps < _FULL_YEAR * np.median(n_steps)]
    if len(incomplete) and whole_only and not axis.is_one_time_of_year:
        raise ValueError(
            f"{partly}: it lacks steps in {listing(incomplete)}, so the seasonal cycle would enter the change. "
            "Choose whole years, or use .scores.change(first, second), which takes it out"
        )
    if len(incomplete):
        warn(f"{partly}: it lacks steps in {listing(incomplete)}")
    return inside


def in_two_periods(
    axis: TimeAxis, first: Sequence[int], second: Sequence[int], *, whole_only: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each step lies in the first, and whether in the second. ``whole_only`` is as in ``steps_within``."""
    in_first = steps_within(axis, "first", first, whole_only=whole_only)
    in_second = steps_within(axis, "second", second, whole_only=whole_only)
    if (in_first & in_second).any():
        raise ValueError(f"the periods {first} and {second} overlap; each step can belong to one only")
    return in_first, in_second
