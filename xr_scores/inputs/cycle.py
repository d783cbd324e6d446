"""The terms of a design that take the seasonal cycle out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inputs.cadence import Cadence
from xr_scores.inputs.linear_model import ALL_SEASONS, LinearModel
from xr_scores.inputs.season_names import MONTHS
from xr_scores.inputs.term_tables import as_design

_WEAKEST_PATTERN = 0.1  # a tolerance: below this share of the largest singular value, the steps hardly sample a pattern

# Rules of thumb.
_STEPS_PER_TERM = 3  # of the cycle, on average; a sparser record gets a smoother one
_STEPS_PER_HARMONIC = 15
_MOST_HARMONICS = 4  # as in the usual daily climatologies
_SPARE_STEPS = 3  # that each month needs beyond its terms, to have all terms to itself


def harmonic_basis(phase: np.ndarray, n_harmonics: int) -> np.ndarray:
    """Orthonormal rows for a constant and for as much of the annual harmonics as steps at these phases show."""
    angles = 2 * np.pi * np.arange(1, n_harmonics + 1)[:, None] * phase
    patterns = np.vstack([np.ones(len(phase)), np.sin(angles), np.cos(angles)])
    _, singular_values, basis = np.linalg.svd(patterns, full_matrices=False)
    return basis[singular_values > _WEAKEST_PATTERN * singular_values[0]]


def without_the_constant(terms: np.ndarray) -> np.ndarray:
    """From rows that span a constant, orthonormal rows with a mean of 0 that span the rest."""
    _, _, patterns = np.linalg.svd(terms - terms.mean(axis=1, keepdims=True), full_matrices=False)
    return patterns[:-1]  # the last is what is left of the constant


class WithCycle(NamedTuple):
    """A design of (steps, terms) that allows for the seasons, made from one that does not."""

    matrix: np.ndarray
    means: np.ndarray  # (old terms, terms): the mean of each old term's coefficient over the year, as weights
    season_of_term: np.ndarray | None = None

    @classmethod
    def of(cls, terms: np.ndarray, cadence: Cadence | None, *, n_common: int = 0) -> "WithCycle":
        """The first of the terms is the intercept. Each month gets its own copy of all but the last ``n_common``."""
        if cadence is None or not cadence.has_cycle:
            return cls(terms, np.eye(terms.shape[1]))
        in_month = _in_month(cadence)
        if cadence.is_fine or len(terms) < _STEPS_PER_TERM * len(in_month):
            return _with_harmonics(terms, cadence.axis.years % 1)
        n_own = terms.shape[1] - n_common
        if all(_can_stand_alone(terms[steps, :n_own]) for steps in in_month):
            return _with_own_terms(terms, in_month, n_own)
        return _with_own_terms(terms, in_month, n_own=1)

    @classmethod
    def of_levels(cls, terms: np.ndarray, cadence: Cadence | None) -> "WithCycle":
        """Each month gets an intercept of its own, however few its steps, and nothing else."""
        if cadence is None or not cadence.has_cycle:
            return cls.of(terms, cadence)
        return _with_own_terms(terms, _in_month(cadence), n_own=1)

    def as_design(self, time: xr.DataArray) -> xr.DataArray:
        """No user sees these terms, so they have only numbers."""
        return as_design(time, {f"_{number}": column for number, column in enumerate(self.matrix.T)}, per="")


def with_cycle(model: LinearModel, cadence: Cadence, *, n_common: int) -> LinearModel:
    """The same as ``WithCycle.of`` for a model. Its targets become those of the mean over the year."""
    terms = WithCycle.of(model.basis.T, cadence, n_common=n_common)
    seasonal = LinearModel.of(terms.matrix, model.contrasts @ terms.means)
    return replace(model, basis=seasonal.basis, contrasts=seasonal.contrasts, season_of_term=terms.season_of_term)


def _in_month(cadence: Cadence) -> np.ndarray:
    """(calendar months that occur, steps)."""
    months = cadence.stamped % MONTHS
    return months == np.unique(months)[:, None]


def _can_stand_alone(terms: np.ndarray) -> bool:
    n_steps, n_terms = terms.shape
    return n_steps >= n_terms + _SPARE_STEPS and np.linalg.matrix_rank(terms) == n_terms


def _with_own_terms(terms: np.ndarray, in_month: np.ndarray, n_own: int) -> WithCycle:
    """Each month has the first ``n_own`` terms to itself, and counts as much as any other."""
    n_months = len(in_month)
    own, common = np.hsplit(terms, [n_own])
    of_own, of_common = np.hsplit(np.eye(terms.shape[1]), [n_own])
    return WithCycle(
        matrix=np.hstack([*(own * steps[:, None] for steps in in_month), common]),
        means=np.hstack([*[of_own / n_months] * n_months, of_common]),
        season_of_term=np.r_[np.repeat(np.arange(n_months), n_own), np.full(common.shape[1], ALL_SEASONS)],
    )


def _with_harmonics(terms: np.ndarray, phase: np.ndarray) -> WithCycle:
    """They have a mean of 0 over the steps, so that the intercept stays the level of the times that were sampled."""
    n_harmonics = int(np.clip(len(phase) // _STEPS_PER_HARMONIC, 1, _MOST_HARMONICS))
    waves = without_the_constant(harmonic_basis(phase, n_harmonics)).T
    n_terms = terms.shape[1]
    return WithCycle(np.hstack([terms, waves]), np.eye(n_terms, n_terms + waves.shape[1]))
