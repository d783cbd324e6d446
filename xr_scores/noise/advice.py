"""What to tell the user when the residuals speak against the model."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.compute import Array
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Findings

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
# In the keywords of ``gls_band``.
_REMEDIES = {
    Finding.MISSING_SEASONAL_CYCLE: "use harmonics= in xs.design.trend",
    Finding.MISSING_TREND: "use xs.design.trend",
    Finding.MISSING_CURVATURE: "use curvature=1 in xs.design.trend",
    Finding.SLOW_VARIABILITY: "use corr='auto'",
    Finding.SKEWNESS: "use skew=True",
    Finding.UNLIKE_CONTROL: (
        "the band follows the data's, and variance_ratio shows where the variance differs; check the control's "
        "units, averaging and model"
    ),
}
_ACROSS_GROUPS = "correlation between neighbouring groups (drop groups=, and use corr='auto')"
_GROUPINGS = {  # what the variances differ between, and the remedy
    "groups": ("the groups", "give their labels as variance= too"),
    "months": ("the calendar months", "use variance='time.month'"),
    "eras": ("parts of the record", "label the parts with variance="),
}


def _advice(finding: Finding, findings: Findings, remedies: Mapping[Finding, str]) -> str:
    symptom = SYMPTOMS[finding]
    if finding == Finding.SLOW_VARIABILITY and findings.is_across_groups:
        return _ACROSS_GROUPS
    if finding == Finding.UNEQUAL_VARIANCE:
        assert findings.grouping is not None
        between, remedy = _GROUPINGS[findings.grouping]
        symptom = f"{symptom} between {between}"
    else:
        remedy = _REMEDIES[finding]
    return f"{symptom} ({remedies.get(finding, remedy)})"


def report(findings: Findings, remedies: Mapping[Finding, str]) -> np.ndarray:
    """Warn once of all findings, and return them as a result for the whole field."""
    causes = [_advice(finding, findings, remedies) for finding in SYMPTOMS if finding in findings.flags]
    if causes:
        warn(f"{DOUBT} {', and '.join(causes)}")
    return np.array([float(findings.flags)])


def findings_layer(reported: Array) -> xr.Variable:
    return xr.Variable((), reported[0].astype(np.int8))
