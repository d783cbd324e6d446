"""What the questions about a link share: the names of their drivers, and the steps that all have in common."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from xr_scores._errors import listing
from xr_scores._types import Field
from xr_scores.inputs.design.covariates import Driver
from xr_scores.inputs.design.index_tables import by_name
from xr_scores.inputs.design.tables import as_pandas
from xr_scores.inputs.problem.samples import named_coordinate
from xr_scores.inputs.time.axis import FINE, YEARLY, is_finer
from xr_scores.inputs.time.finding import FORECAST_START
from xr_scores.inputs.time.seasons import Season
from xr_scores.questions.timeline import Timeline
from xr_scores.questions.whole_years import with_whole_years_checked


def _named(values: Field | str, timeline: Timeline, argument: str) -> tuple[str, Field]:
    """One index or field, and its name. A string names a coordinate of the data."""
    if isinstance(values, str):
        values = named_coordinate(values, [timeline.data], timeline.dim, argument=argument)
    name = getattr(values, "name", None)
    is_own_name = name not in (None, "") and name != timeline.data.name  # a mean over a box keeps the data's
    if is_own_name:
        return str(name), values
    return "the index" if np.ndim(values) == 1 else "the other field", values


def drivers_in(given: Field | str | Mapping[str, Field], timeline: Timeline, argument: str) -> list[Driver]:
    """One index or field, or those of a table or a mapping."""
    given = as_pandas(given)
    if isinstance(given, Mapping | pd.DataFrame):
        named = by_name(given, timeline.stamps)
    else:
        named = dict([_named(given, timeline, argument)])
    return [Driver(name, values, timeline.stamps, timeline.data.variable) for name, values in named.items()]


def _averaged_over(driver: Driver, timeline: Timeline) -> Season | None:
    """The months of its mean, if the data's steps are yearly and its own are finer."""
    if timeline.axis is None or timeline.by or timeline.has_cycle or not is_finer(driver.stamps.time, timeline.axis):
        return None
    return timeline.axis.known_spans("the data").season


def in_words(drivers: list[Driver], timeline: Timeline, lag: int | Sequence[int]) -> str:
    names = []
    for driver in drivers:
        season = _averaged_over(driver, timeline)
        names.append(driver.name if season is None else f"{driver.name} ({season.in_words} mean)")
    has_one_lag = np.ndim(lag) == 0 and lag != 0
    return " and ".join(names) + (f" at lag {lag}" if has_one_lag else "")


def _check_one_lead(timeline: Timeline, drivers: list[Driver]) -> None:
    """Refuse to pair the starts of forecasts with a driver's times, since each lead is valid at another time."""
    if timeline.time.attrs.get("standard_name") != FORECAST_START:
        return
    for own in timeline.data.coords.values():
        if own.attrs.get("standard_name") not in ("time", "forecast_period"):
            continue
        leads = set(own.dims) - {timeline.dim}
        if any(leads - set(driver.series.dims) for driver in drivers):
            raise ValueError(
                f"the data's times are the starts of forecasts, with several leads along {listing(leads)}. Select one "
                f"lead. To pair the starts instead, use del data[{timeline.dim!r}].attrs['standard_name']"
            )


def on_common_steps(timeline: Timeline, drivers: list[Driver], by: str | None, lags: np.ndarray) -> Timeline:
    """Daily values become monthly means, unless a driver is as fine as they are."""
    timeline.check_cycle_is_known()
    _check_one_lead(timeline, drivers)
    if by is not None:
        for driver in drivers:
            if driver.step is None:
                raise ValueError(f"by={by!r} needs the dates or years of {driver.name!r}; assign them as its times")
    elif timeline.step == YEARLY and any(is_finer(driver.stamps.time, timeline.axis) for driver in drivers):
        timeline = timeline.with_own_seasons()
        for driver in drivers:
            timeline = with_whole_years_checked(timeline, driver, lags)
        return timeline
    elif all(driver.step not in (None, FINE) for driver in drivers):
        return timeline.in_months()
    return timeline.split(by)
