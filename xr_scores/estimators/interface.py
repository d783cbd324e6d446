"""What a noise model needs of an estimator.

An estimator turns series into estimates and their influence series. The error of an estimate is about what least
squares would make of its influence series, on the estimator's linear model. So a noise model can treat every influence
series as it treats residuals, which are the influence series of least squares itself (Hampel 1974).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple

import numpy as np

from xr_scores.estimators.links import IDENTITY, Link
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.kernels.ordinary import LeastSquaresFit, step_weights

COVARIATES = "covariates"  # the name under which an estimator's own arrays come beside a block

Details = Mapping[str, np.ndarray]  # what an estimator knows beside its estimates, each as (locations,)
NO_DETAILS: Details = MappingProxyType({})


@dataclass(frozen=True)
class Regressors:
    """The terms of a linear model at some locations. Here all locations have the same."""

    basis: np.ndarray  # (terms, steps)

    @property
    def n_lacking(self) -> np.ndarray | int:
        """How many terms the gaps hide at each location, as they do those of a month that is always missing."""
        return 0

    @property
    def lacks_terms(self) -> bool:
        return bool(np.any(self.n_lacking))

    def at(self, locations: np.ndarray | slice) -> "Regressors":
        return self

    def columns(self, combinations: np.ndarray) -> np.ndarray:
        """These combinations of the terms, as (combinations, steps, 1 or locations)."""
        return (combinations @ self.basis)[..., None]

    def step_weights(self, combinations: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Of each step in the estimates of these combinations, as (combinations, steps, 1 or locations)."""
        return step_weights(self.basis, combinations[..., None], seen)

    def signed(self, residuals: np.ndarray, in_spans: Callable[..., np.ndarray] = np.asarray) -> list[np.ndarray]:
        """The sets of residuals to bootstrap, all as tiles. ``in_spans`` lays steps out as the residuals' rows are."""
        return [residuals]

    def covariates(self, locations: np.ndarray) -> np.ndarray:
        """What these locations have of their own, as (anything, locations)."""
        return np.empty((0, len(locations)))


class Tiles(NamedTuple):
    """Series in the layout of the kernels."""

    values: np.ndarray  # (tiles, steps, lanes), NaN in the gaps
    size: int  # the number of locations, which leaves out the padding of the last tile
    covariates: np.ndarray | None = None  # (anything, locations)


class Estimates(NamedTuple):
    estimate: np.ndarray  # (contrasts, locations), on the scale of the link
    influence: LeastSquaresFit  # its residuals are the influence series, and its status is that of the estimate
    regressors: Regressors
    details: Details = NO_DETAILS  # for ``Estimator.widened``


@dataclass(frozen=True)
class Estimator(ABC):
    model: LinearModel

    link: ClassVar[Link] = IDENTITY
    is_linear: ClassVar[bool] = False  # whether the estimate is a weighted sum of the values, so that their size counts
    reported: ClassVar[tuple[str, ...]] = ()  # the variables that it adds to a result

    @property
    def shares_terms(self) -> bool:
        """If the terms differ between locations, so do the weights of the steps.

        Steps then cannot be averaged, and one set of multipliers serves all contrasts, which ``Regressors.signed``
        tells apart.
        """
        return True

    @property
    def rough(self) -> "Estimator":
        """A quick one that can fit the same locations, for a first look at the field."""
        return self

    @abstractmethod
    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        """Locations with fewer than ``min_obs`` values get no estimate."""

    def widened(self, details: Details, factor: np.ndarray, dof: np.ndarray) -> Details:
        """The ``reported`` variables, given the factor by which the noise's memory widens a standard error.

        An estimator that knows its error under independent steps gives ``se`` too, and the size of its influence
        series then plays no part. It may also lower the noise model's ``dof``.
        """
        return details
