"""Dots and hatching that are evenly spaced on the page, whatever the grid and the projection.

Both are laid out when the figure is drawn, so they follow its layout and any zoom.
"""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D


def covered(quads: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The points with whole coordinates from ``low`` to ``high`` that lie in any of (4, cells, 2) convex polygons."""
    first, last = (
        np.maximum(np.ceil(quads.min(axis=0)), np.ceil(low)),
        np.minimum(np.floor(quads.max(axis=0)), np.floor(high)),
    )
    counts = np.nan_to_num(last - first + 1).clip(0).astype(np.int64)
    sizes = counts[:, 0] * counts[:, 1]
    cell = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(len(cell)) - np.repeat(np.cumsum(sizes) - sizes, sizes), counts[cell, 0])
    points = first[cell] + np.column_stack([column, row])
    here = quads[:, cell] - points
    ahead = np.roll(here, -1, axis=0)
    turns = here[..., 0] * ahead[..., 1] - here[..., 1] * ahead[..., 0]
    return np.unique(points[(turns >= 0).all(axis=0) | (turns <= 0).all(axis=0)], axis=0)


class _Lattice:
    def __init__(self, quads: np.ndarray, cell: Affine2D) -> None:
        """``cell`` takes whole coordinates to typographic points."""
        self.quads, self.cell, self._view, self._points = quads, cell, b"", np.empty((0, 2))

    def points(self, ax: Any) -> tuple[np.ndarray, Any]:
        """The covered points, and the transform from them to the data."""
        to_data = self.cell + Affine2D().scale(ax.figure.dpi / 72) + ax.transData.inverted()
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        frame = to_data.inverted().transform([(left, bottom), (left, top), (right, top), (right, bottom)])
        if frame.round(6).tobytes() != self._view:
            quads = to_data.inverted().transform(self.quads.reshape(-1, 2)).reshape(self.quads.shape)
            self._view, self._points = frame.round(6).tobytes(), covered(quads, frame.min(axis=0), frame.max(axis=0))
        return self._points, to_data


class Stipples(Line2D):
    def __init__(self, quads: np.ndarray, spacing: float, **style: Any) -> None:
        super().__init__([], [], **{"linestyle": "", **style})
        self._lattice = _Lattice(quads, Affine2D.from_values(1, 0, 0.5, 0.75**0.5, 0, 0).scale(spacing))
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        points, to_data = self._lattice.points(self.axes)
        self.set_data(*to_data.transform(points).T)
        super().draw(renderer)


class Hatching(PathPatch):
    """The set is traced in rows one point high, which keeps files small for any number of cells."""

    def __init__(self, quads: np.ndarray, **style: Any) -> None:
        super().__init__(Path(np.empty((0, 2))), **{"facecolor": "none", "linewidth": 0, **style})
        self._lattice = _Lattice(quads, Affine2D())
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        points, to_data = self._lattice.points(self.axes)
        if len(points):
            points = points[np.lexsort(points.T)]
            breaks = (np.diff(points, axis=0) != [1, 0]).any(axis=1)
            starts, ends = points[np.r_[True, breaks]], points[np.r_[breaks, True]]
            boxes = np.stack([starts, starts, ends, ends], axis=1) + 0.5 * np.array(
                [[-1, -1], [-1, 1], [1, 1], [1, -1]]
            )
            self.set_path(
                Path.make_compound_path_from_polys(to_data.transform(boxes.reshape(-1, 2)).reshape(boxes.shape))
            )
            super().draw(renderer)
