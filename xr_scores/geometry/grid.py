"""A horizontal grid, and the corners of its cells."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import xarray as xr


def edges(centres: np.ndarray, axis: int = 0) -> np.ndarray:
    """Cell edges midway between the centres, and as far beyond the first and the last."""
    x = np.moveaxis(np.asarray(centres, np.float64), axis, 0)
    half = np.diff(x, axis=0) / 2 if len(x) > 1 else np.full_like(x, 0.5)
    return np.moveaxis(np.concatenate([x[:1] - half[:1], x[:-1] + half[: len(x) - 1], x[-1:] + half[-1:]]), 0, axis)


def holes(ascending: np.ndarray) -> tuple[np.ndarray, float]:
    """After which entries an otherwise even axis lacks some, and its step."""
    gaps = np.diff(ascending)
    if len(gaps) < 2 or not (step := float(np.quantile(gaps, 0.4, method="lower"))) > 0:
        return np.empty(0, int), np.nan
    even = abs(gaps / step - 1) < 0.05
    wide = np.flatnonzero(gaps > 1.5 * step)
    # A stretched axis has steps of all sizes; one with holes has even ones and wide ones only.
    is_even = even.sum() >= max(2, 0.9 * (len(gaps) - len(wide))) and even.mean() >= 0.6
    return wide if is_even else wide[:0], step


def cell_ends(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper edge of each cell of an ascending axis, which do not reach into its holes."""
    sides, (before, step) = edges(centres), holes(centres)
    low, high = sides[:-1].copy(), sides[1:].copy()
    if len(before):
        high[before], low[before + 1] = centres[before] + step / 2, centres[before + 1] - step / 2
        low[0], high[-1] = centres[0] - step / 2, centres[-1] + step / 2
    return low, high


def to_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Points as unit vectors along a last axis; averaging these knows no date line and no pole."""
    lon, lat = np.radians(lon, dtype=np.float64), np.radians(lat, dtype=np.float64)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def around_the_circle(lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of longitudes from west to east, starting after their widest gap, and their values in it."""
    lon = np.asarray(lon, np.float64)
    order = np.argsort(lon, kind="stable")
    gaps = np.diff(lon[order], append=lon.max() if np.ptp(lon) >= 360 else lon.min() + 360)
    start = gaps.argmax() + 1 if 0 < gaps[-1] < 0.9 * gaps.max() else 0
    return np.roll(order, -start), np.r_[lon[order[start:]] - 360 * (start > 0), lon[order[:start]]]


@dataclass(frozen=True)
class Grid:
    """Longitude and latitude of any shape, or one-dimensional axes in the system ``crs``, in degrees or its unit."""

    x: xr.DataArray
    y: xr.DataArray
    crs: pyproj.CRS | None = None
    mapping: Any = None  # the attributes of the grid mapping

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(dict.fromkeys((*self.y.dims, *self.x.dims)))

    @property
    def has_axes(self) -> bool:
        return self.x.ndim == self.y.ndim == 1 and len(self.dims) == 2

    @property
    def in_degrees(self) -> bool:
        return self.crs is None or self.crs.is_geographic

    @cached_property
    def axes(self) -> tuple[dict[Hashable, np.ndarray], np.ndarray, np.ndarray]:
        """The order that makes both axes ascend, and their values in it."""
        rows, columns = np.argsort(self.y.values), np.argsort(self.x.values)
        x, y = self.x.values[columns].astype(np.float64), self.y.values[rows].astype(np.float64)
        if self.in_degrees:
            columns, x = around_the_circle(self.x.values)
        return {self.y.dims[0]: rows, self.x.dims[0]: columns}, x, y

    def axis_edges(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = map(edges, self.axes[1:])
        return (np.minimum(x, x[0] + 360), y.clip(-90, 90)) if self.in_degrees else (x, y)

    def geographic(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.crs is None:
            return x, y
        base = self.crs.source_crs if self.crs.is_derived and self.crs.is_geographic else self.crs.geodetic_crs
        return pyproj.Transformer.from_crs(self.crs, base, always_xy=True).transform(x, y)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude over ``dims``, in the order of ``axes`` if there are any."""
        if self.has_axes:
            return self.geographic(*np.meshgrid(*self.axes[1:]))
        return tuple(c.variable.set_dims(self.sizes).values.astype(np.float64) for c in (self.x, self.y))  # type: ignore[return-value]

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {**self.y.sizes, **self.x.sizes}

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of the corners of a two-dimensional grid, ordered as ``centres``."""
        if self.has_axes:
            return self.geographic(*np.meshgrid(*self.axis_edges()))
        return to_degrees(edges(edges(to_vectors(*self.centres()), 0), 1))
