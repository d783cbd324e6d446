"""Putting a grid on a map.

Cell corners and contour vertices are projected here, once and in bulk. That is much faster than
projecting each panel's artists, and treats the map's edge alike on every kind of grid.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.collections import PathCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.ndimage import map_coordinates, maximum_filter

from xr_scores.geometry.grid import Grid, around_the_circle, to_degrees, to_vectors
from xr_scores.plot.coastlines import coastlines
from xr_scores.plot.layout import Choices
from xr_scores.plot.surfaces import FINE, Lines, Mesh, Points, Surface, path_of, plain


def _default_projection(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> ccrs.Projection:
    if grid.crs is not None and grid.mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        centre = (grid.axes[1].mean() + grid.mapping.get("north_pole_grid_longitude", 0) + 180) % 360 - 180
        pole = (grid.mapping[f"grid_north_pole_{name}"] for name in ("longitude", "latitude"))
        return ccrs.RotatedPole(*map(float, pole), central_rotated_longitude=-float(centre))
    if grid.crs is not None and grid.crs.is_projected:
        projection = ccrs.Projection(grid.crs)
        x, y = grid.axis_edges()
        pad = 0.1 * max(np.ptp(x), np.ptp(y))
        projection.bounds = (x[0] - pad, x[-1] + pad, y[0] - pad, y[-1] + pad)
        projection.threshold = pad / 50  # of the lines that cartopy draws; the default suits degrees
        return projection
    known = np.isfinite(lon) & np.isfinite(lat)
    _, around = around_the_circle(np.unique(np.round(lon[known])) % 360)
    span, middle = np.ptp(around), float((around[0] + around[-1]) / 2 + 180) % 360 - 180
    south, north = lat[known].min(), lat[known].max()
    if span > 200 and (south > 15 or north < -15) and max(north, -south) > 70:
        return ccrs.NorthPolarStereo() if south > 0 else ccrs.SouthPolarStereo()
    if span > 300:
        return ccrs.Robinson() if north - south > 100 else ccrs.PlateCarree(180 if np.nanmax(lon) > 300 else 0)
    if span < 130 and abs(south + north) > 50 and south * north > 0:
        parallels = (south + (north - south) / 6, north - (north - south) / 6)
        return ccrs.LambertConformal(
            middle, (south + north) / 2, standard_parallels=parallels, cutoff=-30 * np.sign(north)
        )
    return ccrs.PlateCarree(middle)


class _Projector:
    def __init__(self, projection: ccrs.Projection) -> None:
        self.projection, self.source = projection, projection.as_geodetic()
        if isinstance(projection, ccrs.RotatedPole):
            self.source = ccrs.Geodetic(globe=projection.globe)
        self.width = np.ptp(projection.x_limits)
        self.longest = 0.6 * self.width  # a longer step is a jump across the map
        self.meridian = self.source.transform_point(
            np.mean(projection.x_limits), np.mean(projection.y_limits), projection
        )[0]
        sides = self(self.meridian + np.array([-179.99, 179.99]), np.full(2, 20.0))
        self.has_edge = bool(np.linalg.norm(sides[0] - sides[1]) > 0.05 * self.width) and not isinstance(
            projection, ccrs.RotatedPole
        )

    def __call__(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Points along a last axis; NaN where the projection cannot show them."""
        points = self.projection.transform_points(self.source, lon, lat)[..., :2]
        return np.where(np.isfinite(points).all(axis=-1, keepdims=True), points, np.nan)

    def eastward(self, lon: np.ndarray) -> np.ndarray:
        """Degrees east of the map's middle, just short of its edges."""
        return ((lon - self.meridian + 180) % 360 - 180).clip(-179.9999, 179.9999)

    def lines(self, lon: np.ndarray, lat: np.ndarray, starts: np.ndarray) -> Lines:
        """Project lines, breaking them where they leave the map on one side and return on the other."""
        east = self.eastward(lon)
        points, starts = self(self.meridian + east, lat), starts.copy()
        starts[1:] |= ~(np.linalg.norm(np.diff(points, axis=0), axis=1) < self.longest / 1.2)
        starts[1:] |= self.has_edge & (abs(np.diff(east)) > 180)
        shown = np.isfinite(points[:, 0])
        return points[shown], starts[shown]

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Projected corners, the cells to leave out of the mesh, and polygons for those on the map's edge."""

        def quads(c: np.ndarray) -> list[np.ndarray]:
            return [c[:-1, :-1], c[:-1, 1:], c[1:, 1:], c[1:, :-1]]

        def spans(c: np.ndarray) -> np.ndarray:
            return reduce(np.maximum, quads(c)) - reduce(np.minimum, quads(c))

        east = self.eastward(lon)
        corners = self(self.meridian + east, lat)
        if 1e3 < self.width < 5e6:  # a national grid in metres, which a coarse cell may overhang
            self.longest = max(self.longest, 4 * 111e3 * np.nanmedian(spans(lat)))
        hidden = ~(np.maximum(spans(corners[..., 0]), spans(corners[..., 1])) < self.longest)
        torn = self.has_edge & (spans(east) > 180)
        x, y = (np.column_stack([corner[torn] for corner in quads(angle)]) for angle in (east, lat))
        halves = np.concatenate([np.where(x < 0, 179.9999, x), np.where(x > 0, -179.9999, x)])
        polygons = self(self.meridian + halves, np.concatenate([y, y])) if torn.any() else np.empty((0, 4, 2))
        whole = np.isfinite(polygons).all(axis=(1, 2))
        return corners, hidden | torn, (np.tile(np.flatnonzero(torn), 2)[whole], polygons[whole])


