"""Panels that show a band as a ribbon along numbers or times."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xr_scores.geometry.grid import edges
from xr_scores.plot.curve_marks import (
    ValueRange,
    add_line,
    add_observed_and_truth,
    add_shade,
    each_threshold,
    in_order,
)
from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import PanelSize
from xr_scores.plot.looks import LINES, Style, look_of
from xr_scores.plot.plain_axes import label_axis
from xr_scores.plot.presentation import Presentation
from xr_scores.result.sets import SETS, members, runs

_SET_WIDTHS = {"outer": 2.0, "estimated": 4.5, "inner": 7.5}  # so that they nest visibly, in grey too


@dataclass(frozen=True)
class RibbonPanels:
    x: xr.DataArray
    style: Style  # the user's, for the line of the estimate
    presentation: Presentation

    @property
    def size(self) -> PanelSize:
        return PanelSize(width=4.6, height=2.8)

    def draw(self, ax: Axes, part: xr.Dataset, shown: ValueRange) -> list[Artist]:
        """Draw one panel, and return the legend's entries."""
        part, positions = in_order(ax, part, self.x)
        sides = _sides(positions)
        entries = self._add_band(ax, part, positions, shown)
        entries += add_observed_and_truth(ax, part, positions, in_rows=False)
        entries += self._hatch_where_open(ax, part, sides, shown)
        for regions, ends in each_threshold(part):
            self._add_sets(ax, regions, ends, sides)
        if "inner" in part:
            entries += [_legend_entry(part, name) for name in SETS]
        ax.set(xlim=sides[[0, -1]], ylim=shown, ylabel=axis_label(part["estimate"], width=35))
        label_axis(ax.xaxis, self.x)
        self.presentation.format_values(ax.yaxis)
        return entries

    def _add_band(self, ax: Axes, part: xr.Dataset, positions: np.ndarray, shown: ValueRange) -> list[Artist]:
        shade = {"color": self.style.get("color", "0.3"), "alpha": self.style.get("alpha", 0.25), "linewidth": 0.8}
        line: Style = {"linewidth": 1.3}
        if "observed" in part:
            line.update(color="0.45", linestyle="dashed", label="expected")
        else:
            line.update(color="black", label="estimate")
        line.update(self.style, alpha=None)  # the user's alpha is for the shade

        add_shade(ax, part, positions, reach=shown, style=shade | {"label": "_band"})
        return [Patch(**shade, label=self.presentation.band_label(part)), add_line(ax, part, positions, line)]

    def _hatch_where_open(self, ax: Axes, part: xr.Dataset, sides: np.ndarray, shown: ValueRange) -> list[Artist]:
        is_open = self.presentation.where_ribbon_is_open(part).values
        if not is_open.any():
            return []
        both_sides_of_each = np.repeat(sides, 2)[1:-1]
        hatching = ax.fill_between(
            both_sides_of_each,
            shown.low,
            shown.high,
            where=np.repeat(is_open, 2).tolist(),
            label=self.presentation.open_ribbon_label,
            facecolor="none",
            edgecolor="0.5",
            hatch="//",
            linewidth=0,
        )
        return [hatching]

    def _add_sets(self, ax: Axes, regions: xr.Dataset, ends: list[float], sides: np.ndarray) -> None:
        """One threshold as a thin line, with its sets as bars along it."""
        for end in ends:
            ax.axhline(end, color="0.5", linewidth=0.5, zorder=1)
        height = float(np.mean(ends))
        for name, width in _SET_WIDTHS.items():
            starts, stops = runs(members(regions, name).values)
            ax.hlines(
                y=[height] * len(starts),
                xmin=sides[starts],
                xmax=sides[stops],
                color=LINES[name]["color"],
                linewidth=width,
                label=f"_{name}",
                zorder=1.8,
            )
        text = self.presentation.set_text(regions)
        ax.text(x=1.01, y=height, s=text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")


def _sides(positions: np.ndarray) -> np.ndarray:
    """The edges between rising positions. If some are tied, the first and last edges are the ends themselves."""
    are_distinct = np.diff(positions).all()
    if are_distinct:
        return edges(positions)
    midpoints = (positions[1:] + positions[:-1]) / 2
    return np.r_[positions[0], midpoints, positions[-1]]


def _legend_entry(regions: xr.Dataset, name: str) -> Line2D:
    look = look_of(regions, name)
    return Line2D([], [], color=look["color"], label=look["label"], linewidth=_SET_WIDTHS[name], solid_capstyle="butt")
