"""The band for one target in percent of another, from a band for linear targets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_scores.inference.bounds import bounds_at
from xr_scores.inference.errors import ErrorLayers
from xr_scores.inference.fieller import LinearParts, ratio_of
from xr_scores.inputs.design.terms import Target
from xr_scores.inputs.problem.problem import Problem
from xr_scores.kernels import status
from xr_scores.kernels.status import NO_FINDING
from xr_scores.result.schema import Contents

_Fit = Callable[[Problem], Contents]


def _quantity(target: Target, denominator: Target, quantity: str) -> str:
    base = "its level" if denominator.name.lower() == "intercept" else denominator.name
    return f"{target.describe(quantity)}, relative to {base}"


def _units(target: Target, denominator: Target) -> str | None:
    if target.per == denominator.per:
        return "%"
    if denominator.per == "":
        return target.units("%")
    return None


def _linear_problem(problem: Problem, parts: LinearParts) -> Problem:
    """The numerators alone set the level."""
    contrasts = parts.contrasts
    model = replace(
        problem.model,
        contrasts=contrasts,
        sizes={"contrast": len(contrasts)},
        calibrated_on=np.arange(len(parts.numerators)),
    )
    return replace(problem, model=model, options=replace(problem.options, null=0.0), denominator=None)


def _with_fiellers_bounds(ratios: dict[str, xr.Variable], null: float) -> dict[str, xr.Variable]:
    errors = ErrorLayers.among(ratios)
    band = ratios | bounds_at(errors, ratios["critical_value"], sign=0)
    band["p_pointwise"] = errors.p_value(null, sign=0)
    is_bounded = (band["lower"] != -np.inf) & (band["upper"] != np.inf)
    if "contrast" in is_bounded.dims:
        is_bounded = is_bounded.all("contrast")
    band["status"] = band["status"].where(is_bounded, status.UNBOUNDED).astype(np.int8)
    return band


def _as_percent(problem: Problem, linear: Contents, ratios: dict[str, xr.Variable]) -> Contents:
    assert problem.denominator is not None
    return replace(
        linear,
        layers=_with_fiellers_bounds(ratios, problem.options.null),
        quantity=_quantity(problem.target, problem.denominator.target, problem.domain.quantity),
        units=_units(problem.target, problem.denominator.target),
    )


def in_percent(problem: Problem, fit: _Fit) -> Contents:
    """For least squares, whose one fit gives numerators and denominator together."""
    assert problem.denominator is not None
    parts = LinearParts.of(problem.model.contrasts, problem.denominator.contrast, problem.options.null)
    linear = fit(_linear_problem(problem, parts))
    ratios = parts.ratios(linear.layers, problem.denominator.by_size)
    if "contrast" not in problem.model.sizes:
        ratios = {name: layer.isel(contrast=0, missing_dims="ignore") for name, layer in ratios.items()}
    return _as_percent(problem, linear, ratios)


def in_percent_of_mean(problem: Problem, fit: _Fit, fit_mean: _Fit) -> Contents:
    """For another estimator's trend. The mean gets a fit of its own, and their errors count as unrelated."""
    assert problem.denominator is not None
    of_trend = replace(problem, denominator=None)
    trend = fit(of_trend)
    # Only the pooled noise model fits a location that lacks some months, as the other estimator does.
    pooled = replace(problem.noise, skew=True)
    of_mean = replace(problem.model, contrasts=problem.denominator.contrast[None])
    mean = fit_mean(replace(of_trend, model=of_mean, harmless=~NO_FINDING, noise=pooled))
    return _as_percent(problem, trend, ratio_of(trend.layers, mean.layers, by_size=problem.denominator.by_size))
