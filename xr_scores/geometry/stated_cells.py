"""What a file says of its cells: their bounds, UGRID's nodes around them, or their areas."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from xr_scores.geometry.coordinate_units import square_metres_per_unit
from xr_scores.geometry.grid import Grid
from xr_scores.geometry.land_points import is_on_earth
from xr_scores.geometry.polygons import MeshCells, Polygons
from xr_scores.geometry.rings import Boxes
from xr_scores.inputs.field.coordinates import is_geographic, is_lon_or_lat, is_plane_axis
from xr_scores.inputs.values.fill_values import LEAST_FILL
from xr_scores.result.schema import MEASURES_ATTR

# Those of CF, MPAS, CMIP, SCRIP, UGRID, FESOM, FVCOM and Delft3D. A plain "area" may be a river's catchment.
CELL_AREA_NAMES = r"(.*_)?(cell|grid|face|node?|elem|edge|dual)_?areas?|area_?(cell[ao]?|triangle)|art1|.*flowelem_ba"
AREA_NAMES_ON_A_MESH = f"{CELL_AREA_NAMES}|area"
_UNIT_SPHERE = 4.1 * np.pi  # with room for rounding
_OTHER_GRID = 2.2  # the factor between stated areas and those of the coordinates, from which they are of another grid
_SAME_PATTERN = 0.25  # the spread of that factor, as a share of the spread of the areas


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
        of_nodes = [band[name] for name in str(attrs.get("node_coordinates", "")).split() if name in band.variables]
        # A mesh may give its nodes both in a projection and in degrees. They must be in the system of its centres.
        alike = [own for own in of_nodes if is_lon_or_lat(own) == (grid.crs is None)]
        states_its_system = any(is_lon_or_lat(own) or "standard_name" in own.attrs for own in of_nodes)
        of_nodes = alike if states_its_system else of_nodes
        of_nodes = [own for own in of_nodes if own.attrs.get("axis") != "Z"][:2]
        if len(of_nodes) < 2 or table_name not in band.variables:
            continue
        table = band[table_name]
        if not set(grid.dims) < set(table.dims):
            continue
        nodes = table.transpose(*grid.dims, ...).values - float(table.attrs.get("start_index", 0))
        x, y = sorted(of_nodes, key=_is_northward)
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


def find_areas(band: xr.Dataset, dims: Collection[Hashable], names: str = "") -> xr.DataArray | None:
    """The variable that holds the cells' areas by CF's attributes, or else by the pattern ``names``, if any."""
    measures = re.findall(r"area\s*:\s*(\S+)", str(band["estimate"].attrs.get(MEASURES_ATTR, "")))
    over_the_grid = [band[name] for name, own in band.variables.items() if set(own.dims) == set(dims)]
    found = [own for own in over_the_grid if own.name in measures]
    found += [own for own in over_the_grid if own.attrs.get("standard_name") == "cell_area"]
    found += [own for own in over_the_grid if re.fullmatch(names, str(own.name).lower())]
    return found[0].where((found[0] >= 0) & (found[0] < LEAST_FILL)).assign_attrs(found[0].attrs) if found else None


def square_km_per_unit(areas: xr.DataArray, grid: Grid) -> float:
    """Of areas that a file states. Their units are never told from their size."""
    remedy = f"state them, as in band[{areas.name!r}].attrs['units'] = 'm2', 'km2' or 'sr'"
    square_metres = square_metres_per_unit(areas, radius=1000 * grid.radius)
    if square_metres is None:
        raise ValueError(f"the units {areas.attrs.get('units', '')!r} of {areas.name!r} are no known area; {remedy}")
    if square_metres == 1 and grid.is_unstructured and areas.sum() < _UNIT_SPHERE:
        raise ValueError(f"{areas.name!r} adds up to a few m2, as MPAS's meshes of radius 1 do in error; {remedy}")
    return square_metres / 1e6


def refuse_areas_of_another_grid(stated: np.ndarray, measured: np.ndarray, name: Hashable) -> None:
    """Refuse stated areas that are all one multiple of those that the coordinates give. Both are in square km.

    ``coarsen`` and ``interp`` average a coordinate of areas, and so leave the sizes of the old cells. Areas of a part
    of each cell, such as its sea, may be small too, but they are no one multiple.
    """
    is_known = (stated > 0) & (measured > 0)
    if not is_known.any():
        return
    low, factor, high = np.quantile(stated[is_known] / measured[is_known], [0.25, 0.5, 0.75])
    small, large = np.quantile(measured[is_known], [0.25, 0.75])
    is_one_multiple = np.log(high / low) < _SAME_PATTERN * np.log(large / small)
    if is_one_multiple and max(factor, 1 / factor) > _OTHER_GRID:
        raise ValueError(
            f"the areas in {name!r} are {factor:.2g} times those of the cells, and may be another grid's, as after "
            f"coarsen or interp. To measure the cells, use .drop_vars({name!r}); to keep them, cell_area={name!r}"
        )
