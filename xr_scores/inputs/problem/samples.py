"""The sample dimension: which steps take part, in which order, and in which groups."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, refuse_dataset, suggestion, warn, whole_number
from xr_scores._types import Design, Labels
from xr_scores.inputs.design.alignment import labels_along, match
from xr_scores.inputs.field.coordinates import without_repeats
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.axis import TimeAxis, checked_axis, positions
from xr_scores.inputs.time.finding import find_dim, with_dates
from xr_scores.inputs.time.matching import NO_MATCH, Stamps, duplicates_error
from xr_scores.inputs.time.units import time_unit
from xr_scores.inputs.values.numbers import measurements

_FEWEST_KNOTS = 3
MOST_KNOTS = 200
UNEVEN = 0.2  # by which share a distance between steps may differ from the usual one


class Samples(NamedTuple):
    data: xr.DataArray  # decoded, with the sample dimension first
    dim: Hashable  # the sample dimension
    domain: Domain


def open_samples(data: xr.DataArray, dim: Hashable, reserved: Iterable[str]) -> Samples:
    """The data as a method takes it. ``reserved`` are the names that the result will need."""
    dim = find_dim(data, dim)
    data = measurements(data)
    data = with_dates(data, dim)
    data = without_repeats(data, dim)
    if not data.sizes[dim]:
        raise ValueError(f"the data is empty: {dim!r} has length 0")
    domain = Domain.of(data, without=[dim])
    domain.reserve(reserved)
    return Samples(data.transpose(dim, ...), dim, domain)


def stamps_of(data: xr.DataArray, dim: Hashable, *, must_be_read: bool = True) -> Stamps:
    """The data's labels along ``dim``, with its time read. Where order does not matter, any text will do as labels."""
    if not must_be_read and data[dim].dtype.kind in "OSUT" and role_of(data[dim]) != "time":
        return Stamps(data[dim], None)
    return Stamps(data[dim], TimeAxis.of(data, dim))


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


def _by_group(order: np.ndarray, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The order with each group's steps together, and whether each step is then in the group of the one before."""
    codes = np.zeros(len(order), int) if groups is None else pd.factorize(groups[order])[0]
    by_group = np.argsort(codes, kind="stable")
    linked = np.r_[False, np.diff(codes[by_group]) == 0]
    return order[by_group], linked


@dataclass(frozen=True)
class Steps:
    """The steps in use, ordered by group and then by time."""

    order: np.ndarray  # of the rows that were given
    rows: np.ndarray  # positions in the data
    linked: np.ndarray  # 1 where a step is in the group of the one before
    coordinate: xr.DataArray | None  # None if the steps only have an order, like the two below
    positions: np.ndarray | None = None  # numbers that space them
    time: TimeAxis | None = None  # None too if the coordinate is not one of time
    takes_groups: bool = False  # whether the method has groups=, so that a message may advise it

    @classmethod
    def arrange(
        cls, stamps: Stamps, rows: np.ndarray, groups: np.ndarray | None, serial: bool, takes_groups: bool = False
    ) -> "Steps":
        """``serial`` says that order matters, so that any numeric coordinate counts as time."""
        labels, time = stamps
        is_placed = labels.name in labels.indexes and (serial or time is not None)
        places = positions(labels, time) if is_placed else None
        order, linked = _by_group(np.argsort(rows if places is None else places[rows], kind="stable"), groups)
        rows = rows[order]
        if places is None:
            return cls(order, rows, linked.astype(np.float64), None, takes_groups=takes_groups)

        is_repeat = linked & np.r_[False, np.diff(places[rows]) == 0]
        if is_repeat.any():
            within = "" if groups is None else " within a group"
            repeats = labels.to_index()[rows[is_repeat]].unique()
            raise duplicates_error(labels.name, repeats, within, may_add_groups=takes_groups and groups is None)
        own_time = None if time is None else time.at(rows)
        return cls(order, rows, linked.astype(np.float64), labels[rows], places[rows], own_time, takes_groups)

    @property
    def phase(self) -> np.ndarray | None:
        """As in a ``TimeAxis``, like ``months``."""
        return None if self.time is None else self.time.phase

    @property
    def months(self) -> np.ndarray | None:
        return None if self.time is None else self.time.months

    @property
    def group_numbers(self) -> np.ndarray:
        """The group of each step, counted from 1."""
        return np.cumsum(self.linked == 0)

    @property
    def largest_group(self) -> int:
        return int(np.bincount(self.group_numbers).max())

    @property
    def is_one_group(self) -> bool:
        return bool(self.linked[1:].all())

    def distances_within_groups(self, times: np.ndarray) -> np.ndarray:
        """From the step before, for each step that continues a group."""
        return np.diff(times)[self.linked[1:] > 0]

    def describe_uneven(self, ends: np.ndarray) -> str:
        """``ends`` are the steps at an unusual distance from the one before."""
        assert self.coordinate is not None
        before, after = self.coordinate.to_index()[ends[0] - 1 : ends[0] + 1]
        return (
            f"the steps along {self.coordinate.name!r} are uneven in {len(ends)} place(s), "
            f"first from {before} to {after}"
        )

    def warn_if_uneven(self, structure: str) -> None:
        if self.positions is None or not self.linked.any():
            return
        distances = self.distances_within_groups(self.positions)
        is_uneven = abs(distances / np.median(distances) - 1) > UNEVEN
        if is_uneven.any():
            ends = np.flatnonzero(self.linked)[is_uneven]
            remedy = "Put them on even steps with .reindex, which leaves NaN in the gaps"
            if self.takes_groups and self.is_one_group:
                remedy += ", pass groups= if the stretches are independent, or use corr='car1'"
            warn(f"{self.describe_uneven(ends)}, but {structure} counts each as one lag. {remedy}")


class SplineAxis(NamedTuple):
    positions: np.ndarray  # to smooth over
    unit: str  # of the positions
    n_knots: int


def _checked_knots(k: int, n_points: int, dim: Hashable) -> int:
    k = whole_number("k", k, least=_FEWEST_KNOTS)
    if k > n_points:
        raise ValueError(f"k={k} is more knots than the {n_points} points along {dim!r}; lower k")
    return whole_number("k", k, least=_FEWEST_KNOTS, most=MOST_KNOTS)


def spline_axis(stamps: Stamps, k: int, per: str | None = None, *, is_for_a_rate: bool = False) -> SplineAxis:
    """The positions to smooth over, their unit, and the number of knots, checked against each other."""
    coordinate, time = stamps
    name = coordinate.name
    x = positions(coordinate, time)
    if x is None:
        raise ValueError(f"smoothing along {name!r} needs numbers or times there, not {coordinate.dtype} labels")
    n_knots = _checked_knots(k, len(np.unique(x)), name)

    units = str(coordinate.attrs.get("units", "")).strip()
    if per:
        time = checked_axis(coordinate, time)
    elif time is None or (time.dates is None and time_unit(units) not in (None, "year")):  # such as hours
        return SplineAxis(x, "day" if coordinate.dtype.kind == "m" else units or f"unit of {name}", n_knots)
    if is_for_a_rate:
        time.check_unit_is_sure()
    return SplineAxis(time.in_units(per or "year"), time.rate_unit(per or "year"), n_knots)
