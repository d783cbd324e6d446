"""Null bands from permuting group labels: one-way analysis of variance for curves and maps."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field, Labels, Mask
from xr_scores.compute import Columns
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.group_means import GroupMeans
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inputs.field.domain import ENVELOPE_NAMES, Domain
from xr_scores.inputs.field.drawn import in_memory, labelled_draw
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.samples import group_labels, open_samples, stamps_of_cases
from xr_scores.noise.independence import checks_along_time, run_checks
from xr_scores.result.schema import Contents, assemble

_FUNCTION = "permutation_band"

Statistic = Callable[[xr.DataArray, xr.DataArray], Field]


def _of_labels(
    statistic: Statistic, data: xr.DataArray, dim: Hashable, groups: Labels, labels: np.ndarray
) -> Callable[[np.ndarray], Field]:
    """The statistic as a function of the labels. One that reads them from the data's coordinate sees them there too."""
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of the data and the groups, not {statistic!r}")
    data = in_memory(data)
    name = groups if isinstance(groups, str) else getattr(groups, "name", None)
    is_coordinate = name in data.coords and name != dim and np.array_equal(data[name], labels)
    if is_coordinate and name in data.indexes:  # a level of a MultiIndex, which cannot be assigned alone
        data = data.reset_index(dim)

    def evaluate(permuted: np.ndarray) -> Field:
        relabelled = data.assign_coords({name: (dim, permuted)}) if is_coordinate else data
        return statistic(relabelled, xr.DataArray(permuted, dims=[dim], name=name or "group"))

    return evaluate


def permutation_band(
    data: xr.DataArray,
    groups: Labels,
    *,
    dim: Hashable,
    statistic: Statistic | None,
    corr: str | None,
    family: str,
    mask: Mask | None,
    options: Options,
) -> xr.Dataset:
    given_dims = data.dims
    data, dim, domain = open_samples(data, dim, ENVELOPE_NAMES)
    labels = group_labels(data, stamps_of_cases(data[dim]), groups, np.arange(data.sizes[dim]))
    codes, names = pd.factorize(labels, sort=True)
    has_only_lone_samples = len(names) == len(codes)
    if len(names) < 2 or (has_only_lone_samples and statistic is None):
        raise ValueError(
            f"groups has {len(names)} different labels for {len(codes)} samples; it needs at least two groups"
        )
    envelope = envelope_of(family, options)
    in_group = codes[:, None] == np.arange(len(names))
    group_means = in_group[:, :0] if has_only_lone_samples else in_group
    checks = checks_along_time(corr, data[dim], group_means, instead="change, composite or regress")
    attrs = envelope.attrs("permutation") | {"sample_dim": str(dim)}

    if statistic is None:
        domain.reserve(["group"])
        options.check_multipliers(len(codes) * len(names))
        columns = Columns(data.data, inside=inside_mask(domain, mask))
        job = GroupMeans(envelope, tuple(codes.tolist())).after_pilot(columns)
        layers = job.band(columns, domain, is_tested=True, checks=checks)
        quantity = f"group mean of {domain.quantity}"
        coords: dict[Hashable, np.ndarray] = {"group": np.array(names.tolist())}
        return assemble(_FUNCTION, domain, Contents(layers, quantity, domain.units, attrs, coords=coords))

    data = data.compute()
    run_checks(checks, data)
    evaluate = _of_labels(statistic, data.transpose(*given_dims), dim, groups=groups, labels=labels)
    observed = labelled_draw(evaluate(labels)).compute()
    domain = Domain.of(observed)
    rng = np.random.default_rng(options.seed)
    layers = stream(
        envelope, lambda: evaluate(rng.permutation(labels)), domain, name=_FUNCTION, observed=observed, mask=mask
    )
    return assemble(_FUNCTION, domain, Contents(layers, "the statistic", domain.units, attrs))
