"""Least squares where the last terms of the design differ between locations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import null_space

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.interface import Estimates, Regressors, Tiles
from xr_scores.estimators.linear import Generalised, LeastSquares, combined
from xr_scores.estimators.residuals import normal_equations, rounding_of_squares, with_ones_for
from xr_scores.inputs.design.linear_model import ALL_SEASONS, LinearModel
from xr_scores.kernels import gls, status
from xr_scores.kernels.neighbours import lag_one
from xr_scores.kernels.ordinary import LeastSquaresFit
from xr_scores.kernels.search import Search
from xr_scores.kernels.tolerances import SMALLEST_PIVOT
from xr_scores.kernels.workspace import Model


@dataclass(frozen=True)
class OwnRegressors(Regressors):
    """``basis`` holds the terms that all locations share."""

    terms: np.ndarray  # (terms, steps, locations): the shared ones and then the others, 0 in the gaps
    scale: np.ndarray  # of each against the term that it stands for
    signs: np.ndarray  # (contrasts, steps, locations): of each step's weight in each estimate
    is_lacking: np.ndarray  # (terms, locations): true for those of a season without values, which are 0 throughout

    @property
    def n_lacking(self) -> np.ndarray:
        return self.is_lacking.sum(axis=0)

    def at(self, locations: np.ndarray | slice) -> "OwnRegressors":
        terms, signs, is_lacking = (array[..., locations] for array in (self.terms, self.signs, self.is_lacking))
        return replace(self, terms=terms, signs=signs, is_lacking=is_lacking)

    def columns(self, combinations: np.ndarray) -> np.ndarray:
        are_the_terms = len(combinations) == len(self.terms)  # as steps are not averaged under such terms
        return self.terms if are_the_terms else np.tensordot(combinations, self.terms, 1)

    def step_weights(self, combinations: np.ndarray, seen: np.ndarray) -> np.ndarray:
        gram = with_ones_for(self.is_lacking, normal_equations(self.terms))
        on_terms = np.linalg.solve(gram, (combinations * self.scale).T[None])
        return np.einsum("jtl,ljr->rtl", self.terms, on_terms)

    def signed(self, residuals: np.ndarray, in_spans: Callable[..., np.ndarray] = np.asarray) -> list[np.ndarray]:
        """Errors that two locations share move their estimates apart where the covariates have opposite signs."""
        of_one_run = [to_tiles(in_spans(signs), np.float32) for signs in self.signs]
        rows = np.arange(residuals.shape[1])
        return [residuals * signs.take(rows, axis=1, mode="wrap") for signs in of_one_run]

    def covariates(self, locations: np.ndarray) -> np.ndarray:
        """In their own units."""
        n_shared = len(self.basis)
        own = self.terms[n_shared:, :, locations] / self.scale[n_shared:, None, None]
        return np.vstack(list(own))


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", one, other)


def _without_nuisance(own: np.ndarray, seen: np.ndarray, shared: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Less the shared terms that no contrast depends on, so that a covariate near 300 K loses no digits."""
    nuisance = null_space(contrasts[:, : len(shared)]).T @ shared
    means = own.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=0), 1)
    filled = np.where(seen, own, means)
    return (filled - nuisance.T @ (nuisance @ filled)) * seen


