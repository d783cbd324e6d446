"""A sample of cells that shows how the errors of a field go together, for the allowance.

Each cell's influence series is reduced to a few cosine waves. The error of a trend comes from the slowest variations,
and those reach further in space than the residuals of single steps do.
"""

import itertools
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.compute import Array, Block, ByKey, add
from xr_scores.estimators.residuals import normalised
from xr_scores.inference.sample import Sample, choose, combination, keys_of
from xr_scores.inference.shares.allowance import ALLOWANCE, MOST_PARTS, WEIGHT, Patterns, calibrate
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options
from xr_scores.result.parts import Parts, by_part, numbered

# The names under which these come beside a block.
_AREA = "rough_area"
_PART = "part"

REDUCED = {"allowance": 1, "whole_area": 1}  # the lengths of what ``Sampler.finish`` gives

_ALL_SAMPLES = 4096  # cells, which the parts share
_SAMPLE_SIZES = (64, 1024)  # the fewest and the most cells of one part
_N_WAVES = 24
_KEY_WAVES = 4  # those by which cells are chosen

# The share of the errors' variance that all cells are taken to have in common, beside what the waves show. It stands
# for a swing that is too slow or too faint for one record to reveal. Tuned on slow noise that is far smoother than
# the fast noise.
_COMMON_VARIANCE = 0.1


class Influences(NamedTuple):
    """The influence series of some cells of a block, with norm 1."""

    sets: Sequence[np.ndarray]  # tiles with any number of lanes: one set for each contrast, or one for all
    lanes: np.ndarray  # those that hold a fit, counted through all tiles
    cells: np.ndarray  # the position of each in the flattened layers of one contrast


class _Spectra:
    """Of tiles of series. Only the few cells that are chosen need all their amplitudes."""

    def __init__(self, waves: np.ndarray, tiles: np.ndarray) -> None:
        self._waves = waves
        self._tiles = tiles
        slowest = waves[:_KEY_WAVES] * np.sqrt(waves.shape[1])
        weights = combination(len(slowest)) @ slowest
        with np.errstate(all="ignore"):  # lanes without a fit hold anything
            self.combined = (weights.astype(tiles.dtype) @ tiles).ravel()

    def amplitudes(self, lanes: np.ndarray) -> np.ndarray:
        """As (waves, lanes)."""
        tile, lane = np.divmod(lanes, self._tiles.shape[2])
        return self._waves @ self._tiles[tile, :, lane].T


@dataclass(frozen=True)
class _Drawn:
    sample: Sample  # the amplitudes of the waves, with the cells' areas below them
    area: float  # of all cells with a fit

    def __add__(self, other: "_Drawn") -> "_Drawn":
        return _Drawn(self.sample + other.sample, self.area + other.area)

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.sample)


Samples = ByKey[tuple[int, int], _Drawn]  # for each contrast and part


@dataclass(frozen=True)
class Sampler:
    """What the driver does for the allowance."""

    parts: Parts
    # (contrasts, steps): of each step's weight in each estimate. With them, slow waves also pick out the fast
    # variations that a fast covariate responds to.
    signs: np.ndarray
    is_serial: bool  # whether the steps are in order, so that slower waves count for more

    @classmethod
    def if_affordable(cls, domain: Domain, signs: np.ndarray, is_serial: bool) -> "Sampler | None":
        sampler = cls(Parts.of(domain), signs, is_serial)
        return sampler if sampler._n_samples <= MOST_PARTS else None

    @property
    def _n_samples(self) -> int:
        return len(self.signs) * math.prod(self.parts.across.values())

    @cached_property
    def _waves(self) -> np.ndarray:
        """As orthonormal rows, from the constant on."""
        n_steps = self.signs.shape[1]
        phases = np.outer(np.arange(min(_N_WAVES, n_steps)), np.arange(n_steps) + 0.5) * np.pi / n_steps
        return normalised(np.cos(phases).T).T.astype(np.float32)

    def beside(self, domain: Domain) -> dict[str, np.ndarray]:
        """Views that take no memory. Any dimension that the ``domain`` lacks is one of the layers, and comes first."""
        sizes = {**self.parts.within, **self.parts.across}
        sizes = {dim: size for dim, size in sizes.items() if dim not in domain.dims} | domain.sizes
        arrays = {_AREA: self.parts.rough_areas.astype(np.float32), _PART: numbered(self.parts.across)}
        return {name: array.set_dims(sizes).data.reshape(-1, *domain.shape) for name, array in arrays.items()}

    def _draw(self, spectra: _Spectra, lanes: np.ndarray, areas: np.ndarray) -> _Drawn:
        """From the ``lanes`` that belong to one part."""
        size = int(np.clip(_ALL_SAMPLES // self._n_samples, *_SAMPLE_SIZES))
        # The areas break ties between cells with the same series, so that the sample does not depend on their order.
        chosen, keys = choose(keys_of(spectra.combined[lanes] + areas), size)
        columns = np.vstack([spectra.amplitudes(lanes[chosen]), areas[chosen]])
        return _Drawn(Sample(size, [(keys, columns)]), areas.sum(dtype=np.float64))

    def _sample(self, influences: Influences, areas: np.ndarray, parts: np.ndarray) -> Samples:
        areas = areas[influences.cells]
        positions = by_part(parts[influences.cells])
        drawn = {}
        for contrast, (signs, series) in enumerate(zip(self.signs, itertools.cycle(influences.sets))):
            spectra = _Spectra(self._waves * signs, series)
            for part, own in positions.items():
                drawn[contrast, part] = self._draw(spectra, influences.lanes[own], areas[own])
        return ByKey(drawn)

    def sample(self, block: Block, influences: Sequence[Influences]) -> Samples | None:
        areas, parts = (block.beside[name][:, block.index].ravel() for name in (_AREA, _PART))
        return add(self._sample(own, areas, parts) for own in influences)

    def _patterns(self, drawn: _Drawn, whole_area: float) -> Patterns:
        columns = drawn.sample.columns()
        amplitudes = columns[:-1]
        areas = columns[-1].astype(np.float64)
        if self.is_serial:  # every octave counts alike
            amplitudes = amplitudes / np.sqrt(np.arange(1, len(amplitudes) + 1))[:, None]
        common = np.full(len(areas), np.sqrt(_COMMON_VARIANCE))
        loadings = np.vstack([np.sqrt(1 - _COMMON_VARIANCE) * normalised(amplitudes), common])
        return Patterns(loadings.astype(np.float32), weights=areas / areas.sum() * drawn.area / whole_area)

    def finish(self, samples: Samples, options: Options) -> dict[str, np.ndarray]:
        """Areas become shares of the largest part's."""
        whole_area = max(own.area for own in samples.values())
        allowance = calibrate([self._patterns(own, whole_area) for own in samples.values()], options)
        return {"allowance": np.array([allowance]), "whole_area": np.array([whole_area])}

    def layers(self, reduced: Mapping[str, Array]) -> dict[str, xr.Variable]:
        return {
            ALLOWANCE: xr.Variable((), reduced["allowance"][0]),
            WEIGHT: self.parts.rough_areas / xr.Variable((), reduced["whole_area"][0]),
        }
