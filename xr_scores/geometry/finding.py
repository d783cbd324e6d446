"""Finding the horizontal grid of a band in its CF metadata, or in the habits of models and rasters."""

from collections.abc import Hashable
from typing import Any

import pyproj
import xarray as xr

from xr_scores._errors import listing
from xr_scores.geometry.coordinate_units import check_angles_have_units, in_degrees
from xr_scores.geometry.grid import Grid, UnreadableGridError
from xr_scores.geometry.grid_mappings import UnreadMappingError, find_mapping, mapped_grid
from xr_scores.geometry.healpix_grids import HealpixGrid, find_healpix, has_library, names_healpix
from xr_scores.geometry.land_points import LARGEST_LATITUDE, without_stand_ins
from xr_scores.inputs.field.coordinates import is_geographic, is_named_for_cells, is_named_horizontal, is_plane_axis
from xr_scores.result.schema import MESH_ATTR

_MOST_UNPLACED = 0.99  # the share of the points of a curvilinear grid, or of stations, that may lack a latitude
_TILE_DIMS = ("tile", "tiles", "ntiles", "face", "nf", "panel")  # of a cubed sphere
_N_CUBE_FACES = 6
_MOST_LEVELS = 200  # a longer dimension of data on a mesh is no vertical one


def _numeric_coordinates(band: xr.Dataset) -> list[xr.DataArray]:
    """Those over the domain, without any dimension that they have once, such as WRF's Time."""
    field = band["estimate"]
    # The files of meshes hold their centres as plain variables, and so does a band that was merged with one.
    along_cells = [(dim,) for dim in field.dims if is_named_for_cells(dim)]
    merged = [variable for variable in band.data_vars.values() if variable.dims in along_cells]
    coordinates = []
    for coordinate in [*field.coords.values(), *merged]:
        if coordinate.ndim and coordinate.dtype.kind in "iuf":
            single = [dim for dim in coordinate.dims[:-2] if coordinate.sizes[dim] == 1]
            coordinates.append(coordinate.squeeze(single, drop=True))
    return coordinates


def _find_geographic(band: xr.Dataset, kind: str) -> xr.DataArray | None:
    """The "longitude" or the "latitude", in degrees.

    Of several, the one with most dimensions; then one that is not of velocity points, as ULAT is; then one named so.
    """

    def preference(coordinate: xr.DataArray) -> tuple[int, bool, bool]:
        name = str(coordinate.name).lower()
        return coordinate.ndim, not name.startswith(("u", "v")), name in (kind, kind[:3])

    candidates = [coordinate for coordinate in _numeric_coordinates(band) if is_geographic(coordinate, kind)]
    if not candidates:
        return None
    return in_degrees(max(candidates, key=preference).compute())


def _find_axis(band: xr.Dataset, letter: str) -> xr.DataArray | None:
    """The axis "X" or "Y" of a plane."""
    for coordinate in _numeric_coordinates(band):
        if is_plane_axis(coordinate, letter):
            return coordinate.compute()
    return None


def _as_plane(x: xr.DataArray | None, y: xr.DataArray | None) -> Grid | None:
    """The two as a grid, if both are there, and are axes or the centres of a mesh's cells."""
    if x is None or y is None:
        return None
    grid = Grid(x, y)
    return grid if grid.has_axes or is_named_for_cells(grid.dims[0]) else None


def _is_tiled(lon: xr.DataArray, lat: xr.DataArray) -> bool:
    """Whether they lie on several square tiles of rows and columns, as those of a cubed sphere do."""
    if lon.ndim != 3 or set(lon.dims) != set(lat.dims):
        return False
    n_tiles, n_rows, n_columns = lat.shape
    is_cube = n_tiles == _N_CUBE_FACES and n_rows == n_columns
    may_be_tiles = is_cube or any(str(dim).lower() in _TILE_DIMS for dim in lat.dims)
    is_one_grid_repeated = (lon[0] == lon[-1]).all() and (lat[0] == lat[-1]).all()
    return may_be_tiles and not is_one_grid_repeated


def _fault_of(lon: xr.DataArray, lat: xr.DataArray) -> str | None:
    """Why these cannot be the longitude and latitude of one grid; None if they can."""
    dims = {*lon.dims, *lat.dims}
    if len(dims) > 2 and not _is_tiled(lon, lat):
        return f"{lon.name!r} and {lat.name!r} span {listing(dims)}; select one grid"
    most_missing = _MOST_UNPLACED if lat.dims == lon.dims else 0
    if (abs(lat) > LARGEST_LATITUDE).any() or lat.isnull().mean() > most_missing or lon.isnull().all():
        return f"{lat.name!r} holds no latitudes from -90 to 90"
    return None


