"""What to tell the user when the residuals speak against the model."""

from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.kernels.status import Finding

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


def report(findings: Finding, grouping: str | None, is_across_groups: bool) -> np.ndarray:
    """Warn once of all findings, and return them as a job's reduction."""
    if findings:
        advice = _ADVICE | {Finding.SLOW_VARIABILITY: _ACROSS_GROUPS} if is_across_groups else _ADVICE
        causes = [text.format(_GROUPINGS[grouping]) for finding, text in advice.items() if finding in findings]
        warn(f"the band may not have its stated level: the residuals show {', and '.join(causes)}")
    return np.array([float(findings)])


def findings_layer(reduced: Any) -> xr.Variable:
    return xr.Variable((), reduced[0].astype(np.int8))
