"""A pass over the field that gathers the residuals of least squares at a sample of its locations."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_scores.compute import Block, Job
from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.estimators.residuals import zero_filled
from xr_scores.inference.sample import Sample, choose, combination, keys_of
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import ordinary, status

_BLOCK_VALUES = 2**20
_SAMPLE_VALUES = 2**20
_SAMPLE_SIZES = (64, 1024)  # the fewest and the most locations
_FEWEST_DOF = 2


@dataclass
class SampledResiduals(Job):
    """The sample is the same for any chunks. A subclass says what is learnt from it."""

    basis: np.ndarray  # (terms, steps), with orthonormal rows

    def __post_init__(self) -> None:
        n_steps = self.basis.shape[1]
        self.block_size = max(WIDTH, _BLOCK_VALUES // n_steps)
        self.sample_size = int(np.clip(_SAMPLE_VALUES // n_steps, *_SAMPLE_SIZES))

    def series(self, block: Block) -> Block:
        """What is fitted, with one row for each step. A location that holds whole curves gives one for each point."""
        n_steps = self.basis.shape[1]
        if len(block.values) == n_steps:
            return block
        points = block.values[:, block.index].reshape(n_steps, -1)
        return Block(points, np.arange(points.shape[1]))

    @abstractmethod
    def learn(self, residuals: np.ndarray) -> Mapping[str, Any]:
        """From (steps, locations), with NaN in the gaps."""

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], Sample | None]:
        series = self.series(block)
        tiles, _ = real_tiles(series.values, series.index)
        fit = ordinary.fit(self.basis, len(self.basis) + _FEWEST_DOF, tiles, series.size)
        usable = np.flatnonzero(fit.status == status.OK)
        if not len(usable):
            return {}, None
        combined = combination(len(fit.residuals)) @ zero_filled(fit.residuals)
        chosen, keys = choose(keys_of(combined[usable] / np.sqrt(fit.squares[usable])), self.sample_size)
        return {}, Sample(self.sample_size, [(keys, fit.residuals[:, usable[chosen]])])

    def finish(self, summary: Sample | None) -> Mapping[str, Any]:
        """A field without any residuals teaches nothing. The fit that follows says what is wrong with it."""
        return {} if summary is None else self.learn(summary.columns())
