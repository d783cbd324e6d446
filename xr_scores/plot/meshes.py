"""A mesh that spends no time on cells that are too small to see."""

from typing import Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.collections import QuadMesh


class FineMesh(QuadMesh):
    """Where several cells share a pixel, one of them is drawn for all. Zooming or a higher dpi brings back the rest."""

    def __init__(self, corners: np.ndarray, hidden: np.ndarray, **keywords: Any) -> None:
        super().__init__(corners, **{"antialiased": False, "edgecolors": "none", "snap": True, **keywords})
        self._hidden = hidden

    def _cells_per_pixel(self) -> int:
        corners = np.asarray(self.get_coordinates())
        rows, columns = 16 * np.array(np.nonzero(~self._hidden[::16, ::16]))
        if not len(rows):
            return 1
        here, *ahead = (
            self.get_transform().transform(corners[rows + i, columns + j]) for i, j in ((0, 0), (1, 0), (0, 1))
        )
        sizes = np.linalg.norm(np.array(ahead) - here, axis=-1)
        return int(np.clip(1.25 / max(np.percentile(sizes, 90, axis=1).max(), 1e-9), 1, 16))

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        if (step := self._cells_per_pixel()) == 1 or not self.get_visible():
            return super().draw(renderer)
        rows, columns = (np.r_[0:size:step, size] for size in self._hidden.shape)
        hidden = np.logical_or.reduceat(np.logical_or.reduceat(self._hidden, rows[:-1], axis=0), columns[:-1], axis=1)
        coarse = QuadMesh(np.asarray(self.get_coordinates())[np.ix_(rows, columns)], antialiased=False)
        coarse.update_from(self)
        coarse.axes = self.axes
        coarse.set(
            figure=self.figure, array=np.ma.masked_where(hidden, np.ma.asarray(self.get_array())[::step, ::step])
        )
        return coarse.draw(renderer)
