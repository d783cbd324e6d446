"""Refusing to treat samples as independent where each plainly resembles the one before."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import orth
from scipy.special import ndtri

from xr_scores import compute
from xr_scores._errors import check_choice
from xr_scores.estimators.residuals import independent_locations, normalised, zero_filled
from xr_scores.inputs.dependence import DEFAULT, along_coordinate
from xr_scores.inputs.time import positions
from xr_scores.noise.sampled_residuals import SampledResiduals

_CHANCE = 0.001  # of refusing samples that are independent
_LEAST_THAT_MATTERS = 0.02  # a correlation, which makes a standard error too small by that share
_FEWEST_DOF = 4


def _excess_correlation(residuals: np.ndarray, basis: np.ndarray) -> tuple[float, float]:
    """The field's mean correlation of neighbouring residuals, less what the fit alone gives them; and its error."""
    n_terms, n_steps = basis.shape
    seen = ~np.isnan(residuals)
    unit = normalised(zero_filled(residuals))
    n_pairs = np.mean(np.sum(seen[1:] & seen[:-1], axis=0))
    n_values = np.mean(seen.sum(axis=0))
    dof = n_values - n_terms
    if dof < _FEWEST_DOF or not n_pairs:
        return 0.0, np.inf
    from_the_fit = -np.sum(basis[:, 1:] * basis[:, :-1]) * n_steps / (n_steps - 1) / dof
    found = np.mean(np.sum(unit[1:] * unit[:-1], axis=0)) * n_values / n_pairs
    return found - from_the_fit, np.sqrt(n_values / (n_pairs * dof * independent_locations(unit, dof)))


@dataclass
class IndependenceCheck(SampledResiduals):
    order: np.ndarray  # of the steps, in which neighbours are compared
    dim: str
    remedy: str

    name = "independence"

    def learn(self, residuals: np.ndarray) -> Mapping[str, Any]:
        correlation, error = _excess_correlation(residuals[self.order], self.basis[:, self.order])
        if correlation > max(-ndtri(_CHANCE) * error, _LEAST_THAT_MATTERS):
            raise ValueError(
                f"neighbouring samples along {self.dim!r} are correlated, by {correlation:.2f} on average, so a band "
                f"that takes them as independent would be too narrow. {self.remedy}"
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
