"""The way in from labels and the way back: the domain of a band, and arrays that must lie on it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, warn
from xr_scores.inputs.coordinates import is_geographic
from xr_scores.inputs.values import as_floats, numeric


def has_default_index(index: pd.Index) -> bool:
    """Whether the index only counts rows, so that they align by position."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _distance(ours: np.ndarray, theirs: np.ndarray, circular: bool) -> np.ndarray:
    difference = ours.astype(np.float64) - theirs
    return abs((difference + 180) % 360 - 180 if circular else difference)


def _match(ours: xr.DataArray, theirs: xr.DataArray) -> np.ndarray | None:
    """Where each of our labels is among theirs, up to single-precision rounding; None if any is not."""
    index, other = ours.to_index(), theirs.to_index()
    if not other.is_unique:
        return None
    if ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf" and "f" in ours.dtype.kind + theirs.dtype.kind:
        circular = is_geographic(ours, "longitude")
        tolerance = 3e-7 * max(abs(ours.values).max(), abs(theirs.values).max())
        if ours.size == theirs.size and (_distance(ours.values, theirs.values, circular) <= tolerance).all():
            return np.arange(ours.size)
        x, y = (v.values.astype(np.float64) for v in (ours, theirs))
        x, y = ((x + 1e-3) % 360, (y + 1e-3) % 360) if circular else (x, y)
        order = np.argsort(y)
        matches = order[np.searchsorted(y[order], x - tolerance).clip(max=len(y) - 1)]
        matches[abs(y[matches] - x) > tolerance] = -1
    else:
        matches = other.get_indexer(index)
    if (matches < 0).any():
        return None
    # A selection from their grid lies on the same grid; one that skips evenly is a coarser grid.
    skips = np.diff(np.unique(matches))
    return None if ours.dtype.kind == "f" and len(skips) > 1 and skips.min() == skips.max() > 1 else matches


