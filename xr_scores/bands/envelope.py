"""Envelopes of draws that are at hand: bootstrap, permutation, posterior or ensemble."""

from collections.abc import Hashable

import xarray as xr

from xr_scores._types import Field, Mask
from xr_scores.compute import Columns
from xr_scores.inference.envelopes.draws import OBSERVED, GivenDraws
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.verdicts import tested_value
from xr_scores.inputs.field.domain import ENVELOPE_NAMES
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.samples import open_samples
from xr_scores.result.schema import Contents, assemble


def envelope_band(
    data: xr.DataArray,
    dim: Hashable,
    *,
    observed: Field | None,
    null: float | None,
    family: str,
    mask: Mask | None,
    alpha: float,
    side: str,
    progress: bool | None,
) -> xr.Dataset:
    observed = tested_value(observed, null)
    data, dim, domain = open_samples(data, dim, ENVELOPE_NAMES)
    options = Options.checked(
        alpha=alpha, side=side, n_boot=data.sizes[dim], progress=progress, count_name="the number of draws"
    )
    envelope = envelope_of(family, options)
    beside = {}
    if observed is not None:
        beside[OBSERVED] = domain.align(observed, "observed").data[None]
    columns = Columns(data.data, inside=inside_mask(domain, mask), beside=beside)
    layers = GivenDraws(envelope).band(columns, domain, is_tested=observed is not None)
    attrs = envelope.attrs("envelope") | {"seed": None, "sample_dim": str(dim)}
    return assemble("envelope", domain, Contents(layers, domain.quantity, domain.units, attrs))
