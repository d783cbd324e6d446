"""The sample dimension: which steps take part, in which order, and in which groups."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, suggestion, warn, whole_number
from xr_scores.inputs.coordinates import without_repeats
from xr_scores.inputs.domain import Domain, has_default_index
from xr_scores.inputs.matching import duplicates_error, match
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, find_dim, is_time, positions, time_unit, with_dates
from xr_scores.inputs.values import numeric

MOST_KNOTS = 200
UNEVEN = 0.2  # by which share a distance between steps may differ from the usual one


def index_along(table: Any, data: xr.DataArray, dim: Hashable) -> xr.DataArray | pd.Index | None:
    """The labels by which a DataArray or a pandas object aligns with the data; None if by position."""
    if isinstance(table, xr.DataArray):
        table = with_dates(table, dim)
        return table[dim] if dim in table.indexes and dim in data.indexes else None
    if not isinstance(table, pd.Series | pd.DataFrame) or dim not in data.indexes:
        return None
    if has_default_index(table.index):
        return None
    row_numbers = table.index.name is None and table.index.dtype.kind == "i" and len(table) < data.sizes[dim]
    if row_numbers and data.indexes[dim][0] != 0 and table.index.max() < data.sizes[dim]:
        warn(
            f"a table's index has no name, but its numbers are taken as labels along {dim!r}. If they are "
            f"left-over row numbers, set the index to the labels; if not, name it {dim!r}"
        )
    return table.index


def group_labels(
    data: xr.DataArray, dim: Hashable, groups: Any, rows: np.ndarray, design: Any = None, name: str = "groups"
) -> np.ndarray:
    """The group of each of the rows. A name is looked up in the data, then in the design."""
    if isinstance(groups, str):
        sources = [source for source in (data, design) if isinstance(source, xr.DataArray)]
        names = [key for source in sources for key, c in source.coords.items() if c.ndim == 1 and dim in c.dims]
        if groups not in names and groups.partition(".")[0] not in names:
            raise ValueError(
                f"{name}={groups!r} is not a coordinate along {dim!r}{suggestion(groups, names)}; "
                f"there are {listing(dict.fromkeys(names))}"
            )
        groups = next(source for source in sources if groups.partition(".")[0] in source.coords)[groups]
    if isinstance(groups, xr.DataArray) and groups.ndim == 1 and groups.dims[0] not in data.dims:
        groups = groups.rename({groups.dims[0]: dim})
    values = np.asarray(groups)
    if values.ndim != 1 or (isinstance(groups, xr.DataArray) and groups.dims != (dim,)):
        raise ValueError(f"{name} must be a coordinate's name or an array along {dim!r} alone")
    if (labels := index_along(groups, data, dim)) is not None:
        own = labels.to_index() if isinstance(labels, xr.DataArray) else labels
        if not own.equals(data.indexes[dim][rows]):
            matched = match(data[dim], labels, name)
            position = np.full(data.sizes[dim], -1)
            position[matched.steps] = matched.rows
            if (position[rows] < 0).any():
                raise ValueError(f"{name} must label every step that is used along {dim!r} exactly once")
            values = values[position[rows]]
    elif len(values) != len(rows):
        if len(values) != data.sizes[dim]:
            raise ValueError(f"{name} has {len(values)} entries but {dim!r} has {data.sizes[dim]} steps")
        values = values[rows]
    if pd.isna(values).any():
        raise ValueError(f"{name} has {pd.isna(values).sum()} missing values; give every step a label")
    return values


@dataclass(frozen=True)
class Steps:
    """The steps in use, ordered by group and then by time."""

    order: np.ndarray  # of the rows that were given
    rows: np.ndarray  # positions in the data
    linked: np.ndarray  # 1 where a step is in the group of the one before
    coordinate: xr.DataArray | None

    @classmethod
    def arrange(
        cls, data: xr.DataArray, dim: Hashable, rows: np.ndarray, groups: np.ndarray | None, serial: bool
    ) -> "Steps":
        """``serial`` says that order matters, so that any numeric coordinate counts as time."""
        coordinate = data[dim][rows] if dim in data.indexes else None
        at = positions(coordinate) if coordinate is not None and (serial or is_time(coordinate)) else None
        order = np.argsort(rows if at is None else at, kind="stable")
        codes = np.zeros(len(rows), int) if groups is None else pd.factorize(groups[order])[0]
        order, codes = order[np.argsort(codes, kind="stable")], np.sort(codes)
        linked = np.r_[False, np.diff(codes) == 0]
        if at is not None and (repeated := linked & np.r_[False, np.diff(at[order]) == 0]).any():
            within = "" if groups is None else " within a group"
            raise duplicates_error(dim, data.indexes[dim][rows[order][repeated]].unique(), within)
        return cls(order, rows[order], linked.astype(np.float64), None if at is None else data[dim][rows[order]])

    @property
    def largest_group(self) -> int:
        return int(np.bincount(np.cumsum(self.linked == 0)).max())

    def describe_uneven(self, ends: np.ndarray) -> str:
        """``ends`` are the steps at an unusual distance from the one before."""
        assert self.coordinate is not None
        before, after = self.coordinate.to_index()[ends[0] - 1 : ends[0] + 1]
        return (
            f"the steps along {self.coordinate.name!r} are uneven in {len(ends)} place(s), "
            f"first from {before} to {after}"
        )

    def warn_if_uneven(self, structure: str) -> None:
        at = None if self.coordinate is None else positions(self.coordinate)
        if at is None or not self.linked.any():
            return
        ends = np.flatnonzero(self.linked)
        ratio = (at[ends] - at[ends - 1]) / np.median(at[ends] - at[ends - 1])
        if len(uneven := ends[abs(ratio - 1) > UNEVEN]):
            warn(
                f"{self.describe_uneven(uneven)}, but {structure} counts each as one lag. Pass groups= if the "
                "stretches are independent of each other; if not, corr='auto' and corr='car1' use the distances"
            )


def spline_axis(coordinate: xr.DataArray, k: Any, per: str | None = None) -> tuple[np.ndarray, str | None, int]:
    """The positions to smooth over, their unit, and the number of knots, checked against each other."""
    if (x := positions(coordinate)) is None:
        raise ValueError(
            f"smoothing along {coordinate.name!r} needs numbers or times there, not {coordinate.dtype} labels"
        )
    k = whole_number("k", k, 3)
    if k > (points := len(np.unique(x))):
        raise ValueError(f"k={k} is more knots than the {points} points along {coordinate.name!r}; lower k")
    whole_number("k", k, 3, MOST_KNOTS)
    unit = str(coordinate.attrs.get("units", "")).strip() or None
    if per or (
        is_time(coordinate) and (unit is None or time_unit(unit) in (None, "year") or is_dates(decoded(coordinate)))
    ):
        axis = TimeAxis(coordinate)
        if per and axis.counts_steps and coordinate.name not in coordinate.coords:
            warn(f"{coordinate.name!r} has no coordinate, so each step counts as a year would; assign the times to it")
        x, unit = axis.in_units(per or "year"), axis.rate_unit(per or "year")
    elif coordinate.dtype.kind == "m":
        unit = "day"
    return x, unit or time_unit(str(coordinate.name)) or f"unit of {coordinate.name}", k


def open_samples(data: xr.DataArray, dim: Hashable, reserved: Iterable[str]) -> tuple[xr.DataArray, Hashable, Domain]:
    """The decoded data with its sample dimension first, that dimension's name, and the domain.

    ``reserved`` are the names that the result will need.
    """
    dim = find_dim(data, dim)
    data = without_repeats(with_dates(numeric(data), dim), dim)
    if not data.sizes[dim]:
        raise ValueError(f"the data is empty: {dim!r} has length 0")
    domain = Domain.of(data, without=[dim])
    domain.reserve(reserved)
    return data.transpose(dim, ...), dim, domain


def as_slice(indices: np.ndarray) -> np.ndarray | slice:
    """Consecutive indices as a slice, which spares a copy."""
    return slice(indices[0], indices[-1] + 1) if len(indices) and (np.diff(indices) == 1).all() else indices