@dataclass(frozen=True)
class Domain:
    """The dimensions of a band, with all that it inherits from the data."""

    sizes: dict[Hashable, int]
    coords: xr.Coordinates
    attrs: Mapping[Hashable, Any]
    grid_mapping: Any = None  # as decode_coords="all" leaves it, in the encoding
    name: Hashable = None

    @classmethod
    def of(cls, data: xr.DataArray, without: Iterable[Hashable] = ()) -> "Domain":
        sizes = {name: size for name, size in data.sizes.items() if name not in without}
        if 0 in sizes.values():
            raise ValueError(f"the domain is empty: {listing(n for n in sizes if not sizes[n])} has length 0")
        kept = data.coords.to_dataset().drop_dims(list(without), errors="ignore").copy()
        return cls(sizes, kept.coords, dict(data.attrs), data.encoding.get("grid_mapping"), data.name)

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
        standard = str(self.attrs.get("standard_name", "")).replace("_", " ")
        return str(self.attrs.get("long_name") or standard or self.name or "value")

    @property
    def units(self) -> str | None:
        return str(self.attrs.get("units") or "").strip() or None

    def reserve(self, names: Iterable[Hashable]) -> None:
        """Refuse coordinates that a result's own names would overwrite."""
        for name in names:
            if name in self.coords or name in self.sizes:
                raise ValueError(
                    f"the input has a coordinate or dimension {name!r}, a name that the result needs; "
                    f"rename it first, as in .rename({name}='{name}_in')"
                )

    def align(self, array: Any, name: str, extra: tuple[Hashable, ...] = ()) -> xr.Variable:
        """The array on this very grid, broadcast over the dimensions it lacks, behind any ``extra`` ones."""
        if isinstance(array, pd.Series | pd.DataFrame):
            array = self._from_pandas(array)
        if not isinstance(array, xr.DataArray):
            array = array if hasattr(array, "chunks") else as_floats(array)
            if array.ndim and array.shape != self.shape:
                raise ValueError(
                    f"{name} has the shape {array.shape} but the grid is {self.sizes}; "
                    "pass a DataArray to align by name"
                )
            array = xr.DataArray(array, dims=self.dims if array.ndim else ())
        array = numeric(array, name)
        array = array.squeeze([d for d in array.dims if d not in (*self.dims, *extra) and array.sizes[d] == 1])
        if foreign := [dim for dim in array.dims if dim not in (*self.dims, *extra)]:
            raise ValueError(
                f"{name} is on another grid: it has the dimension {listing(foreign)}, "
                f"and the domain has {listing(self.dims)}"
            )
        for dim in set(array.dims) & set(self.dims):
            array = self._align_along(array, name, dim)
        for key, theirs in array.coords.items():
            self._check_auxiliary(name, key, theirs)
        return array.variable.set_dims({**{dim: array.sizes[dim] for dim in extra}, **self.sizes})

    def _from_pandas(self, table: pd.Series | pd.DataFrame) -> Any:
        """Axes stand for the dimensions that they name, or else for the domain's in their order."""
        if table.ndim == 1 and table.index.nlevels > 1 and set(table.index.names) <= set(self.dims):
            return table.to_xarray()
        dims = [axis.name for axis in table.axes]
        dims = dims if set(dims) <= set(self.dims) else list(self.dims)
        if len(dims) != table.ndim or table.index.nlevels > 1:
            return as_floats(table)
        coords = {dim: axis.to_numpy() for dim, axis in zip(dims, table.axes) if not has_default_index(axis)}
        return xr.DataArray(as_floats(table), coords, dims)

    def _align_along(self, array: xr.DataArray, name: str, dim: Hashable) -> xr.DataArray:
        if dim in array.indexes and dim in self.coords.indexes:
            ours, theirs = self.coords[dim], array[dim]
            if ours.to_index().equals(theirs.to_index()):
                return array
            if (matches := _match(ours, theirs)) is not None:
                return array.isel({dim: matches})
            spans = [f"{x.size} labels from {x.values[0]} to {x.values[-1]}" for x in (theirs, ours) if x.size]
            raise ValueError(
                f"{name} is on another grid: along {dim!r} it has {' and the data '.join(spans)}; "
                "put it on the data's grid first, for example with .interp_like(data, method='nearest')"
            )
        if array.sizes[dim] != self.sizes[dim]:
            raise ValueError(
                f"{name} is on another grid: {dim!r} has length {array.sizes[dim]} in it "
                f"and {self.sizes[dim]} in the data"
            )
        return array

    def _check_auxiliary(self, name: str, key: Hashable, theirs: xr.DataArray) -> None:
        """Curvilinear grids have no index, so only their 2-D coordinates can tell them apart."""
        if key not in self.coords or key in self.coords.indexes or not theirs.ndim:
            return
        ours = self.coords[key]
        if set(ours.dims) == set(theirs.dims) and ours.dtype.kind == "f" and not (ours.chunks or theirs.chunks):
            distance = _distance(ours.values, theirs.transpose(*ours.dims).values, is_geographic(ours, "longitude"))
            if (distance > 1e-6 * np.nanmax(abs(ours.values)) + 1e-4 * is_geographic(ours, "longitude")).any():
                raise ValueError(f"{name} is on another grid: its coordinate {key!r} differs from the data's")

    def inside(self, mask: Any) -> Any:
        """A boolean array over the domain, lazy if the mask is; None without a mask."""
        if mask is None:
            return None
        if isinstance(mask, str):
            if mask not in self.coords:
                raise ValueError(f"mask={mask!r} is not a coordinate of the domain, which has {listing(self.coords)}")
            mask = self.coords[mask]
        aligned = self.align(mask, "mask")
        is_numbered = getattr(mask, "attrs", {}).get("standard_name") == "region"  # from 0 on, as by regionmask
        inside = (aligned if aligned.dtype == bool else aligned.notnull() & ((aligned != 0) | is_numbered)).data
        if not is_numbered and aligned.dtype.kind == "f" and not aligned.chunks:
            values = np.unique(aligned.values)
            if np.isnan(values[-1]) and values[0] == 0 and len(values) > 3 and (values[:-1] % 1 == 0).all():
                warn("mask holds NaN and numbers from 0 on; 0 is outside, so if it is a region, pass mask.notnull()")
        if isinstance(inside, np.ndarray | np.bool_) and not inside.any():
            raise ValueError(
                "the domain is empty: mask is false, 0 or NaN everywhere; if 0 is a region, pass mask.notnull()"
            )
        return inside
