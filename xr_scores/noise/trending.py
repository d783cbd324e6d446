"""Refusing a link with something that plainly trends, until the user has said whether the trend belongs to the link.

Any two series that both rise go together, related or not. The slope on global temperature is meant to hold the trend,
and that on an index of El Nino is not, so no default can be right for both.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtr

from xr_scores.compute import Block
from xr_scores.estimators.interface import COVARIATES
from xr_scores.estimators.residuals import normalised, zero_filled
from xr_scores.noise.sampled_residuals import SampledResiduals

BOTH_VALUES = "pass detrend=True to take the trend out of both, or detrend=False if it is part of the link"

# A trend is plain if it is this unlikely for independent steps, and also for as many as the series' memory leaves.
_CHANCE_IF_INDEPENDENT = 1e-5
_CHANCE_WITH_MEMORY = 1e-3
_FEWEST_INDEPENDENT = 15  # a bend passes for memory, and must not hide the trend of a smooth curve
_SHARE_OF_A_FIELD = 0.05


def _chance(squared_correlation: np.ndarray, n: np.ndarray) -> np.ndarray:
    dof = np.maximum(n - 2, 1)
    return 2 * stdtr(dof, -np.sqrt(dof * squared_correlation / np.maximum(1 - squared_correlation, 1e-12)))


def _has_plain_trend(anomalies: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each series of (steps, locations), in the order of time and with NaN in the gaps."""
    seen = ~np.isnan(anomalies)
    n = seen.sum(axis=0)
    unit = normalised(zero_filled(anomalies))
    line = normalised((times[:, None] - times @ seen / n) * seen)
    correlation = np.sum(unit * line, axis=0)
    left = normalised(unit - correlation * line)
    rho = np.clip(np.sum(left[1:] * left[:-1], axis=0), 0, 1)
    n_effective = np.minimum(np.maximum(n * (1 - rho) / (1 + rho), _FEWEST_INDEPENDENT), n)  # Santer et al. (2000)
    is_plain_if_independent = _chance(correlation**2, n) < _CHANCE_IF_INDEPENDENT
    return is_plain_if_independent & (_chance(correlation**2, n_effective) < _CHANCE_WITH_MEMORY)


@dataclass
class TrendCheck(SampledResiduals):
    """Its basis holds the mean and the seasonal cycle. The series are the covariates that come beside a block."""

    times: np.ndarray
    runs: np.ndarray  # the number of each step's run, if members stand one after the other
    n_series: int  # the last terms of the design, which drive the data
    what: str  # the words for them

    name = "trend_check"

    def in_order(self, rows: np.ndarray) -> "TrendCheck":
        return replace(self, basis=self.basis[:, rows], times=self.times[rows], runs=self.runs[rows])

    def series(self, block: Block) -> Block:
        covariates = block.own(COVARIATES)
        assert covariates is not None
        side_by_side = np.hstack(np.split(covariates, len(covariates) // len(self.times)))
        return Block(side_by_side, np.arange(side_by_side.shape[1]))

    def learn(self, residuals: np.ndarray) -> Mapping[str, Any]:
        order = np.lexsort([self.times, self.runs])
        if np.mean(_has_plain_trend(residuals[order], self.times[order])) > _SHARE_OF_A_FIELD:
            raise ValueError(
                f"there is a plain trend in {self.what}, and a shared trend passes for a link: {BOTH_VALUES}"
            )
        return {}

    def of_indices(self, indices: np.ndarray) -> None:
        """Check at once series of (steps, indices) that all locations share, each on its own. NaN is passed over."""
        for index in indices.T:
            self.finish(self.fit(Block(index[:, None], np.arange(1), {COVARIATES: index[:, None]}))[1])
