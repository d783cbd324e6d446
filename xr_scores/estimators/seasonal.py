"""Least squares with terms of their own for each season, such as each calendar month.

A location may lack a season altogether, as a satellite's record lacks the polar night. It is then fitted without that
season, and a target that is a mean over the seasons becomes the mean over the others. It keeps that estimate only if
all locations lack the season, or with ``min_span=0``.
"""

from dataclasses import dataclass, replace

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators.interface import Estimates, Regressors, Tiles
from xr_scores.estimators.linear import LeastSquares, combined
from xr_scores.estimators.residuals import gram_matrices, rounding_of_squares, sum_of_squares, with_ones_for
from xr_scores.inputs.design.linear_model import ALL_SEASONS, LinearModel
from xr_scores.kernels import ordinary, status
from xr_scores.kernels.ordinary import LeastSquaresFit
from xr_scores.kernels.tolerances import SMALLEST_PIVOT


@dataclass(frozen=True)
class PartialRegressors(Regressors):
    """Some locations lack some seasons."""

    factors: np.ndarray  # (terms, locations): of each term's weight in a target; 0 if its season is lacking

    @property
    def n_lacking(self) -> np.ndarray:
        return np.sum(self.factors == 0, axis=0)

    def at(self, locations: np.ndarray | slice) -> "PartialRegressors":
        return replace(self, factors=self.factors[:, locations])

    def step_weights(self, combinations: np.ndarray, seen: np.ndarray) -> np.ndarray:
        factors = self.factors[:, : seen.shape[1]]  # locations with the same gaps lack the same seasons
        return ordinary.step_weights(self.basis, combinations[..., None] * factors, seen)


@dataclass(frozen=True)
class SeasonalLeastSquares(LeastSquares):
    """The model's ``season_of_term`` says which terms belong together."""

    @property
    def _belongs(self) -> np.ndarray:
        """(seasons, terms)."""
        season_of_term = self.model.season_of_term
        assert season_of_term is not None
        return season_of_term == np.arange(season_of_term.max() + 1)[:, None]

    def _known_seasons(self, seen: np.ndarray) -> np.ndarray:
        """(seasons, locations): whether the values are enough to tell the season's terms apart."""
        grams = [gram_matrices(self.model.basis[terms], seen) for terms in self._belongs]
        return np.array([np.linalg.eigvalsh(gram)[:, 0] > SMALLEST_PIVOT for gram in grams])

    def _factors(self, is_known: np.ndarray) -> np.ndarray:
        """The seasons that are known share the weight of the others."""
        of_seasons = is_known * len(is_known) / np.maximum(is_known.sum(axis=0), 1)
        is_common = np.asarray(self.model.season_of_term) == ALL_SEASONS
        return self._belongs.T @ of_seasons + is_common[:, None]

    def _fit_known_seasons(self, values: np.ndarray, min_obs: int) -> tuple[LeastSquaresFit, np.ndarray]:
        """The fit without the seasons that each location lacks, and which seasons it has."""
        basis = self.model.basis
        season_of_step = np.argmax(self._belongs @ basis**2, axis=0)
        is_known = self._known_seasons(~np.isnan(values))
        seen = ~np.isnan(values) & is_known[season_of_step]
        values = np.where(seen, values, 0).astype(np.float64)
        is_left_out = self._factors(is_known) == 0

        gram = with_ones_for(is_left_out, gram_matrices(basis, seen))
        is_deficient = np.linalg.eigvalsh(gram)[:, 0] <= SMALLEST_PIVOT
        gram[is_deficient] = np.eye(len(basis))
        coefficients = np.linalg.solve(gram, (basis @ values).T[..., None])[..., 0].T
        residuals = (values - basis.T @ coefficients) * seen
        squares = sum_of_squares(residuals)
        n_obs = seen.sum(axis=0)
        flags = np.select(
            [n_obs < min_obs, is_deficient, squares <= rounding_of_squares(values)],
            [status.TOO_FEW_OBSERVATIONS, status.RANK_DEFICIENT, status.CONSTANT],
        )
        return LeastSquaresFit(flags, n_obs, squares, coefficients, np.where(seen, residuals, np.nan)), is_known

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        basis = self.model.basis
        fit = ordinary.fit(basis, min_obs, series.values, series.size)
        regressors = Regressors(basis)
        coefficients = fit.coefficients

        lacking = np.flatnonzero(fit.status == status.RANK_DEFICIENT)
        if len(lacking):
            values = from_tiles(series.values, series.size)[:, lacking]
            is_known = np.ones((len(self._belongs), series.size), bool)
            refit, is_known[:, lacking] = self._fit_known_seasons(values, min_obs)
            for whole, part in zip(fit, refit):
                whole[..., lacking] = part
            regressors = PartialRegressors(basis, self._factors(is_known))
            coefficients = np.where(fit.status == status.OK, fit.coefficients, 0) * regressors.factors

        return Estimates(combined(self.model.contrasts, coefficients), fit, regressors)


def least_squares(model: LinearModel) -> LeastSquares:
    """For terms that all locations share."""
    return LeastSquares(model) if model.season_of_term is None else SeasonalLeastSquares(model)
