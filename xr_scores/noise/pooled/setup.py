"""Setting the pooled noise model up for a problem."""

from dataclasses import replace

import numpy as np

from xr_scores.compute import Columns
from xr_scores.corr import AR1
from xr_scores.estimators.interface import Estimator
from xr_scores.inputs.problem.noise_choice import Auto, NoiseChoice, Structure
from xr_scores.inputs.problem.options import least_observations
from xr_scores.inputs.problem.problem import Problem
from xr_scores.inputs.values.laziness import stacked
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Check
from xr_scores.noise.error_models import check_neighbours
from xr_scores.noise.plan import Plan, check_for, estimators_arrays, multipliers_for, signs_for
from xr_scores.noise.pooled import family, index_classes
from xr_scores.noise.pooled.control_runs import ControlRuns, read_control
from xr_scores.noise.pooled.model import PooledNoise
from xr_scores.noise.pooled.pooling import Pooling
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.screening import CONTROL, Sources
from xr_scores.noise.pooled.sources import Records, records_for
from xr_scores.noise.pooled.survey import ByEras
from xr_scores.noise.variance_groups import adds_to, variance_codes


def _family(structure: Structure | None, record: Record) -> family.Family:
    if isinstance(structure, Auto):
        return family.climate(record.stretch)
    if not isinstance(structure, AR1):
        return family.fixed(0.0)
    if structure.rho is None:
        return family.autoregressive(record.n_steps)
    return family.fixed(structure.rho)


def _indices(problem: Problem, record: Record) -> np.ndarray:
    """The targets that are slopes on an index, unless the record is too short to show how the noise follows one."""
    has_enough = record.n_filled >= index_classes.FEWEST_STEPS
    return problem.model.tested[list(problem.slopes_on_indices) if has_enough else []]


def _pooling(problem: Problem, estimator: Estimator, records: Records) -> Pooling:
    noise = problem.noise
    without_control = Pooling(
        family=_family(noise.structure, records.data),
        contrasts=problem.model.contrasts,
        label_counts=records.label_counts,
        drifts=noise.is_auto,
        skewed=noise.skew,
        counts_ties=estimator.is_linear,
        indices=_indices(problem, records.data),
    )
    if noise.control is None:
        return without_control
    if noise.members is not None:  # whose differences show the noise that the control does not
        return replace(without_control, drifts=False)
    return replace(without_control, drifts=False, without_control=without_control)


def _is_allowed_for(codes: np.ndarray, problem: Problem) -> bool:
    """Whether each label of ``variance`` lies within one value of a grouping."""
    if problem.variance_labels is None:
        return False
    return not adds_to(variance_codes(problem.variance_labels, problem.model.basis), codes)


def _check(problem: Problem, records: Records) -> Check:
    """The check of the residuals, without what the noise model allows for."""
    handled = Finding(0)
    if problem.noise.skew:
        handled |= Finding.SKEWNESS
    if problem.noise.is_auto:  # which takes a bend for slow noise, and only widens the band
        handled |= Finding.SLOW_VARIABILITY | Finding.MISSING_CURVATURE
    if problem.noise.has_other_runs:  # what the design misses of a shared signal does not enter their noise
        handled |= Finding.SLOW_VARIABILITY | Finding.MISSING_CURVATURE | Finding.MISSING_TREND
    check = check_for(problem, handled)
    groupings = {name: codes for name, codes in check.groupings.items() if not _is_allowed_for(codes, problem)}
    if records.data.is_averaged:  # the variances of single months no longer matter
        groupings.pop("months", None)
    return replace(check, groupings=groupings)


def _reported(noise: NoiseChoice) -> tuple[str, ...]:
    """The layers that say what was learnt."""
    names = ["dof", "n_effective"]
    if noise.skew:
        names += ["asymmetry", "stretch_limit"]
    if noise.is_auto:
        names.append("slow_share")
    elif noise.structure is not None:
        names.append("rho")
    if noise.control is not None:
        names.append("variance_ratio")
    return tuple(names)


def _sources(problem: Problem, estimator: Estimator, records: Records) -> Sources:
    noise = problem.noise
    n_parameters = problem.model.n_terms
    if noise.structure in (Auto(), AR1()) and not noise.has_other_runs:  # the correlation comes from the same values
        n_parameters += 1
    return Sources(
        estimator=estimator,
        target=records.data,
        min_obs=least_observations(problem.min_obs, records.data.n_steps, n_parameters),
        n_members=1 if noise.members is None else problem.data.sizes[noise.members],
        differences=records.differences,
        controls=records.controls,
        whole_record=problem.whole_record,
    )


def _by_eras(problem: Problem, estimator: Estimator, records: Records, check: Check) -> ByEras | None:
    if not problem.noise.is_auto or "eras" not in check.groupings:
        return None
    records = records.with_grouping(check.groupings["eras"])
    return ByEras(_sources(problem, estimator, records), _pooling(problem, estimator, records))


def _columns(problem: Problem, control: ControlRuns | None) -> Columns:
    """With one member after the other along the first axis."""
    values = problem.data.data
    rows = problem.steps.rows
    if problem.noise.members is not None:
        n_members, n_steps = values.shape[:2]
        firsts = n_steps * np.arange(n_members)
        rows = (firsts[:, None] + rows).ravel()
        values = stacked(values, 2)
    beside = estimators_arrays(problem)
    if control is not None:
        beside[CONTROL] = control.values
    return Columns(values, rows, problem.inside, beside)


def _noise_from(noise: NoiseChoice) -> str:
    other_runs = []
    if noise.members is not None:
        other_runs.append("members")
    if noise.control is not None:
        other_runs.append("control")
    return " and ".join(other_runs) or "residuals"


def plan_pooled(problem: Problem, estimator: Estimator) -> Plan:
    noise = problem.noise
    if noise.structure is not None:
        check_neighbours(problem.steps)
    reported = _reported(noise)
    problem.domain.reserve([*reported, *estimator.reported])
    control = None
    if noise.control is not None:
        control = read_control(noise.control, problem.dim, problem.domain, problem.steps)
    records = records_for(problem, control, may_average=noise.is_auto and estimator.shares_terms)
    sources = _sources(problem, estimator, records)
    n_residuals = sum(record.n_spans for record in sources.run_records)
    check = _check(problem, records)
    model = PooledNoise(
        sources=sources,
        pooling=_pooling(problem, estimator, records),
        check=check,
        multipliers=multipliers_for(problem, estimator, n_residuals, normalised=True),
        reported=reported,
        by_eras=_by_eras(problem, estimator, records, check),
    )
    attrs = {
        "studentize": True,
        "noise_from": _noise_from(noise),
        "members_dim": None if noise.members is None else str(noise.members),
        "variance_by": " and ".join(records.variance_by) or None,
        "skew": noise.skew,
        "steps_averaged": records.data.steps_per_span,
    }
    signs = signs_for(estimator, n_residuals, in_spans=records.data.sums)
    return Plan(model, _columns(problem, control), signs, attrs)