def _window(points: np.ndarray, projection: ccrs.Projection, margin: float) -> np.ndarray:
    """The lower left and upper right of the part of the map to show."""
    limits = np.array([projection.x_limits, projection.y_limits]).T
    if not np.isfinite(points).any():
        return limits
    box = np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
    box += margin * max(np.ptp(box, axis=0).max(), 0.01 * np.ptp(limits[:, 0])) * np.array([[-1], [1]])
    return limits if (np.ptp(box.clip(*limits), axis=0) > 0.9 * np.ptp(limits, axis=0)).all() else box.clip(*limits)


def _decorate(
    ax: Any, window: np.ndarray, coast: Lines | None, aspect: float, meridians: np.ndarray, graticule: Lines
) -> None:
    projection, (width, height) = ax.projection, np.ptp(window, axis=0)
    ax.set(xlim=window[:, 0], ylim=window[:, 1], aspect=max(1, aspect * width / height))
    polar = isinstance(projection, ccrs.NorthPolarStereo | ccrs.SouthPolarStereo) and np.allclose(
        window[0], -window[1], 0.05
    )
    if polar:
        rim = np.exp(np.linspace(0, 2j * np.pi, 200))
        ax.set_boundary(Path(0.5 + 0.5 * np.column_stack([rim.real, rim.imag])), transform=ax.transAxes)
    if coast is not None:
        shores = PathCollection(
            [path_of(coast)], facecolors="none", edgecolors="0.2", linewidths=0.45, zorder=2, label="_coastlines"
        )
        ax.add_collection(shores, autolim=False)
    boxed = not polar and (isinstance(projection, ccrs.PlateCarree) or width < 0.9 * np.ptp(projection.x_limits))
    if not boxed:  # it needs no labels, and cartopy would project it anew for each panel
        ax.add_artist(
            PathPatch(path_of(graticule), fill=False, color="0.4", lw=0.3, alpha=0.5, zorder=2, in_layout=False)
        )
        return
    ax.gridlines(
        draw_labels={"bottom": "x", "left": "y"}, xlocs=meridians, x_inline=False, y_inline=False,
        rotate_labels=False, linewidth=0.3, color="0.4", alpha=0.5, xlabel_style={"size": "x-small"},
        ylabel_style={"size": "x-small"},
    )  # fmt: skip


