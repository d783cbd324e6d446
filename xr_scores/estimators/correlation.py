"""The correlation with an index or a field, of what the model's other terms leave of both.

A correlation follows from the slope on the other series and from the sizes of that series and of the residuals. The
noise model gives the error of the slope, as in a regression. The errors of the two sizes count only away from 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import fft

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators import perfect, ranks
from xr_scores.estimators.interface import Details, Estimates, Estimator, Tiles
from xr_scores.estimators.linear import LeastSquares
from xr_scores.estimators.links import FISHER, Link
from xr_scores.estimators.residuals import has_gaps, normalised, sum_of_squares, zero_filled
from xr_scores.estimators.seasonal import least_squares
from xr_scores.estimators.varying import VaryingLeastSquares
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.inputs.values.fill_values import real_values
from xr_scores.kernels import status
from xr_scores.kernels.ordinary import LeastSquaresFit
from xr_scores.kernels.tolerances import DOUBLE_ROUNDING

_LONGEST_LAG = 0.25  # as a share of the record
# A record shows too little of a memory that is long against it. These are fitted to AR(1) series of 30 to 480 steps.
_HIDDEN = 20.0  # the true memory is 1 + _HIDDEN (shown - 1) / steps times the one that is shown,
_MOST_HIDDEN = 3.0  # but at most so many times
_RANKS_GROWTH = 1.5  # of the variance of Fisher's z, from a rank correlation of 0 to 1 (Bonett and Wright 2000)
# For n independent steps, the excess kurtosis of Spearman's correlation is -4.56 / n, and that of Pearson's -6 / n.
# That of Student's t is 6 / dof, so the difference is made up for by adding this, over n, to 1 / dof.
_RANKS_TAILS = (6 - 4.56) / 6


def _standardised(anomalies: LeastSquaresFit) -> np.ndarray:
    """With norm 1, and with 0 in the gaps and where there is no fit."""
    return normalised(np.where(anomalies.status == status.OK, zero_filled(anomalies.residuals), 0))


def _memory_of_squares(unit: np.ndarray) -> np.ndarray:
    """How many steps of a series of norm 1 tell as much of its variance as one independent step (Bartlett 1946)."""
    n_steps = len(unit)
    n_lags = int(_LONGEST_LAG * n_steps)
    length = fft.next_fast_len(n_steps + n_lags, real=True)
    waves = fft.rfft(unit.astype(np.float32), length, axis=0)
    correlations = fft.irfft(waves.real**2 + waves.imag**2, length, axis=0)[1 : n_lags + 1]
    by_chance = 2 * n_lags / n_steps
    shown = np.maximum((1 + 2 * sum_of_squares(correlations)) / (1 + by_chance), 1)
    return shown * np.minimum(1 + _HIDDEN * (shown - 1) / n_steps, _MOST_HIDDEN)


@dataclass(frozen=True)
class Pearson(Estimator):
    """The model's last term stands for the other series."""

    index: np.ndarray | None  # that series; None if each location has its own
    has_memory: bool  # whether the steps may be correlated

    link: ClassVar[Link] = FISHER
    reported: ClassVar[tuple[str, ...]] = ("se_growth",)
    is_of_ranks: ClassVar[bool] = False

    @property
    def shares_terms(self) -> bool:
        return self.index is not None

    @cached_property
    def _of_other_terms(self) -> LeastSquares:
        model = self.model
        seasons = None if model.season_of_term is None else model.season_of_term[:-1]
        return least_squares(LinearModel(model.basis[:-1], np.zeros((1, model.n_terms - 1)), season_of_term=seasons))

    @property
    def _regression(self) -> LeastSquares:
        return least_squares(self.model) if self.shares_terms else VaryingLeastSquares(self.model)

    @property
    def rough(self) -> Estimator:
        return self._of_other_terms if self.shares_terms else self

    def _on_common_steps(self, series: Tiles) -> tuple[np.ndarray, np.ndarray]:
        """The data and the other series, as (steps, locations). An index stays one column if it can."""
        values = from_tiles(series.values, series.size)
        if self.index is not None:
            other = self.index[:, None]
        else:
            assert series.covariates is not None
            other, _ = real_values(series.covariates)
        if not has_gaps(values) and not has_gaps(other):
            return values, other
        is_gap = np.isnan(values) | np.isnan(other)
        return np.where(is_gap, np.nan, values), np.where(is_gap, np.nan, other)

    def _anomalies(self, values: np.ndarray, min_obs: int) -> LeastSquaresFit:
        """Its residuals are what is correlated."""
        tiles = Tiles(to_tiles(values, fill=np.nan), values.shape[1])
        return self._of_other_terms.fit(tiles, min_obs).influence

    def _excess_of_sizes(self, other: np.ndarray, residuals: np.ndarray, n_obs: np.ndarray) -> np.ndarray | float:
        """The variance of the difference of their squares, over that for normal series. Heavy tails raise it."""
        return np.maximum(n_obs * sum_of_squares(other**2 - residuals**2) / 4, 1)

    def _details(
        self, r: np.ndarray, other: np.ndarray, residuals: np.ndarray, n_obs: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The variances of Fisher's z at a correlation of 0 without memory, and at one of 1."""
        at_zero = 1 / np.maximum(n_obs - self.model.n_terms, 1)
        at_one = at_zero * self._excess_of_sizes(other, residuals, n_obs)
        if self.has_memory:
            at_one *= (_memory_of_squares(other) + _memory_of_squares(residuals)) / 2
        return {"r": r, "at_zero": at_zero, "at_one": at_one}

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        of_data, of_other = (self._anomalies(own, min_obs) for own in self._on_common_steps(series))
        flags = np.where(of_data.status == status.OK, of_other.status, of_data.status)
        usable = flags == status.OK
        seen = usable & ~np.isnan(of_data.residuals)
        data = _standardised(of_data)
        other = _standardised(of_other)

        r = perfect.rounded(np.sum(data * other, axis=0))
        residuals = normalised(perfect.with_any_noise(data - r * other, r, seen))
        details = self._details(r, other, residuals, of_data.n_obs)
        details["by_chance"] = perfect.variance_by_chance(r, data, seen, self.model.n_terms, self.is_of_ranks)

        influence = Tiles(to_tiles(np.where(seen, residuals, np.nan), fill=np.nan), series.size, covariates=other)
        fitted = self._regression.fit(influence, min_obs)
        flags = np.where(usable, fitted.influence.status, flags).astype(np.int8)
        fit = fitted.influence._replace(status=flags, n_obs=of_data.n_obs)
        return Estimates(FISHER.forward(r)[None], fit, fitted.regressors, details=details)

    def widened(self, details: Details, factor: np.ndarray, dof: np.ndarray) -> Details:
        at_zero = (details["at_zero"] + details["by_chance"]) * factor**2
        at_one = np.maximum(details["at_one"], at_zero)  # by Cauchy and Schwarz's inequality
        at_estimate = at_zero + (at_one - at_zero) * details["r"] ** 2
        return {"se": np.sqrt(at_estimate), "se_growth": np.sqrt(at_one / at_zero)}


def _centred_ranks(values: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    """Along the steps of (steps, locations)."""
    series = np.ascontiguousarray(values.T)
    return ranks.ranks(series, tolerance).T - (ranks.count(series) + 1) / 2


@dataclass(frozen=True)
class Spearman(Pearson):
    """Its model should come from ``with_ranked_index``, so that each step has the weight of its rank."""

    is_of_ranks: ClassVar[bool] = True

    def _anomalies(self, values: np.ndarray, min_obs: int) -> LeastSquaresFit:
        fit = super()._anomalies(values, min_obs)
        if self._of_other_terms.model.n_terms == 1:  # a mean changes no rank, but taking it out may round values off
            return fit._replace(residuals=_centred_ranks(values, tolerance=0))
        tolerance = DOUBLE_ROUNDING * abs(zero_filled(values)).max(axis=0)[:, None]
        # Skewed values and many zeros leave a cycle or a trend in the ranks, which two unrelated series would share.
        of_ranks = super()._anomalies(_centred_ranks(fit.residuals, tolerance), min_obs)
        return of_ranks._replace(status=np.where(fit.status == status.OK, of_ranks.status, fit.status), n_obs=fit.n_obs)

    def _excess_of_sizes(self, other: np.ndarray, residuals: np.ndarray, n_obs: np.ndarray) -> np.ndarray | float:
        return _RANKS_GROWTH

    def widened(self, details: Details, factor: np.ndarray, dof: np.ndarray) -> Details:
        with_heavier_tails = 1 / (1 / dof + _RANKS_TAILS * details["at_zero"])
        return {**super().widened(details, factor, dof), "dof": with_heavier_tails}


def with_ranked_index(model: LinearModel) -> LinearModel:
    """With the ranks of its last term in place of that term."""
    ranked = _centred_ranks(model.basis[-1:].T, tolerance=DOUBLE_ROUNDING)
    new = LinearModel.of(np.hstack([model.basis[:-1].T, ranked]), model.contrasts)
    return replace(model, basis=new.basis, contrasts=new.contrasts)
