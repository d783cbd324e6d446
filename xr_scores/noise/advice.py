"""What to tell the user when the residuals speak against the model."""

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.compute import Array
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Findings

_ADVICE = {
    Finding.MISSING_SEASONAL_CYCLE: "a seasonal cycle that the design lacks (use harmonics= in xs.design.trend)",
    Finding.MISSING_TREND: "a trend that the design lacks (use xs.design.trend)",
    Finding.MISSING_CURVATURE: "curvature that the design lacks (use curvature=1 in xs.design.trend)",
    Finding.SLOW_VARIABILITY: "more slow variability than corr allows for (use corr='auto')",
    Finding.UNEQUAL_VARIANCE: "unequal variance {}",
    Finding.SKEWNESS: "skewness (use skew=True)",
    Finding.UNLIKE_CONTROL: (
        "noise unlike that of noise= (the band follows the data's, and variance_ratio shows where the variance "
        "differs; check the control's units, averaging and model)"
    ),
}
_ACROSS_GROUPS = "correlation between neighbouring groups (drop groups=, and use corr='auto')"
_GROUPINGS = {
    None: "",
    "groups": "between the groups (give their labels as variance= too)",
    "months": "between the calendar months (use variance='time.month')",
    "eras": "between parts of the record (label the parts with variance=)",
}


def report(findings: Findings) -> np.ndarray:
    """Warn once of all findings, and return them as a result for the whole field."""
    advice = dict(_ADVICE)
    if findings.is_across_groups:
        advice[Finding.SLOW_VARIABILITY] = _ACROSS_GROUPS
    grouping = _GROUPINGS[findings.grouping]
    causes = [text.format(grouping) for finding, text in advice.items() if finding in findings.flags]
    if causes:
        warn(f"the band may not have its stated level: the residuals show {', and '.join(causes)}")
    return np.array([float(findings.flags)])


def findings_layer(reported: Array) -> xr.Variable:
    return xr.Variable((), reported[0].astype(np.int8))
