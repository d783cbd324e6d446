"""Null bands from permuting group labels: one-way analysis of variance for curves and maps."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores import blocks
from xr_scores.assembly.envelopes import ENVELOPE_NAMES, Envelope
from xr_scores.assembly.streams import as_labelled, in_memory, stream
from xr_scores.assembly.summary import Summary
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import group_labels, open_samples
from xr_scores.kernels.simd.tiles import is_unreal
from xr_scores.result.schema import assemble


@lru_cache(maxsize=1)
def _memberships(codes: tuple[int, ...], n_boot: int, seed: int) -> np.ndarray:
    """(samples, groups * (1 + permutations)) of 0 and 1; the first of each group is the grouping observed."""
    labels = np.tile(np.array(codes, np.int32), (n_boot + 1, 1))
    labels[1:] = np.random.default_rng(seed).permuted(labels[1:], axis=1)
    return (labels == np.arange(max(codes) + 1)[:, None, None]).reshape(-1, len(codes)).T.astype(np.float64)


@dataclass
class _GroupMeans(Envelope):
    codes: tuple[int, ...]

    name = "permutation_band"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.n_groups = max(self.codes) + 1
        self.layers, self.block_size = (
            self.layers_of(self.n_groups),
            max(1, 2**20 // (self.n_groups * self.options.n_boot)),
        )

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        members = _memberships(self.codes, self.options.n_boot, self.options.seed)
        values = values.T[index].astype(np.float64)
        unreal = is_unreal(values)
        seen, infinite = ~(unreal | np.isnan(values)), int(unreal.sum())
        values[~seen] = 0
        # On a common binary grid sums are exact in any order, so equal groups give ties and not rounding.
        grid = np.ldexp(1.0, np.frexp(abs(values).sum(axis=1, keepdims=True))[1] - 52)
        with np.errstate(invalid="ignore"):
            means = (np.round(values / grid) * grid) @ members / ((seen[:1] if seen.all() else seen) @ members)
        means = means.reshape(len(index), self.n_groups, -1).swapaxes(0, 1)
        # A permutation that leaves a group without values says nothing; it stands at the overall mean.
        overall = values.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        draws = np.where(np.isnan(means) & ~np.isnan(means[..., :1]), overall[:, None], means).reshape(
            -1, means.shape[2]
        )
        draws[np.isnan(draws[:, 0])] = np.nan
        layers, summary = self.reduce_draws(np.ascontiguousarray(draws[:, 1:]), draws[:, 0])
        summary.infinite = infinite
        return {name: layer.reshape(-1, len(index)) for name, layer in layers.items()}, summary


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
        arrays, reduced = blocks.run(job, data.data, inside=domain.inside(mask), progress=options.progress)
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
