"""Putting a grid on a map."""

from collections.abc import Callable, Hashable
from functools import partial

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates, maximum_filter

from xr_scores.geometry.grid import Grid, to_degrees, to_vectors
from xr_scores.geometry.polygons import Polygons
from xr_scores.plot.choices import Choices
from xr_scores.plot.map_frames import MapFrame, window_around
from xr_scores.plot.meshes import FINE, Mesh
from xr_scores.plot.outlines import Lines
from xr_scores.plot.plain_axes import mesh_like_the_users
from xr_scores.plot.points import Points
from xr_scores.plot.projected_polygons import project
from xr_scores.plot.projections import default_projection
from xr_scores.plot.projector import ProjectedCells, Projector
from xr_scores.plot.surfaces import Surface
from xr_scores.plot.unstructured import UnstructuredMesh

_MARGIN_AROUND_POINTS = 0.06  # as a share of their extent
_MARGIN_AROUND_POLYGONS = 0.02
_CELLS_PER_MARGIN_CELL = 60  # the margin around a mesh's data grows by a cell for this many along its longer side
_FULL_CIRCLE = 359.9  # degrees, with a tolerance for rounding
_LONGEST_COLUMN_STEP = 2  # between two vertices of an outline, unless it passes from the last column to the first


def surface_of(grid: Grid, occupied: xr.Variable, choices: Choices, polygons: Polygons | None) -> Surface:
    """The grid on a map that shows all cells that are ``occupied``. An unstructured one needs its ``polygons``."""
    lon, lat = grid.centres()
    projection = choices.projection
    if projection is None:
        projection = default_projection(grid, lon, lat)
    if choices.ax is not None:
        given = [getattr(ax, "projection", None) for ax in choices.given_axes.flat]
        projection = given[0]
        if projection is None and grid.has_axes:
            return mesh_like_the_users(choices.given_axes.flat[0], grid.x, grid.y, is_longitude=grid.in_degrees)
        if projection is None or any(other != projection for other in given):
            raise ValueError(
                "this grid needs map axes of one projection, as from plt.subplots(subplot_kw={'projection': ...}); "
                "for plain axes, name their dimensions with x= and y="
            )

    projector = Projector(projection)
    if polygons is not None:
        is_occupied = occupied.transpose(*grid.dims).values.ravel()
        return _polygons_on_map(
            grid, (lon, lat), polygons, projector, is_occupied=is_occupied, with_coast=choices.coastlines
        )
    if grid.is_unstructured:
        return _points_on_map(grid, (lon, lat), projector, with_coast=choices.coastlines)
    return _mesh_on_map(grid, (lon, lat), projector, occupied=occupied, with_coast=choices.coastlines)


def _points_on_map(
    grid: Grid, centres: tuple[np.ndarray, np.ndarray], projector: Projector, *, with_coast: bool
) -> Points:
    points = projector.points(*centres)
    window = window_around(points.reshape(-1, 2), projector.projection, margin=_MARGIN_AROUND_POINTS)
    frame = MapFrame.of(projector, window, *centres, with_coast=with_coast)
    return Points(
        dims=grid.dims,
        order={},
        panel=frame.panel,
        decorate=frame.decorate,
        projection=projector.projection,
        x=points[..., 0],
        y=points[..., 1],
    )


def _polygons_on_map(
    grid: Grid,
    centres: tuple[np.ndarray, np.ndarray],
    polygons: Polygons,
    projector: Projector,
    *,
    is_occupied: np.ndarray,
    with_coast: bool,
) -> UnstructuredMesh:
    vectors = to_vectors(*centres).reshape(-1, 3)
    pieces = project(polygons, projector)
    wanted = is_occupied if is_occupied.any() else np.ones_like(is_occupied)
    window = window_around(pieces.points_of(wanted), projector.projection, margin=_MARGIN_AROUND_POLYGONS)
    frame = MapFrame.of(projector, window, *centres, with_coast=with_coast)
    return UnstructuredMesh(
        dims=grid.dims,
        order={},
        panel=frame.panel,
        decorate=frame.decorate,
        projection=projector.projection,
        pieces=pieces,
        projector=projector,
        centres=vectors,
        reach=polygons.reach(vectors),
    )


