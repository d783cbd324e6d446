"""The marks along one dimension that layers and automatic figures are made of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from xr_scores.geometry.grid import around_the_circle
from xr_scores.plot.looks import LINES, Style
from xr_scores.plot.plain_axes import axis_numbers
from xr_scores.result.sets import each_along, kind_of, limits

_DOTS: Style = {"linestyle": "", "marker": "o", "markersize": 4}
_OUTSIDE: Style = _DOTS | {"color": "#e01010", "label": "outside the band"}


class ValueRange(NamedTuple):
    low: float
    high: float


def each_threshold(part: xr.Dataset) -> Iterator[tuple[xr.Dataset, list[float]]]:
    """The regions of each threshold, and the finite ends of its set. A band without regions has none."""
    if "inner" not in part:
        return
    for regions in each_along(part, ["threshold"]):
        ends = [float(end) for end in limits(regions, kind_of(regions)) if np.isfinite(end)]
        if ends:
            yield regions, ends


def in_order(ax: Axes, part: xr.Dataset, x: xr.DataArray) -> tuple[xr.Dataset, np.ndarray]:
    """The band along rising positions, which are in the units of any dates that the axes hold."""
    is_cftime = x.dtype == object and hasattr(x.values[0], "calendar")
    axes_convert_them = is_cftime and ax.xaxis.have_units()
    positions = np.asarray(ax.convert_xunits(x.values)) if axes_convert_them else axis_numbers(x)

    is_longitude = "east" in str(x.attrs.get("units"))
    if is_longitude:
        order, positions = around_the_circle(positions)
    else:
        order = np.argsort(positions)
        positions = np.sort(positions)
    return part.isel({x.dims[0]: order}), positions


def _bound(part: xr.Dataset, name: str, reach: ValueRange) -> np.ndarray:
    """Infinite values end at the ``reach``."""
    values = part[name].values
    return np.where(np.isinf(values), values.clip(*reach), values)


def add_shade(ax: Axes, part: xr.Dataset, positions: np.ndarray, reach: ValueRange, style: Style) -> PolyCollection:
    """The band of a ribbon."""
    return ax.fill_between(positions, _bound(part, "lower", reach), _bound(part, "upper", reach), **style)


def add_line(ax: Axes, part: xr.Dataset, positions: np.ndarray, style: Style) -> Line2D:
    """The estimate of a ribbon."""
    (line,) = ax.plot(positions, part["estimate"].values, **style)
    return line


def add_bars(ax: Axes, part: xr.Dataset, rows: np.ndarray, reach: ValueRange, style: Style) -> LineCollection:
    """The band as a horizontal bar in each row."""
    lower = _bound(part, "lower", reach)
    upper = _bound(part, "upper", reach)
    segments = [[(left, row), (right, row)] for left, right, row in zip(lower, upper, rows)]
    bars = LineCollection(segments, **style)
    ax.add_collection(bars)
    return bars


def add_dots(ax: Axes, part: xr.Dataset, rows: np.ndarray, style: Style) -> Line2D:
    """The estimate as a dot in each row."""
    (dots,) = ax.plot(part["estimate"].values, rows, **(_DOTS | style))
    return dots


def add_observed_and_truth(ax: Axes, part: xr.Dataset, positions: np.ndarray, *, in_rows: bool) -> list[Artist]:
    """The observed values, marked where they leave the band, and the truth: as lines, or as marks in rows."""
    observed_style: Style = {"color": "black", "label": "observed"}
    truth_style = dict(LINES["truth"])
    if in_rows:
        observed_style.update(linestyle="", marker="D", markersize=4)
        truth_style.update(linestyle="", marker="x")
    else:
        observed_style.update(linewidth=1.3)

    def plot(values: np.ndarray, style: Style) -> list[Line2D]:
        if in_rows:
            return ax.plot(values, positions, **style)
        return ax.plot(positions, values, **style)

    lines: list[Artist] = []
    if "observed" in part:
        observed = part["observed"].values
        is_outside = (observed < part["lower"].values) | (observed > part["upper"].values)
        lines += plot(observed, observed_style)
        lines += plot(np.where(is_outside, observed, np.nan), _OUTSIDE)
    if "truth" in part:
        lines += plot(part["truth"].values, truth_style)
    return lines
