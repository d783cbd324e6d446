"""How long the steps of a time axis are."""

import numpy as np

# In days.
SHORTEST_DAILY_STEP = 0.99
LONGEST_DAILY_STEP = 1.01

_STEP_TOLERANCE = 0.15  # in the logarithm of the ratio of two steps that count as equally long


def usual_short_step(times: np.ndarray) -> float:
    """The lower quartile of the distances between times, so that the step of summer months is a month."""
    distances = np.diff(np.unique(times))
    return float(np.quantile(distances, 0.25)) if len(distances) else np.nan


def steps_differ(ours: float, theirs: float) -> bool:
    """Whether two lengths of a step are plainly different."""
    return abs(np.log(ours / theirs)) > _STEP_TOLERANCE
