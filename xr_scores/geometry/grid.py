"""Finding the horizontal grid of a band, its coordinate system and the corners of its cells."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cf_xarray  # noqa: F401  (registers .cf)
import numpy as np
import pyproj
import xarray as xr

from xr_scores._errors import warn

_USUAL_NAMES = {
    "longitude": ("lon", "longitude", "nav_lon", "lons", "long", "xlong", "tlong", "geolon"),
    "latitude": ("lat", "latitude", "nav_lat", "lats", "xlat", "tlat", "geolat"),
    "X": ("x", "rlon", "grid_longitude", "projection_x_coordinate"),
    "Y": ("y", "rlat", "grid_latitude", "projection_y_coordinate"),
}


def edges(centres: np.ndarray, axis: int = 0) -> np.ndarray:
    """Cell edges midway between the centres, and as far beyond the first and the last."""
    x = np.moveaxis(np.asarray(centres, np.float64), axis, 0)
    half = np.diff(x, axis=0) / 2 if len(x) > 1 else np.full_like(x, 0.5)
    return np.moveaxis(np.concatenate([x[:1] - half[:1], x[:-1] + half[: len(x) - 1], x[-1:] + half[-1:]]), 0, axis)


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
    """Longitude and latitude of any shape, or one-dimensional axes in the system ``crs``."""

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
        """The order that makes both axes ascend, and their values in it, in degrees or metres."""
        rows, columns = np.argsort(self.y.values), np.argsort(self.x.values)
        x, y = self.x.values[columns].astype(np.float64), self.y.values[rows].astype(np.float64)
        if self.in_degrees:
            columns, x = around_the_circle(self.x.values)
        elif str(self.x.attrs.get("units")).lower().startswith(("km", "kilomet")):
            x, y = 1000 * x, 1000 * y
        elif str(self.x.attrs.get("units")).startswith("rad"):  # a satellite's scanning angles
            x, y = (angle * self.mapping.get("perspective_point_height", 1) for angle in (x, y))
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


def _coordinate(band: xr.Dataset, key: str) -> xr.DataArray | None:
    """A coordinate over the domain by its CF attributes, or else by a usual name."""
    field = band["estimate"]
    with warnings.catch_warnings():  # about bounds and cell measures that a DataArray could not bring along
        warnings.simplefilter("ignore")
        marked = (field.cf.axes if key in "XY" else field.cf.coordinates).get(key, [])
    named = [name for name in field.coords if str(name).lower() in _USUAL_NAMES[key]]
    for name in (*named, *marked):
        candidate = field.coords.get(name)
        rotated = candidate is not None and key not in "XY" and "grid_" in str(candidate.attrs.get("standard_name"))
        if candidate is not None and candidate.ndim and candidate.dtype.kind in "iuf" and not rotated:
            return candidate.compute()
    return None


def find_grid(band: xr.Dataset) -> Grid | None:
    """The band's horizontal grid, or None if it does not lie on the Earth."""
    field = band["estimate"]
    name = str(field.attrs.get("grid_mapping") or field.encoding.get("grid_mapping") or "").split(":")[0]
    mappings = [v.attrs for key, v in band.variables.items() if key == name] or [
        v.attrs for v in band.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(v.attrs)
    ]
    x, y, lon, lat = (_coordinate(band, key) for key in ("X", "Y", "longitude", "latitude"))
    mapping = dict(mappings[0]) if mappings else {}
    plane = x is not None and y is not None and Grid(x, y).has_axes
    if plane and mapping and x is not None and y is not None:
        if mapping.get("grid_mapping_name") == "latitude_longitude":
            return Grid(x, y, None, mapping) if lon is None or lat is None else Grid(lon, lat, None, mapping)
        try:
            # With the meridian named, PROJ need not search its database for it, which takes seconds.
            return Grid(x, y, pyproj.CRS.from_cf({"prime_meridian_name": "Greenwich", **mapping}), mapping)
        except (pyproj.exceptions.CRSError, KeyError) as error:
            warn(f"the grid mapping cannot be read ({error}), so it is ignored")
    if lon is not None and lat is not None and len({*lon.dims, *lat.dims}) <= 2 and not (abs(lat) > 90.01).any():
        return Grid(lon, lat, None, mapping)
    if plane and name and not mapping:
        warn(
            f"the grid mapping {name!r} did not come along with the data, so the grid's place on the Earth is "
            "unknown; open the file with decode_coords='all'"
        )
    return None


def with_holes_filled(band: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, Grid]:
    """Line each stretch that was dropped from an even axis with missing cells, lest its neighbours grow into it."""
    if not grid.has_axes:
        return band, grid
    order, *ascending = grid.axes
    for axis, values in zip((grid.x, grid.y), ascending):
        if axis.name not in band.indexes or len(gaps := np.diff(values)) < 3:
            continue
        even = np.pad(abs(gaps / np.median(gaps) - 1) < 0.02, 1, constant_values=True)
        holes = np.flatnonzero((gaps > 1.5 * np.median(gaps)) & even[:-2] & even[2:])
        if len(holes) and even.mean() > 0.6:
            labels = axis.values[order[axis.dims[0]]]
            step = np.median(np.diff(labels))
            lining = np.r_[labels[holes] + step, (labels[holes + 1] - step)[gaps[holes] > 2.5 * np.median(gaps)]]
            band = band.reindex({axis.name: np.r_[axis.values, lining]})
    return band, replace(grid, x=band[grid.x.name], y=band[grid.y.name])
