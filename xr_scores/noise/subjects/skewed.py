"""Allowing for skewness across subjects. A first pass learns whether the field has any."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_scores.estimators.residuals import independent_locations, normalised, residuals_of, zero_filled
from xr_scores.estimators.sandwich import Weights
from xr_scores.inference.skewness import Lopsidedness
from xr_scores.noise.field_skewness import FieldSkewness, Moments
from xr_scores.noise.sampled_residuals import SampledResiduals

TAIL_LAYERS = ("asymmetry", "stretch_limit")


@dataclass
class SkewnessSurvey(SampledResiduals):
    name = "functional_band_survey"

    def learn(self, residuals: np.ndarray) -> Mapping[str, Any]:
        dof = np.median(np.sum(~np.isnan(residuals), axis=0)) - len(self.basis)
        n_independent = independent_locations(normalised(zero_filled(residuals)), dof)
        return {"skewness": FieldSkewness.of(Moments.of_one_run(residuals), n_independent)}


def tail_layers(
    skewness: FieldSkewness, design: np.ndarray, weights: Weights, values: np.ndarray
) -> dict[str, np.ndarray]:
    """As (contrasts, points), for ``values`` of (subjects, points) with NaN in the gaps."""
    influence = np.moveaxis(weights.influence, 0, -1)[:, None]
    unit = influence / np.linalg.norm(influence, axis=2, keepdims=True)
    own = np.full(values.shape[1], skewness.mean)
    if skewness.own_weight:
        basis, _ = np.linalg.qr(design)
        own = skewness.at(Moments.of_one_run(residuals_of(values, basis.T[..., None])))
    return Lopsidedness.of(unit, in_variance=unit**2).layers(own, skewness.spread)
