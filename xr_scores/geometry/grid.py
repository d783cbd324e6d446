"""A horizontal grid, and the corners of its cells."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyproj
import xarray as xr

EARTH_RADIUS = 6371.0  # km
_METRES_PER_KM = 1000

# Longitudes keep their own start unless the gap there is plainly not the widest: below this share of it.
_NEARLY_WIDEST = 0.9

# Rules of thumb for the rows and columns of a curvilinear grid.
_MOST_TURNS = 0.1  # the share of their steps that may turn back, as at a fold or over land
_MOST_LINES = 50  # of either, that are looked at


class UnreadableGridError(ValueError):
    """The domain seems to lie on the Earth, but its place there cannot be found."""


def edges(centres: np.ndarray, axis: int = 0) -> np.ndarray:
    """Cell edges midway between the centres, and as far beyond the first and the last. A lone cell has width 1."""
    centres = np.moveaxis(np.asarray(centres, np.float64), axis, 0)
    half_gaps = np.diff(centres, axis=0) / 2 if len(centres) > 1 else np.full_like(centres, 0.5)
    first = centres[:1] - half_gaps[:1]
    between = centres[:-1] + half_gaps[: len(centres) - 1]
    last = centres[-1:] + half_gaps[-1:]
    return np.moveaxis(np.concatenate([first, between, last]), 0, axis)


def to_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points as unit vectors along a last axis; averaging these knows no date line and no pole."""
    lon = np.radians(lon, dtype=np.float64)
    lat = np.radians(lat, dtype=np.float64)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude that vectors of any length point to."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    lon = np.degrees(np.arctan2(y, x))
    lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
    return lon, lat


def around_the_circle(lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of longitudes from west to east, starting after their widest gap, and their values in it."""
    lon = np.asarray(lon, np.float64)
    order = np.argsort(lon, kind="stable")
    ascending = lon[order]

    # The last gap closes the circle. There is none if the longitudes already go all the way round.
    end_of_circle = lon.max() if np.ptp(lon) >= 360 else lon.min() + 360
    gaps = np.diff(ascending, append=end_of_circle)
    widest_gap_is_inside = 0 < gaps[-1] < _NEARLY_WIDEST * gaps.max()
    if not widest_gap_is_inside:
        return order, ascending
    start = gaps.argmax() + 1
    return np.roll(order, -start), np.r_[ascending[start:] - 360, ascending[:start]]


class AscendingAxes(NamedTuple):
    order: dict[Hashable, np.ndarray]  # along each dimension, that in which its axis ascends
    x: np.ndarray  # the values in that order
    y: np.ndarray

    def original_order(self) -> dict[Hashable, np.ndarray]:
        """Along each dimension, the order that leads back from the ascending one."""
        return {dim: np.argsort(order) for dim, order in self.order.items()}


@dataclass(frozen=True)
class Grid:
    """Longitude and latitude of any shape, or one-dimensional x and y in the system ``crs``, in degrees or its unit."""

    x: xr.DataArray
    y: xr.DataArray
    crs: pyproj.CRS | None = None
    mapping: dict[str, Any] = field(default_factory=dict)  # the attributes of the grid mapping

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {**self.y.sizes, **self.x.sizes}

    @property
    def has_axes(self) -> bool:
        """Whether x and y each run along a dimension of their own, unlike those of stations or a curvilinear grid."""
        return self.x.ndim == 1 and self.y.ndim == 1 and len(self.dims) == 2

    @cached_property
    def is_unstructured(self) -> bool:
        """Whether it has no rows and columns of neighbouring cells, as stations, meshes and cubed spheres have not."""
        if len(self.dims) != 2:
            return True
        return not self.has_axes and any(self._zigzags_along(dim) for dim in self.dims)

    def _zigzags_along(self, dim: Hashable) -> bool:
        """As rows do that only store a mesh, such as one for each spectral element."""
        (across,) = set(self.dims) - {dim}
        some_lines = {across: slice(None, None, 1 + self.sizes[across] // _MOST_LINES)}
        lon, lat = (
            own.variable.set_dims(self.sizes).isel(some_lines).transpose(dim, across) for own in (self.x, self.y)
        )
        steps = np.diff(to_vectors(lon.values, lat.values), axis=0)
        agreement = np.sum(steps[:-1] * steps[1:], axis=-1)
        n_turns_back = np.sum(agreement < 0)
        return bool(n_turns_back > _MOST_TURNS * np.isfinite(agreement).sum())

    @property
    def radius(self) -> float:
        """Of the Earth, in km."""
        return self.mapping.get("earth_radius", _METRES_PER_KM * EARTH_RADIUS) / _METRES_PER_KM

    @property
    def in_degrees(self) -> bool:
        return self.crs is None or self.crs.is_geographic

    @cached_property
    def axes(self) -> AscendingAxes:
        """The order that makes both axes ascend, and their values in it."""
        rows = np.argsort(self.y.values)
        y = self.y.values[rows].astype(np.float64)
        if self.in_degrees:
            columns, x = around_the_circle(self.x.values)
        else:
            columns = np.argsort(self.x.values)
            x = self.x.values[columns].astype(np.float64)
        return AscendingAxes({self.y.dims[0]: rows, self.x.dims[0]: columns}, x, y)

    def axis_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the cells along x and y, which go round the Earth at most once and stop at the poles."""
        x = edges(self.axes.x)
        y = edges(self.axes.y)
        if self.in_degrees:
            x = np.minimum(x, x[0] + 360)
            y = y.clip(-90, 90)
        return x, y

    def geographic(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points of the grid's own system as longitude and latitude."""
        if self.crs is None:
            return x, y
        is_rotated = self.crs.is_derived and self.crs.is_geographic
        base = self.crs.source_crs if is_rotated else self.crs.geodetic_crs
        return pyproj.Transformer.from_crs(self.crs, base, always_xy=True).transform(x, y)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude over ``dims``, in the order of ``axes`` if there are any."""
        if self.has_axes:
            return self.geographic(*np.meshgrid(self.axes.x, self.axes.y))
        x = self.x.variable.set_dims(self.sizes).values.astype(np.float64)
        y = self.y.variable.set_dims(self.sizes).values.astype(np.float64)
        return self.geographic(x, y)

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of the corners of a two-dimensional grid, ordered as ``centres``."""
        if self.has_axes:
            return self.geographic(*np.meshgrid(*self.axis_edges()))
        centres = to_vectors(*self.centres())
        between_rows = edges(centres, axis=0)
        return to_degrees(edges(between_rows, axis=1))