def _meridians(lon: np.ndarray) -> np.ndarray:
    """About five across the data. Cartopy would space them for the whole frame, and draw too few."""
    span = np.ptp(around_the_circle(np.unique(np.round(lon[np.isfinite(lon)], 1)) % 360)[1])
    step = next((step for step in (0.5, 1, 2, 5, 10, 20, 30) if span < 6 * step), 60)
    every = np.arange(-180, 180, step)
    return every[abs((every[:, None] - lon.ravel()[:: lon.size // 500 + 1] + 180) % 360 - 180).min(axis=1) < 3 * step]


def _graticule(project: _Projector, lat: np.ndarray) -> Lines:
    along, step = np.linspace(-0.999, 0.999, 360), 30 if np.nanmax(lat) - np.nanmin(lat) > 80 else 10
    lines = [(0 * along + lon, 90 * along) for lon in range(-180, 180, 60)]
    lines += [(project.meridian + 180 * along, 0 * along + parallel) for parallel in range(step - 90, 90, step)]
    lon, lat = np.hstack(lines)
    return project.lines(lon, lat, np.arange(len(lon)) % len(along) == 0)


def _is_cyclic(grid: Grid) -> bool:
    return grid.has_axes and grid.in_degrees and np.ptp(grid.axis_edges()[0]) > 359.9


def _on_the_sphere(grid: Grid, lon: np.ndarray, lat: np.ndarray, project: _Projector) -> Callable[[Lines], Lines]:
    """From (column, row) to the map, along great circles between the centres."""
    vectors = to_vectors(lon, lat)
    vectors = np.hstack([vectors, vectors[:, :1]]) if _is_cyclic(grid) else vectors

    def place(lines: Lines) -> Lines:
        between = [map_coordinates(vectors[..., i], lines[0].T[::-1], order=1, mode="nearest") for i in range(3)]
        return project.lines(*to_degrees(np.stack(between, axis=-1)), lines[1])

    return place


def _within_cells(corners: np.ndarray, hidden: np.ndarray, lines: Lines) -> Lines:
    """The same for cells so small that each is a parallelogram on the map."""
    whole, part = np.divmod(lines[0] + 0.5, 1)
    column, row = whole[:, 0].astype(int) % hidden.shape[1], whole[:, 1].astype(int)
    origin, shown = corners[row, column], ~hidden[row, column]
    points = (
        origin + part[:, :1] * (corners[row, column + 1] - origin) + part[:, 1:] * (corners[row + 1, column] - origin)
    )
    # A line also breaks where a cyclic grid's first and last columns lie on opposite edges of the map.
    wraps = abs(np.diff(column, prepend=0)) > 2
    return points[shown], (lines[1] | np.roll(~shown, 1) | wraps)[shown]


def surface_of(grid: Grid, occupied: xr.Variable, choices: Choices) -> Surface:
    """The grid on a map that shows all cells that are ``occupied``."""
    lon, lat = grid.centres()
    projection = choices.projection or _default_projection(grid, lon, lat)
    if choices.ax is not None:
        given = [getattr(ax, "projection", None) for ax in np.array(choices.ax, object).flat]
        if given[0] is None and grid.has_axes:
            return plain(grid.x, grid.y)
        if given[0] is None or any(other != given[0] for other in given):
            raise ValueError("this grid needs map axes of one projection: plt.subplots(subplot_kw={'projection': ...})")
        projection = given[0]
    project = _Projector(projection)
    if len(grid.dims) == 1:
        points = project(lon, lat)
        window = _window(points, projection, 0.06)
    else:
        points, hidden, split = project.cells(*grid.corners())
        used = occupied.isel(grid.axes[0] if grid.has_axes else {}).transpose(*grid.dims).values
        near = maximum_filter(np.pad(used | ~used.any(), (0, 1)), 3 + 2 * (max(used.shape) // 60))
        shown = [np.r_[points[..., i][near], split[1][used.ravel()[split[0]], :, i].ravel()] for i in range(2)]
        window = _window(np.array(shown).T, projection, 0)
    coast = None
    if choices.coastlines:
        shores, starts = coastlines(fine=np.nanmax(lat) - np.nanmin(lat) < 60)
        coast = project.lines(shores[:, 0], shores[:, 1], starts)
    # A thin strip, such as the equatorial ocean, is stretched north and south.
    aspect = np.clip(np.ptp(window[:, 1]) / np.ptp(window[:, 0]), 0.13, 1.5)
    width = 8.0 if aspect < 1 / 3 else 3.3 / aspect**0.5
    decorate = partial(
        _decorate,
        window=window,
        coast=coast,
        aspect=aspect,
        meridians=_meridians(lon),
        graticule=_graticule(project, lat),
    )
    shared = (grid.dims, grid.axes[0] if grid.has_axes else {}, (width, width * aspect), decorate, projection)
    if len(grid.dims) == 1:
        return Points(*shared, *points.T)

    place = partial(_within_cells, points, hidden) if hidden.size > FINE else _on_the_sphere(grid, lon, lat, project)
    points = np.where(np.isnan(points), 0, points)
    return Mesh(*shared, (points[..., 0], points[..., 1]), place, _is_cyclic(grid), hidden, split)
