"""Meshes whose cells' areas are known from outside the package."""

from functools import cache

import healpix
import numpy as np
import xarray as xr
from scipy.spatial import ConvexHull, SphericalVoronoi

RADIUS = 6371.0  # km


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def degrees(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@cache
def icosahedral(n_halvings):
    golden = (1 + 5**0.5) / 2
    nodes = unit(np.array([np.roll([0, a, b * golden], turn) for a in (1, -1) for b in (1, -1) for turn in range(3)]))
    for _ in range(n_halvings):
        faces = ConvexHull(nodes).simplices
        edges = np.unique(np.sort(np.r_[faces[:, :2], faces[:, 1:], faces[:, ::2]]), axis=0)
        nodes = np.r_[nodes, unit(nodes[edges].sum(axis=1))]
    return nodes


@cache
def hexagons():
    """Longitudes, latitudes and solid angles of 2,562 cells, which are four times as wide at 180° as at 0°."""
    x, y, z = icosahedral(4).T
    centres = unit(np.column_stack([x + 0.6, 0.8 * y, 0.8 * z]))
    return *degrees(centres), SphericalVoronoi(centres).calculate_areas()


@cache
def triangles():
    """320 faces: the nodes, those of each face, and its solid angle by Girard's theorem."""
    nodes = icosahedral(2)
    faces = ConvexHull(nodes).simplices
    corners = nodes[faces]
    to_next, to_previous = (unit(np.cross(corners, np.roll(corners, turn, axis=1))) for turn in (1, -1))
    return nodes, faces, np.arccos(np.sum(to_next * to_previous, axis=-1)).sum(axis=1) - np.pi


def octahedral(n_rings=24):
    """Longitudes, latitudes and solid angles, by Gauss's weights."""
    sines, weights = np.polynomial.legendre.leggauss(n_rings)
    counts = 20 + 4 * np.minimum(np.arange(n_rings), np.arange(n_rings)[::-1])
    lon = np.concatenate([np.arange(count) * 360 / count for count in counts])
    return lon, np.degrees(np.arcsin(sines)).repeat(counts), (2 * np.pi * weights / counts).repeat(counts)


def along(dim, values, attrs=None, **coords):
    """Coordinates are arrays along the dimension, or as xarray takes them."""
    coords = {name: own if isinstance(own, tuple) else (dim, own) for name, own in coords.items()}
    return xr.DataArray(np.asarray(values, float), coords, dim, attrs=attrs)


def healpix_latitudes(nside, order="nest"):
    """A field on HEALPix cells that holds their latitudes."""
    _, lat = healpix.pix2ang(nside, np.arange(12 * nside**2), nest=order == "nest", lonlat=True)
    crs = ((), 0, {"grid_mapping_name": "healpix", "healpix_nside": nside, "healpix_order": order})
    return along("cell", lat, {"grid_mapping": "crs"}, crs=crs)
