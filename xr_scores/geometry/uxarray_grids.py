"""An array of uxarray keeps its grid beside its coordinates, where neither a result nor a file would hold it."""

from typing import Any

import numpy as np
import xarray as xr

from xr_scores.geometry.grid import EARTH_RADIUS
from xr_scores.geometry.healpix_grids import has_library, numbers_at
from xr_scores.geometry.polygons import Polygons
from xr_scores.geometry.stated_cells import at_nodes

_LOCATIONS = {"n_face": "face", "n_node": "node", "n_edge": "edge"}  # by their dimensions


def _face_angles(uxgrid: Any) -> np.ndarray:
    """From the corners, since uxarray's own areas are in the units of whichever file it read."""
    if uxgrid.source_grid_spec == "HEALPix":
        return uxgrid.face_areas.values
    nodes = uxgrid.face_node_connectivity.values
    lon = at_nodes(uxgrid.node_lon.values, nodes)
    lat = at_nodes(uxgrid.node_lat.values, nodes)
    return Polygons.from_table(lon, lat).solid_angles()


def _solid_angles(uxgrid: Any, location: str) -> np.ndarray:
    """Each face is shared equally among its nodes, or among its edges."""
    of_faces = _face_angles(uxgrid)
    if location == "face":
        return of_faces
    around_faces = getattr(uxgrid, f"face_{location}_connectivity").values
    is_used = around_faces >= 0
    face, _ = np.nonzero(is_used)
    shares = (of_faces / is_used.sum(axis=1))[face]
    return np.bincount(around_faces[is_used], shares, minlength=getattr(uxgrid, f"n_{location}"))


def with_grid_as_coordinates(data: xr.DataArray) -> xr.DataArray:
    """A plain DataArray, with the centres and the areas of the cells, such as face_lon, face_lat and face_area."""
    uxgrid = data.uxgrid
    plain = xr.DataArray(data.variable, coords=data.coords, name=data.name)
    plain.encoding = dict(data.encoding)
    for dim, location in _LOCATIONS.items():
        if uxgrid is None or dim not in data.dims or data.sizes[dim] != getattr(uxgrid, dim):
            continue
        lon = getattr(uxgrid, f"{location}_lon").values
        lat = getattr(uxgrid, f"{location}_lat").values
        areas = _solid_angles(uxgrid, location) * EARTH_RADIUS**2
        coords: dict[str, tuple[str, np.ndarray, dict[str, Any]]] = {
            f"{location}_lon": (dim, lon, {"standard_name": "longitude", "units": "degrees_east"}),
            f"{location}_lat": (dim, lat, {"standard_name": "latitude", "units": "degrees_north"}),
            f"{location}_area": (dim, areas, {"standard_name": "cell_area", "units": "km2"}),
        }
        if location == "face" and uxgrid.source_grid_spec == "HEALPix" and has_library():
            coords["cell_ids"] = (dim, *numbers_at(lon, lat, solid_angle=areas[0] / EARTH_RADIUS**2))
        plain = plain.assign_coords({name: own for name, own in coords.items() if name not in plain.coords})
    return plain
