"""From a problem and an estimator to a finished band.

inputs -> estimator -> noise model -> one level for the field -> layers -> result
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import xarray as xr

from xr_scores.estimators.interface import Estimator
from xr_scores.estimators.linear import LeastSquares
from xr_scores.estimators.seasonal import least_squares
from xr_scores.estimators.varying import VaryingLeastSquares
from xr_scores.inference.driver import fit_band
from xr_scores.inference.shares.sampling import Sampler
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.inputs.problem.problem import Problem
from xr_scores.noise.choice import plan_for
from xr_scores.pipeline.relative import in_percent, in_percent_of_mean
from xr_scores.result.schema import Contents, assemble, option_attrs

MakeEstimator = Callable[[LinearModel], Estimator]  # such as an estimator's class


def least_squares_for(problem: Problem) -> MakeEstimator:
    return least_squares if problem.covariates is None else VaryingLeastSquares


def fit(
    problem: Problem,
    make_estimator: MakeEstimator,
    *,
    function: str,
    quantity: str | None = None,
    with_allowance: bool = False,
) -> Contents:
    """The band for the problem's contrasts, in the words and units of its target. The allowance is for shares."""
    estimator = make_estimator(problem.model)
    if problem.covariates is not None and estimator.shares_terms:
        raise ValueError(f"{function} takes no covariate that varies by location or lag, and none with gaps")
    plan = plan_for(problem, estimator)
    sampler = Sampler.if_affordable(problem.domain, plan.signs, is_serial=True) if with_allowance else None
    layers = fit_band(
        plan.model, plan.columns, problem.domain, problem.options, name=function, sampler=sampler, checks=problem.checks
    )
    quantity = quantity or problem.target.describe(problem.domain.quantity)
    return Contents(
        layers=layers,
        quantity=quantity,
        units=problem.target.units(problem.domain.units),
        attrs=plan.attrs,
        coords={**problem.target.coords, **plan.coords},
        variable_attrs={**plan.variable_attrs, "se": estimator.link.se_attrs(quantity)},
    )


def _contents(problem: Problem, make_estimator: MakeEstimator, function: str, quantity: str | None) -> Contents:
    fit_target = partial(fit, make_estimator=make_estimator, function=function, quantity=quantity, with_allowance=True)
    if problem.denominator is None:
        return fit_target(problem)
    if isinstance(make_estimator(problem.model), LeastSquares):
        return in_percent(problem, fit_target)
    return in_percent_of_mean(problem, fit_target, partial(fit, make_estimator=least_squares, function=function))


def band(
    problem: Problem,
    make_estimator: MakeEstimator,
    *,
    function: str,
    quantity: str | None = None,
    units: str | None = None,
    attrs: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """The result of the public ``function``. ``quantity`` and ``units`` take the place of the target's own."""
    contents = _contents(problem, make_estimator, function, quantity)
    options = problem.options
    attrs = {
        **(attrs or {}),
        **option_attrs(options, "calibrated" if problem.noise.is_calibrated else "multiplier"),
        "null": options.null,
        "multiplier": options.multiplier,
        **contents.attrs,
        "corr": problem.noise.description,
        "sample_dim": str(problem.dim),
    }
    worded = replace(contents, attrs=attrs, quantity=quantity or contents.quantity, units=units or contents.units)
    return assemble(function, problem.domain, worded)
