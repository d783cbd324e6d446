"""Opening the data along its sample dimension, and labels for its samples."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, refuse_dataset, suggestion
from xr_scores._types import Design, Labels
from xr_scores.compute import Array
from xr_scores.inputs.design.alignment import labels_along, match
from xr_scores.inputs.field.coordinates import is_named_for_stations, without_repeats
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.finding import find_dim, with_dates, with_time_first
from xr_scores.inputs.time.matching import NO_MATCH, Stamps
from xr_scores.inputs.values.misleading import with_misleading_values_refused
from xr_scores.inputs.values.numbers import numeric

_FEWEST_STEPS_OF_A_RECORD = 4  # on average; a label that changes more often describes single steps


class Samples(NamedTuple):
    data: xr.DataArray  # decoded, with the sample dimension first
    dim: Hashable  # the sample dimension
    domain: Domain


def with_steps_first(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """As numbers, with any dates that lie beside the sample dimension as its labels."""
    dim = find_dim(data, dim)
    if not data.sizes[dim]:
        raise ValueError(f"the data is empty: {dim!r} has length 0")
    return with_dates(without_repeats(numeric(data), dim), dim).transpose(dim, ...)


def open_samples(data: xr.DataArray, dim: Hashable, reserved: Iterable[str]) -> Samples:
    """The data, for a method that takes all its steps alike. ``reserved`` are the names that the result will need."""
    data = with_steps_first(data, dim)
    domain = Domain.of(data, without=data.dims[:1])
    domain.reserve(reserved)
    return Samples(with_misleading_values_refused(data, "the data"), data.dims[0], domain)


def open_series(data: xr.DataArray, dim: Hashable, *, has_groups: bool = False) -> tuple[xr.DataArray, Stamps]:
    """The data with its steps first, and their stamps. Its values are checked once the steps in use are known."""
    data = with_steps_first(data, dim)
    stamps = Stamps.of(data[data.dims[0]])
    if stamps.time and not has_groups:
        _check_one_station(stamps.labels, stamps.time)
    return data, stamps


def stamps_of_cases(labels: xr.DataArray) -> Stamps:
    """Where the order of the samples does not matter, any text will do as their labels."""
    is_any_text = labels.dtype.kind in "OSUT" and role_of(labels) != "time"
    return Stamps(labels, None) if is_any_text else Stamps.of(labels)


def with_steps_checked(data: xr.DataArray, in_use: xr.Variable, domain: Domain, inside: Array | None) -> xr.DataArray:
    """Refuse misleading values among those ``in_use``, which have their steps first, at the locations in the mask."""
    mask = None if inside is None else xr.Variable(domain.dims, inside)
    added = [dim for dim in domain.dims if dim not in in_use.dims]  # such as that of the seasons
    if mask is not None and added:
        mask = mask.any(added)
    return with_misleading_values_refused(data, "the data", in_use, mask)


def open_control(noise: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The argument ``noise`` as numbers, along the data's ``dim`` first."""
    return with_misleading_values_refused(with_time_first(numeric(noise, "noise"), dim, "noise"), "noise")


def _sets_records_apart(labels: xr.DataArray, time: TimeAxis) -> bool:
    """Whether time starts again only where the labels change, and their records run through the same months."""
    starts_again = np.diff(time.days) < 0
    if not starts_again.any() or pd.Index(time.days).has_duplicates:  # those have a refusal of their own
        return False
    codes = pd.factorize(labels.values)[0]
    changes = np.diff(codes) != 0
    are_end_to_end = changes[starts_again].all() and changes.mean() < 1 / _FEWEST_STEPS_OF_A_RECORD
    records_in_month = pd.Series(codes).groupby(time.stamped).nunique()
    return bool(are_end_to_end and (records_in_month > 1).mean() > 0.5)


def _check_one_station(time: xr.DataArray, axis: TimeAxis) -> None:
    """Refuse the records of several stations that are stored end to end, as in CF's ragged arrays."""
    for name, labels in time.coords.items():
        is_marked = labels.attrs.get("cf_role") == "timeseries_id" or "instance_dimension" in labels.attrs
        are_stations = labels.ndim and (is_marked or is_named_for_stations(name) or _sets_records_apart(labels, axis))
        if are_stations and len(pd.unique(labels.values)) > 1:
            raise ValueError(
                f"the steps along {time.name!r} belong to several stations, which would be fitted as one series. Give "
                f"them a dimension of their own, as in .set_index({time.name}=[{name!r}, 'time']).unstack(). If they "
                f"are one record, use .drop_vars({name!r})"
            )


def named_coordinate(key: str, sources: list[xr.DataArray], dim: Hashable, argument: str) -> xr.DataArray:
    """The coordinate along ``dim`` of the first source that has it. The key may name a part, as "time.month" does."""
    available: list[Hashable] = []
    for source in sources:
        available += [name for name, coordinate in source.coords.items() if coordinate.dims == (dim,)]
    stem = key.partition(".")[0]
    if key not in available and stem not in available:
        raise ValueError(
            f"{argument}={key!r} is not a coordinate along {dim!r}{suggestion(key, available)}; "
            f"there are {listing(dict.fromkeys(available))}"
        )
    owner = next(source for source in sources if stem in source.coords)
    return owner[key]


def _entries_by_label(labels: xr.DataArray, ours: Stamps, rows: np.ndarray, argument: str) -> np.ndarray | slice:
    """Which entries of a labelled array belong to the data's rows."""
    if labels.to_index().equals(ours.labels.to_index()[rows]):
        return slice(None)
    matched = match(ours, labels, argument)
    entry_of_step = np.full(ours.labels.size, NO_MATCH)
    entry_of_step[matched.steps] = matched.rows
    entries = entry_of_step[rows]
    if (entries == NO_MATCH).any():
        raise ValueError(f"{argument} must label every step that is used along {ours.labels.name!r} exactly once")
    return entries


def group_labels(
    data: xr.DataArray,
    ours: Stamps,
    groups: Labels,
    rows: np.ndarray,
    design: Design | None = None,
    name: str = "groups",
) -> np.ndarray:
    """The group of each of the rows. A name is looked up in the data, then in the design."""
    (dim,) = ours.labels.dims
    refuse_dataset(groups, name)
    if isinstance(groups, str):
        sources = [source for source in (data, design) if isinstance(source, xr.DataArray)]
        groups = named_coordinate(groups, sources, dim, argument=name)
    if isinstance(groups, xr.DataArray) and groups.ndim == 1 and groups.dims[0] not in data.dims:
        groups = groups.rename({groups.dims[0]: dim})
    values = np.asarray(groups)
    is_along_another_dim = isinstance(groups, xr.DataArray) and groups.dims != (dim,)
    if values.ndim != 1 or is_along_another_dim:
        raise ValueError(f"{name} must be a coordinate's name or an array along {dim!r} alone")

    labels = labels_along(groups, ours.labels)
    if labels is not None:
        values = values[_entries_by_label(labels, ours, rows=rows, argument=name)]
    elif len(values) != len(rows):
        if len(values) != data.sizes[dim]:
            raise ValueError(f"{name} has {len(values)} entries but {dim!r} has {data.sizes[dim]} steps")
        values = values[rows]

    n_missing = pd.isna(values).sum()
    if n_missing:
        raise ValueError(f"{name} has {n_missing} missing values; give every step a label")
    return values