def _unplaced_dims(band: xr.Dataset, geographic: list[xr.DataArray], *, names_a_mapping: bool) -> list[Hashable]:
    """The dimensions that are horizontal by their name, but have no longitude or latitude as their axis."""
    placed = {coordinate.dims[0] for coordinate in geographic if coordinate.ndim == 1}
    field = band["estimate"]
    horizontal = [dim for dim in field.dims if is_named_horizontal(dim)]
    # "cell" or "node" may be anything, unless the data names its mesh or grid mapping.
    is_on_a_mesh = MESH_ATTR in field.attrs or any("grid_name" in own.attrs for own in field.coords.values())
    if is_on_a_mesh or names_a_mapping:
        horizontal += [dim for dim in field.dims if is_named_for_cells(dim) and dim not in horizontal]
    if is_on_a_mesh and not horizontal:
        unlabelled = [dim for dim in field.dims if dim not in field.coords]
        horizontal = [dim for dim in unlabelled if dim == "values" or field.sizes[dim] > _MOST_LEVELS]
    return [dim for dim in horizontal if dim not in placed or is_named_for_cells(dim)]


def _refuse_if_on_earth(
    band: xr.Dataset, lon: xr.DataArray | None, lat: xr.DataArray | None, fault: str | None
) -> None:
    """For a band without a grid: raise if there are signs that it should have one."""
    geographic = [coordinate for coordinate in (lon, lat) if coordinate is not None]
    unplaced = _unplaced_dims(band, geographic, names_a_mapping=fault is not None)
    # A series at one place may still name the grid mapping of the field that it was taken from.
    may_be_a_map = lon is not None or bool(unplaced) or band["estimate"].ndim > 1
    if fault is not None and may_be_a_map:
        raise UnreadableGridError(fault)
    if not unplaced:  # a 2-D longitude without its latitude, or the reverse
        unplaced = [coordinate.name for coordinate in geographic if coordinate.ndim > 1]
    if unplaced:
        raise UnreadableGridError(
            f"{listing(unplaced)} should lie on the Earth, but there is no longitude or latitude; "
            "assign them in degrees, as in .assign_coords(lon=..., lat=...)"
        )


def _healpix_grid(band: xr.Dataset, mapping: dict[str, Any], *, has_centres: bool) -> HealpixGrid | None:
    """Cells that have a longitude and a latitude can do without their numbers, and without the library."""
    if has_centres and not has_library():
        return None
    try:
        return find_healpix(band["estimate"], mapping)
    except UnreadableGridError:
        if has_centres:
            return None
        raise


def find_grid(band: xr.Dataset) -> Grid | None:
    """The band's horizontal grid; None if it does not lie on the Earth, or only along one meridian or parallel."""
    x = _find_axis(band, "X")
    plane = _as_plane(x, _find_axis(band, "Y"))
    lon = _find_geographic(band, "longitude")
    lat = _find_geographic(band, "latitude")
    mapping_name, mapping = find_mapping(band, axis=None if x is None else x.name)
    has_centres = lon is not None and lat is not None
    if has_centres and plane is not None and plane.is_unstructured:  # a mesh has no use for its x and y then
        plane = None

    healpix = _healpix_grid(band, mapping, has_centres=has_centres)
    if healpix is not None:
        return healpix

    # Axes with a grid mapping come next, and then longitude and latitude. The last fault met is the one to report.
    fault = None
    if mapping_name and not mapping:
        fault = (
            f"the grid mapping {mapping_name!r} did not come along with the data; "
            f"open the file with decode_coords='all', or use .assign_coords({mapping_name}=ds[{mapping_name!r}])"
        )
    if plane is not None and mapping and not names_healpix(mapping):
        if mapping.get("grid_mapping_name") != "latitude_longitude":
            try:
                return mapped_grid(plane.x, plane.y, mapping)
            except (pyproj.exceptions.CRSError, KeyError, UnreadMappingError) as error:
                fault = f"the grid mapping cannot be read ({error})"
        elif lon is None or lat is None:
            lon = in_degrees(plane.x)
            lat = in_degrees(plane.y)
    if lon is not None and lat is not None:
        check_angles_have_units(lon, lat)
        lon, lat = without_stand_ins(lon, lat)
        fault = _fault_of(lon, lat)
        if fault is None:
            return Grid(lon, lat, crs=None, mapping=mapping)
    _refuse_if_on_earth(band, lon, lat, fault)
    return None
