"""The terms of a design that take the seasonal cycle out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import null_space, orth

from xr_scores.inputs.design.linear_model import ALL_SEASONS, LinearModel
from xr_scores.inputs.design.ready_made import as_design
from xr_scores.inputs.time.axis import FINE, TimeAxis
from xr_scores.inputs.time.hours import daily_waves
from xr_scores.inputs.time.seasons import MONTHS

_WEAKEST_PATTERN = 0.1  # a tolerance: below this share of the largest singular value, the steps hardly sample a pattern

# Rules of thumb.
_STEPS_PER_TERM = 3  # of the cycle, on average; a sparser record gets a smoother one
_STEPS_PER_HARMONIC = 15
_MOST_HARMONICS = 4  # as in the usual daily climatologies
_SPARE_STEPS = 3  # that each month needs beyond its terms, to have all terms to itself

_STEPS_PER_DATE = 1.5  # on average; with fewer, the steps do not show whether a term repeats each year
_REPEATS = 0.01  # the share of a term's variance that may differ between the years, as leap days make it
_NOT_IN_THE_DESIGN = 1e-3  # of a pattern of norm 1, what must be left beside the design for it to be added
_DAYS = 32  # more than any month has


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
    def of(cls, terms: np.ndarray, time: TimeAxis | None, *, n_common: int = 0) -> "WithCycle":
        """The first of the terms is the intercept. Each month gets its own copy of all but the last ``n_common``."""
        if time is None or not time.has_cycle:
            return cls(terms, np.eye(terms.shape[1]))
        in_month = _in_month(time)
        if time.step == FINE or len(terms) < _STEPS_PER_TERM * len(in_month):
            return _with_harmonics(terms, time.years % 1)
        n_own = terms.shape[1] - n_common
        if all(_can_stand_alone(terms[steps, :n_own]) for steps in in_month):
            return _with_own_terms(terms, in_month, n_own)
        return _with_own_terms(terms, in_month, n_own=1)

    @classmethod
    def of_levels(cls, terms: np.ndarray, time: TimeAxis | None) -> "WithCycle":
        """Each month gets an intercept of its own, however few its steps, and nothing else."""
        if time is None or not time.has_cycle:
            return cls.of(terms, time)
        return _with_own_terms(terms, _in_month(time), n_own=1)

    def as_design(self, time: xr.DataArray) -> xr.DataArray:
        """No user sees these terms, so they have only numbers."""
        return as_design(time, {f"_{number}": column for number, column in enumerate(self.matrix.T)}, per="")


def with_cycle(model: LinearModel, time: TimeAxis, *, n_common: int) -> LinearModel:
    """The same as ``WithCycle.of`` for a model. Its targets become those of the mean over the year."""
    terms = WithCycle.of(model.basis.T, time, n_common=n_common)
    seasonal = LinearModel.of(terms.matrix, model.contrasts @ terms.means)
    return replace(model, basis=seasonal.basis, contrasts=seasonal.contrasts, season_of_term=terms.season_of_term)


def _repeats_each_year(terms: np.ndarray, time: TimeAxis) -> np.ndarray:
    """Whether each term depends on the time of year alone, as a harmonic or an indicator of summer does."""
    dates = time.stamped % MONTHS
    if time.step == FINE and time.dates is not None:
        dates = dates * _DAYS + time.dates.day.astype(int)
    _, date_of_step, counts = np.unique(dates, return_inverse=True, return_counts=True)
    if len(terms) < _STEPS_PER_DATE * len(counts):
        return np.zeros(terms.shape[1], bool)
    climatology = np.array([np.bincount(date_of_step, term) / counts for term in terms.T]).T
    between_years = np.sum((terms - climatology[date_of_step]) ** 2, axis=0) / (len(terms) - len(counts))
    return between_years < _REPEATS * terms.var(axis=0)


def _beside(patterns: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The residuals of the patterns' least squares on the terms. Both are columns."""
    basis = orth(terms / np.linalg.norm(terms, axis=0))
    return patterns - basis @ (basis.T @ patterns)


def has_daily_cycle(terms: np.ndarray, time: TimeAxis) -> bool:
    """Whether a design of (steps, terms) allows for the time of day, by holding at least its first harmonic."""
    waves = daily_waves(time)
    return waves is not None and np.mean(_beside(waves[:2].T, terms) ** 2) < _NOT_IN_THE_DESIGN


def _lacking_cycle(terms: np.ndarray, repeats: np.ndarray, time: TimeAxis) -> np.ndarray:
    """Columns for as much of the seasonal cycle as the terms do not have.

    The terms keep their meaning. The cycle has a mean of 0, and a term that ``repeats`` each year keeps all of the
    cycle that it can explain.
    """
    ones = np.ones((len(terms), 1))
    levels = WithCycle.of(ones, time)
    cycle = levels.matrix @ null_space(levels.means)
    if not cycle.size:
        return cycle
    cycle = cycle / np.linalg.norm(cycle, axis=0)
    if repeats.any():
        cycle = _beside(cycle, np.hstack([ones, terms[:, repeats]]))
    _, left, combinations = np.linalg.svd(_beside(cycle, np.hstack([ones, terms])), full_matrices=False)
    cycle = cycle @ combinations[left > _NOT_IN_THE_DESIGN].T
    leaves_residuals = len(terms) >= terms.shape[1] + cycle.shape[1] + _SPARE_STEPS
    return cycle if leaves_residuals else terms[:, :0]


def added_to(terms: np.ndarray, weights: np.ndarray, time: TimeAxis | None) -> WithCycle:
    """A user's design of (steps, terms) with the seasonal cycle. ``weights`` are those of the targets on its terms.

    The design's last terms stay the last.
    """
    n_terms = terms.shape[1]
    if time is None or not time.has_cycle:
        return WithCycle(terms, np.eye(n_terms))
    repeats = _repeats_each_year(terms, time)
    whole = np.hstack([_lacking_cycle(terms, repeats, time), terms])
    of_own_terms = np.eye(whole.shape[1])[-n_terms:]

    # With a level for each month in place of the intercept, a location that lacks some months can be fitted too.
    is_constant = np.ptp(terms, axis=0) == 0
    others = terms[:, ~repeats & ~is_constant]
    by_month = _with_own_terms(np.column_stack([np.ones(len(terms)), others]), _in_month(time), n_own=1)
    is_the_same_model = is_constant.any() and time.step != FINE and by_month.matrix.shape == whole.shape
    if not is_the_same_model or weights[:, repeats].any():
        return WithCycle(whole, of_own_terms)
    means = np.zeros((n_terms, whole.shape[1]))
    means[~repeats & ~is_constant] = by_month.means[1:]
    means[is_constant] = np.linalg.lstsq(whole, by_month.matrix)[0][-n_terms:][is_constant]
    return by_month._replace(means=means)


def _in_month(time: TimeAxis) -> np.ndarray:
    """(calendar months that occur, steps)."""
    months = time.stamped % MONTHS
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
