"""Refusing to treat samples as independent where each plainly resembles the one before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import orth
from scipy.special import gammaincc

from xr_scores import compute
from xr_scores._errors import check_choice
from xr_scores.estimators.residuals import normalised, skewness, zero_filled
from xr_scores.inputs.problem.noise_choice import DEFAULT, along_coordinate
from xr_scores.inputs.time.axis import positions
from xr_scores.kernels.tolerances import TINY
from xr_scores.noise.sampled_residuals import SampledResiduals

_CHANCE = 0.0001  # of refusing independent samples, in each of four tests
_LEAST_THAT_MATTERS = 0.02  # a correlation of neighbours, which makes a standard error too small by that share
_LEAST_SKEWNESS = 0.3  # of a statistic under shuffling, which makes up for the error of so few shuffles
_FEWEST_DOF = 4
_N_SHUFFLES = 100
_MOST_VALUES = 2**17  # of the sample, that are shuffled
_FEWEST_LOCATIONS = 16
_STEPS_PER_LAG = 8  # slow variability is looked for at lags of up to an eighth of the record


def _memory(residuals: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """At each location, the correlation of neighbours, and the correlations at longer lags added with falling weights.

    The second is Bartlett's estimate of the share by which memory adds to the variance of a mean, over 2.
    """
    seen = ~np.isnan(residuals)
    filled = zero_filled(residuals)
    unit = normalised((filled - basis.T @ (basis @ filled)) * seen)
    n_pairs = np.maximum(np.sum(seen[1:] & seen[:-1], axis=0), 1)
    of_neighbours = np.sum(unit[1:] * unit[:-1], axis=0) * seen.sum(axis=0) / n_pairs
    window = max(len(unit) // _STEPS_PER_LAG, 2)
    running = np.cumsum(np.pad(unit, [(window, window - 1), (0, 0)]), axis=0)
    over_the_window = np.sum((running[window:] - running[:-window]) ** 2, axis=0) / window
    return np.array([of_neighbours, (over_the_window - 1) / 2])


def _is_beyond_chance(found: np.ndarray, shuffled: np.ndarray) -> np.ndarray:
    """By a gamma distribution with the first three moments of the ``shuffled`` values along their first axis."""
    scores = (found - shuffled.mean(axis=0)) / np.maximum(shuffled.std(axis=0), TINY)
    shape = 4 / np.maximum(skewness(normalised(shuffled - shuffled.mean(axis=0))), _LEAST_SKEWNESS) ** 2
    return gammaincc(shape, np.maximum(shape + scores * np.sqrt(shape), 0)) < _CHANCE


def _has_memory(residuals: np.ndarray, basis: np.ndarray) -> bool:
    """Whether the field shows more than its steps do in a random order: on average, or in a part of it.

    The oceans may be slow where the land alternates, so that the average shows nothing.
    """
    n_terms, n_steps = basis.shape
    if np.median(np.sum(~np.isnan(residuals), axis=0)) - n_terms < _FEWEST_DOF:
        return False
    residuals = residuals[:, : max(_MOST_VALUES // n_steps, _FEWEST_LOCATIONS)]
    rng = np.random.default_rng(0)
    shuffled = np.array([_memory(rng.permutation(residuals), basis) for _ in range(_N_SHUFFLES)])
    usual = shuffled.mean(axis=(0, 2))[:, None]

    def over_the_field(memory: np.ndarray) -> np.ndarray:
        excess = memory - usual
        return np.concatenate([excess.mean(axis=-1), np.mean(np.maximum(excess, 0) ** 2, axis=-1)], axis=-1)

    found = over_the_field(_memory(residuals, basis))
    by_chance = over_the_field(shuffled)
    matters = found - by_chance.mean(axis=0) > np.repeat([_LEAST_THAT_MATTERS, _LEAST_THAT_MATTERS**2], 2)
    return bool(np.any(matters & _is_beyond_chance(found, by_chance)))


@dataclass
class IndependenceCheck(SampledResiduals):
    order: np.ndarray  # of the steps, in which neighbours are compared
    dim: str
    remedy: str

    name = "independence"

    def learn(self, residuals: np.ndarray) -> Mapping[str, Any]:
        if _has_memory(residuals[self.order], self.basis[:, self.order]):
            raise ValueError(
                f"neighbouring samples along {self.dim!r} are correlated, so a band that takes them as independent "
                f"would be too narrow. {self.remedy}"
            )
        return {}


def checks_along_time(
    corr: str | None, coordinate: xr.DataArray, design: np.ndarray, instead: str
) -> list[IndependenceCheck]:
    """For a method that shuffles or resamples its cases: a check of their independence, if they are steps in time.

    ``design`` is (steps, terms). A trend is taken out too, since it can only widen such a band. ``instead`` names the
    calls that do the job in time.
    """
    check_choice("corr", corr, (DEFAULT, None))
    if corr is None or along_coordinate(coordinate) != "time":
        return []
    times = positions(coordinate)
    order = np.arange(coordinate.size) if times is None else np.argsort(times, kind="stable")
    terms = np.column_stack([np.ones(len(order)), np.argsort(order), design])
    lengths = np.linalg.norm(terms, axis=0)
    basis = orth(terms / np.where(lengths > 0, lengths, 1)).T
    remedy = f"Use {instead}, which allow for that. To take the steps as independent all the same, pass corr=None"
    return [IndependenceCheck(basis, order, str(coordinate.name), remedy)]


def run_checks(checks: list[IndependenceCheck], data: xr.DataArray) -> None:
    """At once, on data in memory that has its steps first."""
    if checks:
        compute.run(checks, compute.Columns(data.values), progress=False)


def check_along_an_axis(basis: np.ndarray, dim: object) -> IndependenceCheck:
    """For a method that can model the correlation, along a dimension that is not known to be time."""
    remedy = "Pass corr='auto' to allow for that, or corr=None to take them as independent all the same"
    return IndependenceCheck(basis, np.arange(basis.shape[1]), str(dim), remedy)
