"""What a file says of its cells: their bounds, UGRID's nodes around them, or their areas."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from xr_scores.geometry.grid import Grid
from xr_scores.geometry.land_points import is_on_earth
from xr_scores.geometry.polygons import MeshCells, Polygons
from xr_scores.geometry.rings import Boxes
from xr_scores.geometry.voronoi import usual_spacing
from xr_scores.inputs.field.coordinates import is_geographic, is_plane_axis

# Those of CF, MPAS, CMIP, SCRIP, UGRID, FESOM, FVCOM and Delft3D. A plain "area" may be a river's catchment.
_CELL_AREA_NAMES = re.compile(
    r"(.*_)?(cell|grid|face|node?|elem|edge|dual)_?areas?|area_?(cell[ao]?|triangle)|art1|.*flowelem_ba"
)
_SQUARE_KM_PER_UNIT = {r"m(et(er|re)s?)? ?(\^|\*\*)?2|square met(er|re)s?": 1e-6, r"km ?(\^|\*\*)?2": 1.0}
_SPHERE = 4.1 * np.pi  # with room for rounding
_MOST_SQUARE_SPACINGS = 100  # in the area of a usual cell; the units that files use are a million times apart


def name_of_bounds(coordinate: xr.DataArray) -> str | None:
    name = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds")
    return name or coordinate.attrs.get("original_bounds")


def bounds_of(band: xr.Dataset, coordinate: xr.DataArray) -> np.ndarray | None:
    """A coordinate's cell bounds, with the vertices last, if the Dataset holds them."""
    name = name_of_bounds(coordinate)
    if name not in band.variables:
        return None
    bounds = band[name].transpose(*coordinate.dims, ...).values.astype(np.float64)
    return bounds * coordinate.attrs.get("factor", 1)  # by which the coordinate's unit was converted


def at_nodes(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The values at a table of nodes, which count from 0. NaN where it holds a fill value."""
    is_node = (nodes >= 0) & (nodes < len(values))
    return np.where(is_node, values[np.where(is_node, nodes, 0).astype(int)], np.nan)


def _ugrid_corners(band: xr.Dataset, grid: Grid) -> tuple[np.ndarray, np.ndarray] | None:
    """x and y around each face, if the Dataset holds the mesh's topology and all that it names."""
    for topology in band.variables.values():
        attrs = topology.encoding | topology.attrs
        table_name = attrs.get("face_node_connectivity")
        node_names = str(attrs.get("node_coordinates", "")).split()[:2]
        if len(node_names) < 2 or not {table_name, *node_names} <= set(band.variables):
            continue
        table = band[table_name]
        if not set(grid.dims) < set(table.dims):
            continue
        nodes = table.transpose(*grid.dims, ...).values - float(table.attrs.get("start_index", 0))
        x, y = sorted((band[name] for name in node_names), key=_is_northward)
        factor = grid.x.attrs.get("factor", 1)  # nodes have the unit of the faces
        return at_nodes(x.values * factor, nodes), at_nodes(y.values * factor, nodes)
    return None


def _is_northward(coordinate: xr.DataArray) -> bool:
    return is_geographic(coordinate, "latitude") or is_plane_axis(coordinate, "Y")


def _boxes(lon: np.ndarray, lat: np.ndarray) -> Boxes:
    """From two bounds each. A cell from 359 to 1 degrees is narrow."""
    span = np.ptp(lon, axis=1)
    wraps = span > 180
    west = np.where(wraps, lon.max(axis=1), lon.min(axis=1))
    return Boxes(west, width=np.where(wraps, 360 - span, span), south=lat.min(axis=1), north=lat.max(axis=1))


def stated_shapes(band: xr.Dataset, grid: Grid) -> MeshCells | None:
    x = bounds_of(band, grid.x)
    y = bounds_of(band, grid.y)
    if x is None or y is None:
        corners = _ugrid_corners(band, grid)
        if corners is None:
            return None
        x, y = corners
    lon, lat = grid.geographic(x.reshape(grid.x.size, -1), y.reshape(grid.x.size, -1))
    is_corner = is_on_earth(lon, lat)
    lon = np.where(is_corner, lon, np.nan)
    lat = np.where(is_corner, lat, np.nan)
    return _boxes(lon, lat) if lon.shape[1] == 2 else Polygons.from_table(lon, lat)


def find_areas(band: xr.Dataset, dims: Collection[Hashable], *, is_mesh: bool) -> xr.DataArray | None:
    """The variable that holds the cells' areas, if any came along."""
    over_the_grid = [band[name] for name, own in band.variables.items() if set(own.dims) == set(dims)]
    for variable in over_the_grid:
        is_named_so = _CELL_AREA_NAMES.fullmatch(str(variable.name).lower())
        if is_named_so or variable.attrs.get("standard_name") == "cell_area":
            return variable
    return next((own for own in over_the_grid if is_mesh and str(own.name).lower() == "area"), None)


def as_solid_angles(areas: xr.DataArray, grid: Grid, centres: np.ndarray) -> np.ndarray:
    """Areas without units are in the largest of steradians, km2 and m2 in which the cells have room."""
    values = areas.transpose(*grid.dims).values.astype(np.float64).ravel()
    values = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    units = str(areas.attrs.get("units", "")).strip().lower()
    stated = [size for spellings, size in _SQUARE_KM_PER_UNIT.items() if re.fullmatch(spellings, units)]
    square_km = 1 / grid.radius**2  # as a solid angle
    may_be_angles = np.nansum(values) < _SPHERE
    if stated == [1.0] or (stated and not may_be_angles):  # MPAS says m^2 of its meshes on a sphere of radius 1 too
        return values * stated[0] * square_km

    is_known = np.isfinite(values) & np.isfinite(centres[:, 0])
    if not is_known.any():
        return values
    room = _MOST_SQUARE_SPACINGS * usual_spacing(centres[is_known]) ** 2
    usual = np.median(values[is_known])
    if may_be_angles and usual < room:
        return values
    is_in_km = not stated and usual * square_km < room and np.nansum(values) * square_km < _SPHERE
    return values * square_km * (1 if is_in_km else 1e-6)