class _Orthonormal(NamedTuple):
    """Term j is the sum over i of ``units[i] * triangle[i, j]``."""

    units: np.ndarray  # (terms, steps, locations)
    triangle: np.ndarray  # (terms, terms, locations)
    is_deficient: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, floors: list[np.ndarray], is_lacking: np.ndarray) -> "_Orthonormal":
        """By Gram and Schmidt's method. A term of which no more than its floor is left adds nothing."""
        n_terms, _, n_locations = terms.shape
        units = terms.copy()
        triangle = np.zeros((n_terms, n_terms, n_locations))
        is_deficient = np.zeros(n_locations, bool)
        for j, floor in enumerate(floors):
            for i in range(j):
                triangle[i, j] = _dot(units[i], units[j])
                units[j] -= units[i] * triangle[i, j]
            left = _dot(units[j], units[j])
            explained = np.sum(triangle[:j, j] ** 2, axis=0)
            is_deficient |= (left <= np.maximum(floor, SMALLEST_PIVOT * explained)) & ~is_lacking[j]
            triangle[j, j] = np.sqrt(np.where(is_deficient | is_lacking[j], 1, left))
            units[j] /= triangle[j, j]
        return cls(units, triangle, is_deficient)

    def solve(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the terms, and the residuals."""
        coefficients = np.einsum("jtl,tl->jl", self.units, series)
        residuals = series - np.einsum("jtl,jl->tl", self.units, coefficients)
        for j in reversed(range(len(coefficients))):
            coefficients[j] -= np.sum(self.triangle[j, j + 1 :] * coefficients[j + 1 :], axis=0)
            coefficients[j] /= self.triangle[j, j]
        return coefficients, residuals

    def signs(self, contrasts: np.ndarray) -> np.ndarray:
        """Of each step's weight in each estimate."""
        on_units = np.zeros((*contrasts.shape, len(self.is_deficient)))
        for j in range(len(self.units)):
            earlier = np.sum(self.triangle[:j, j] * on_units[:, :j], axis=1)
            on_units[:, j] = (contrasts[:, j, None] - earlier) / self.triangle[j, j]
        weights = np.einsum("cjl,jtl->ctl", on_units, self.units)
        return np.copysign(np.float32(1), weights, dtype=np.float32)

    def scale(self, usable: np.ndarray, n_shared: int) -> np.ndarray:
        """The kernels judge rank by absolute pivots. These powers of two raise them above 1, and change no digit."""
        terms = np.arange(len(self.units))
        pivots = np.where(usable, self.triangle[terms, terms], np.inf).min(axis=1)
        stays = np.isinf(pivots) | (terms < n_shared)
        return 2.0 ** -np.floor(np.log2(np.where(stays, 1, pivots)))


@dataclass(frozen=True)
class VaryingLeastSquares(LeastSquares):
    """The model's basis ends in stand-ins for the covariates that come beside each block."""

    copies: ClassVar[int] = 4

    @property
    def shares_terms(self) -> bool:
        return False

    def _split(self, covariates: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The shared terms as (terms, steps), and the others as (terms, steps, locations)."""
        assert covariates is not None
        own = covariates.reshape(-1, self.model.n_steps, covariates.shape[1])
        return self.model.basis[: -len(own)], own

    def _lacking_seasons(self, terms: np.ndarray) -> np.ndarray:
        """(terms, locations): the seasons' own terms that no value shows. No slope on a covariate needs them."""
        is_lacking = np.zeros((len(terms), terms.shape[2]), bool)
        if self.model.season_of_term is not None:
            for term in np.flatnonzero(self.model.season_of_term != ALL_SEASONS):
                is_lacking[term] = _dot(terms[term], terms[term]) <= SMALLEST_PIVOT
        return is_lacking

    def _fit(self, series: Tiles, min_obs: int) -> tuple[LeastSquaresFit, OwnRegressors]:
        shared, own = self._split(series.covariates)
        values = from_tiles(series.values, series.size)
        seen = ~np.isnan(values) & np.isfinite(own).all(axis=0)
        n_obs = seen.sum(axis=0)
        values = np.where(seen, values, 0)
        own = np.where(seen, own, 0).astype(np.float64)

        terms = np.concatenate([shared[..., None] * seen, _without_nuisance(own, seen, shared, self.model.contrasts)])
        floors = [np.full(series.size, SMALLEST_PIVOT) for _ in shared] + [rounding_of_squares(term) for term in own]
        is_lacking = self._lacking_seasons(terms)
        if is_lacking.any():
            terms *= ~is_lacking[:, None]
        orthonormal = _Orthonormal.of(terms, floors, is_lacking)
        coefficients, residuals = orthonormal.solve(values)
        squares = _dot(residuals, residuals)
        flags = np.select(
            [n_obs < min_obs, orthonormal.is_deficient, squares <= rounding_of_squares(values)],
            [status.TOO_FEW_OBSERVATIONS, status.RANK_DEFICIENT, status.CONSTANT],
        )
        usable = flags == status.OK
        scale = orthonormal.scale(usable, len(shared))
        fit = LeastSquaresFit(
            status=flags.astype(np.int8),
            n_obs=n_obs.astype(np.float64),
            squares=squares,
            coefficients=coefficients / scale[:, None],
            residuals=np.where(seen & usable, residuals, np.nan),
        )
        signs = orthonormal.signs(self.model.contrasts)
        return fit, OwnRegressors(shared, terms * scale[:, None, None], scale, signs, is_lacking)

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        fit, regressors = self._fit(series, min_obs)
        return Estimates(combined(self.model.contrasts * regressors.scale, fit.coefficients), fit, regressors)

    def generalised(self, series: Tiles, min_obs: int, errors: Model, search: Search) -> Generalised:
        """The ordinary estimate, plus the generalised one of its residuals."""
        plain, regressors = self._fit(series, min_obs)
        contrasts = self.model.contrasts * regressors.scale
        tiles = to_tiles(plain.residuals, fill=np.nan)
        own = to_tiles(regressors.terms[len(regressors.basis) :])
        fit = gls.fit(errors, search, contrasts, min_obs, tiles, own=own)
        fit.estimate[...] += to_tiles(contrasts @ plain.coefficients)
        flags = to_tiles(plain.status)
        np.copyto(fit.status, flags, where=flags != status.OK)
        return Generalised(fit._replace(n_obs=to_tiles(plain.n_obs)), tiles, regressors)

    def typical_model(self, covariates: np.ndarray, linked: np.ndarray) -> LinearModel:
        """That of a location whose covariates are more persistent than three quarters, which is cautious."""
        shared, own = self._split(covariates)
        persistence = np.mean([lag_one(term, linked) for term in own], axis=0)
        typical = np.argsort(persistence)[len(persistence) * 3 // 4]
        return LinearModel.of(np.vstack([shared, own[..., typical]]).T, self.model.tested)
