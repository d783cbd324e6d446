"""Projecting the cells of an unstructured mesh, and cutting those that lie on a map's edge or around a pole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from matplotlib.path import Path

from xr_scores.geometry.grid import to_degrees
from xr_scores.geometry.polygons import Polygons, counted_within, length, starts_of
from xr_scores.plot.projections import wrapped
from xr_scores.plot.projector import EDGE, Projector

_LONGEST_SIDE = 3  # degrees of arc or of longitude, which are as good as straight on any map
_MOST_PARTS = 16  # of a side
_AT_A_POLE = 1e-6  # radians from it; single precision misses it by less


@dataclass(frozen=True)
class ProjectedPolygons:
    """A cell has one piece, or one on either edge of the map, or none where the projection cannot show it."""

    points: np.ndarray  # (corners, 2), one piece after the other
    n_corners: np.ndarray  # (pieces,)
    cell: np.ndarray  # (pieces,)

    @cached_property
    def _starts(self) -> np.ndarray:
        return starts_of(self.n_corners)

    @cached_property
    def paths(self) -> list[Path]:
        """One for each piece, which all panels share."""
        return [Path(self.points[start : start + count]) for start, count in zip(self._starts, self.n_corners)]

    def points_of(self, members: np.ndarray) -> np.ndarray:
        """The corners of the cells of a set."""
        return self.points[members[self.cell].repeat(self.n_corners)]

    def quads_of(self, members: np.ndarray) -> np.ndarray:
        """(4, quads, 2): the cells of a set, each cut into a fan. A triangle has its last corner twice."""
        chosen = np.flatnonzero(members[self.cell])
        n_corners = self.n_corners[chosen]
        piece, number = counted_within((n_corners - 1) // 2)
        in_piece = np.stack([0 * number, 2 * number + 1, 2 * number + 2, 2 * number + 3])
        return self.points[self._starts[chosen][piece] + np.minimum(in_piece, n_corners[piece] - 1)]


def _is_at_a_pole(corners: np.ndarray) -> np.ndarray:
    return np.hypot(corners[:, 0], corners[:, 1]) < _AT_A_POLE


def _with_short_sides(polygons: Polygons) -> Polygons:
    following = polygons.following
    lon, _ = to_degrees(polygons.corners)
    at_pole = _is_at_a_pole(polygons.corners)
    in_longitude = np.where(at_pole | at_pole[following], 0, abs(wrapped(lon[following] - lon)))
    in_arc = np.degrees(length(polygons.corners[following] - polygons.corners))
    n_parts = np.ceil(np.maximum(in_longitude, in_arc) / _LONGEST_SIDE).clip(1, _MOST_PARTS).astype(int)
    return polygons.with_divided_sides(n_parts)


def _in_degrees(polygons: Polygons) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each corner's longitude, latitude and cell. Many maps make a line of a pole, so a corner there becomes two."""
    lon, lat = to_degrees(polygons.corners)
    at_pole = _is_at_a_pole(polygons.corners)
    following = polygons.following
    previous = np.empty_like(following)
    previous[following] = np.arange(len(following))

    corner, copy = counted_within(1 + at_pole)
    neighbour = np.where(copy == 0, previous[corner], following[corner])
    lender = np.where(at_pole[corner], neighbour, corner)
    is_kept = ~at_pole[lender]
    return lon[lender][is_kept], lat[corner][is_kept], polygons.cell[corner][is_kept]


def _cut_at_the_edges(east: np.ndarray, lat: np.ndarray) -> list[np.ndarray]:
    """The pieces of one cell, as degrees east of the map's middle and latitudes."""
    east = np.unwrap(np.r_[east, east[0]], period=360)
    lat = np.r_[lat, lat[0]]
    surrounds_a_pole = abs(east[-1] - east[0]) > 180
    if surrounds_a_pole:
        east = np.r_[east, east[-1], east[0]]
        lat = np.r_[lat, np.full(2, np.copysign(90, lat.mean()))]
    pieces = []
    for turn in (-360, 0, 360):
        outline = shapely.make_valid(shapely.Polygon(np.column_stack([east + turn, lat])))
        on_the_map = shapely.intersection(outline, shapely.box(-EDGE, -90, EDGE, 90))
        parts = shapely.get_parts(shapely.segmentize(on_the_map, _LONGEST_SIDE))
        pieces += [shapely.get_coordinates(part) for part in parts if part.area > 0]
    return pieces


def _ranges(values: np.ndarray, n_corners: np.ndarray) -> np.ndarray:
    """Of the values at the corners of each piece; NaN if any is."""
    starts = starts_of(n_corners)
    return np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)


def _pieces_in_degrees(polygons: Polygons, projector: Projector) -> ProjectedPolygons:
    """As degrees east of the map's middle and latitudes, with the cells on its edge cut."""
    lon, lat, cell_of_corner = _in_degrees(_with_short_sides(polygons))
    east = projector.eastward(lon)
    cell, starts, n_corners = np.unique(cell_of_corner, return_index=True, return_counts=True)
    is_torn = projector.has_edge & (_ranges(east, n_corners) > 180)

    cut_pieces = []
    cells_of_cut = []
    for torn in np.flatnonzero(is_torn):
        own = slice(starts[torn], starts[torn] + n_corners[torn])
        pieces = _cut_at_the_edges(east[own], lat[own])
        cut_pieces += pieces
        cells_of_cut += [cell[torn]] * len(pieces)

    of_whole_cells = np.column_stack([east, lat])[~is_torn.repeat(n_corners)]
    return ProjectedPolygons(
        points=np.concatenate([of_whole_cells, *cut_pieces]),
        n_corners=np.r_[n_corners[~is_torn], [len(piece) for piece in cut_pieces]].astype(int),
        cell=np.r_[cell[~is_torn], cells_of_cut].astype(int),
    )


def _longest_sides(points: np.ndarray, n_corners: np.ndarray) -> np.ndarray:
    """Of each piece; NaN if any of its corners is."""
    starts = starts_of(n_corners)
    sides = length(points - np.roll(points, 1, axis=0))
    sides[starts] = length(points[starts] - points[starts + n_corners - 1])
    return np.maximum.reduceat(sides, starts)


def project(polygons: Polygons, projector: Projector) -> ProjectedPolygons:
    pieces = _pieces_in_degrees(polygons, projector)
    n_corners = pieces.n_corners
    east, lat = pieces.points.T
    points = projector.points(projector.meridian + east, lat)
    # A piece may be as wide as the map, around a pole, but no side may jump across it.
    is_shown = _longest_sides(points, n_corners) < projector.longest_side
    return ProjectedPolygons(points[is_shown.repeat(n_corners)], n_corners[is_shown], pieces.cell[is_shown])
