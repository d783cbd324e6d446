"""A surface of cells with any number of corners, in no order."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection

from xr_scores.geometry.grid import to_degrees
from xr_scores.geometry.polygons import length
from xr_scores.geometry.triangulation import triangles_between
from xr_scores.plot.looks import Style
from xr_scores.plot.meshes import SPECKS_FROM, CellSurface, add_specks
from xr_scores.plot.outlines import Lines, with_finite_margins
from xr_scores.plot.projected_polygons import ProjectedPolygons
from xr_scores.plot.projector import Projector

_FARTHEST_NEIGHBOUR = 1.25  # times the distance at which the farthest corners of two cells would touch
_COLUMNS_PER_ROW = 2  # of a global grid, which the sizes of marks were chosen for
_MOST_MARKED = 100  # cells of a set; more show by themselves


@dataclass(kw_only=True)
class UnstructuredMesh(CellSurface):
    pieces: ProjectedPolygons
    projector: Projector
    centres: np.ndarray  # (cells, 3): unit vectors
    reach: np.ndarray  # (cells,): from each centre to its farthest corner

    def values(self, layer: xr.DataArray | xr.Variable) -> np.ndarray:
        return super().values(layer).ravel()

    def fill(self, ax: Axes, values: np.ndarray, **colours: Any) -> Collection:
        of_pieces = values[self.pieces.cell]
        is_shown = ~np.isnan(of_pieces)
        style: Style = {"antialiased": False, "edgecolors": "none", "snap": False, "rasterized": True, **colours}
        limits = {name: style.pop(name, None) for name in ("vmin", "vmax")}
        cells = PathCollection(list(compress(self.pieces.paths, is_shown)), array=of_pieces[is_shown], **style)
        cells.set_clim(**limits)
        cells.set_in_layout(False)
        ax.add_collection(cells, autolim=False)
        if len(self.pieces.points):
            ax.update_datalim([self.pieces.points.min(axis=0), self.pieces.points.max(axis=0)])
        return cells

    @cached_property
    def _triangles(self) -> np.ndarray:
        """Between the centres of neighbouring cells, and not across land or beyond the mesh."""
        triangles = triangles_between(self.centres)
        others = np.roll(triangles, 1, axis=1)
        sides = length(self.centres[triangles] - self.centres[others])
        are_neighbours = sides < _FARTHEST_NEIGHBOUR * (self.reach[triangles] + self.reach[others])
        return triangles[are_neighbours.all(axis=1)]

    def _edge(self, margin: np.ndarray) -> Lines:
        """A line crosses each triangle that has corners both in the set and outside it."""
        margin = with_finite_margins(margin)
        at_corners = margin[self._triangles]
        is_inside = at_corners >= 0
        is_crossed = is_inside.any(axis=1) & ~is_inside.all(axis=1) & ~np.isnan(at_corners).any(axis=1)
        triangles = self._triangles[is_crossed]
        is_inside = is_inside[is_crossed]
        if not len(triangles):
            return Lines(vertices=np.empty((0, 2)), starts=np.empty(0, bool))

        # Both triangles at a side find the very same point on it, since both go from the inside out.
        others = np.roll(triangles, 1, axis=1)
        has_crossing = is_inside != np.roll(is_inside, 1, axis=1)
        inside = np.where(is_inside, triangles, others)[has_crossing]
        outside = np.where(is_inside, others, triangles)[has_crossing]
        along = (margin[inside] / (margin[inside] - margin[outside]))[:, None]
        crossings = to_degrees((1 - along) * self.centres[inside] + along * self.centres[outside])

        segments = shapely.multilinestrings(np.column_stack(crossings).reshape(-1, 2, 2))
        vertices, line = shapely.get_coordinates(shapely.get_parts(shapely.line_merge(segments)), return_index=True)
        lon, lat = vertices.T
        return self.projector.lines(lon, lat, starts=np.diff(line, prepend=-1) > 0)

    def _quads(self, members: np.ndarray) -> np.ndarray:
        return self.pieces.quads_of(members)

    def _middles(self, members: np.ndarray) -> np.ndarray:
        return self.projector.points(*to_degrees(self.centres[members]))

    def _longer_side(self, cells: np.ndarray) -> int:
        return round((_COLUMNS_PER_ROW * cells.size) ** 0.5)

    def mark_specks(self, ax: Axes, members: np.ndarray, colour: str) -> None:
        """All members of a small set are marked. Which of them touch would take too long to find."""
        if self._longer_side(members) >= SPECKS_FROM and 0 < members.sum() <= _MOST_MARKED:
            add_specks(ax, self._middles(members), colour)
