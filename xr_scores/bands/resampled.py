"""A band for any statistic, from resampling independent cases."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.inference.envelopes.families import Envelope
from xr_scores.inference.envelopes.streams import as_labelled, flat_draw, in_memory, stream
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import open_samples
from xr_scores.result.schema import BAND_NAMES, assemble


def bootstrap_band(
    data: xr.DataArray,
    statistic: Callable[[xr.DataArray], Any],
    *,
    dim: Hashable,
    family: str,
    mask: Any,
    options: Options,
) -> xr.Dataset:
    envelopes, dims = Envelope(family, options), data.dims
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of the DataArray, not {statistic!r}")
    data, dim, _ = open_samples(data, dim, BAND_NAMES)
    data, n = in_memory(data.transpose(*dims)), data.sizes[dim]
    original = as_labelled(statistic(data.copy())).compute()
    if dim in original.dims:
        raise ValueError(
            f"the statistic keeps the dimension {dim!r}, which is resampled; give its result other dimensions"
        )
    domain, rng = Domain.of(original), np.random.default_rng(options.seed)
    defined, failures = np.isfinite(flat_draw(original, domain)), 0
    if mask is not None:
        defined &= np.asarray(domain.inside(mask)).ravel()

    def draw() -> np.ndarray:
        nonlocal failures
        while failures <= options.n_boot:
            values = flat_draw(statistic(data.isel({dim: rng.integers(n, size=n)})), domain)
            # A resample that fails as a whole is replaced; a gap at some locations costs only those.
            if np.isfinite(values[defined]).any() or not defined.any():
                return np.where(defined, values, np.nan).reshape(domain.shape)
            failures += 1
        raise ValueError("the statistic is NaN for more than half of the resamples")

    layers = stream(envelopes, draw, domain, options.null, mask, "bootstrap_band", flat_draw(original, domain))
    if failures > 0.05 * options.n_boot:
        warn(f"the statistic was NaN for {failures:,} resamples, which were replaced")
    layers["estimate"] = original.variable.where(layers["lower"].notnull())
    del layers["observed"]
    attrs = envelopes.attrs("bootstrap") | {"null": options.null, "n_failed": failures, "sample_dim": str(dim)}
    return assemble("bootstrap_band", domain, layers, quantity=domain.quantity, units=domain.units, attrs=attrs)
