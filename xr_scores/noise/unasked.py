"""What the noise model allows for by itself, and what its check need not report, if the user chose no design."""

from dataclasses import replace

import numpy as np

from xr_scores.inference.hall import hall_coefficient
from xr_scores.inputs.problem import Problem
from xr_scores.inputs.time import is_time
from xr_scores.kernels.status import Finding

# Hall's coefficient for a skewness of 1. Below this, not even the skewness of a month's rainfall moves a bound.
_LEAST_LOPSIDED = 0.004
_LEAST_ALONG_A_TREND = 0.3  # the correlation of a target's weights with time, from which on a trend would leak into it


def _step_weights(problem: Problem) -> np.ndarray:
    """Of each step in each estimate, with norm 1."""
    weights = problem.model.contrasts @ problem.model.basis
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _is_lopsided(problem: Problem) -> bool:
    """Skewness cancels if the weights are symmetric, as in a trend, but not in the mean of a few events."""
    if problem.covariates is not None:  # each location has weights of its own
        return True
    weights = _step_weights(problem)[:, None, :, None]
    return abs(hall_coefficient(weights, in_variance=1 / problem.model.n_steps)).max() > _LEAST_LOPSIDED


def _would_take_up_a_trend(problem: Problem) -> bool:
    times = problem.steps.times()
    if times is None or not is_time(problem.data[problem.dim]):
        return False
    if problem.covariates is not None:
        return True
    line = times - times.mean()
    return abs(_step_weights(problem) @ line).max() > _LEAST_ALONG_A_TREND * np.linalg.norm(line)


def with_unasked_allowances(problem: Problem) -> Problem:
    """The problem with a band that allows for skewness if that could matter."""
    harmless = Finding.MISSING_CURVATURE  # it is taken for slow noise, which only widens the band
    if "detrend" not in problem.accepts or not _would_take_up_a_trend(problem):
        harmless |= Finding.MISSING_TREND
    if not _is_lopsided(problem):
        harmless |= Finding.SKEWNESS
    elif problem.noise.is_poolable and problem.denominator is None:
        problem = problem.with_skew()
    return replace(problem, harmless=harmless)
