"""The sizes of cells."""

from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import listing, warn
from xr_scores._types import Field
from xr_scores.compute.checks import checked, some_series
from xr_scores.geometry.finding import find_grid
from xr_scores.geometry.grid import Grid, UnreadableGridError, to_vectors
from xr_scores.geometry.holes import cell_ends
from xr_scores.geometry.lining import with_holes_filled
from xr_scores.geometry.polygons import triangle_angles
from xr_scores.geometry.stated_cells import (
    AREA_NAMES_ON_A_MESH,
    bounds_of,
    find_areas,
    name_of_bounds,
    refuse_areas_of_another_grid,
    square_km_per_unit,
)
from xr_scores.geometry.unstructured import Unstructured
from xr_scores.inputs.field.coordinates import is_latitude, is_named_for_cells
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.time.axis import TimeAxis, positions
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.seasons import TIMES_OF_YEAR
from xr_scores.inputs.values.laziness import deferred, lazy_beside
from xr_scores.inputs.values.numbers import as_floats
from xr_scores.result.dimensions import roles_of
from xr_scores.result.parts import NEVER_SUMMED, Parts
from xr_scores.result.sets import domain_dims


class CellAreas(NamedTuple):
    areas: xr.Variable
    dims: list[Hashable]  # to sum them over
    units: str


class Measure(NamedTuple):
    """What a share is a share of."""

    name: str  # as in "the share of the area"
    sizes: xr.Variable  # what each cell counts for, up to a factor
    dims: list[Hashable]  # that the share is taken over


def _as_lazy_as(result: xr.Dataset, sizes: xr.Variable) -> xr.Variable:
    return lazy_beside(sizes, [result.variables["estimate"]])


