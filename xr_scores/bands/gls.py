"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import replace

import xarray as xr

from xr_scores import pipeline
from xr_scores._errors import check_choice
from xr_scores._types import Contrasts, Correlation, Design, Labels, Mask
from xr_scores.inputs.problem.noise_choice import Along, NoiseChoice, is_default, samples_along
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.problem import Problem
from xr_scores.kernels.status import Finding
from xr_scores.noise.independence import check_along_an_axis
from xr_scores.noise.unasked import with_unasked_allowances


def _default_corr(along: Along, is_calibrated: bool) -> Correlation | None:
    if along != "time":
        return None
    if not is_calibrated:
        raise ValueError(
            "method='multiplier' is the published procedure, which cannot learn the slow variability of steps in time. "
            "Use the default method, or name the correlation: corr='ar1', or corr=None for independent steps"
        )
    return "auto"


def _with_checks_of_the_default(problem: Problem, along: Along) -> Problem:
    """A user who names no correlation gets a refusal where the data speaks plainly against what was taken for them."""
    if along == "axis" and problem.noise.structure is None:
        return replace(problem, checks=[check_along_an_axis(problem.model.basis, problem.dim)])
    if problem.parts is None:
        return replace(problem, refused=Finding.MISSING_TREND | Finding.MISSING_SEASONAL_CYCLE)
    # The difference between the means of two periods is meant to hold the trend.
    return replace(problem, refused=Finding.MISSING_SEASONAL_CYCLE, harmless=problem.harmless | Finding.MISSING_TREND)


def gls_band(
    data: xr.DataArray,
    design: Design | None,
    w: Contrasts | None,
    corr: Correlation | None,
    *,
    dim: Hashable,
    groups: Labels | None,
    method: str,
    noise: xr.DataArray | None,
    members: Hashable | None,
    variance: Labels | None,
    skew: bool | None,
    relative_to: Contrasts | None,
    mask: Mask | None,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("calibrated", "multiplier"))
    is_calibrated = method == "calibrated"
    if options.thresholds and not is_calibrated:
        raise ValueError(f"control='threshold' needs the default method; method={method!r} does not hold its level")
    along = samples_along(data, dim, design) if is_default(corr) else None
    allows_unasked = is_calibrated and (along is not None or corr == "auto")
    if along is not None:
        corr = _default_corr(along, is_calibrated)
    choice = NoiseChoice.read(
        corr, noise=noise, members=members, variance=variance, skew=skew, is_calibrated=is_calibrated
    )
    problem = Problem.read(
        data,
        design,
        w,
        noise=choice,
        options=options,
        dim=dim,
        groups=groups,
        relative_to=relative_to,
        mask=mask,
        min_obs=min_obs,
        adds_cycle=allows_unasked,
    )
    if allows_unasked:
        problem = with_unasked_allowances(problem, skew=skew is None, is_default=along is not None)
    if along is not None:
        problem = _with_checks_of_the_default(problem, along)
    attrs = {"seasonal_cycle": "removed" if problem.has_cycle_terms else None}
    return pipeline.band(problem, pipeline.least_squares_for(problem), function="gls_band", attrs=attrs)
