"""Envelopes of draws that are at hand: bootstrap, permutation, posterior or ensemble."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute
from xr_scores.inference.envelopes.families import ENVELOPE_NAMES, Envelope
from xr_scores.inference.envelopes.order_statistics import Extremes
from xr_scores.inference.summary import Summary
from xr_scores.inputs.fill_values import is_unreal
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import open_samples
from xr_scores.result.schema import assemble


@dataclass
class _Job(Envelope):
    name = "envelope"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.layers, self.block_size = self.layers_of(1), max(1, 2**24 // self.options.n_boot)

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        observed = extras[0][0, index].astype(np.float64) if extras else np.full(len(index), np.nan)

        def extremes_of(part: slice, so_far: Summary | None) -> list[Extremes]:
            draws = np.ascontiguousarray(values.T[index[part]], np.float64)
            draws[is_unreal(draws)] = np.nan
            return [self.extremes(draws, observed[part], so_far)]

        return self.in_parts(len(index), extremes_of)


def envelope_band(
    data: xr.DataArray,
    dim: Hashable,
    *,
    observed: Any,
    family: str,
    mask: Any,
    alpha: float,
    side: str,
    progress: bool | None,
) -> xr.Dataset:
    data, dim, domain = open_samples(data, dim, ENVELOPE_NAMES)
    options = Options.checked(
        alpha=alpha, side=side, n_boot=data.sizes[dim], progress=progress, count_name="the number of draws"
    )
    job = _Job(family, options)
    extras = [] if observed is None else [domain.align(observed, "observed").data[None]]
    arrays, reduced = compute.run(job, data.data, inside=domain.inside(mask), extras=extras, progress=progress)
    layers = job.band_layers(job.label(arrays, domain, {}), reduced, tested=observed is not None)
    attrs = job.attrs("envelope") | {"seed": None, "sample_dim": str(dim)}
    return assemble("envelope", domain, layers, quantity=domain.quantity, units=domain.units, attrs=attrs)
