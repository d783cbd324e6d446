"""A mesh that spends no time on cells that are too small to see."""

from typing import Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import QuadMesh

_SAMPLE_STEP = 16  # cells are measured in one of this many rows and columns
_LARGE_PERCENTILE = 90  # of the sizes of cells, which a projection makes unequal
_BLOCK_PIXELS = 1.25  # the most width of a block of large cells that is drawn as one
_MOST_CELLS_ACROSS = 16  # a block
_TINY_PIXELS = 1e-9  # guards against cells of no size


class FineMesh(QuadMesh):
    """Where several cells share a pixel, one of them is drawn for all. Zooming or a higher dpi brings back the rest."""

    def __init__(self, corners: np.ndarray, hidden: np.ndarray, **keywords: Any) -> None:
        keywords = {"antialiased": False, "edgecolors": "none", "snap": True, **keywords}
        super().__init__(corners, **keywords)
        self._hidden = hidden

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        step = self._cells_per_pixel()
        if step == 1 or not self.get_visible():
            super().draw(renderer)
        else:
            self._coarsened(step).draw(renderer)

    def _cells_per_pixel(self) -> int:
        """Along one side of a pixel, at the present zoom."""
        is_sampled = ~self._hidden[::_SAMPLE_STEP, ::_SAMPLE_STEP]
        rows, columns = _SAMPLE_STEP * np.array(np.nonzero(is_sampled))
        if not len(rows):
            return 1
        corners = np.asarray(self.get_coordinates())
        to_pixels = self.get_transform().transform
        here = to_pixels(corners[rows, columns])
        in_next_row = to_pixels(corners[rows + 1, columns])
        in_next_column = to_pixels(corners[rows, columns + 1])
        sides = np.linalg.norm(np.array([in_next_row, in_next_column]) - here, axis=-1)
        large_side = np.percentile(sides, _LARGE_PERCENTILE, axis=1).max()
        return int(np.clip(_BLOCK_PIXELS / max(large_side, _TINY_PIXELS), 1, _MOST_CELLS_ACROSS))

    def _coarsened(self, step: int) -> QuadMesh:
        """Blocks of ``step`` by ``step`` cells, each in the colour of its first, and hidden if any of them is."""
        n_rows, n_columns = self._hidden.shape
        row_edges = np.r_[0:n_rows:step, n_rows]
        column_edges = np.r_[0:n_columns:step, n_columns]
        hidden = np.logical_or.reduceat(self._hidden, row_edges[:-1], axis=0)
        hidden = np.logical_or.reduceat(hidden, column_edges[:-1], axis=1)
        corners = np.asarray(self.get_coordinates())[np.ix_(row_edges, column_edges)]
        values: np.ma.MaskedArray = np.ma.asarray(self.get_array())[::step, ::step]

        coarse = QuadMesh(corners, antialiased=False)
        coarse.update_from(self)
        coarse.axes = self.axes
        coarse.set(figure=self.figure, array=np.ma.masked_where(hidden, values))
        return coarse