def _mesh_on_map(
    grid: Grid, centres: tuple[np.ndarray, np.ndarray], projector: Projector, *, occupied: xr.Variable, with_coast: bool
) -> Mesh:
    order: dict[Hashable, np.ndarray] = grid.axes.order if grid.has_axes else {}
    cells = projector.cells(*grid.corners())
    is_occupied = occupied.isel(order).transpose(*grid.dims).values
    window = _window_around_cells(cells, is_occupied, projector.projection)
    frame = MapFrame.of(projector, window, *centres, with_coast=with_coast)

    place: Callable[[Lines], Lines]
    if cells.hidden.size > FINE:
        place = partial(_place_within_cells, cells)
    else:
        place = partial(_place_on_the_sphere, projector, _centres_as_vectors(grid, *centres))
    corners = np.where(np.isnan(cells.corners), 0, cells.corners)  # a mesh takes no NaN, even around hidden cells
    return Mesh(
        dims=grid.dims,
        order=order,
        panel=frame.panel,
        decorate=frame.decorate,
        projection=projector.projection,
        corners=(corners[..., 0], corners[..., 1]),
        place=place,
        is_cyclic=_is_cyclic(grid),
        hidden=cells.hidden,
        torn=cells.torn,
    )


def _window_around_cells(cells: ProjectedCells, is_occupied: np.ndarray, projection: ccrs.Projection) -> np.ndarray:
    """The part of the map with the occupied cells and a few around them, or with all cells if none is occupied."""
    wanted = is_occupied if is_occupied.any() else np.ones_like(is_occupied)
    is_first_corner = np.pad(wanted, (0, 1))
    reach = 1 + max(wanted.shape) // _CELLS_PER_MARGIN_CELL
    is_near = maximum_filter(is_first_corner, size=2 * reach + 1)

    halves = cells.torn.polygons_of(is_occupied)
    x = np.r_[cells.corners[..., 0][is_near], halves[..., 0].ravel()]
    y = np.r_[cells.corners[..., 1][is_near], halves[..., 1].ravel()]
    return window_around(np.array([x, y]).T, projection, margin=0)


def _is_cyclic(grid: Grid) -> bool:
    """Whether its columns go all the way around the globe."""
    if not (grid.has_axes and grid.in_degrees):
        return False
    lon_edges, _ = grid.axis_edges()
    return bool(np.ptp(lon_edges) > _FULL_CIRCLE)


def _centres_as_vectors(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """(rows, columns, 3), with the first column again after the last if the grid is cyclic."""
    vectors = to_vectors(lon, lat)
    if _is_cyclic(grid):
        return np.hstack([vectors, vectors[:, :1]])
    return vectors


def _place_on_the_sphere(projector: Projector, centres: np.ndarray, lines: Lines) -> Lines:
    """From (column, row) to the map, along great circles between the centres, which are unit vectors."""
    columns, rows = lines.vertices.T
    components = [map_coordinates(centres[..., axis], [rows, columns], order=1, mode="nearest") for axis in range(3)]
    lon, lat = to_degrees(np.stack(components, axis=-1))
    return projector.lines(lon, lat, lines.starts)


def _place_within_cells(cells: ProjectedCells, lines: Lines) -> Lines:
    """From (column, row) to the map, for cells so small that each is a parallelogram on it."""
    # Whole coordinates are the centres of cells, half a cell from their first corners.
    index, fraction = np.divmod(lines.vertices + 0.5, 1)
    column = index[:, 0].astype(int) % cells.hidden.shape[1]
    row = index[:, 1].astype(int)
    origin = cells.corners[row, column]
    to_next_column = cells.corners[row, column + 1] - origin
    to_next_row = cells.corners[row + 1, column] - origin
    points = origin + fraction[:, :1] * to_next_column + fraction[:, 1:] * to_next_row

    is_shown = ~cells.hidden[row, column]
    follows_hidden = np.roll(~is_shown, 1)
    # A line also breaks where a cyclic grid's first and last columns lie on opposite edges of the map.
    wraps = abs(np.diff(column, prepend=0)) > _LONGEST_COLUMN_STEP
    starts = lines.starts | follows_hidden | wraps
    return Lines(points[is_shown], starts[is_shown])
