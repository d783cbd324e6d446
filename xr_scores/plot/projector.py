"""Projecting points, lines and cells.

Cell corners and contour vertices are projected here, once and in bulk. That is much faster than
projecting each panel's artists, and treats the map's edge alike on every kind of grid.
"""

from functools import reduce
from typing import NamedTuple

import cartopy.crs as ccrs
import numpy as np

from xr_scores.plot.meshes import TornCells
from xr_scores.plot.outlines import Lines
from xr_scores.plot.projections import wrapped

EDGE = 179.9999  # degrees from the map's middle: just short of its edge, so that a point stays on its own side

_LONGEST_CELL = 0.6  # as a share of the map's width; a longer side is a jump across the map
_CELL_TO_STEP = 1.2  # the longest side of a cell, over the longest step of a line

# A map has an edge if two close points, on either side of the meridian opposite its middle, land far apart.
_PROBE_EASTWARD = np.array([-179.99, 179.99])
_PROBE_LATITUDE = 20.0
_FAR_APART = 0.05  # as a share of the map's width

# A map whose width lies between these is a national grid in metres, which a coarse cell may overhang.
_NATIONAL_LEAST_WIDTH = 1e3
_NATIONAL_MOST_WIDTH = 5e6
_NATIONAL_CELL_HEIGHTS = 4  # there, a side may be as long as this many heights of a usual cell
_METRES_PER_DEGREE = 111e3


class ProjectedCells(NamedTuple):
    corners: np.ndarray  # (rows + 1, columns + 1, 2), NaN where the projection cannot show them
    hidden: np.ndarray  # (rows, columns): the cells to leave out of the mesh
    torn: TornCells


class Projector:
    """From longitude and latitude to a map."""

    def __init__(self, projection: ccrs.Projection) -> None:
        self.projection = projection
        is_rotated = isinstance(projection, ccrs.RotatedPole)
        self._source = ccrs.Geodetic(globe=projection.globe) if is_rotated else projection.as_geodetic()
        self._width = np.ptp(projection.x_limits)
        self.longest_side = _LONGEST_CELL * self._width

        middle_x = np.mean(projection.x_limits)
        middle_y = np.mean(projection.y_limits)
        self.meridian = self._source.transform_point(middle_x, middle_y, projection)[0]  # through the map's middle
        left, right = self.points(self.meridian + _PROBE_EASTWARD, np.full(2, _PROBE_LATITUDE))
        self.has_edge = not is_rotated and bool(np.linalg.norm(left - right) > _FAR_APART * self._width)

    def points(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Points along a last axis; NaN where the projection cannot show them."""
        points = self.projection.transform_points(self._source, lon, lat)[..., :2]
        return np.where(np.isfinite(points).all(axis=-1, keepdims=True), points, np.nan)

    def eastward(self, lon: np.ndarray) -> np.ndarray:
        """Degrees east of the map's middle, just short of its edges."""
        return wrapped(lon - self.meridian).clip(-EDGE, EDGE)

    def lines(self, lon: np.ndarray, lat: np.ndarray, starts: np.ndarray) -> Lines:
        """Project lines, breaking them where they leave the map on one side and return on the other."""
        east = self.eastward(lon)
        if self.has_edge:
            east, lat, starts = _cut_at_the_edge(east, lat, starts)
        points = self.points(self.meridian + east, lat)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        is_short = steps < self.longest_side / _CELL_TO_STEP  # which a step from a point that is not shown is not

        starts = starts.copy()
        starts[1:] |= ~is_short
        is_shown = np.isfinite(points[:, 0])
        return Lines(points[is_shown], starts[is_shown])

    def cells(self, lon: np.ndarray, lat: np.ndarray) -> ProjectedCells:
        """Project the corners of a mesh. On a national grid this also lengthens the steps that later lines may take."""
        east = self.eastward(lon)
        corners = self.points(self.meridian + east, lat)
        if _NATIONAL_LEAST_WIDTH < self._width < _NATIONAL_MOST_WIDTH:
            overhanging_side = _NATIONAL_CELL_HEIGHTS * _METRES_PER_DEGREE * np.nanmedian(_spans(lat))
            self.longest_side = max(self.longest_side, overhanging_side)

        sides = np.maximum(_spans(corners[..., 0]), _spans(corners[..., 1]))
        fits = sides < self.longest_side  # which a cell with a corner that is not shown does not
        is_torn = self.has_edge & (_spans(east) > 180)
        return ProjectedCells(corners, hidden=~fits | is_torn, torn=self._halves(east, lat, is_torn))

    def _halves(self, east: np.ndarray, lat: np.ndarray, is_torn: np.ndarray) -> TornCells:
        """Each half of a torn cell keeps the corners on its side of the map, and has the others on that edge."""
        if not is_torn.any():
            return TornCells.none()
        corner_east = np.column_stack([corner[is_torn] for corner in _four_corners(east)])
        corner_lat = np.column_stack([corner[is_torn] for corner in _four_corners(lat)])
        on_the_right = np.where(corner_east < 0, EDGE, corner_east)
        on_the_left = np.where(corner_east > 0, -EDGE, corner_east)

        lon = self.meridian + np.concatenate([on_the_right, on_the_left])
        polygons = self.points(lon, np.concatenate([corner_lat, corner_lat]))
        cells = np.tile(np.flatnonzero(is_torn), 2)
        is_shown = np.isfinite(polygons).all(axis=(1, 2))
        return TornCells(cells[is_shown], polygons[is_shown])


def _cut_at_the_edge(east: np.ndarray, lat: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
    """A step across the map's edge goes on to that edge, and a new line starts from the opposite one."""
    after = 1 + np.flatnonzero((abs(np.diff(east)) > 180) & ~starts[1:])
    before = after - 1
    to_edge = 180 - abs(east[before])
    from_edge = 180 - abs(east[after])
    lat_at_edge = lat[before] + (lat[after] - lat[before]) * to_edge / (to_edge + from_edge)
    places = np.repeat(after, 2)
    edges = np.outer(np.sign(east[before]), [EDGE, -EDGE])
    return (
        np.insert(east, places, edges.ravel()),
        np.insert(lat, places, np.repeat(lat_at_edge, 2)),
        np.insert(starts, places, np.tile([False, True], len(after))),
    )


def _four_corners(at_corners: np.ndarray) -> list[np.ndarray]:
    """The values at each cell's corners, in order around it."""
    return [at_corners[:-1, :-1], at_corners[:-1, 1:], at_corners[1:, 1:], at_corners[1:, :-1]]


def _spans(at_corners: np.ndarray) -> np.ndarray:
    """The range of the values at each cell's corners."""
    corners = _four_corners(at_corners)
    return reduce(np.maximum, corners) - reduce(np.minimum, corners)
