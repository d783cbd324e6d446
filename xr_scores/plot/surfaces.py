"""What two-dimensional results are drawn on: a mesh of cells, or scattered points."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import contourpy
import numpy as np
import xarray as xr
from matplotlib import dates, patheffects
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.path import Path
from scipy import ndimage

from xr_scores.geometry.grid import edges
from xr_scores.inputs.memory import check_memory
from xr_scores.inputs.roles import role_of
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, is_time, positions
from xr_scores.plot.labels import axis_label
from xr_scores.plot.meshes import FineMesh
from xr_scores.plot.stipples import Hatching, Stipples

FINE = 200_000  # cells, from which on they are about as small as pixels
_SPECKLED = 20_000  # corners of an outline, beyond which a halo would whiten the map and vectors swell the file
Lines = tuple[np.ndarray, np.ndarray]  # vertices, and which of them start a new line


class _Contours(ContourSet):
    draw = allow_rasterization(ContourSet.draw)  # which older releases of matplotlib do not


def path_of(lines: Lines) -> Any:
    return Path(lines[0], np.where(lines[1], Path.MOVETO, Path.LINETO).astype(np.uint8))


@dataclass
class Surface:
    """Positions are in the axes' own coordinates."""

    dims: tuple[Hashable, ...]
    order: dict[Hashable, np.ndarray]  # of the data along the dimensions
    panel: tuple[float, float]  # a good size for it, in inches
    decorate: Callable[[Any], None]
    projection: Any

    def values(self, layer: xr.DataArray | xr.Variable) -> np.ndarray:
        return layer.isel(self.order).transpose(*self.dims).values

    def fill(self, ax: Any, values: np.ndarray, **colours: Any) -> Any:
        raise NotImplementedError

    def outline(self, ax: Any, margin: np.ndarray, look: dict[str, Any], label: str | None = None) -> None:
        """Mark the set where ``margin >= 0``."""
        raise NotImplementedError

    def line(self, ax: Any, margin: np.ndarray, **style: Any) -> Any:
        """The same as one plain artist."""
        raise NotImplementedError

    def stipple(self, ax: Any, members: np.ndarray, spacing: float, **style: Any) -> Any:
        """With a ``spacing`` of 0, each cell gets one mark."""
        raise NotImplementedError

    def handle(self, look: dict[str, Any]) -> Line2D:
        return Line2D([], [], **look)

    def mark_specks(self, ax: Any, members: np.ndarray, colour: str) -> None:
        """Make sure that the smallest parts of a set show."""


