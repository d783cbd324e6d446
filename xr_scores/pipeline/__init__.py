"""From a problem and an estimator to a finished band.

inputs -> estimator -> noise model -> one level for the field -> layers -> result
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import xarray as xr

from xr_scores.estimators.interface import Estimator
from xr_scores.estimators.linear import LeastSquares
from xr_scores.estimators.seasonal import SeasonalLeastSquares
from xr_scores.estimators.varying import VaryingLeastSquares
from xr_scores.inference.driver import fit_band
from xr_scores.inference.shares.sampling import Sampler
from xr_scores.inputs.linear_model import LinearModel
from xr_scores.inputs.problem import Problem
from xr_scores.noise.choice import plan_for
from xr_scores.pipeline.relative import in_percent
from xr_scores.result.schema import Contents, assemble, option_attrs

MakeEstimator = Callable[[LinearModel], Estimator]  # such as an estimator's class


def least_squares_for(problem: Problem) -> MakeEstimator:
    if problem.covariates is not None:
        return VaryingLeastSquares
    return LeastSquares if problem.model.season_of_term is None else SeasonalLeastSquares


def fit(problem: Problem, make_estimator: MakeEstimator, *, function: str, with_allowance: bool = False) -> Contents:
    """The band for the problem's contrasts, in the words and units of its target. The allowance is for shares."""
    estimator = make_estimator(problem.model)
    if problem.covariates is not None and estimator.shares_terms:
        raise ValueError(f"{function} takes no covariate that varies by location or lag, and none with gaps")
    plan = plan_for(problem, estimator)
    sampler = Sampler.if_affordable(problem.domain, plan.signs, is_serial=True) if with_allowance else None
    layers = fit_band(plan.model, plan.columns, problem.domain, problem.options, name=function, sampler=sampler)
    quantity = problem.target.describe(problem.domain.quantity)
    return Contents(
        layers=layers,
        quantity=quantity,
        units=problem.target.units(problem.domain.units),
        attrs=plan.attrs,
        coords={**problem.target.coords, **plan.coords},
        variable_attrs={**plan.variable_attrs, "se": estimator.link.se_attrs(quantity)},
    )


def band(
    problem: Problem,
    make_estimator: MakeEstimator,
    *,
    function: str,
    quantity: str | None = None,
    attrs: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """The result of the public ``function``. ``quantity`` says what is estimated, if the target's words do not."""
    fit_linear = partial(fit, make_estimator=make_estimator, function=function, with_allowance=True)
    contents = fit_linear(problem) if problem.denominator is None else in_percent(problem, fit_linear)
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
    return assemble(function, problem.domain, replace(contents, attrs=attrs, quantity=quantity or contents.quantity))
