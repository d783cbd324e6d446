"""What the driver needs of a noise model."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_scores.compute import Array, Block, Job, Layer
from xr_scores.estimators.links import IDENTITY, Link
from xr_scores.inference.calibration import Calibration
from xr_scores.inference.level import CommonCriticalValue, Level
from xr_scores.inference.replicates import Replicates
from xr_scores.inference.shares.sampling import Influences
from xr_scores.inference.summary import Summary


@dataclass(frozen=True)
class BlockFit:
    layers: Mapping[str, np.ndarray]  # as (size, locations)
    replicates: Sequence[Replicates]  # which together imitate all errors of the block
    n_unreal: int  # infinities and fill values
    dof: Counter[float] = field(default_factory=Counter)  # how many fits have each number of degrees of freedom
    influences: Sequence[Influences] = ()  # of all cells with a fit, if shares of the area are to be bounded
    evidence: Any = None  # anything else that ``calibrate`` needs; it must add


class Calibrated(NamedTuple):
    calibration: Calibration
    shared: Mapping[str, np.ndarray] = {}  # results for the field as a whole


class NoiseModel(ABC):
    """It turns series into an estimate and the distribution of its error, at each location."""

    @property
    @abstractmethod
    def layers(self) -> Mapping[str, Layer]:
        """What ``fit`` gives. With ``described``, that must come to ``estimate``, ``se``, ``dof`` and ``status``."""

    @property
    @abstractmethod
    def block_size(self) -> int:
        """How many locations to fit at a time."""

    @abstractmethod
    def fit(self, block: Block) -> BlockFit: ...

    @abstractmethod
    def calibrate(self, summary: Summary) -> Calibrated:
        """How the maxima of the whole field become a level."""

    @property
    def level(self) -> type[Level]:
        """The kind of level that the calibration gives."""
        return CommonCriticalValue

    @property
    def link(self) -> Link:
        """The scale of the estimate and its standard error."""
        return IDENTITY

    @property
    def shared(self) -> Mapping[str, int]:
        """The length of each array that ``calibrate`` gives for the whole field."""
        return {}

    def surveys(self, name: str) -> Sequence[Job]:
        """Passes over the field that come before the fit."""
        return ()

    def informed(self, surveyed: Mapping[str, Any]) -> "NoiseModel":
        """The model with what its last survey found."""
        return self

    def described(self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]) -> dict[str, xr.Variable]:
        """The layers that a result shows, from the fitted ones and from what ``calibrate`` gave."""
        return fitted
