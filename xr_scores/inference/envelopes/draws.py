"""Envelopes of draws that are at hand, or are made for a few locations at a time."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores import compute
from xr_scores.compute import Block, Columns, Job, Layer, add
from xr_scores.inference.driver import labelled
from xr_scores.inference.envelopes.families import Envelope, SignedTail
from xr_scores.inference.envelopes.order_statistics import Extremes
from xr_scores.inference.summary import Summary
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.values.fill_values import is_unreal

OBSERVED = "observed"  # the name under which the values to test come beside a block

_BLOCK_DRAWS = 2**24
_PART_DRAWS = 2**20


@dataclass
class EnvelopeJob(Job):
    envelope: Envelope

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        """Of the dimension that each location's values lie along, if it has several."""
        return {}

    @property
    def layers(self) -> Mapping[str, Layer]:
        return self.envelope.layers(self.sizes)

    @property
    def reduced(self) -> Mapping[str, int]:
        return {"ranked": self.envelope.options.n_boot}

    @abstractmethod
    def extremes(self, block: Block, so_far: Summary | None) -> list[Extremes]:
        """Of each value that the locations have, as far as they can change the maxima ``so_far``."""

    def _parts(self, n_locations: int) -> list[slice]:
        """They start small and double, since the more locations have been seen, the less of a tail is needed."""
        largest = max(1, _PART_DRAWS // self.envelope.options.n_boot)
        parts = []
        start = 0
        while start < n_locations:
            parts.append(slice(start, start + min(start + 2, largest)))
            start = parts[-1].stop
        return parts

    def _signed_tails(self, extremes: Extremes) -> list[SignedTail]:
        deviations = [None, None] if extremes.deviations is None else extremes.deviations
        both = map(SignedTail, (1, -1), extremes.tails, extremes.seen, deviations)
        return [own for own in both if own.sign in self.envelope.signs]

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], Summary]:
        n_values = Layer(self.sizes).size
        layers = {name: np.zeros((layer.size, block.size), layer.dtype) for name, layer in self.layers.items()}
        by_value = {name: layer.reshape(-1, n_values, block.size) for name, layer in layers.items()}
        summary = None
        for part in self._parts(block.size):
            for value, extremes in enumerate(self.extremes(block.part(part), so_far=summary)):
                reduced, own = self.envelope.reduce(self._signed_tails(extremes), (extremes.mean, extremes.sd))
                summary = add([summary, own])
                for name, layer in reduced.items():
                    rows = np.atleast_2d(layer)  # a tail may have fewer than there is room for
                    by_value[name][: len(rows), value, part] = rows
        assert summary is not None
        return layers, summary

    def finish(self, summary: Summary | None) -> Mapping[str, np.ndarray]:
        return {"ranked": self.envelope.ranked(summary)}

    def band(
        self, columns: Columns, domain: Domain, is_tested: bool, checks: Sequence[Job] = ()
    ) -> dict[str, xr.Variable]:
        arrays, reduced = compute.run([*checks, self], columns, self.envelope.options.progress)
        return self.envelope.band(labelled(arrays, self.layers, domain), reduced["ranked"], is_tested)


@dataclass
class GivenDraws(EnvelopeJob):
    """A block's values are the draws."""

    name = "envelope"

    def __post_init__(self) -> None:
        self.block_size = max(1, _BLOCK_DRAWS // self.envelope.options.n_boot)

    def extremes(self, block: Block, so_far: Summary | None) -> list[Extremes]:
        draws = np.ascontiguousarray(block.values.T[block.index], np.float64)
        draws[is_unreal(draws)] = np.nan
        given = block.own(OBSERVED)
        observed = np.full(block.size, np.nan) if given is None else given[0].astype(np.float64)
        return [self.envelope.extremes(draws, observed, so_far)]