def _polygon_angles(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The solid angles of polygons with great-circle sides and their vertices along the last axis."""
    vertices = to_vectors(lon, lat)
    a = vertices[..., :1, :]
    b = vertices[..., 1:-1, :]
    c = vertices[..., 2:, :]
    return abs(np.nansum(triangle_angles(a, b, c), axis=-1))


def _four_vertices(corners: np.ndarray) -> np.ndarray:
    """From a grid of corners, those of each cell in turn along a last axis."""
    return np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=-1)


def _angles_from_corners(grid: Grid) -> xr.Variable:
    lon, lat = grid.corners()
    angles = xr.Variable(grid.dims, _polygon_angles(_four_vertices(lon), _four_vertices(lat)))
    if grid.has_axes:
        return angles.isel(grid.axes.original_order())
    has_all_corners = np.isfinite(_four_vertices(lat)).all(axis=-1)
    return angles.where(has_all_corners)


def _angles_from_axes(
    regions: xr.Dataset, grid: Grid, lon_bounds: np.ndarray | None, lat_bounds: np.ndarray | None
) -> xr.Variable:
    """For cells between meridians and parallels: their width in longitude times that in the sine of latitude."""
    lon_edges, lat_edges = grid.axis_edges()
    lat_dim, lon_dim = grid.dims
    original_order = grid.axes.original_order()

    if lon_bounds is None:
        widths = np.diff(lon_edges)[original_order[lon_dim]]
    else:
        widths = np.ptp(lon_bounds, axis=1)
        if len(widths) > 1:  # a cell from 359 to 1 degrees is narrow; only a lone one can span most of the circle
            widths = np.where(widths > 180, 360 - widths, widths)

    if lat_bounds is None:
        heights = np.diff(np.sin(np.radians(lat_edges)))[original_order[lat_dim]]
    else:
        heights = np.ptp(np.sin(np.radians(lat_bounds.clip(-90, 90))), axis=1)
    by_row = _as_lazy_as(regions, xr.Variable(lat_dim, heights))
    by_column = _as_lazy_as(regions, xr.Variable(lon_dim, np.radians(widths)))
    return by_row * by_column


def _angles_of_mesh(mesh: Unstructured) -> xr.Variable:
    if mesh.is_stations:
        raise ValueError(
            "points have no area of their own: pass cell_area=, or add the coordinates' bounds to the regions. "
            "If they are the centres of a mesh's cells, name their dimension 'cell'"
        )
    try:
        return mesh.solid_angles()
    except UnreadableGridError as error:
        raise ValueError(f"the cells' areas are unknown: {error}. Or pass cell_area=") from None


def _angles_of_rows_and_columns(regions: xr.Dataset, grid: Grid) -> xr.Variable:
    x_bounds = bounds_of(regions, grid.x)
    y_bounds = bounds_of(regions, grid.y)
    if not grid.has_axes and x_bounds is not None and y_bounds is not None:
        return xr.Variable(grid.x.dims, _polygon_angles(x_bounds, y_bounds))
    if (grid.x.size == 1 and x_bounds is None) or (grid.y.size == 1 and y_bounds is None):
        raise ValueError("a single row or column has no known width: pass cell_area=, or add the coordinates' bounds")
    if grid.has_axes and grid.in_degrees:
        return _angles_from_axes(regions, grid, x_bounds, y_bounds)
    return _angles_from_corners(grid)


def _angles_of_own_cells(band: xr.Dataset, grid: Grid) -> xr.Variable:
    """They are found with the lining of any holes beside them, which is then left out."""
    markers = {dim: f"is_own_{dim}" for dim in grid.dims}
    marked = band.assign({name: (dim, np.ones(grid.sizes[dim])) for dim, name in markers.items()})
    lined_band, lined_grid = with_holes_filled(marked, grid)
    without_lining = {dim: lined_band[name].notnull().values for dim, name in markers.items()}
    return _angles_of_rows_and_columns(lined_band, lined_grid).isel(without_lining).transpose(*grid.dims)


def _solid_angles(band: xr.Dataset, grid: Grid) -> xr.Variable:
    """The cells' areas on a sphere of radius 1."""
    if grid.is_unstructured:
        return _angles_of_mesh(Unstructured(band, grid))
    estimate = band.variables["estimate"]
    needed = {"estimate", name_of_bounds(grid.x), name_of_bounds(grid.y)}
    band = band.drop_vars(set(band.data_vars) - needed)
    is_quick = (grid.has_axes and grid.in_degrees) or 1 in grid.sizes.values()
    if is_quick or not estimate.chunks:
        return _angles_of_own_cells(band, grid)
    return deferred(partial(_angles_of_own_cells, grid=grid), band.drop_vars("estimate"), grid.dims, like=estimate)


def _cell_lengths(axis: xr.DataArray, is_time: bool) -> tuple[np.ndarray, str]:
    """The length of each cell along an axis, and its units."""
    if is_dates(axis):
        centres = TimeAxis(axis).years
        units = "year"
    else:
        centres = np.asarray(positions(axis))
        units = axis.attrs.get("units", "")
    ends = np.array(cell_ends(np.sort(centres), may_be_stretched=not is_time))
    if is_latitude(axis):  # zones, of which those near the poles are small
        ends = np.sin(np.radians(ends.clip(-90, 90)))
        units = ""
    lower, upper = ends
    ranks = np.argsort(np.argsort(centres))
    return (upper - lower)[ranks], units


def _plain_sizes(regions: xr.Dataset) -> CellAreas:
    """Lengths, areas or volumes in the units of the numeric and time coordinates."""
    roles = roles_of(regions)
    dims = [dim for dim in domain_dims(regions) if roles[dim] != "contrast" and dim not in NEVER_SUMMED]
    dims = [dim for dim in dims if positions(regions[dim]) is not None]
    if not dims:
        raise ValueError("the domain has no grid or numeric coordinates to take areas from; pass cell_area=")
    measured = [dim for dim in dims if dim in regions.coords and roles[dim] in ("time", "axis")]
    if not measured:  # cells are just counted
        ones = np.ones([regions.sizes[dim] for dim in dims])
        return CellAreas(xr.Variable(dims, ones), dims, units="")

    sizes = xr.Variable((), 1.0)
    all_units = []
    for dim in measured:
        is_time = roles[dim] == "time"
        axis = decoded(regions[dim]) if is_time else regions[dim]
        lengths, units = _cell_lengths(axis, is_time)
        sizes = sizes * xr.Variable(dim, lengths)
        all_units.append(units)
    return CellAreas(sizes, measured, units=" ".join(all_units) if all(all_units) else "")


def _as_one_map(cell_area: Field, domain: Domain) -> Field:
    """An array without names that has the shape of one map holds for each season or height."""
    within = Parts.of(domain).within
    is_bare = isinstance(cell_area, np.ndarray | list | tuple)
    if is_bare and np.shape(cell_area) == tuple(within.values()) and within != domain.sizes:
        return xr.DataArray(as_floats(cell_area), dims=list(within))
    return cell_area


def _checked(areas: np.ndarray) -> np.ndarray:
    if np.fmin.reduce(areas, axis=None, initial=0) < 0:
        raise ValueError("cell_area has negative values")
    if np.fmax.reduce(areas, axis=None, initial=0) == np.inf:
        raise ValueError("cell_area has infinite values")
    return areas


def _given_areas(regions: xr.Dataset, cell_area: Field | str) -> CellAreas:
    """The argument ``cell_area`` on the regions' grid."""
    if isinstance(cell_area, str):
        if cell_area not in regions.variables:
            raise ValueError(
                f"cell_area={cell_area!r} is not among the variables, which are {listing(regions.variables)}"
            )
        cell_area = regions[cell_area]
    field = regions["estimate"]
    domain = Domain.of(field)
    cell_area = _as_one_map(cell_area, domain)
    areas = domain.align(cell_area, "cell_area")
    if not field.chunks:
        areas = areas.compute()
    areas = _as_lazy_as(regions, xr.apply_ufunc(_checked, areas, dask="parallelized", output_dtypes=[areas.dtype]))

    covered = set(getattr(cell_area, "dims", ()))
    if not covered:  # one number, or an array without names, stands for the whole domain in each season
        covered = set(field.dims) - {*TIMES_OF_YEAR, "emergence_level"}
    if not covered:
        covered = set(field.dims)
    with suppress(UnreadableGridError):  # weights by latitude stand for every longitude
        grid = find_grid(regions)
        if grid is not None and covered & set(grid.dims):
            covered |= set(grid.dims)
    dims = [dim for dim in domain_dims(regions) if dim in covered]
    return CellAreas(areas, dims, units=getattr(cell_area, "attrs", {}).get("units", ""))


def areas_of_unplaced_mesh(band: xr.Dataset) -> xr.DataArray | None:
    """Those that came along with a mesh whose place on the Earth did not."""
    for dim in filter(is_named_for_cells, domain_dims(band)):
        areas = find_areas(band, [dim], AREA_NAMES_ON_A_MESH)
        if areas is not None:
            try:
                find_grid(band)
            except UnreadableGridError:
                return areas
    return None


def _stated_areas(band: xr.Dataset, grid: Grid) -> xr.DataArray | None:
    """Those that came along with the data, in their own units."""
    areas = find_areas(band, grid.dims)
    return Unstructured(band, grid).named_areas if areas is None and grid.is_unstructured else areas


def _in_square_km(regions: xr.Dataset, grid: Grid, stated: xr.DataArray) -> xr.Variable:
    """The stated areas, unless they plainly are those of another grid."""
    areas = _given_areas(regions, stated).areas * square_km_per_unit(stated, grid)
    if grid.is_unstructured or 1 in grid.sizes.values():  # whose coordinates may give no areas to compare them with
        return areas
    one_map = areas.isel({dim: 0 for dim in areas.dims if dim not in grid.dims})
    measured = _solid_angles(regions, grid) * grid.radius**2
    samples = [some_series(own.transpose(*grid.dims).data[None]) for own in (one_map, measured)]
    return areas.copy(data=checked(areas.data, partial(refuse_areas_of_another_grid, name=stated.name), *samples))


def cell_areas(regions: xr.Dataset, grid: Grid | None, cell_area: Field | str | None) -> CellAreas:
    """From the grid if there is one, then from ``cell_area``, and else from the plain coordinates."""
    stated = None if grid is None else _stated_areas(regions, grid)
    if grid is not None and stated is not None:
        return CellAreas(_in_square_km(regions, grid, stated), list(grid.dims), units="km2")
    if grid is not None:
        return CellAreas(_solid_angles(regions, grid) * grid.radius**2, list(grid.dims), units="km2")
    if cell_area is not None:
        return _given_areas(regions, cell_area)
    return _plain_sizes(regions)


def _zone_areas(band: xr.Dataset) -> xr.Variable | None:
    """For a band along latitudes without longitudes, such as one of zonal means; None for any other."""
    latitudes = [dim for dim in domain_dims(band) if dim in band.coords and is_latitude(band[dim])]
    if not latitudes:
        return None
    first_of_others = {dim: 0 for dim in domain_dims(band) if dim not in latitudes}
    return _plain_sizes(band.isel(first_of_others)).areas


def known_areas(band: xr.Dataset, cell_area: Field | str | None) -> xr.Variable | None:
    """The cells' areas, up to a factor, where they are given or the domain lies on the Earth; otherwise None."""
    if cell_area is None:
        cell_area = areas_of_unplaced_mesh(band)
    if cell_area is not None:
        return _given_areas(band, cell_area).areas.fillna(0)
    try:
        grid = find_grid(band)
        stated = None if grid is None else _stated_areas(band, grid)
        if stated is not None:
            return _given_areas(band, stated).areas.fillna(0)
        if grid is not None and grid.is_unstructured:
            mesh = Unstructured(band, grid)
            return None if mesh.is_stations else mesh.solid_angles().fillna(0)
    except UnreadableGridError as error:
        warn(
            f"all locations count alike, since their areas are unknown: {error}. "
            "Or pass cell_area= where you read the band, as in summary(cell_area=1)"
        )
        return None
    if grid is None:
        return _zone_areas(band)

    is_transect = grid.has_axes and 1 in grid.sizes.values()
    if is_transect:
        _, lat = grid.centres()
        return xr.Variable(grid.dims, np.cos(np.radians(lat))).isel(grid.axes.original_order())
    return _solid_angles(band, grid).fillna(0)


def _check_positive(largest: np.ndarray) -> np.ndarray:
    if not largest > 0:
        raise ValueError("cell_area is 0 or NaN everywhere")
    return largest > 0


def _unless_all_zero(areas: xr.Variable) -> xr.Variable:
    """Lazy areas are checked when they are computed."""
    return areas.where(xr.apply_ufunc(_check_positive, areas.max(), dask="parallelized", output_dtypes=[bool]), 0)


def measure_for_shares(band: xr.Dataset, parts: Parts, cell_area: Field | str | None) -> Measure:
    dims = list(parts.within)
    if cell_area is not None:
        given = _given_areas(band, cell_area)
        names_its_dims = isinstance(cell_area, str) or bool(getattr(cell_area, "dims", ()))
        return Measure("area", _unless_all_zero(given.areas.fillna(0)), given.dims if names_its_dims else dims)
    one_part = band.isel(dict.fromkeys(parts.across, 0))
    areas = known_areas(one_part, None)
    if areas is not None:
        is_along_cells = areas.ndim == 1  # whose dimension may have no name or coordinate that tells so
        return Measure("area", areas, list(areas.dims) if is_along_cells else dims)
    if parts.is_measured:
        return Measure("domain", _plain_sizes(one_part).areas, dims)
    if parts.is_ambiguous:
        warn(
            f"the share is taken over {listing(dims)} together, since none of them is known to list places. "
            "To take it over one of them, pass cell_area= as a DataArray along that one"
        )
    return Measure("locations", xr.Variable((), 1.0), dims)
