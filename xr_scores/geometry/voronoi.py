"""The cells of a mesh from their centres alone: each holds the places that are nearest to its centre.

The corners of these cells are the centres of the circles around Delaunay's triangles. Over land that was removed, and
beyond the edge of a regional mesh, those circles are far wider than their neighbours. Such a triangle is a void, and
the cells at its corners are on the rim.
"""

from functools import cached_property, lru_cache

import numpy as np

from xr_scores.geometry.polygons import Polygons, dot, length, triangle_angles, unit
from xr_scores.geometry.triangulation import triangles_between

_MOST_SAMPLED = 5000  # cells that are looked at for their spacing

# Radii of circles, as multiples of the usual one nearby. One missing square gives 1.41, and one hexagon 1.73.
_LEAST_VOID = 1.3
_SURE_VOID = 2.5
_SMALL_AND_USUAL = (0.15, 0.6)  # quantiles, whose ratio tells how unequal the mesh's own circles are
_VOID_AT_FINEST_CORNER = 4  # for a triangle that reaches a cell with no neighbours
_JUMP = 1.3  # from one cell to the next

_RADIUS_PER_SPACING = 1.2  # the most that a cell's smallest circle counts for, by its nearest neighbour
_RADIUS_PER_SIDE = 0.7  # for a square of a cell's area

_LEAST_INTERIOR = 0.25  # the share of the cells that must be off the rim, to lend their sizes to the rest

# Cells that were picked here and there leave gaps that are too small to be voids, and make their neighbours lopsided.
# These are ratios of a cell's farthest corner to its nearest. Spectral elements have 1.6.
_LOPSIDED_ON_A_GLOBE = 2
_LOPSIDED_BESIDE_VOIDS = 1.5
_MOST_LOPSIDED = 0.25  # the share of the cells off the rim
_FEWEST_CELLS = 12  # those of the coarsest global meshes

_N_LENDERS = 3
_N_RIM_CORNERS = 12  # evenly around a cell on the rim, beside its own
_N_RETREATS = 3