@dataclass
class Mesh(Surface):
    corners: tuple[np.ndarray, np.ndarray]
    place: Callable[[Lines], Lines]  # from (column, row) to the axes
    cyclic: bool = False
    hidden: np.ndarray | None = None  # cells that a projection tears or cannot show
    # Cells on a map's edge, as the flat index and the corners of a polygon for each side.
    split: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (np.empty(0, int), np.empty((0, 4, 2))))

    def fill(self, ax: Any, values: np.ndarray, **colours: Any) -> Any:
        shown = np.ma.masked_array(values, np.isnan(values) | (False if self.hidden is None else self.hidden))
        # The corners are projected already, which cartopy's own pcolormesh would do again for every panel.
        mesh: Any
        if self.hidden is not None and values.size > FINE:
            mesh = FineMesh(
                np.stack(self.corners, axis=-1), self.hidden, array=shown, **{"rasterized": True, **colours}
            )
            ax.add_collection(mesh, autolim=False)
        else:
            mesh = Axes.pcolormesh(ax, *self.corners, shown, **{"rasterized": True, **colours})
        mesh.set_in_layout(False)
        if len(self.split[0]):
            polygons: Any = self.split[1]
            halves = PolyCollection(polygons, cmap=mesh.cmap, norm=mesh.norm, linewidths=0, antialiased=False)
            halves.set(
                array=np.ma.masked_invalid(values.ravel()[self.split[0]]), alpha=mesh.get_alpha(), rasterized=True
            )
            ax.add_collection(halves, autolim=False)
        return mesh

    def _trace(self, margin: np.ndarray) -> Lines:
        margin = np.hstack([margin, margin[:, : int(self.cyclic)]], dtype=np.float64)
        if np.isinf(margin).any():
            size = abs(margin[np.isfinite(margin)]).max(initial=0) or 1.0
            margin = margin.clip(-size, size)
        if (on_the_edge := margin == 0).any():  # the sets are closed
            margin[on_the_edge] = 1e-9 * (np.nanmax(abs(margin)) or 1.0)
        inside = margin > 0
        crossings = np.count_nonzero(inside[1:] != inside[:-1]) + np.count_nonzero(inside[:, 1:] != inside[:, :-1])
        check_memory(
            400.0 * crossings, f"an outline with {crossings:,} corners", "use style='filled', or coarsen the data"
        )
        generator: Any = contourpy.contour_generator(z=margin, line_type="ChunkCombinedCode")
        (vertices,), (codes,) = generator.lines(0.0)
        return (
            (np.empty((0, 2)), np.empty(0, bool)) if vertices is None else self.place((vertices, codes == Path.MOVETO))
        )

    def line(self, ax: Any, margin: np.ndarray, **style: Any) -> Any:
        vertices, starts = self._trace(margin)
        style.setdefault("rasterized", len(vertices) >= _SPECKLED)
        return ax.add_line(Line2D(*np.insert(vertices, np.flatnonzero(starts), np.nan, axis=0).T, **style))

    def _quads(self, members: np.ndarray) -> np.ndarray:
        rows, columns = np.nonzero(members if self.hidden is None else members & ~self.hidden)
        corners = np.stack(np.meshgrid(*self.corners) if self.corners[0].ndim == 1 else self.corners, axis=-1)
        quads = np.array([corners[rows + i, columns + j] for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))])
        return np.hstack([quads, self.split[1][members.ravel()[self.split[0]]].swapaxes(0, 1)])

    def stipple(self, ax: Any, members: np.ndarray, spacing: float, **style: Any) -> Any:
        quads = self._quads(members)
        if quads.size:
            ax.update_datalim([quads.min(axis=(0, 1)), quads.max(axis=(0, 1))])
        if "hatch" in style:
            return ax.add_artist(Hatching(quads, **style))
        if not spacing:
            return ax.add_artist(Line2D(*quads.mean(axis=0).T, **{"linestyle": "", **style}))
        return ax.add_artist(Stipples(quads, spacing, **style))

    def outline(self, ax: Any, margin: np.ndarray, look: dict[str, Any], label: str | None = None) -> None:
        path = path_of(self._trace(margin))
        if not len(vertices := path.vertices):
            return
        style: dict[str, Any] = {
            "colors": [look["color"]],
            "linestyles": [look["linestyle"]],
            "linewidths": 1.5 if max(margin.shape) < 400 else 0.9,
        }
        limits = ax.get_xlim(), ax.get_ylim()
        contours = _Contours(ax, [0.0], [[path.vertices]], [[path.codes]], zorder=3, **style)
        ax.set(xlim=limits[0], ylim=limits[1])
        contours.set_in_layout(False)
        contours.set_label(f"_{look['label']}")
        if label is not None:
            self._label(ax, path, label)
        contours.set_rasterized(len(vertices) >= _SPECKLED)
        if len(vertices) < _SPECKLED:
            contours.set_path_effects([patheffects.withStroke(linewidth=style["linewidths"] + 1.4, foreground="white")])

    @staticmethod
    def _label(ax: Any, path: Any, text: str) -> None:
        """Label the longest lines, each at the place that is farthest from the labels so far."""
        starts = np.flatnonzero(path.codes == Path.MOVETO)
        lengths = np.diff(starts, append=len(path.vertices))
        to_axes = ax.transData + ax.transAxes.inverted()
        for i in [i for i in np.argsort(-lengths)[:3] if lengths[i] >= 0.4 * lengths.max()]:
            line = path.vertices[starts[i] : starts[i] + lengths[i]]
            places = to_axes.transform(line)
            room = 2 * np.minimum(places, 1 - places).min(axis=1)
            for other in (t for t in ax.texts if t.get_transform() == ax.transData):
                room = np.minimum(room, np.linalg.norm(places - to_axes.transform(other.get_position()), axis=1))
            if room.max() < 0.08 and lengths[i] < lengths.max():
                continue
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            ax.text(
                *line[room.argmax()], text, fontsize="small", ha="center", va="center", bbox=box, zorder=4, clip_on=True
            )

    def mark_specks(self, ax: Any, members: np.ndarray, colour: str) -> None:
        if max(members.shape) < 250:  # a cell is several pixels wide
            return
        parts, _ = ndimage.label(members)
        rows, columns = np.nonzero(members & (np.bincount(parts.ravel())[parts] <= (max(members.shape) / 300) ** 2 + 1))
        if 0 < len(rows) <= 5000:  # beyond that, they show as a texture
            centres, _ = self.place((np.column_stack([columns, rows]).astype(np.float64), np.ones(len(rows), bool)))
            Axes.scatter(ax, centres[:, 0], centres[:, 1], s=7, marker="s", color=colour, linewidths=0, zorder=2.2)


