"""What to tell the user when the residuals speak against the model.

A remedy must be one that the call accepts and has not tried, so it depends on the method and on its arguments.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.compute import Array
from xr_scores.inputs.problem.problem import Problem
from xr_scores.inputs.time.dates import is_dates
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Check, Findings
from xr_scores.noise.trending import BOTH_VALUES

DOUBT = "the band may not have its stated level: the residuals show"
SYMPTOMS = {
    Finding.MISSING_SEASONAL_CYCLE: "a seasonal cycle that the design lacks",
    Finding.MISSING_TREND: "a trend that the design lacks",
    Finding.MISSING_CURVATURE: "curvature that the design lacks",
    Finding.SLOW_VARIABILITY: "more slow variability than corr allows for",
    Finding.UNEQUAL_VARIANCE: "unequal variance",
    Finding.SKEWNESS: "skewness",
    Finding.UNLIKE_CONTROL: "noise unlike that of noise=",
}
_ACROSS_GROUPS = "correlation between neighbouring groups"
_GROUPINGS = {"groups": "the groups", "months": "the calendar months", "eras": "parts of the record"}
_TERMS_OF_A_TREND = ("intercept", "trend", "sin", "cos")  # how those of ``xs.design.trend`` begin

# By the finding, by the grouping whose variances differ, or by the symptom.
Remedies = Mapping[Finding | str, str]


def _with_a_pooled_model(remedy: str, problem: Problem) -> str:
    """A keyword of the pooled noise model, with whatever must change for the call to take it."""
    changes = []
    if not problem.noise.is_poolable and "corr=" not in remedy:
        changes.append("corr='auto'")
    if not problem.noise.is_calibrated:
        changes.append("the default method")
    return f"{remedy}, with {' and '.join(changes)}" if changes else remedy


def _use_auto(problem: Problem) -> str:
    return _with_a_pooled_model("use corr='auto'", problem)


def _has_a_trend_design(problem: Problem) -> bool:
    names = problem.term_names
    return "design" in problem.accepts and "trend" in names and all(own.startswith(_TERMS_OF_A_TREND) for own in names)


def _for_a_seasonal_cycle(problem: Problem) -> str:
    """Never the removal of the climatology, which would take a mean with it."""
    if problem.noise.is_auto or "design" not in problem.accepts:
        return "take monthly means first"
    if _has_a_trend_design(problem) and "sin1" not in problem.term_names:
        return "use harmonics= in xs.design.trend"
    return _use_auto(problem)


def _for_a_trend(problem: Problem) -> str:
    if "detrend" in problem.accepts:
        return BOTH_VALUES
    if len(problem.term_names) == 1:
        return "use xs.design.trend"
    remedy = "add a trend to it, as trend=True does in xs.design.covariates"
    return (
        f"{remedy}; or if the trend is part of the link, name corr='auto'"
        if Finding.MISSING_TREND in problem.refused
        else remedy
    )


def _for_curvature(problem: Problem) -> str:
    return "use curvature=1 in xs.design.trend" if _has_a_trend_design(problem) else _use_auto(problem)


def _for_linked_groups(problem: Problem) -> str:
    return "drop groups=" if problem.noise.is_auto else f"drop groups=, and {_use_auto(problem)}"


def _for_unequal_variance(grouping: str, problem: Problem) -> str:
    if "variance" not in problem.accepts:
        return _use_auto(problem)
    if problem.noise.variance is not None:
        return "give variance= labels that tell these apart too"
    remedy = "give their labels as variance="
    if grouping == "months" and is_dates(problem.data[problem.dim]):
        remedy = f"use variance='{problem.dim}.month'"
    return _with_a_pooled_model(remedy, problem)


def _for_skewness(problem: Problem) -> str:
    return _with_a_pooled_model("use skew=True", problem) if "skew" in problem.accepts else _use_auto(problem)


def remedies_for(problem: Problem) -> Remedies:
    return {
        Finding.MISSING_SEASONAL_CYCLE: _for_a_seasonal_cycle(problem),
        Finding.MISSING_TREND: _for_a_trend(problem),
        Finding.MISSING_CURVATURE: _for_curvature(problem),
        Finding.SLOW_VARIABILITY: _use_auto(problem),
        Finding.SKEWNESS: _for_skewness(problem),
        Finding.UNLIKE_CONTROL: (
            "the band follows the data's, and variance_ratio shows where the variance differs; check the control's "
            "units, averaging and model, or drop noise="
        ),
        _ACROSS_GROUPS: _for_linked_groups(problem),
        **{grouping: _for_unequal_variance(grouping, problem) for grouping in _GROUPINGS},
    }


def _advice(finding: Finding, findings: Findings, remedies: Remedies) -> str:
    if finding == Finding.SLOW_VARIABILITY and findings.is_across_groups:
        return f"{_ACROSS_GROUPS} ({remedies[_ACROSS_GROUPS]})"
    if finding == Finding.UNEQUAL_VARIANCE:
        assert findings.grouping is not None
        return f"{SYMPTOMS[finding]} between {_GROUPINGS[findings.grouping]} ({remedies[findings.grouping]})"
    return f"{SYMPTOMS[finding]} ({remedies[finding]})"


def report(findings: Findings, check: Check) -> np.ndarray:
    """Refuse the fit or warn once of all findings, and return them as a result for the whole field."""
    for finding in findings.flags & check.refused:
        raise ValueError(
            f"the residuals show {SYMPTOMS[finding]}, which would pass into the estimate: {check.remedies[finding]}"
        )
    causes = [_advice(finding, findings, check.remedies) for finding in SYMPTOMS if finding in findings.flags]
    if causes:
        warn(f"{DOUBT} {', and '.join(causes)}")
    return np.array([float(findings.flags)])


def findings_layer(reported: Array) -> xr.Variable:
    return xr.Variable((), reported[0].astype(np.int8))
