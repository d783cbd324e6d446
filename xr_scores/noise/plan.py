"""A noise model made ready for a problem, and what the setting up of all such models shares."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xr_scores.compute import Array, Columns
from xr_scores.estimators.interface import COVARIATES, Estimator
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.noise_model import NoiseModel
from xr_scores.inputs.problem.noise_choice import is_serial
from xr_scores.inputs.problem.problem import Problem
from xr_scores.kernels.status import Finding
from xr_scores.noise.advice import remedies_for
from xr_scores.noise.check import Check
from xr_scores.noise.variance_groups import natural_groupings

_N_ERAS = 4  # parts of the record whose variances are compared
_FEWEST_STEPS_FOR_ERAS = 20
_DECIMALS = 10  # of the correlations between contrasts, so that rounding does not change the multipliers


@dataclass(frozen=True)
class Plan:
    model: NoiseModel
    columns: Columns  # what it runs over
    signs: np.ndarray  # (contrasts, residuals): of the weight that each residual's step has in each estimate
    attrs: Mapping[str, Any]  # what the result says of it
    coords: Mapping[Hashable, Any] = field(default_factory=dict)  # of any dimension that its layers add
    variable_attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def estimators_arrays(problem: Problem) -> dict[str, Array]:
    """Those that must come beside each block."""
    return {} if problem.covariates is None else {COVARIATES: problem.covariates}


def multipliers_for(problem: Problem, estimator: Estimator, n: int, normalised: bool) -> Multipliers:
    """For n residuals at each location, with a set for each contrast, correlated as the estimates are."""
    options = problem.options
    contrasts = estimator.model.tested
    if not estimator.shares_terms:
        contrasts = contrasts[:1]
    if len(contrasts) > 1:
        n_in_memory = 0 if problem.data.chunks else math.prod(problem.domain.shape)
        options.check_contrasts(len(contrasts), n_in_memory)
    options.check_multipliers(n * len(contrasts))
    unit = contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)
    correlation = np.round(unit @ unit.T, _DECIMALS)
    return Multipliers(
        kind=options.multiplier,
        n=n,
        n_boot=options.n_boot,
        seed=options.seed,
        correlation=tuple(tuple(row) for row in correlation.tolist()),
        normalised=normalised,
    )


def signs_for(estimator: Estimator, n: int, in_spans: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
    """For n residuals, which may be of several runs. ``in_spans`` lays (steps, contrasts) out as those of one run."""
    model = estimator.model
    if not estimator.shares_terms:  # each location's residuals carry their own signs
        return np.ones((len(model.tested), n), np.float32)
    signs = np.sign(in_spans(model.basis.T @ model.tested.T)).astype(np.float32)
    return signs[np.arange(n) % len(signs)].T


def check_for(problem: Problem, handled: Finding) -> Check:
    """The check of the residuals, for a noise model that allows for what is ``handled``."""
    steps = problem.steps
    n = len(steps.rows)
    is_ordered = problem.stamps.time is not None or is_serial(problem.noise.structure)
    in_time = is_ordered and bool(steps.linked.any())
    groupings = natural_groupings(steps)
    if in_time and n >= _FEWEST_STEPS_FOR_ERAS:
        groupings["eras"] = np.arange(n) * _N_ERAS // n
    return Check(
        basis=problem.model.basis,
        contrasts=problem.model.tested,
        linked=steps.linked,
        in_time=in_time,
        season=steps.phase,
        groupings=groupings,
        handled=handled | problem.harmless,
        refused=problem.refused,
        remedies=remedies_for(problem),
        has_own_weights=problem.covariates is not None,
        is_cautious=problem.noise.is_auto,
    )
