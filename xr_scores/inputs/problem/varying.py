"""Covariates that vary by location or lag, or have gaps: what they combine with, and their values on the domain."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.compute import Array
from xr_scores.corr import Known
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.noise_choice import NoiseChoice
from xr_scores.inputs.problem.options import NAMED_THRESHOLDS, Options, refuse_together
from xr_scores.inputs.problem.steps import Steps
from xr_scores.inputs.time.means import as_slice
from xr_scores.inputs.values.laziness import stacked


@dataclass(frozen=True)
class VaryingTerms:
    values: xr.DataArray  # the last terms of a design, along (term, _row, ...)

    def check_keywords(self, noise: NoiseChoice, options: Options, is_relative: bool) -> None:
        others = {
            NAMED_THRESHOLDS: bool(options.thresholds),
            "corr=Known; use an estimated structure": isinstance(noise.structure, Known),
            "relative_to=, whose denominator must be the same everywhere": is_relative,
        }
        refuse_together("a covariate that varies by location or lag, or has gaps,", others)

    def along_lags(self, data: xr.DataArray, domain: Domain) -> tuple[xr.DataArray, Domain]:
        """Each lag is fitted as a location of its own."""
        if "lag" not in self.values.dims:
            return data, domain
        domain.reserve(["lag"])
        lags = self.values["lag"].variable
        samples = [name for name in data.dims if name not in domain.dims]  # the steps, and any members
        data = data.expand_dims(lag=lags.size, axis=len(samples)).assign_coords(lag=lags)
        return data, Domain.of(data, without=samples)

    def kept_apart(self, triangle: np.ndarray) -> np.ndarray:
        """The triangle of a design's QR decomposition, changed so that these terms stay as they are."""
        count = self.values.sizes["term"]
        triangle = triangle.copy()
        triangle[:, -count:] = np.eye(len(triangle))[:, -count:]
        return triangle

    def on(self, domain: Domain, steps: Steps) -> Array:
        """As (terms * steps, *domain)."""
        in_order = self.values.isel(_row=as_slice(steps.order))
        return stacked(domain.align(in_order, "the field to regress on", ("term", "_row")).data, 2)
