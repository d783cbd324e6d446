"""Which steps lie in a period of years."""

from typing import Any

import numpy as np

from xr_scores._errors import listing, warn
from xr_scores.inputs.time import TimeAxis


def steps_within(axis: TimeAxis, name: str, period: Any) -> np.ndarray:
    try:
        start, end = (float(year) for year in ((period.start, period.stop) if isinstance(period, slice) else period))
        if not (start.is_integer() and end.is_integer() and start <= end):
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair of years in order, such as (1971, 1999), not {period!r}") from None
    years, label = axis.calendar_year, f"the {name} period, {start:.0f}-{end:.0f}"
    inside = (years >= start) & (years <= end)
    if inside.sum() < 2:
        raise ValueError(
            f"the data has {'only one step' if inside.any() else 'no steps'} in {label}; "
            f"it runs from {years.min():.0f} to {years.max():.0f}"
        )
    step = max(1.0, np.median(np.diff(np.unique(years))) if np.ptp(years) else 1.0)
    absent = np.setdiff1d(np.arange(start, end + 1), years).astype(int)
    if len(absent) and (step == 1 or years[inside].min() - start >= step or end - years[inside].max() >= step):
        warn(f"the data covers {label}, only partly: it has nothing for {listing(absent)}")
    present, counts = np.unique(years[inside], return_counts=True)
    if len(short := present[counts < 0.95 * np.median(counts)].astype(int)):
        warn(f"the data covers {label}, only partly: it lacks steps in {listing(short)}")
    return inside
