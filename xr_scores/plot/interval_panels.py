"""Panels that show a band as a horizontal interval for each label."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xr_scores.plot.curve_marks import ValueRange, add_bars, add_dots, add_observed_and_truth, each_threshold
from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import PanelSize
from xr_scores.plot.looks import LINES, Style, look_of
from xr_scores.plot.presentation import Presentation
from xr_scores.plot.row_ticks import label_rows
from xr_scores.result.sets import SETS, members

_SET_MARKERS = {"inner": "^", "estimated": "D", "outer": "s"}

# The height of a panel, in inches.
_HEIGHT_WITHOUT_ROWS = 0.9
_HEIGHT_OF_A_ROW = 0.22
_MOST_HEIGHT = 12

# In typographic points.
_THINNEST_BAR = 1
_THICKEST_BAR = 4
_ALL_BARS_TOGETHER = 550

# Vertical places, in rows, which count downward from 0.
_TOP = -0.6
_MARK_LIFT = 0.25  # of the mark of a set over its interval
_TEXT_ROOM = 0.2  # over the top, for the text of thresholds
_TEXT_ROOM_PER_ROW = 0.07

# Significant digits of an interval that is written out.
_FEWEST_DIGITS = 3
_MOST_DIGITS = 9


@dataclass(frozen=True)
class IntervalPanels:
    labels: list[str]
    style: Style  # the user's, for the dots of the estimate
    presentation: Presentation

    @property
    def size(self) -> PanelSize:
        height = _HEIGHT_WITHOUT_ROWS + _HEIGHT_OF_A_ROW * len(self.labels)
        return PanelSize(width=4.6, height=min(height, _MOST_HEIGHT))

    @property
    def _thickness(self) -> float:
        """Of bars and dots, which must not run into those of the next row."""
        return float(np.clip(_ALL_BARS_TOGETHER / len(self.labels), _THINNEST_BAR, _THICKEST_BAR))

    @property
    def _rows(self) -> np.ndarray:
        return np.arange(len(self.labels))

    def draw(self, ax: Axes, part: xr.Dataset, shown: ValueRange) -> list[Artist]:
        """Draw one panel, and return the legend's entries."""
        entries = self._add_band(ax, part, shown)
        self._write_out_of_range(ax, part, shown)
        entries += add_observed_and_truth(ax, part, self._rows, in_rows=True)
        for regions, ends in each_threshold(part):
            self._add_sets(ax, regions, ends)

        n_rows = len(self.labels)
        top = _TOP
        if "inner" in part:
            entries += [Line2D([], [], label=look_of(part, name)["label"], **_set_mark(name)) for name in SETS]
            top -= _TEXT_ROOM + _TEXT_ROOM_PER_ROW * n_rows
        ax.set(xlim=shown, ylim=(n_rows - 0.5, top), xlabel=axis_label(part["estimate"], width=60))
        label_rows(ax, self.labels)
        self.presentation.format_values(ax.xaxis)
        return entries

    def _add_band(self, ax: Axes, part: xr.Dataset, shown: ValueRange) -> list[Artist]:
        bar_style = {
            "color": self.style.get("color", "black"),
            "alpha": self.style.get("alpha", 0.3),
            "linewidth": self._thickness,
            "label": self.presentation.band_label(part),
        }
        dot_style: Style = {"color": "black", "label": "estimate", "markersize": self._thickness}
        dot_style.update(self.style, alpha=None)  # the user's alpha is for the bars
        bars = add_bars(ax, part, self._rows, reach=shown, style=bar_style)
        dots = add_dots(ax, part, self._rows, dot_style)
        return [bars, dots]

    def _write_out_of_range(self, ax: Axes, part: xr.Dataset, shown: ValueRange) -> None:
        """Give in words what is off the panel: an intercept far from the other terms, or an infinite estimate."""
        style: Style = {"va": "center", "fontsize": "small", "transform": ax.get_yaxis_transform()}
        for row, estimate in enumerate(part["estimate"].values):
            if estimate > shown.high:
                ax.text(x=0.99, y=row, s=f"{self._in_words(part, row)} →", ha="right", **style)
            elif estimate < shown.low:
                ax.text(x=0.01, y=row, s=f"← {self._in_words(part, row)}", ha="left", **style)

    def _in_words(self, part: xr.Dataset, row: int) -> str:
        estimate = part["estimate"].values[row]
        if np.isinf(estimate):
            return self.presentation.infinite_estimate_text
        lower = part["lower"].values[row]
        upper = part["upper"].values[row]
        digits = _FEWEST_DIGITS
        if upper > lower:
            digits_to_tell_bounds_apart = np.ceil(np.log10(abs(estimate) / (upper - lower) + 1)) + 1
            digits = int(np.clip(digits_to_tell_bounds_apart, _FEWEST_DIGITS, _MOST_DIGITS))
        return f"{estimate:.{digits}g} ({lower:.{digits}g} to {upper:.{digits}g})"

    def _add_sets(self, ax: Axes, regions: xr.Dataset, ends: list[float]) -> None:
        """One threshold as a thin line, on which each label gets the mark of the smallest set that holds it."""
        for end in ends:
            ax.axvline(end, color="0.5", linewidth=0.6, zorder=1)
        middle = float(np.mean(ends))
        has_mark = np.zeros(len(self.labels), bool)
        for name in SETS:
            gets_mark = members(regions, name).values & ~has_mark
            heights = self._rows[gets_mark] - _MARK_LIFT
            ax.plot(np.full(len(heights), middle), heights, markersize=5, label=f"_{name}", **_set_mark(name))
            has_mark |= gets_mark
        text = self.presentation.set_text(regions)
        ax.text(x=middle, y=_TOP, s=text, ha="center", va="bottom", fontsize="small", backgroundcolor="white")


def _set_mark(name: str) -> Style:
    return {"linestyle": "", "marker": _SET_MARKERS[name], "color": LINES[name]["color"]}
