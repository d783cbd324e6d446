"""What the calibration needs to know of the field: its correlation parameters, and a sample of its series."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.estimators.linear import Generalised
from xr_scores.inference.sample import Sample, choose, combination, keys_of
from xr_scores.noise.check import sample_size
from xr_scores.noise.reml.histogram import Histogram


class Sampled(NamedTuple):
    """The last axis holds the locations."""

    residuals: np.ndarray  # whitened, of norm 1
    persistence: np.ndarray
    covariates: np.ndarray  # whatever the estimator has for each location


def sample_of(fitted: Generalised, places: np.ndarray, persistence: np.ndarray) -> Sample:
    """Of the locations at these ``places`` in a block, with the parts of ``Sampled`` one below the other."""
    residuals = fitted.fit.residuals
    _, n_steps, n_lanes = residuals.shape
    with np.errstate(all="ignore"):  # tiles without a fit hold anything
        combined = (combination(n_steps) @ residuals).ravel()
        chosen, keys = choose(keys_of(combined[places]), sample_size(n_steps))
    tile, lane = np.divmod(places[chosen], n_lanes)
    columns = np.vstack([residuals[tile, :, lane].T, persistence[chosen], fitted.regressors.covariates(places[chosen])])
    return Sample(sample_size(n_steps), [(keys, columns)])


@dataclass(frozen=True)
class Evidence:
    histogram: Histogram
    sample: Sample

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.histogram + other.histogram, self.sample + other.sample)

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.sample)

    def sampled(self, n_steps: int) -> Sampled:
        columns = self.sample.columns()
        return Sampled(residuals=columns[:n_steps], persistence=columns[n_steps], covariates=columns[n_steps + 1 :])
