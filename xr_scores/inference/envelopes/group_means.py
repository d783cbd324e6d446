"""The null band of each group's mean, from permuting the labels. A matrix product makes all permutations at once."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import Lock

import numpy as np

from xr_scores.compute import Block, Columns
from xr_scores.inference.envelopes import order_statistics
from xr_scores.inference.envelopes.draws import EnvelopeJob
from xr_scores.inference.envelopes.families import Moments, QuantileEnvelope
from xr_scores.inference.envelopes.order_statistics import Extremes
from xr_scores.inference.summary import Summary
from xr_scores.inputs.values.fill_values import is_unreal

_DRAWING = Lock()  # so that threads wait for one copy of the permutations
_BLOCK_VALUES = 2**22
_BLOCK_SIZES = (16, 2**14)  # the fewest and the most locations
_PILOT_FROM = 4096  # locations, beyond which a pilot run pays
_PILOT_SIZE = 256
_PERMUTATIONS_PER_SAMPLE = 20  # from which on moments come quicker from the covariance of the memberships
_MANTISSA = 52  # bits


@lru_cache(maxsize=1)
def _memberships(codes: tuple[int, ...], n_boot: int, seed: int) -> np.ndarray:
    """(groups, samples, 1 + permutations) of 0 and 1; the first of each group is the grouping observed."""
    labels = np.tile(np.array(codes, np.int32), (n_boot + 1, 1))
    labels[1:] = np.random.default_rng(seed).permuted(labels[1:], axis=1)
    groups = np.arange(max(codes) + 1)
    return np.array(groups[:, None, None] == labels.T, np.float64, order="C")


@lru_cache(maxsize=16)
def _membership_moments(codes: tuple[int, ...], n_boot: int, seed: int, group: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance, over the permutations."""
    members = _memberships(codes, n_boot, seed)[group, :, 1:]
    return members.mean(axis=1), np.cov(members)


def _on_binary_grid(values: np.ndarray) -> np.ndarray:
    """There sums are exact in any order, so that equal groups give ties and not rounding."""
    _, exponent = np.frexp(abs(values).sum(axis=1, keepdims=True))
    step = np.ldexp(1.0, exponent - _MANTISSA)
    return np.round(values / step) * step


@dataclass
class GroupMeans(EnvelopeJob):
    codes: tuple[int, ...]  # the group of each sample

    name = "permutation_band"

    def __post_init__(self) -> None:
        self.block_size = int(np.clip(_BLOCK_VALUES // (self.sizes["group"] * self.envelope.kept), *_BLOCK_SIZES))

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        return {"group": max(self.codes) + 1}

    def after_pilot(self, columns: Columns) -> "GroupMeans":
        """More locations only widen the band, so a few of them show how deep into the tails it can lie."""
        values = columns.values
        if not isinstance(self.envelope, QuantileEnvelope) or columns.is_lazy or values[0].size <= _PILOT_FROM:
            return self
        shape = values.shape[1:]
        inside = np.ones(shape, bool) if columns.inside is None else np.asarray(columns.inside)
        places = np.flatnonzero(inside)
        spread_out = places[:: len(places) // _PILOT_SIZE + 1]
        few = np.moveaxis(values, 0, -1)[np.unravel_index(spread_out, shape)].T
        _, summary = self.fit(Block(few, np.arange(len(spread_out))))
        depths = -np.sort(summary.maxima)
        enough = order_statistics.still_needed(depths.clip(max=depths[-self.envelope.options.rank]))
        return replace(self, envelope=replace(self.envelope, most_kept=enough))

    def _moments(self, values: np.ndarray, group: int) -> Moments | None:
        """Of a group's sums over the permutations, if they can be had without a pass over those."""
        options = self.envelope.options
        if len(self.codes) > options.n_boot / _PERMUTATIONS_PER_SAMPLE:
            return None
        share, covariance = _membership_moments(self.codes, options.n_boot, options.seed, group)
        centred = values - values[:, :1]
        variance = np.sum(centred @ covariance * centred, axis=1)
        return values @ share, np.sqrt(np.maximum(variance, 0))

    def _without_gaps(self, memberships: np.ndarray, values: np.ndarray, so_far: Summary | None) -> list[Extremes]:
        def of_sums(group: int) -> Extremes:
            members = memberships[group]
            moments = self._moments(values, group)
            return self.envelope.extremes(values @ members[:, 1:], values @ members[:, 0], so_far, moments)

        sizes = np.bincount(self.codes)
        no_shift = np.zeros(len(values))
        if len(sizes) > 2:
            return [of_sums(group).mapped(size, no_shift) for group, size in enumerate(sizes)]
        first = of_sums(0)  # the second group has what the first leaves
        return [first.mapped(sizes[0], no_shift), first.mapped(-sizes[1], -values.sum(axis=1))]

    def _with_gaps(self, members: np.ndarray, values: np.ndarray, seen: np.ndarray, so_far: Summary | None) -> Extremes:
        overall = values.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        with np.errstate(invalid="ignore"):
            means = values @ members / (seen @ members)
        is_never_observed = np.isnan(means[:, 0])
        # A permutation that leaves a group without values says nothing; it stands at the overall mean.
        means = np.where(np.isnan(means), overall[:, None], means)
        means[is_never_observed] = np.nan
        return self.envelope.extremes(means[:, 1:], means[:, 0], so_far)

    def extremes(self, block: Block, so_far: Summary | None) -> list[Extremes]:
        with _DRAWING:
            memberships = _memberships(self.codes, self.envelope.options.n_boot, self.envelope.options.seed)
        values = block.values.T[block.index]
        seen = ~np.isnan(values)
        values = _on_binary_grid(np.where(seen, values, 0))
        if seen.all():
            return self._without_gaps(memberships, values, so_far)
        return [self._with_gaps(members, values, seen, so_far) for members in memberships]

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], Summary]:
        values = block.values.T[block.index].astype(np.float64)
        unreal = is_unreal(values)
        values[unreal] = np.nan
        layers, summary = super().fit(Block(values.T, np.arange(block.size)))
        return layers, replace(summary, census=replace(summary.census, n_unreal=int(unreal.sum())))
