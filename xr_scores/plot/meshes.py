"""A surface of four-cornered cells, in rows and columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection, QuadMesh
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from xr_scores.plot.fine_mesh import FineMesh
from xr_scores.plot.looks import LINES, STIPPLE_SPACING, STIPPLES, Style
from xr_scores.plot.outlines import Lines, add_contours, label_lines, trace
from xr_scores.plot.stipples import Hatching, Stipples
from xr_scores.plot.surfaces import Surface

FINE = 200_000  # cells, from which on they are about as small as pixels

# Rules of thumb, in cells along the longer side of a mesh.
_THIN_LINES_FROM = 400
_SPECKS_FROM = 250  # with fewer, a cell is several pixels wide
_SPECKS_ACROSS = 300  # a speck is a part of a set so small that this many would fit along that side
_MOST_SPECK_CELLS = 5000  # in all; beyond that, they show as a texture

_OUTER_HATCHING: Style = {"hatch": "////", "edgecolor": (LINES["outer"]["color"], 0.4), "zorder": 1.9}
_SWATCH_HATCHES = {"inner": "....", "outer": _OUTER_HATCHING["hatch"]}


class TornCells(NamedTuple):
    """The cells that a map's edge cuts in two, as a polygon for each half."""

    cells: np.ndarray  # (halves,): the index of the cell in the flattened mesh
    polygons: np.ndarray  # (halves, 4, 2)

    @classmethod
    def none(cls) -> "TornCells":
        return cls(np.empty(0, int), np.empty((0, 4, 2)))

    def polygons_of(self, members: np.ndarray) -> np.ndarray:
        """The halves of the cells that belong to a set."""
        return self.polygons[members.ravel()[self.cells]]


@dataclass(kw_only=True)
class Mesh(Surface):
    corners: tuple[np.ndarray, np.ndarray]  # x and y, either of every corner or along the two axes
    place: Callable[[Lines], Lines]  # from (column, row) to the axes
    is_cyclic: bool = False  # whether the first column follows the last
    hidden: np.ndarray | None = None  # cells that a projection tears or cannot show
    torn: TornCells = field(default_factory=TornCells.none)

    def fill(self, ax: Axes, values: np.ndarray, **colours: Any) -> Collection:
        is_blank = np.isnan(values)
        if self.hidden is not None:
            is_blank = is_blank | self.hidden
        shown = np.ma.masked_array(values, is_blank)
        style: Style = {"rasterized": True, **colours}

        # The corners are projected already, which cartopy's own pcolormesh would do again for every panel.
        mesh: QuadMesh
        if self.hidden is not None and values.size > FINE:
            mesh = FineMesh(np.stack(self.corners, axis=-1), self.hidden, array=shown, **style)
            ax.add_collection(mesh, autolim=False)
        else:
            mesh = Axes.pcolormesh(ax, *self.corners, shown, **style)
        mesh.set_in_layout(False)
        if len(self.torn.cells):
            self._fill_torn_cells(ax, values, like=mesh)
        return mesh

    def _fill_torn_cells(self, ax: Axes, values: np.ndarray, like: QuadMesh) -> None:
        polygons = cast(Sequence[np.ndarray], self.torn.polygons)
        halves = PolyCollection(polygons, cmap=like.cmap, norm=like.norm, linewidths=0, antialiased=False)
        own_values = np.ma.masked_invalid(values.ravel()[self.torn.cells])
        halves.set(array=own_values, alpha=like.get_alpha(), rasterized=True)
        ax.add_collection(halves, autolim=False)

    def _edge(self, margin: np.ndarray) -> Lines:
        """The edge of a set, on the axes."""
        in_cells = trace(margin, self.is_cyclic)
        if in_cells is None:
            return Lines(vertices=np.empty((0, 2)), starts=np.empty(0, bool))
        return self.place(in_cells)

    def outline(self, ax: Axes, margin: np.ndarray, look: Style, label: str | None = None) -> None:
        edge = self._edge(margin)
        if not len(edge.vertices):
            return
        add_contours(ax, edge, look, linewidth=1.1 if max(margin.shape) < _THIN_LINES_FROM else 0.8)
        if label is not None:
            label_lines(ax, edge, label)

    def line(self, ax: Axes, margin: np.ndarray, **style: Any) -> Artist:
        edge = self._edge(margin)
        style.setdefault("rasterized", edge.is_speckled)
        with_gaps = np.insert(edge.vertices, np.flatnonzero(edge.starts), np.nan, axis=0)
        x, y = with_gaps.T
        return ax.add_line(Line2D(x, y, **style))

    def stipple(self, ax: Axes, members: np.ndarray, spacing: float, **style: Any) -> Artist:
        quads = self._quads(members)
        if quads.size:
            ax.update_datalim([quads.min(axis=(0, 1)), quads.max(axis=(0, 1))])
        if "hatch" in style:
            return ax.add_artist(Hatching(quads, **style))
        if spacing:
            return ax.add_artist(Stipples(quads, spacing, **style))
        x, y = quads.mean(axis=0).T
        style.setdefault("linestyle", "")
        return ax.add_artist(Line2D(x, y, **style))

    def _quads(self, members: np.ndarray) -> np.ndarray:
        """(4, cells, 2): the corners of the cells of a set, in order around each."""
        whole = members if self.hidden is None else members & ~self.hidden
        rows, columns = np.nonzero(whole)
        x, y = self.corners
        if x.ndim == 1:
            x, y = np.meshgrid(x, y)
        corners = np.stack([x, y], axis=-1)
        around_a_cell = ((0, 0), (0, 1), (1, 1), (1, 0))
        quads = np.array([corners[rows + down, columns + across] for down, across in around_a_cell])
        return np.hstack([quads, self.torn.polygons_of(members).swapaxes(0, 1)])

    def show_inside(self, ax: Axes, inner: np.ndarray, outer: np.ndarray) -> None:
        """Stipples in the inner set, and hatching in the rest of the outer one."""
        self.stipple(ax, inner, STIPPLE_SPACING, **STIPPLES, label="_inside inner")
        may_be_speckled = max(outer.shape) >= _SPECKS_FROM  # which would swell a PDF
        self.stipple(ax, outer & ~inner, 0, **_OUTER_HATCHING, rasterized=may_be_speckled, label="_inside outer")

    def handle(self, look: Style, name: str | None = None) -> Artist:
        if name not in _SWATCH_HATCHES:
            return Line2D([], [], **look)
        edge = {"edgecolor": look["color"], "linestyle": look["linestyle"]}
        return Patch(facecolor="none", hatch=_SWATCH_HATCHES[name], label=look["label"], **edge)

    def mark_specks(self, ax: Axes, members: np.ndarray, colour: str) -> None:
        longer_side = max(members.shape)
        if longer_side < _SPECKS_FROM:
            return
        part_of_cell, _ = ndimage.label(members)
        size_of_part = np.bincount(part_of_cell.ravel())
        largest_speck = (longer_side / _SPECKS_ACROSS) ** 2 + 1
        rows, columns = np.nonzero(members & (size_of_part[part_of_cell] <= largest_speck))
        if not 0 < len(rows) <= _MOST_SPECK_CELLS:
            return
        in_cells = np.column_stack([columns, rows]).astype(np.float64)
        x, y = self.place(Lines(in_cells, starts=np.ones(len(rows), bool))).vertices.T
        Axes.scatter(ax, x, y, s=7, marker="s", color=colour, linewidths=0, zorder=2.2)
