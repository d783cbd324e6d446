"""The regression that ``gls_band`` is asked for, on checked arrays."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_scores.inference.multipliers import Multipliers
from xr_scores.inputs.correlation import Structure, is_serial
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.noise import natural_groupings
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import Steps
from xr_scores.inputs.terms import Target
from xr_scores.inputs.time import is_time, season_of
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Check


@dataclass(frozen=True)
class Regression:
    data: xr.DataArray  # with the members, if any, and then the sample dimension first
    dim: Hashable
    domain: Domain
    inside: Any
    steps: Steps
    basis: np.ndarray  # (p, n): the design in the steps' order, as orthonormal rows
    contrasts: np.ndarray  # on that basis
    target: Target
    structure: Structure | None
    min_obs: int | None
    options: Options
    varying: Any = None  # (terms * n, *domain): the true values of the last terms, if they differ between locations
    calibrated_on: np.ndarray | slice = field(default_factory=lambda: slice(None))  # the contrasts that set the level

    @property
    def n_varying(self) -> int:
        return 0 if self.varying is None else len(self.varying) // len(self.steps.rows)

    @property
    def tested(self) -> np.ndarray:
        return np.ascontiguousarray(self.contrasts[self.calibrated_on])

    def multipliers(self, n: int, normalised: bool) -> Multipliers:
        """For n residuals at each location, with a set for each contrast, correlated as the estimates are."""
        tested = self.tested[: 1 if self.n_varying else None]  # then signs on the residuals tell contrasts apart
        if len(tested) > 1:
            self.options.check_contrasts(len(tested), 0 if self.data.chunks else math.prod(self.domain.shape))
        self.options.check_multipliers(n * len(tested))
        unit = tested / np.linalg.norm(tested, axis=1, keepdims=True)
        correlation = tuple(map(tuple, np.round(unit @ unit.T, 10).tolist()))
        return Multipliers(self.options.multiplier, n, self.options.n_boot, self.options.seed, correlation, normalised)

    def cutoff_layer(self, reduced: Mapping[str, Any]) -> dict[str, xr.Variable]:
        """The pointwise level at which regions hold for the named thresholds, if any were named."""
        return {"p_cutoff": xr.Variable((), reduced["p_cutoff"][0])} if self.options.thresholds else {}

    def check(self, handled: Finding) -> Check:
        in_time = (is_time(self.data[self.dim]) or is_serial(self.structure)) and bool(self.steps.linked.any())
        groupings, n = natural_groupings(self.steps), len(self.steps.rows)
        if in_time and n >= 20:
            groupings["eras"] = np.arange(n) * 4 // n
        season = season_of(self.steps.coordinate)
        return Check(self.basis, self.tested, self.steps.linked, in_time, season, groupings, handled)


class Result(NamedTuple):
    layers: dict[str, xr.Variable]
    attrs: dict[str, Any]
    coords: dict[Hashable, Any]
