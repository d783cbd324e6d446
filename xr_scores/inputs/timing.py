"""Steps as places on an even axis, so that a step which is absent counts as one whose values are missing."""

from typing import NamedTuple

import numpy as np

from xr_scores._errors import warn
from xr_scores.inputs.samples import UNEVEN, Steps
from xr_scores.inputs.time import TimeAxis, season_of

_LONGEST_SUBANNUAL = 0.75  # years


class Timing(NamedTuple):
    """When the steps are."""

    linked: np.ndarray  # 1 where a step continues the group of the one before
    places: np.ndarray  # the number of usual steps since the group's first
    years: np.ndarray | None = None  # the number of whole years since then, if the steps are finer than yearly


def _since_group_began(values: np.ndarray, linked: np.ndarray) -> np.ndarray:
    first_of_group = np.maximum.accumulate(np.where(linked, 0, np.arange(len(linked))))
    return values - values[first_of_group]


def _distances(steps: Steps) -> np.ndarray:
    """From the step before, in usual steps; 1 at the start of a group."""
    distances = np.ones(len(steps.linked))
    times = steps.times()
    if times is None or not steps.linked.any():
        return distances
    apart = steps.distances_within_groups(times)
    median = np.quantile(apart, 0.5, method="lower")
    # Months differ in length, and a long gap holds a whole number of mean months only.
    is_usual = abs(apart / median - 1) <= UNEVEN
    distances[steps.linked > 0] = apart / apart[is_usual].mean()
    return distances


def _whole_steps(distances: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(distances), 1)


def _whole_years(steps: Steps) -> np.ndarray | None:
    """Since each group's first step, if the steps are finer than yearly."""
    time = steps.coordinate
    if time is None or not steps.linked.any():
        return None
    axis = TimeAxis(time)
    if not axis.has_unit and season_of(time) is None:
        return None
    step = np.median(steps.distances_within_groups(axis.years))
    if step > _LONGEST_SUBANNUAL:
        return None
    return np.floor(_since_group_began(axis.years, steps.linked) + step / 2).astype(np.int64)


def timing_of(steps: Steps) -> Timing:
    places = np.cumsum(_whole_steps(_distances(steps)).astype(np.int64))
    return Timing(steps.linked, _since_group_began(places, steps.linked), _whole_years(steps))


def warn_if_irregular(steps: Steps) -> None:
    """If distances are far from whole numbers of the usual step."""
    distances = _distances(steps)
    irregular = np.flatnonzero(abs(distances / _whole_steps(distances) - 1) > UNEVEN)
    if len(irregular):
        warn(
            f"{steps.describe_uneven(irregular)}, and the noise model rounds each distance to a whole number of the "
            "usual step. Resample them to even steps, with NaN where there is no value"
        )
