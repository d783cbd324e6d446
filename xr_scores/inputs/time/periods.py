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


def _absent_years(years: np.ndarray, inside: np.ndarray, start: float, end: float) -> np.ndarray:
    """The years of the period without data. Data at longer steps lacks none as long as it reaches both ends."""
    absent = np.setdiff1d(np.arange(start, end + 1), years).astype(int)
    step = np.median(np.diff(np.unique(years))) if np.ptp(years) else 1.0
    reaches_both_ends = years[inside].min() - start < step and end - years[inside].max() < step
    if step > 1 and reaches_both_ends:
        return np.empty(0, int)
    return absent


def _incomplete_years(years: np.ndarray) -> np.ndarray:
    present, n_steps = np.unique(years, return_counts=True)
    return present[n_steps < _FULL_YEAR * np.median(n_steps)].astype(int)


def _check_is_whole(axis: TimeAxis, inside: np.ndarray, label: str, lacks_an_end: bool) -> None:
    """Refuse a period that the data does not span, or whose mean would lean toward some seasons."""
    years = axis.calendar_year[inside]
    if lacks_an_end:
        raise ValueError(
            f"the data covers {label}, only partly; pass the years that it has, ({years.min():.0f}, {years.max():.0f})"
        )
    incomplete = _incomplete_years(years)
    if len(incomplete) and not axis.is_one_time_of_year:
        raise ValueError(
            f"the data covers {label}, only partly: it lacks steps in {listing(incomplete)}, so the seasonal cycle "
            "would enter the change. Choose whole years, or use .scores.change(first, second), which takes it out"
        )


def steps_within(axis: TimeAxis, name: str, period: Sequence[int] | slice, *, whole_only: bool = False) -> np.ndarray:
    """Whether each step lies in the period, both of whose years are included. ``name`` is that of the argument.

    ``whole_only`` is for a result that neither names the years it has used nor allows for the seasonal cycle.
    """
    axis.check_months()
    start, end = _first_and_last_year(name, period)
    label = f"the {name} period, {start:.0f}-{end:.0f}"
    years = axis.calendar_year
    inside = (years >= start) & (years <= end)
    if inside.sum() < 2:
        found = "only one step" if inside.any() else "no steps"
        raise ValueError(f"the data has {found} in {label}; it runs from {years.min():.0f} to {years.max():.0f}")

    absent = _absent_years(years, inside, start, end)
    if whole_only:
        _check_is_whole(axis, inside, label, lacks_an_end=start in absent or end in absent)
    if len(absent):
        warn(f"the data covers {label}, only partly: it has nothing for {listing(absent)}")
    incomplete = _incomplete_years(years[inside])
    if len(incomplete):
        warn(f"the data covers {label}, only partly: it lacks steps in {listing(incomplete)}")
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
