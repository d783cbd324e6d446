"""Dots and hatching that are evenly spaced on the page, whatever the grid and the projection.

Both are laid out when the figure is drawn, so they follow its layout and any zoom. A set comes as ``quads``, the
(4, cells, 2) corners of its cells.
"""

from typing import Any, cast

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Transform

POINTS_PER_INCH = 72
_VIEW_DECIMALS = 6  # two views are the same if their corners on the lattice agree to this many
_UNIT_SQUARE = 0.5 * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])  # two corners on the left, then two on the right


def _covered(quads: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The points with whole coordinates from ``low`` to ``high`` that lie in any of the quads, which are convex."""
    points, cell = _points_in_bounding_boxes(quads, low, high)
    # Seen from a point inside, the way from each corner to the next turns in the same direction.
    to_corner = quads[:, cell] - points
    to_next_corner = np.roll(to_corner, -1, axis=0)
    turns = to_corner[..., 0] * to_next_corner[..., 1] - to_corner[..., 1] * to_next_corner[..., 0]
    is_inside = (turns >= 0).all(axis=0) | (turns <= 0).all(axis=0)
    return np.unique(points[is_inside], axis=0)


def _points_in_bounding_boxes(quads: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points with whole coordinates in the box around each cell, and for each point the index of that cell."""
    first = np.maximum(np.ceil(quads.min(axis=0)), np.ceil(low))
    last = np.minimum(np.floor(quads.max(axis=0)), np.floor(high))
    n_columns, n_rows = np.nan_to_num(last - first + 1).clip(0).astype(np.int64).T
    n_points = n_columns * n_rows

    cell = np.repeat(np.arange(len(n_points)), n_points)
    n_in_earlier_boxes = np.cumsum(n_points) - n_points
    number_in_box = np.arange(len(cell)) - np.repeat(n_in_earlier_boxes, n_points)
    row, column = np.divmod(number_in_box, n_columns[cell])
    return first[cell] + np.column_stack([column, row]), cell


class _Lattice:
    """Evenly spaced points on the page. Those that a set covers are found anew only when the view changes."""

    def __init__(self, quads: np.ndarray, to_page: Affine2D) -> None:
        """``to_page`` takes whole coordinates to typographic points."""
        self._quads = quads
        self._to_page = to_page
        self._view = b""
        self._points = np.empty((0, 2))

    def points(self, ax: Axes) -> tuple[np.ndarray, Transform]:
        """The covered points, and the transform from them to the data."""
        page_to_pixels = Affine2D().scale(ax.figure.dpi / POINTS_PER_INCH)
        to_data = self._to_page + page_to_pixels + ax.transData.inverted()
        to_lattice = to_data.inverted()

        left, right = ax.get_xlim()
        bottom, top = ax.get_ylim()
        frame = to_lattice.transform([(left, bottom), (left, top), (right, top), (right, bottom)])
        view = frame.round(_VIEW_DECIMALS).tobytes()
        if view != self._view:
            self._points = _covered(_transformed(self._quads, to_lattice), frame.min(axis=0), frame.max(axis=0))
            self._view = view
        return self._points, to_data


def _transformed(polygons: np.ndarray, transform: Transform) -> np.ndarray:
    return transform.transform(polygons.reshape(-1, 2)).reshape(polygons.shape)


class Stipples(Line2D):
    """Dots at the corners of equilateral triangles, ``spacing`` typographic points apart."""

    def __init__(self, quads: np.ndarray, spacing: float, **style: Any) -> None:
        style.setdefault("linestyle", "")
        super().__init__([], [], **style)
        # Each row is shifted by half a step, and lies the height of a triangle above the last.
        triangles = Affine2D.from_values(a=1, b=0, c=0.5, d=0.75**0.5, e=0, f=0)
        self._lattice = _Lattice(quads, triangles.scale(spacing))
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        points, to_data = self._lattice.points(cast(Axes, self.axes))
        x, y = to_data.transform(points).T
        self.set_data(x, y)
        super().draw(renderer)


class Hatching(PathPatch):
    """The set is traced in rows one point high, which keeps files small for any number of cells."""

    def __init__(self, quads: np.ndarray, **style: Any) -> None:
        style = {"facecolor": "none", "linewidth": 0, **style}
        super().__init__(Path(np.empty((0, 2))), **style)
        self._lattice = _Lattice(quads, Affine2D())
        self.set_in_layout(False)

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        points, to_data = self._lattice.points(cast(Axes, self.axes))
        if not len(points):
            return
        boxes = _transformed(_boxes_around_runs(points), to_data)
        self.set_path(Path.make_compound_path_from_polys(boxes))
        super().draw(renderer)


def _boxes_around_runs(points: np.ndarray) -> np.ndarray:
    """(runs, 4, 2): a box around each run of neighbouring points in a row."""
    row_by_row = points[np.lexsort(points.T)]
    is_break = (np.diff(row_by_row, axis=0) != [1, 0]).any(axis=1)
    firsts = row_by_row[np.r_[True, is_break]]
    lasts = row_by_row[np.r_[is_break, True]]
    return np.stack([firsts, firsts, lasts, lasts], axis=1) + _UNIT_SQUARE
