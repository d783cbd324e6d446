"""What a band allows for without being asked: unequal variances and skewness.

The questions always come through here, and so do ``gls_band`` and ``smooth_band`` unless the user names a correlation
of their own. The seasonal cycle is part of the design, and ``inputs/design/cycle.py`` adds it.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from xr_scores.inference.skewness import hall_coefficient
from xr_scores.inputs.problem.problem import Problem
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.kernels.status import Finding
from xr_scores.noise.variance_groups import adds_to

# Hall's coefficient for a skewness of 1. Below this, not even the skewness of a month's rainfall moves a bound.
_LEAST_LOPSIDED = 0.004
_KURTOSIS_OF_AN_INDEX = 2.2  # of the weights; a trend has 1.8, and a normal index about 3
_LEAST_OF_AN_INDEX = 0.1  # the share of a target's squared weights that is no line in time
_MOST_INDICES = 6

# Rules of thumb: the steps that a variance of its own takes.
_FEWEST_WITH_A_LABEL = 4
_FEWEST_IN_A_MONTH = 6
_FEWEST_DOF = 1.5


def _if_enough(labels: np.ndarray | None, fewest: int, problem: Problem) -> np.ndarray | None:
    """The labels of the steps as codes, if there are several and each has enough steps for a variance of its own."""
    if labels is None:
        return None
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    dof = np.bincount(codes, weights=1 - np.sum(problem.model.basis**2, axis=0))
    return codes if len(counts) > 1 and counts.min() >= fewest and dof.min() >= _FEWEST_DOF else None


def _variance_labels(problem: Problem) -> np.ndarray | None:
    """Each part that the design tells apart gets a variance. "auto" adds those of groups and months by itself."""
    parts = _if_enough(problem.parts, _FEWEST_WITH_A_LABEL, problem)
    if problem.noise.is_auto:
        is_told_by_groups = parts is not None and not adds_to(problem.steps.group_numbers - 1, parts)
        return None if is_told_by_groups else parts
    months = problem.steps.months
    both = None if parts is None or months is None else months + MONTHS * parts
    usable = [_if_enough(both, _FEWEST_IN_A_MONTH, problem), _if_enough(months, _FEWEST_IN_A_MONTH, problem), parts]
    return next((labels for labels in usable if labels is not None), None)


def _with_variances(problem: Problem) -> Problem:
    if problem.noise.variance is not None:
        return problem
    labels = _variance_labels(problem)
    return replace(problem, noise=replace(problem.noise, variance=labels), variance_labels=labels)


def _step_weights(problem: Problem) -> np.ndarray:
    """Of each step in each estimate that sets the level, with norm 1."""
    weights = problem.model.tested @ problem.model.basis
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _slopes_on_indices(problem: Problem) -> list[int]:
    """The targets that weigh the steps by an index, and not alike, by their time or by their part of the record."""
    weights = _step_weights(problem)
    if problem.noise.variance is not None or len(weights) > _MOST_INDICES:
        return []
    if problem.covariates is not None:
        return list(range(len(weights)))
    n_powers = 2 if problem.noise.is_auto else 1  # cases have no time
    level_and_line = orth(np.vander(np.linspace(-1, 1, problem.model.n_steps), n_powers))
    beside_them = 1 - np.sum((weights @ level_and_line) ** 2, axis=1)
    return np.flatnonzero(beside_them > _LEAST_OF_AN_INDEX).tolist()


def _is_lopsided(problem: Problem) -> bool:
    """Skewness cancels if the weights are symmetric, as in a trend, but not in the mean of a few events.

    Nor does it between equal periods, if one is the noisier.
    """
    if problem.covariates is not None or problem.parts is not None or problem.variance_labels is not None:
        return True
    if problem.slopes_on_indices and not problem.noise.is_auto:  # whose variances only the model for skewness has
        return True
    weights = _step_weights(problem)[:, None, :, None]
    has_large_weights = problem.model.n_steps * np.sum(weights**4, axis=2).max() > _KURTOSIS_OF_AN_INDEX
    if has_large_weights and problem.noise.is_auto:  # the rare large values then need the bootstrap for skewed noise
        return True
    return abs(hall_coefficient(weights, in_variance=1 / problem.model.n_steps)).max() > _LEAST_LOPSIDED


def with_unasked_allowances(
    problem: Problem, *, variances: bool = True, skew: bool = True, is_default: bool = False
) -> Problem:
    """The problem with all that could matter allowed for, and with a check that is silent on what cannot.

    ``is_default`` says that the package chose the correlation, as it does for independent cases.
    """
    harmless = problem.harmless | Finding.MISSING_CURVATURE  # it is taken for slow noise, which only widens the band
    if variances and problem.noise.is_poolable:
        problem = _with_variances(problem)
    if variances and (problem.noise.is_auto or is_default):
        problem = replace(problem, slopes_on_indices=_slopes_on_indices(problem))
    if not _is_lopsided(problem):
        harmless |= Finding.SKEWNESS
    elif skew and problem.noise.is_poolable:
        problem = replace(problem, noise=replace(problem.noise, skew=True))
    return replace(problem, harmless=harmless)