@dataclass
class Points(Surface):
    x: np.ndarray
    y: np.ndarray

    @property
    def _size(self) -> float:
        return float(np.clip(5000 / len(self.x), 2, 45))

    def fill(self, ax: Any, values: np.ndarray, **colours: Any) -> Any:
        missing = np.isnan(values)
        Axes.scatter(ax, self.x[missing], self.y[missing], s=self._size / 2, marker="x", color="0.5", linewidths=0.7)
        style: dict[str, Any] = {
            "s": self._size,
            "edgecolors": "0.3",
            "linewidths": 0.3 * (self._size > 10),
            "zorder": 2.5,
        }
        return Axes.scatter(ax, self.x[~missing], self.y[~missing], c=values[~missing], **style | colours)

    def line(self, ax: Any, margin: np.ndarray, **style: Any) -> Any:
        marker, scale = self._marker(style)
        frames = {"marker": marker, "markersize": scale * self._size**0.5, "fillstyle": "none"}
        return self.stipple(ax, margin >= 0, 0, **frames | style)

    def stipple(self, ax: Any, members: np.ndarray, spacing: float, **style: Any) -> Any:
        if "hatch" in style:
            raise ValueError("scattered points have no area to hatch; use a marker")
        style["linestyle"] = ""
        return ax.add_line(Line2D(self.x[members], self.y[members], **style))

    def _marker(self, look: dict[str, Any]) -> tuple[str, float]:
        """A frame's shape and size, which stand in for the line style."""
        return {"solid": ("o", 1.45), "dashed": ("D", 1.25), "dotted": ("s", 1.3)}.get(look["linestyle"], ("+", 1.0))

    def outline(self, ax: Any, margin: np.ndarray, look: dict[str, Any], label: str | None = None) -> None:
        (marker, scale), inside = self._marker(look), margin >= 0
        style: dict[str, Any] = {
            "markersize": scale * self._size**0.5,
            "markeredgewidth": min(1.4, self._size / 12),
            "fillstyle": "none",
        }
        ax.add_line(
            Line2D(
                self.x[inside],
                self.y[inside],
                linestyle="",
                marker=marker,
                color=look["color"],
                zorder=3,
                label=f"_{look['label']}",
                **style,
            )
        )

    def handle(self, look: dict[str, Any]) -> Line2D:
        return Line2D(
            [], [], ls="", marker=self._marker(look)[0], fillstyle="none", c=look["color"], label=look["label"]
        )


def axis_numbers(coordinate: xr.DataArray) -> np.ndarray:
    """Positions along an axis. Dates that matplotlib does not know are drawn as years."""
    coordinate = decoded(coordinate) if is_time(coordinate) else coordinate
    if coordinate.dtype.kind == "M":
        return dates.date2num(coordinate.values)
    at = TimeAxis(coordinate).years if is_dates(coordinate) else positions(coordinate)
    return np.arange(coordinate.size, dtype=np.float64) if at is None else at


def label_axis(axis: Any, coordinate: xr.DataArray) -> None:
    coordinate = decoded(coordinate) if is_time(coordinate) else coordinate
    axis.set_label_text("year" if coordinate.dtype == object and is_dates(coordinate) else axis_label(coordinate))
    if coordinate.dtype.kind == "M":
        axis.axis_date()
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))
    elif coordinate.dtype.kind == "m":
        axis.set_label_text(f"{coordinate.name} [days]")


def _points_down(coordinate: xr.DataArray) -> bool:
    """Pressure and depth do, with or without the attribute that CF has for it."""
    if "positive" in coordinate.attrs:
        return str(coordinate.attrs["positive"]).lower() == "down"
    in_pressure = str(coordinate.attrs.get("units")).lower() in (
        "pa",
        "hpa",
        "mb",
        "mbar",
        "millibar",
        "millibars",
        "dbar",
    )
    named = str(coordinate.name).lower().startswith(("depth", "plev", "pressure"))
    return role_of(coordinate) == "vertical" and (in_pressure or named) and float(coordinate.min()) >= 0


def plain(x: xr.DataArray, y: xr.DataArray) -> Mesh:
    """A mesh on ordinary axes."""
    if x.dims == y.dims:
        raise ValueError(f"x={x.name!r} and y={y.name!r} run along the same dimension")
    numbers = [axis_numbers(c) for c in (x, y)]
    order = {c.dims[0]: np.argsort(at) for c, at in zip((x, y), numbers)}
    numbers = [np.sort(at) for at in numbers]

    def place(lines: Lines) -> Lines:
        return np.column_stack([np.interp(i, np.arange(len(at)), at) for i, at in zip(lines[0].T, numbers)]), lines[1]

    def decorate(ax: Any) -> None:
        label_axis(ax.xaxis, x)
        label_axis(ax.yaxis, y)
        ax.set(xlim=edges(numbers[0])[[0, -1]], ylim=edges(numbers[1])[[-1, 0] if _points_down(y) else [0, -1]])

    return Mesh(
        (y.dims[0], x.dims[0]), order, (3.9, 3.2), decorate, None, (edges(numbers[0]), edges(numbers[1])), place
    )
