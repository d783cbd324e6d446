"""The way in from labels and the way back: the domain of a band, and arrays that must lie on it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, refuse_dataset
from xr_scores._types import Field
from xr_scores.compute import Array
from xr_scores.inputs.field.same_grid import auxiliaries_differ, find_labels
from xr_scores.inputs.values.numbers import as_floats, numeric

# Results need these names for their variables, so no coordinate of the input may have them.
BAND_NAMES = ("estimate", "lower", "upper", "se", "critical_value", "p_adjusted", "status")
FITTED_NAMES = (*BAND_NAMES, "p_pointwise", "dof", "n_obs", "share_allowance", "share_weight")
ENVELOPE_NAMES = (*BAND_NAMES, "observed", "p_pointwise", "p_simultaneous", "pointwise_alpha", "bonferroni_ratio")


def _span_text(labels: pd.Index) -> str:
    """Unrounded, since two grids may differ in their last digits alone."""
    return f"{len(labels)} labels from {labels[0]} to {labels[-1]}"


def has_default_index(index: pd.Index) -> bool:
    """Whether the index only counts rows, so that they align by position."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def labelled_table(values: np.ndarray, dims: Sequence[Hashable], axes: list[pd.Index]) -> xr.DataArray:
    """The values of a pandas object, with those of its axes as coordinates that do more than count."""
    coords = {dim: axis.to_numpy() for dim, axis in zip(dims, axes) if not has_default_index(axis)}
    return xr.DataArray(values, coords, dims)


@dataclass(frozen=True)
class Domain:
    """The dimensions of a band, with all that it inherits from the data."""

    sizes: dict[Hashable, int]
    coords: xr.Coordinates
    attrs: Mapping[Hashable, Any]
    grid_mapping: str | None = None  # as decode_coords="all" leaves it, in the encoding
    name: Hashable = None

    @classmethod
    def of(cls, data: xr.DataArray, without: Iterable[Hashable] = ()) -> "Domain":
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in without}
        empty = [dim for dim, size in sizes.items() if size == 0]
        if empty:
            raise ValueError(f"the domain is empty: {listing(empty)} has length 0")
        kept = data.coords.to_dataset().drop_dims(list(without), errors="ignore").copy()
        return cls(
            sizes=sizes,
            coords=kept.coords,
            attrs={key: data.encoding[key] for key in data.encoding.keys() & {"cell_measures"}} | data.attrs,
            grid_mapping=data.encoding.get("grid_mapping"),
            name=data.name,
        )

    @classmethod
    def from_labels(cls, labels: Mapping[Hashable, Any], attrs: Mapping[Hashable, Any] | None = None) -> "Domain":
        grid = xr.Dataset(coords=labels)
        return cls(dict(grid.sizes), grid.coords, attrs or {})

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def quantity(self) -> str:
        """What the data is, in words."""
        standard_name = str(self.attrs.get("standard_name", "")).replace("_", " ")
        for words in (self.attrs.get("long_name"), standard_name, self.name):
            if words:
                return str(words)
        return "value"

    @property
    def units(self) -> str | None:
        units = str(self.attrs.get("units") or "").strip()
        return units if units else None

    def axis(self, dim: Hashable) -> xr.DataArray:
        """The labels along a dimension, or else its positions."""
        if dim in self.coords:
            return self.coords[dim]
        return xr.DataArray(np.arange(self.sizes[dim]), dims=[dim], name=dim)

    def reserve(self, names: Iterable[Hashable]) -> None:
        """Refuse coordinates that a result's own names would overwrite."""
        for name in names:
            if name in self.coords or name in self.sizes:
                raise ValueError(
                    f"the input has a coordinate or dimension {name!r}, a name that the result needs; "
                    f"rename it first, as in .rename({name}='{name}_in')"
                )

    def align(self, array: Field, name: str, extra: tuple[Hashable, ...] = ()) -> xr.Variable:
        """The array on this very grid, broadcast over the dimensions it lacks, behind any ``extra`` ones."""
        field = numeric(self._with_named_dims(array, name), name)

        allowed = (*self.dims, *extra)
        field = field.squeeze([dim for dim, size in field.sizes.items() if dim not in allowed and size == 1])
        foreign = [dim for dim in field.dims if dim not in allowed]
        if foreign:
            raise ValueError(
                f"{name} is on another grid: it has the dimension {listing(foreign)}, "
                f"and the domain has {listing(self.dims)}"
            )

        for dim in set(field.dims) & set(self.dims):
            field = self._align_along(field, name, dim)
        self._check_auxiliaries(field, name)
        extra_sizes = {dim: field.sizes[dim] for dim in extra}
        return field.variable.set_dims(extra_sizes | self.sizes)

    def _with_named_dims(self, array: Field, name: str) -> xr.DataArray:
        """An array without names must be one number, or have the domain's shape."""
        refuse_dataset(array, name)
        if isinstance(array, pd.Series | pd.DataFrame):
            array = self._from_pandas(array)
        if isinstance(array, xr.DataArray):
            return array
        is_lazy = hasattr(array, "chunks")
        values: Array = array if is_lazy else as_floats(array)
        if values.ndim == 0:
            return xr.DataArray(values, dims=())
        if values.shape != self.shape:
            raise ValueError(
                f"{name} has the shape {values.shape} but the grid is {self.sizes}; pass a DataArray to align by name"
            )
        return xr.DataArray(values, dims=self.dims)

    def _from_pandas(self, table: pd.Series | pd.DataFrame) -> xr.DataArray | np.ndarray:
        """Axes stand for the dimensions that they name, or else for the domain's in their order."""
        has_multi_index = table.index.nlevels > 1
        if table.ndim == 1 and has_multi_index and set(table.index.names) <= set(self.dims):
            return table.to_xarray()
        dims = [axis.name for axis in table.axes]
        if not set(dims) <= set(self.dims):
            dims = list(self.dims)
        values = as_floats(table)
        if len(dims) != table.ndim or has_multi_index:
            return values
        return labelled_table(values, dims, table.axes)

    def _align_along(self, field: xr.DataArray, name: str, dim: Hashable) -> xr.DataArray:
        """By labels if both sides have them, and otherwise by position."""
        if dim not in field.indexes or dim not in self.coords.indexes:
            if field.sizes[dim] != self.sizes[dim]:
                raise ValueError(
                    f"{name} is on another grid: {dim!r} has length {field.sizes[dim]} in it "
                    f"and {self.sizes[dim]} in the data"
                )
            return field

        ours = self.coords[dim]
        theirs = field[dim]
        if ours.to_index().equals(theirs.to_index()):
            return field
        found = find_labels(ours, theirs)
        if found is None:
            spans = [_span_text(axis.to_index()) for axis in (theirs, ours) if axis.size]
            raise ValueError(
                f"{name} is on another grid: along {dim!r} it has {' and the data '.join(spans)}; "
                "put it on the data's grid first, for example with .interp_like(data, method='nearest')"
            )
        return field.isel({dim: found})

    def _check_auxiliaries(self, field: xr.DataArray, name: str) -> None:
        """Curvilinear grids have no index, so only their 2-D coordinates can tell them apart."""
        for key, theirs in field.coords.items():
            is_auxiliary = key in self.coords and key not in self.coords.indexes and theirs.ndim > 0
            if is_auxiliary and auxiliaries_differ(self.coords[key], theirs):
                raise ValueError(f"{name} is on another grid: its coordinate {key!r} differs from the data's")
