"""Signals on a 40 x 40 grid that cross the threshold 0, and the errors of regions."""

from typing import Any

import numpy as np

_Y, _X = np.mgrid[:40, :40] / 39 - 0.5
SIGNALS = {
    "ramp": 3 * _X + 0.3 * _Y,
    "bump": 3 * np.exp(-(_X**2 + _Y**2) / 0.08) - 1.5,
    "plateau": 5 * (_X - _X.clip(-0.2, 0.2)),
}


def false_share(regions: Any, truth: Any, weights: Any = 1.0) -> float:
    """The share of wrong locations among those decided for one threshold. At it, both sides are wrong."""
    threshold, (inner, outer) = regions.threshold.item(), (regions[name].values[0] for name in ("inner", "outer"))
    wrong = (inner & (truth <= threshold)) | (~outer & (truth >= threshold))
    return float(np.sum(weights * wrong) / max(np.sum(weights * (inner | ~outer)), 1e-9))
