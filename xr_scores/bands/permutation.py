"""Null bands from permuting group labels: one-way analysis of variance for curves and maps."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores import compute
from xr_scores.inference.envelopes import order_statistics
from xr_scores.inference.envelopes.families import ENVELOPE_NAMES, Envelope
from xr_scores.inference.envelopes.order_statistics import Extremes
from xr_scores.inference.envelopes.streams import as_labelled, in_memory, stream
from xr_scores.inference.summary import Summary
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.fill_values import is_unreal
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import group_labels, open_samples
from xr_scores.result.schema import assemble

_DRAWING = Lock()  # so that threads wait for one copy


@lru_cache(maxsize=1)
def _memberships(codes: tuple[int, ...], n_boot: int, seed: int) -> np.ndarray:
    """(groups, samples, 1 + permutations) of 0 and 1; the first of each group is the grouping observed."""
    labels = np.tile(np.array(codes, np.int32), (n_boot + 1, 1))
    labels[1:] = np.random.default_rng(seed).permuted(labels[1:], axis=1)
    return np.array(np.arange(max(codes) + 1)[:, None, None] == labels.T, np.float64, order="C")


@lru_cache(maxsize=16)
def _membership_moments(codes: tuple[int, ...], n_boot: int, seed: int, group: int) -> tuple[np.ndarray, np.ndarray]:
    members = _memberships(codes, n_boot, seed)[group, :, 1:]
    return members.mean(axis=1), np.cov(members)


@dataclass
class _GroupMeans(Envelope):
    codes: tuple[int, ...]
    enough: int | None = None  # order statistics, if a part of the domain has shown that the band needs no more

    name = "permutation_band"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.kept = min(self.kept, self.enough or self.kept)
        self.n_groups = max(self.codes) + 1
        self.layers, self.block_size = (
            self.layers_of(self.n_groups),
            int(np.clip(2**22 // (self.n_groups * self.kept), 16, 2**14)),
        )

    def after_pilot(self, values: np.ndarray, inside: Any) -> "_GroupMeans":
        """More locations only widen the band, so a few of them show how deep into the tails it can lie."""
        places = np.flatnonzero(np.broadcast_to(True if inside is None else np.asarray(inside), values.shape[1:]))
        few = np.moveaxis(values, 0, -1)[np.unravel_index(places[:: len(places) // 256 + 1], values.shape[1:])].T
        depths = -np.sort(self.fit(few, np.arange(few.shape[1]))[1].maxima)
        return replace(self, enough=order_statistics.still_needed(depths.clip(max=depths[-self.options.rank])))

    def _moments(self, values: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Of a group's sums over the permutations, without a pass over them."""
        if len(self.codes) > self.options.n_boot / 20:
            return None
        share, covariance = _membership_moments(self.codes, self.options.n_boot, self.options.seed, group)
        centred = values - values[:, :1]
        return values @ share, np.sqrt(np.maximum(np.sum(centred @ covariance * centred, axis=1), 0))

    def _extremes(self, members: np.ndarray, values: np.ndarray, so_far: Summary | None) -> list[Extremes]:
        """Of each group's mean, for values of (locations, samples) with NaN in the gaps."""
        seen, sizes, nothing = ~np.isnan(values), np.bincount(self.codes), np.zeros(len(values))
        values = np.where(seen, values, 0)
        # On a common binary grid sums are exact in any order, so equal groups give ties and not rounding.
        grid = np.ldexp(1.0, np.frexp(abs(values).sum(axis=1, keepdims=True))[1] - 52)
        values = np.round(values / grid) * grid
        if seen.all():
            sums = [
                self.extremes(values @ own[:, 1:], values @ own[:, 0], so_far, self._moments(values, group))
                for group, own in enumerate(members[: 1 if len(sizes) == 2 else None])
            ]
            means = [own.mapped(size, nothing) for own, size in zip(sums, sizes)]
            # Of two groups, one has what the other leaves.
            return [*means, sums[0].mapped(-sizes[1], -values.sum(axis=1))] if len(sizes) == 2 else means
        overall, each = values.sum(axis=1) / np.maximum(seen.sum(axis=1), 1), []
        for own in members:
            with np.errstate(invalid="ignore"):
                draws = values @ own / (seen @ own)
            # A permutation that leaves a group without values says nothing; it stands at the overall mean.
            draws = np.where(np.isnan(draws[:, :1]), np.nan, np.where(np.isnan(draws), overall[:, None], draws))
            each.append(self.extremes(draws[:, 1:], draws[:, 0], so_far))
        return each

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        with _DRAWING:
            members = _memberships(self.codes, self.options.n_boot, self.options.seed)
        values = values.T[index].astype(np.float64)
        unreal = is_unreal(values)
        values[unreal] = np.nan
        layers, summary = self.in_parts(len(index), lambda part, so_far: self._extremes(members, values[part], so_far))
        summary.infinite = int(unreal.sum())
        return layers, summary


def permutation_band(
    data: xr.DataArray,
    groups: Any,
    *,
    dim: Hashable,
    statistic: Callable[[xr.DataArray, xr.DataArray], Any] | None,
    family: str,
    mask: Any,
    options: Options,
) -> xr.Dataset:
    dims = data.dims
    data, dim, domain = open_samples(data, dim, ENVELOPE_NAMES)
    labels = group_labels(data, dim, groups, np.arange(data.sizes[dim]))
    codes, names = pd.factorize(labels, sort=True)
    if not 2 <= len(names) < len(codes) + (statistic is not None):
        raise ValueError(
            f"groups has {len(names)} different labels for {len(codes)} samples; it needs at least two groups"
        )
    envelopes = Envelope(family, options)
    coords: dict[Hashable, Any] = {}
    if statistic is None:
        domain.reserve(["group"])
        options.check_multipliers(len(codes) * len(names))
        job = _GroupMeans(family, options, tuple(codes.tolist()))
        inside = domain.inside(mask)
        if family == "quantile" and not data.chunks and math.prod(domain.shape) > 4096:
            job = job.after_pilot(data.values, inside)
        arrays, reduced = compute.run(job, data.data, inside=inside, progress=options.progress)
        layers = job.band_layers(job.label(arrays, domain, {"group": len(names)}), reduced, tested=True)
        coords, quantity = {"group": np.array(names.tolist())}, f"group mean of {domain.quantity}"
    else:
        if not callable(statistic):
            raise TypeError(f"statistic must be a function of the data and the groups, not {statistic!r}")
        data, rng = in_memory(data.transpose(*dims)), np.random.default_rng(options.seed)
        name = groups if isinstance(groups, str) else getattr(groups, "name", None)
        carried = name in data.coords and name != dim and np.array_equal(data[name], labels)
        data = data.reset_index(dim) if carried and name in data.indexes else data

        def evaluate(values: np.ndarray) -> Any:
            # A statistic that reads the labels from the data's coordinate must see the permuted ones too.
            shuffled = data.assign_coords({name: (dim, values)}) if carried else data
            return statistic(shuffled, xr.DataArray(values, dims=[dim], name=name or "group"))

        observed = as_labelled(evaluate(labels)).compute()
        domain, quantity = Domain.of(observed), "the statistic"
        layers = stream(
            envelopes,
            lambda: evaluate(rng.permutation(labels)),
            domain,
            observed,
            mask,
            "permutation_band",
        )
    attrs = envelopes.attrs("permutation") | {"sample_dim": str(dim)}
    return assemble(
        "permutation_band", domain, layers, quantity=quantity, units=domain.units, attrs=attrs, coords=coords
    )
