"""Surfaces of cells: what all have in common, and the mesh of four-cornered ones in rows and columns."""

from abc import abstractmethod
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
SPECKS_FROM = 250  # with fewer, a cell is several pixels wide
_SPECKS_ACROSS = 300  # a speck is a part of a set so small that this many would fit along that side
_MOST_SPECK_CELLS = 5000  # in all; beyond that, they show as a texture

# In typographic points.
_LINE_WIDTH = 1.1
_THIN_LINE_WIDTH = 0.8
_HAIRLINE_WIDTH = 0.25  # of a speckled outline

_AROUND_A_CELL = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])  # rows and columns from its first corner
_BLOCK_SIDE = 4  # so many cells of a fine mesh are as good as straight on any map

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


def _add_outline(ax: Axes, edge: Lines, look: Style, longer_side: int) -> None:
    if not len(edge.vertices):
        return
    linewidth = _LINE_WIDTH if longer_side < _THIN_LINES_FROM else _THIN_LINE_WIDTH
    add_contours(ax, edge, look, linewidth=_HAIRLINE_WIDTH if edge.is_speckled else linewidth)


def add_specks(ax: Axes, points: np.ndarray, colour: str) -> None:
    x, y = points.T
    Axes.scatter(ax, x, y, s=7, marker="s", color=colour, linewidths=0, zorder=2.2)


def _in_full_blocks(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which squares of cells lie wholly in a set, and the members that are in none of these."""
    n_rows, n_columns = np.array(members.shape) // _BLOCK_SIDE
    in_blocks = np.s_[: n_rows * _BLOCK_SIDE, : n_columns * _BLOCK_SIDE]
    is_full = members[in_blocks].reshape(n_rows, _BLOCK_SIDE, n_columns, _BLOCK_SIDE).all(axis=(1, 3))
    others = members.copy()
    others[in_blocks] &= ~is_full.repeat(_BLOCK_SIDE, axis=0).repeat(_BLOCK_SIDE, axis=1)
    return np.asarray(is_full), others


@dataclass(kw_only=True)
class CellSurface(Surface):
    """Sets have outlines and an inside, unlike those of points."""

    @abstractmethod
    def _edge(self, margin: np.ndarray) -> Lines:
        """The edge of a set, on the axes."""

    @abstractmethod
    def _quads(self, members: np.ndarray) -> np.ndarray:
        """(4, quads, 2): the corners of convex quadrangles that cover a set, in order around each."""

    def _middles(self, members: np.ndarray) -> np.ndarray:
        """(cells, 2): where the cells of a set get their marks."""
        return self._quads(members).mean(axis=0)

    def _longer_side(self, cells: np.ndarray) -> int:
        """How many cells lie along it."""
        return max(cells.shape)

    def outline(self, ax: Axes, margin: np.ndarray, look: Style, label: str | None = None) -> None:
        edge = self._edge(margin)
        _add_outline(ax, edge, look, self._longer_side(margin))
        if label is not None and len(edge.vertices):
            label_lines(ax, edge, label)

    def outline_if_legible(self, ax: Axes, margin: np.ndarray, look: Style) -> None:
        edge = self._edge(margin)
        if not edge.is_speckled:  # or it would blot out the map
            _add_outline(ax, edge, look, self._longer_side(margin))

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
        x, y = self._middles(members).T
        style.setdefault("linestyle", "")
        return ax.add_artist(Line2D(x, y, **style))

    def show_inside(self, ax: Axes, inner: np.ndarray, outer: np.ndarray) -> None:
        """Stipples in the inner set, and hatching in the rest of the outer one."""
        self.stipple(ax, inner, STIPPLE_SPACING, **STIPPLES, label="_inside inner")
        may_be_speckled = self._longer_side(outer) >= SPECKS_FROM  # which would swell a PDF
        self.stipple(ax, outer & ~inner, 0, **_OUTER_HATCHING, rasterized=may_be_speckled, label="_inside outer")

    def handle(self, look: Style, name: str | None = None) -> Artist:
        if name not in _SWATCH_HATCHES:
            return Line2D([], [], **look)
        edge = {"edgecolor": look["color"], "linestyle": look["linestyle"]}
        return Patch(facecolor="none", hatch=_SWATCH_HATCHES[name], label=look["label"], **edge)


@dataclass(kw_only=True)
class Mesh(CellSurface):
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
        in_cells = trace(margin, self.is_cyclic)
        if in_cells is None:
            return Lines(vertices=np.empty((0, 2)), starts=np.empty(0, bool))
        return self.place(in_cells)

    def _quads(self, members: np.ndarray) -> np.ndarray:
        whole = members if self.hidden is None else members & ~self.hidden
        quads = [self.torn.polygons_of(members).swapaxes(0, 1)]
        if whole.size > FINE:
            is_full, whole = _in_full_blocks(whole)
            quads.append(self._around_blocks(is_full, _BLOCK_SIDE))
        return np.hstack([self._around_blocks(whole, side=1), *quads])

    def _around_blocks(self, chosen: np.ndarray, side: int) -> np.ndarray:
        """(4, blocks, 2), for squares of this many cells along a side."""
        rows, columns = np.nonzero(chosen)
        corner_rows = side * (rows + _AROUND_A_CELL[:, :1])
        corner_columns = side * (columns + _AROUND_A_CELL[:, 1:])
        x, y = self.corners
        if x.ndim == 1:
            return np.stack([x[corner_columns], y[corner_rows]], axis=-1)
        return np.stack([x[corner_rows, corner_columns], y[corner_rows, corner_columns]], axis=-1)

    def mark_specks(self, ax: Axes, members: np.ndarray, colour: str) -> None:
        longer_side = max(members.shape)
        if longer_side < SPECKS_FROM:
            return
        part_of_cell, _ = ndimage.label(members)
        size_of_part = np.bincount(part_of_cell.ravel())
        largest_speck = (longer_side / _SPECKS_ACROSS) ** 2 + 1
        rows, columns = np.nonzero(members & (size_of_part[part_of_cell] <= largest_speck))
        if not 0 < len(rows) <= _MOST_SPECK_CELLS:
            return
        in_cells = np.column_stack([columns, rows]).astype(np.float64)
        add_specks(ax, self.place(Lines(in_cells, starts=np.ones(len(rows), bool))).vertices, colour)
