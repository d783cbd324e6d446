"""Least squares: ordinary, or generalised under a correlation that is estimated with it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from xr_scores.estimators.interface import Estimates, Estimator, Regressors, Tiles
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.kernels import gls, ordinary
from xr_scores.kernels.search import Search
from xr_scores.kernels.workspace import Model


class Generalised(NamedTuple):
    fit: gls.GlsFit
    tiles: np.ndarray  # with NaN at every step that was left out
    regressors: Regressors


def combined(contrasts: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # locations without a fit hold anything
        return contrasts @ coefficients


@dataclass(frozen=True)
class LeastSquares(Estimator):
    """It is linear in the data, so other runs can show its noise, and a known correlation can sharpen it."""

    copies: ClassVar[int] = 1  # about how many times the usual memory a block takes

    is_linear = True

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        fit = ordinary.fit(self.model.basis, min_obs, series.values, series.size)
        return Estimates(combined(self.model.contrasts, fit.coefficients), fit, Regressors(self.model.basis))

    def generalised(self, series: Tiles, min_obs: int, errors: Model, search: Search) -> Generalised:
        """With the correlation parameters that REML finds at each location."""
        fit = gls.fit(errors, search, self.model.contrasts, min_obs, series.values)
        return Generalised(fit, series.values, Regressors(self.model.basis))

    def typical_model(self, covariates: np.ndarray, linked: np.ndarray) -> LinearModel:
        """One that can stand for all locations in a simulation, given the ``covariates`` of a sample of them."""
        return LinearModel(self.model.basis, self.model.tested)
