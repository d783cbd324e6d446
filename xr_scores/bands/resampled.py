"""A band for any statistic, from resampling independent cases."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores._types import Field, Mask
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.drawn import flat_draw, in_memory, labelled_draw
from xr_scores.inputs.options import Options
from xr_scores.inputs.reserved import BAND_NAMES
from xr_scores.inputs.samples import open_samples
from xr_scores.result.schema import Contents, assemble

_MANY_FAILURES = 0.05  # of the resamples


@dataclass
class _Resampler:
    """A resample that fails as a whole is replaced. A gap at some locations costs only those."""

    statistic: Callable[[xr.DataArray], Field]
    data: xr.DataArray
    dim: Hashable
    domain: Domain
    is_defined: np.ndarray  # where the statistic of the data is
    options: Options

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.options.seed)
        self.n_failed = 0

    def draw(self) -> np.ndarray:
        n = self.data.sizes[self.dim]
        while self.n_failed <= self.options.n_boot:
            resample = self.data.isel({self.dim: self.rng.integers(n, size=n)})
            values = flat_draw(self.statistic(resample), self.domain)
            if np.isfinite(values[self.is_defined]).any() or not self.is_defined.any():
                return np.where(self.is_defined, values, np.nan).reshape(self.domain.shape)
            self.n_failed += 1
        raise ValueError("the statistic is NaN for more than half of the resamples")


def bootstrap_band(
    data: xr.DataArray,
    statistic: Callable[[xr.DataArray], Field],
    *,
    dim: Hashable,
    family: str,
    mask: Mask | None,
    options: Options,
) -> xr.Dataset:
    envelope = envelope_of(family, options)
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of the DataArray, not {statistic!r}")
    opened, dim, _ = open_samples(data, dim, BAND_NAMES)
    data = in_memory(opened.transpose(*data.dims))
    original = labelled_draw(statistic(data.copy())).compute()
    if dim in original.dims:
        raise ValueError(
            f"the statistic keeps the dimension {dim!r}, which is resampled; give its result other dimensions"
        )
    domain = Domain.of(original)
    centre = flat_draw(original, domain)
    is_defined = np.isfinite(centre)
    if mask is not None:
        is_defined &= np.asarray(domain.inside(mask)).ravel()

    resampler = _Resampler(statistic, data, dim, domain=domain, is_defined=is_defined, options=options)
    layers = stream(
        envelope, resampler.draw, domain, name="bootstrap_band", observed=options.null, mask=mask, centre=centre
    )
    if resampler.n_failed > _MANY_FAILURES * options.n_boot:
        warn(f"the statistic was NaN for {resampler.n_failed:,} resamples, which were replaced")
    layers["estimate"] = original.variable.where(layers["lower"].notnull())
    del layers["observed"]
    attrs = envelope.attrs("bootstrap") | {"null": options.null, "n_failed": resampler.n_failed, "sample_dim": str(dim)}
    return assemble("bootstrap_band", domain, Contents(layers, domain.quantity, domain.units, attrs))
