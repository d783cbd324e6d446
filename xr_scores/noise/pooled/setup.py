"""The noise model is learnt from the whole field in a first pass, and each location gets its own distribution."""

from dataclasses import replace
from typing import Any

import numpy as np

from xr_scores import compute
from xr_scores.corr import AR1
from xr_scores.inference.bounds import student_layers
from xr_scores.inference.summary import STATUS_LAYERS, label_layers
from xr_scores.inputs.correlation import Auto, Structure, check_neighbours
from xr_scores.inputs.noise import read_control, stacked
from xr_scores.inputs.options import least_observations
from xr_scores.kernels.status import Finding
from xr_scores.noise.advice import findings_layer
from xr_scores.noise.check import Check
from xr_scores.noise.pooled import family
from xr_scores.noise.pooled.model import NoiseModel
from xr_scores.noise.pooled.passes import BY_CONTRAST, Fitting, Survey
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.screening import Sources
from xr_scores.noise.pooled.sources import NoiseArguments, Records, records_for
from xr_scores.noise.problem import Regression, Result


def _family(structure: Structure | None, record: Record) -> family.Family:
    if isinstance(structure, Auto):
        return family.climate(record.stretch)
    if not isinstance(structure, AR1):
        return family.fixed(0.0)
    return family.autoregressive(record.n_steps) if structure.rho is None else family.fixed(structure.rho)


def _model(structure: Structure | None, sources: Sources, records: Records, skew: bool) -> NoiseModel:
    without_control = None
    if sources.controls and sources.n_members == 1:
        without_control = _model(structure, replace(sources, controls=[]), records, skew)
    return NoiseModel(
        family=_family(structure, sources.target),
        contrasts=sources.contrasts,
        label_counts=records.label_counts,
        drifts=isinstance(structure, Auto) and not sources.controls,
        skewed=skew,
        without_control=without_control,
    )


def _check(regression: Regression, records: Records, skew: bool, has_other_runs: bool) -> Check:
    """The check of the residuals, without what the noise model allows for."""
    handled = Finding(0)
    if skew:
        handled |= Finding.SKEWNESS
    if isinstance(regression.structure, Auto):
        handled |= Finding.SLOW_VARIABILITY
    if has_other_runs:  # what the design misses of a shared signal does not enter their noise
        handled |= Finding.SLOW_VARIABILITY | Finding.MISSING_CURVATURE | Finding.MISSING_TREND
    check = regression.check(handled)
    if records.data.is_averaged:  # the variances of single months no longer matter
        return replace(check, groupings={name: codes for name, codes in check.groupings.items() if name != "months"})
    return check


def _reported(structure: Structure | None, arguments: NoiseArguments) -> list[str]:
    """The layers that say what was learnt."""
    names = ["dof", "n_effective"]
    if arguments.skew:
        names.append("asymmetry")
    if isinstance(structure, Auto):
        names.append("slow_share")
    elif structure is not None:
        names.append("rho")
    if arguments.noise is not None:
        names.append("variance_ratio")
    return names


def _members_in_turn(regression: Regression, n_members: int) -> tuple[Any, np.ndarray]:
    """The values with one member after the other along the first axis, and the rows that are in use."""
    values, rows = regression.data.data, regression.steps.rows
    if n_members == 1:
        return values, rows
    firsts = values.shape[1] * np.arange(n_members)
    return stacked(values, 2), (firsts[:, None] + rows).ravel()


def fit_pooled(regression: Regression, arguments: NoiseArguments) -> Result:
    structure, options, domain = regression.structure, regression.options, regression.domain
    if structure is not None:
        check_neighbours(regression.steps)
    reported = _reported(structure, arguments)
    domain.reserve(reported)

    n_members = 1 if arguments.members is None else regression.data.sizes[arguments.members]
    other_runs = ["members"] if n_members > 1 else []
    extras = [regression.varying] if regression.n_varying else []
    control = None
    if arguments.noise is not None:
        control = read_control(arguments.noise, regression.dim, domain, regression.steps)
        other_runs.append("control")
        extras.append(control.values)
    records = records_for(regression, arguments.variance, control)
    n_parameters = len(regression.basis)
    if structure in (Auto(), AR1()) and not other_runs:  # the correlation comes from the same values
        n_parameters += 1
    sources = Sources(
        target=records.data,
        contrasts=regression.contrasts,
        min_obs=least_observations(regression.min_obs, records.data.n_steps, n_parameters),
        n_members=n_members,
        differences=records.differences,
        controls=records.controls,
        n_varying=regression.n_varying,
    )
    model = _model(structure, sources, records, arguments.skew)
    multipliers = regression.multipliers(sum(record.n_spans for record in sources.run_records), normalised=True)

    values, rows = _members_in_turn(regression, n_members)
    arrays, reduced = compute.run(
        Fitting(sources, model, multipliers, options),
        values,
        rows=rows,
        inside=regression.inside,
        extras=extras,
        surveys=[Survey(sources, model, _check(regression, records, arguments.skew, bool(other_runs)))],
        progress=options.progress,
    )
    fitted = label_layers(arrays, domain, dict.fromkeys(BY_CONTRAST, regression.target.sizes))
    layers = {name: fitted[name] for name in ("estimate", "se", *STATUS_LAYERS, *reported)}
    layers = student_layers(layers, reduced["levels"], options)
    layers |= {"residual_check": findings_layer(reduced["findings"])} | regression.cutoff_layer(reduced)
    attrs = {
        "studentize": True,
        "noise_from": " and ".join(other_runs) or "residuals",
        "members_dim": None if arguments.members is None else str(arguments.members),
        "variance_by": " and ".join(records.variance_by) or None,
        "skew": arguments.skew,
        "steps_averaged": records.data.steps_per_span,
    }
    return Result(layers, attrs, {})
