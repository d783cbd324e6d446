"""Tracing the edge of a set on a mesh, and drawing it as labelled contours."""

from typing import NamedTuple, cast

import contourpy
import numpy as np
from matplotlib import patheffects
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.path import Path

from xr_scores.compute.memory import check_memory
from xr_scores.plot.looks import Style

_SPECKLED = 20_000  # corners of an outline, beyond which a halo would whiten the map and vectors swell the file
_BYTES_PER_CORNER = 400.0  # a rule of thumb for the memory that an outline takes
_JUST_INSIDE = 1e-9  # as a share of the largest margin
_HALO_WIDTH = 1.4  # beyond the line's own, in typographic points

_MOST_LABELS = 3  # for one outline
_SHORTEST_LABELLED = 0.4  # as a share of the longest line
_LEAST_LABEL_ROOM = 0.08  # as a share of the axes


class Lines(NamedTuple):
    """Any number of lines, one after the other."""

    vertices: np.ndarray  # (vertices, 2)
    starts: np.ndarray  # (vertices,): whether each starts a new line

    @property
    def is_speckled(self) -> bool:
        return len(self.vertices) >= _SPECKLED

    def as_path(self) -> Path:
        codes = np.where(self.starts, Path.MOVETO, Path.LINETO).astype(np.uint8)
        return Path(self.vertices, codes)


class _RasterizableContours(ContourSet):
    draw = allow_rasterization(ContourSet.draw)  # which older releases of matplotlib do not


def trace(margin: np.ndarray, is_cyclic: bool) -> Lines | None:
    """The edge of the set where ``margin >= 0``, in (column, row), or None if it has no edge."""
    # On a cyclic grid the first column follows the last.
    columns = [margin, margin[:, :1]] if is_cyclic else [margin]
    margin = with_finite_margins(np.hstack(columns))
    _check_size(margin > 0)

    generator = contourpy.contour_generator(z=margin, line_type="ChunkCombinedCode")
    (vertices,), (codes,) = cast(tuple[list[np.ndarray | None], list[np.ndarray]], generator.lines(0.0))
    if vertices is None:
        return None
    return Lines(vertices, starts=codes == Path.MOVETO)


def with_finite_margins(margin: np.ndarray) -> np.ndarray:
    """A copy that has the same set, and can be interpolated: none is infinite, and none is 0."""
    margin = margin.astype(np.float64)
    if np.isinf(margin).any():
        largest = _scale_of(abs(margin[np.isfinite(margin)]).max(initial=0))
        margin = margin.clip(-largest, largest)
    is_on_the_edge = margin == 0
    if is_on_the_edge.any():  # the sets are closed
        margin[is_on_the_edge] = _JUST_INSIDE * _scale_of(np.nanmax(abs(margin)))
    return margin


def _scale_of(largest_margin: float) -> float:
    return 1.0 if largest_margin == 0 else largest_margin


def _check_size(inside: np.ndarray) -> None:
    """An outline has a corner between any two neighbours of which only one is inside."""
    between_rows = np.count_nonzero(inside[1:] != inside[:-1])
    between_columns = np.count_nonzero(inside[:, 1:] != inside[:, :-1])
    n_corners = between_rows + between_columns
    check_memory(
        _BYTES_PER_CORNER * n_corners,
        f"an outline with {n_corners:,} corners",
        "use style='filled', or coarsen the data",
    )


def add_contours(ax: Axes, lines: Lines, look: Style, linewidth: float) -> None:
    """Draw the lines, with a white halo that sets them off from the field."""
    path = lines.as_path()
    x_limits = ax.get_xlim()
    y_limits = ax.get_ylim()
    contours = _RasterizableContours(
        ax,
        [0.0],  # one level,
        [[path.vertices]],  # with one path
        [[path.codes]],
        zorder=3,
        colors=[look["color"]],
        linestyles=[look["linestyle"]],
        linewidths=linewidth,
    )
    ax.set(xlim=x_limits, ylim=y_limits)  # which contours move
    contours.set_in_layout(False)
    contours.set_label(f"_{look['label']}")
    contours.set_rasterized(lines.is_speckled)
    if not lines.is_speckled:
        contours.set_path_effects([patheffects.withStroke(linewidth=linewidth + _HALO_WIDTH, foreground="white")])


def label_lines(ax: Axes, lines: Lines, text: str) -> None:
    """Label the longest lines, each at the place that is farthest from the labels so far."""
    starts = np.flatnonzero(lines.starts)
    lengths = np.diff(starts, append=len(lines.vertices))
    longest = lengths.max()
    for index in np.argsort(-lengths)[:_MOST_LABELS]:
        start = starts[index]
        length = lengths[index]
        if length < _SHORTEST_LABELLED * longest:
            continue
        line = lines.vertices[start : start + length]
        room = _room_for_a_label(ax, line)
        if room.max() < _LEAST_LABEL_ROOM and length < longest:  # the longest line gets its label in any case
            continue
        x, y = line[room.argmax()]
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        ax.text(x, y, text, fontsize="small", ha="center", va="center", bbox=box, zorder=4, clip_on=True)


def _room_for_a_label(ax: Axes, line: np.ndarray) -> np.ndarray:
    """At each vertex, the distance to the nearest label or twice that to the frame, as a share of the axes."""
    to_axes = ax.transData + ax.transAxes.inverted()
    places = to_axes.transform(line)
    room = 2 * np.minimum(places, 1 - places).min(axis=1)
    for other in ax.texts:
        if other.get_transform() == ax.transData:
            distance = np.linalg.norm(places - to_axes.transform(other.get_position()), axis=1)
            room = np.minimum(room, distance)
    return room
