"""Labels of rows that never print on top of each other."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, Locator

from xr_scores.plot.stipples import POINTS_PER_INCH

_LINE_HEIGHT = 1.25  # of a label with its space, in sizes of its font


class RowsThatFit(Locator):
    """Ticks at all rows, which are 1 apart, or at every so many of them. It follows the figure's size and any zoom."""

    def __init__(self, all_rows: Locator) -> None:
        self._all_rows = all_rows

    def __call__(self) -> Sequence[float]:
        axis = self.axis
        assert isinstance(axis, Axis)
        low, high = axis.get_view_interval()
        points = axis.axes.bbox.height / axis.axes.figure.dpi * POINTS_PER_INCH
        label_points = _LINE_HEIGHT * float(axis.majorTicks[0].label1.get_fontsize())
        step = math.ceil(label_points * abs(high - low) / max(points, 1))
        return self._all_rows()[:: max(step, 1)]


def label_rows(ax: Axes, labels: list[str]) -> None:
    def label_of(row: float, _position: int) -> str:
        return labels[round(row)] if 0 <= round(row) < len(labels) else ""

    ax.yaxis.set_major_locator(RowsThatFit(FixedLocator(range(len(labels)))))
    ax.yaxis.set_major_formatter(FuncFormatter(label_of))
