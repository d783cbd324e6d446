"""Steps as places on an even axis, so that a step which is absent counts as one whose values are missing."""

from typing import NamedTuple

import numpy as np

from xr_scores._errors import warn
from xr_scores.inputs.problem.steps import UNEVEN, Steps
from xr_scores.inputs.time.axis import TimeAxis

_LONGEST_SUBANNUAL = 0.75  # years
_SHORT_STEPS = 0.05  # the least share of the distances that must be a single step


class Timing(NamedTuple):
    """When the steps are."""

    linked: np.ndarray  # 1 where a step continues the group of the one before
    places: np.ndarray  # the number of usual steps since the group's first
    years: np.ndarray | None = None  # the number of whole years since then, if the steps are finer than yearly
    months: np.ndarray | None = None  # the calendar month, from 0 to 11, if the steps fall in several


def _since_group_began(values: np.ndarray, linked: np.ndarray) -> np.ndarray:
    first_of_group = np.maximum.accumulate(np.where(linked, 0, np.arange(len(linked))))
    return values - values[first_of_group]


def _whole_steps(distances: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(distances), 1)


def _is_irregular(distances: np.ndarray) -> np.ndarray:
    return abs(distances / _whole_steps(distances) - 1) > UNEVEN


def _in_steps_like(apart: np.ndarray, quantile: float) -> np.ndarray:
    """Months differ in length, and a long gap holds a whole number of mean months only."""
    is_usual = abs(apart / np.quantile(apart, quantile, method="lower") - 1) <= UNEVEN
    return apart / apart[is_usual].mean()


def _in_usual_steps(apart: np.ndarray) -> np.ndarray:
    """The usual step is the median one, unless most steps are absent from an even axis."""
    by_median = _in_steps_like(apart, quantile=0.5)
    if not _is_irregular(by_median).any():
        return by_median
    by_short_step = _in_steps_like(apart, _SHORT_STEPS)
    return by_median if _is_irregular(by_short_step).any() else by_short_step


def _distances(steps: Steps) -> np.ndarray:
    """From the step before, in usual steps; 1 at the start of a group."""
    distances = np.ones(len(steps.linked))
    if steps.positions is None or not steps.linked.any():
        return distances
    distances[steps.linked > 0] = _in_usual_steps(steps.distances_within_groups(steps.positions))
    return distances


def _whole_years(steps: Steps) -> np.ndarray | None:
    """Since each group's first step, if the steps are finer than yearly."""
    axis = steps.time
    if steps.coordinate is not None and steps.coordinate.dtype.kind == "m":
        axis = axis or TimeAxis(steps.coordinate)
    if axis is None or not steps.linked.any() or (not axis.has_unit and axis.phase is None):
        return None
    step = np.median(steps.distances_within_groups(axis.years))
    if step > _LONGEST_SUBANNUAL:
        return None
    return np.floor(_since_group_began(axis.years, steps.linked) + step / 2).astype(np.int64)


def timing_of(steps: Steps) -> Timing:
    places = np.cumsum(_whole_steps(_distances(steps)).astype(np.int64))
    return Timing(
        linked=steps.linked,
        places=_since_group_began(places, steps.linked),
        years=_whole_years(steps),
        months=steps.months,
    )


def warn_if_irregular(steps: Steps) -> None:
    """If distances are far from whole numbers of the usual step."""
    irregular = np.flatnonzero(_is_irregular(_distances(steps)))
    if len(irregular):
        warn(
            f"{steps.describe_uneven(irregular)}, and the noise model rounds each distance to a whole number of the "
            "usual step. Resample them to even steps, with NaN where there is no value"
        )