def _neighbour_distances(centres: np.ndarray, ranks: list[int]) -> np.ndarray:
    """(ranks, sample): from some of the centres to their first, second or later neighbours."""
    from scipy.spatial import KDTree

    sample = centres[:: len(centres) // _MOST_SAMPLED + 1]
    distances, _ = KDTree(centres).query(sample, k=[rank + 1 for rank in ranks])
    return distances.T


def usual_spacing(centres: np.ndarray) -> float:
    """The median distance to the nearest neighbour; infinite for a lone centre."""
    return float(np.median(_neighbour_distances(centres, ranks=[1])))


def _east_and_north(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors along the sphere. At a pole, any two at a right angle."""
    lon = np.arctan2(centres[:, 1], centres[:, 0])
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    return east, np.cross(centres, east)


class VoronoiCells:
    def __init__(self, centres: np.ndarray, stated_angles: np.ndarray | None, *, ends_at_centres: bool) -> None:
        """``centres`` are unit vectors. A mesh of nodes ends at its outermost ones, and others half a cell beyond."""
        self._centres = centres
        self._stated_angles = stated_angles
        self._ends_at_centres = ends_at_centres
        self._triangles = triangles_between(centres)
        a, b, c = centres[self._triangles.T]
        self._corners = unit(np.cross(b - a, c - a))
        self._radii = length(self._corners - a)

    @property
    def is_sound(self) -> bool:
        """Whether the centres tell where the mesh ends, and how large its cells are."""
        if not len(self._triangles):
            return False
        if self._stated_angles is not None:
            return True
        is_interior = ~self._is_rim
        if len(is_interior) < _FEWEST_CELLS or is_interior.mean() < _LEAST_INTERIOR:
            return False
        farthest_corner = self._at_cells(np.fmax, self._radii)
        nearest_corner = self._at_cells(np.fmin, self._radii)
        limit = _LOPSIDED_BESIDE_VOIDS if self._is_void.any() else _LOPSIDED_ON_A_GLOBE
        is_lopsided = farthest_corner > limit * nearest_corner
        return bool(is_lopsided[is_interior].mean() <= _MOST_LOPSIDED)

    def _at_cells(self, reduction: np.ufunc, of_triangles: np.ndarray) -> np.ndarray:
        """The least or the largest among each cell's triangles, leaving out NaN."""
        of_cells = np.full(len(self._centres), np.nan)
        reduction.at(of_cells, self._triangles.ravel(), of_triangles.repeat(3))
        return of_cells

    @cached_property
    def _usual_radii(self) -> np.ndarray:
        """At each cell, the radius of a circle that lies within the mesh."""
        if self._stated_angles is not None:
            by_area = _RADIUS_PER_SIDE * np.sqrt(self._stated_angles)
            return np.where(by_area > 0, by_area, self._at_cells(np.fmin, self._radii))
        a, b, c = self._centres[self._triangles.T]
        shortest_side = np.minimum.reduce([length(a - b), length(b - c), length(c - a)])
        return self._at_cells(np.fmin, np.minimum(self._radii, _RADIUS_PER_SPACING * shortest_side))

    @cached_property
    def _is_void(self) -> np.ndarray:
        usual = self._usual_radii[self._triangles]
        is_sure_void = self._radii > _VOID_AT_FINEST_CORNER * usual.min(axis=1)
        # Where the resolution jumps, triangles are judged by the coarser side.
        is_small = self._radii < _SURE_VOID * usual.min(axis=1)
        nearby = self._at_cells(np.fmax, np.where(is_small, usual.max(axis=1), np.nan))
        coarser = np.where(nearby > _JUMP * self._usual_radii, nearby, self._usual_radii)

        ratios = self._radii / coarser[self._triangles].max(axis=1)
        small, middling = np.quantile(self._radii / usual.max(axis=1), _SMALL_AND_USUAL)
        widest = min(_LEAST_VOID * middling * (middling / small) ** 2, _SURE_VOID)
        return is_sure_void | (ratios > widest)

    @cached_property
    def _is_rim(self) -> np.ndarray:
        is_rim = np.zeros(len(self._centres), bool)
        is_rim[self._triangles[self._is_void]] = True
        return is_rim

    def polygons(self) -> Polygons:
        """Cells on the rim are cut off where their farthest corner within the mesh lies."""
        east, north = _east_and_north(self._centres)
        cell = self._triangles.ravel()
        corners = self._corners.repeat(3, axis=0)
        bearings = np.arctan2(dot(corners, north[cell]), dot(corners, east[cell]))

        # A cell on the rim keeps the bearings of its corners, and gets some more that round it off.
        rim = np.flatnonzero(self._is_rim)
        even_bearings = np.linspace(-np.pi, np.pi, _N_RIM_CORNERS, endpoint=False)
        is_void = np.r_[self._is_void.repeat(3), np.ones(len(rim) * _N_RIM_CORNERS, bool)]
        cell = np.r_[cell, rim.repeat(_N_RIM_CORNERS)]
        bearings = np.r_[bearings, np.tile(even_bearings, len(rim))]
        corners = np.pad(corners, ((0, len(cell) - len(corners)), (0, 0)))

        owner = cell[is_void]
        bearing = bearings[is_void, None]
        corners[is_void] = self._last_points(owner, np.cos(bearing) * east[owner] + np.sin(bearing) * north[owner])
        in_order = np.argsort(4 * np.pi * cell + bearings)
        return Polygons(corners[in_order], cell[in_order], n_cells=len(self._centres))

    def _last_points(self, cell: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """From the centres of cells on the rim, as far as they reach in these directions."""
        from scipy.spatial import KDTree

        within_mesh = self._at_cells(np.fmax, np.where(self._is_void, np.nan, self._radii))
        reach = np.fmin(within_mesh, _SURE_VOID * self._usual_radii)
        reach = np.where(np.isnan(within_mesh), self._usual_radii, reach)[cell]
        centre = self._centres[cell]
        if not len(cell):
            return centre

        # A point that is nearer to another centre goes back to where both are as near.
        tree = KDTree(self._centres)
        for _ in range(_N_RETREATS):
            _, nearest = tree.query(centre + reach[:, None] * direction)
            to_other = self._centres[nearest] - centre
            approach = dot(to_other, direction)
            is_trespassing = approach > 0
            reach[is_trespassing] = dot(to_other, to_other)[is_trespassing] / (2 * approach[is_trespassing])
        return unit(centre + reach[:, None] * direction)

    def solid_angles(self) -> np.ndarray:
        """Nothing tells how far a cell on the rim goes, so it is as large as the nearest ones off the rim."""
        from scipy.spatial import KDTree

        angles = self.polygons().solid_angles()
        rim = self._is_rim
        is_repeat = np.isnan(angles)  # of another centre, which has the area
        if rim.any() and self._ends_at_centres:
            angles[rim] = self._thirds_of_triangles()[rim]
        elif rim.any():
            is_lender = ~rim & ~is_repeat
            _, lenders = KDTree(self._centres[is_lender]).query(self._centres[rim], k=min(_N_LENDERS, is_lender.sum()))
            borrowed = angles[is_lender][lenders].reshape(rim.sum(), -1).mean(axis=1)
            angles[rim] = np.minimum(angles[rim], borrowed)
        return np.where(is_repeat, 0, angles)

    def _thirds_of_triangles(self) -> np.ndarray:
        """Each node's share of the triangles within the mesh."""
        triangles = self._triangles[~self._is_void]
        thirds = triangle_angles(*self._centres[triangles.T]) / 3
        return np.bincount(triangles.ravel(), thirds.repeat(3), minlength=len(self._centres))


@lru_cache(maxsize=1)  # a summary asks several times
def _angles(packed_centres: bytes, ends_at_centres: bool) -> np.ndarray | None:
    cells = VoronoiCells(np.frombuffer(packed_centres).reshape(-1, 3), None, ends_at_centres=ends_at_centres)
    return cells.solid_angles() if cells.is_sound else None


def voronoi_angles(centres: np.ndarray, *, ends_at_centres: bool) -> np.ndarray | None:
    """The solid angles of the cells around these unit vectors, if they are sound. They must not be changed."""
    return _angles(centres.tobytes(), ends_at_centres)
