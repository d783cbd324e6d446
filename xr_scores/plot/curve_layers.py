"""A band over one dimension as a layer on the user's axes.

Layers touch no titles, labels or colour bars, and no limits that show other data.
"""

from collections.abc import Hashable

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from xr_scores._errors import listing
from xr_scores.plot.choices import Choices
from xr_scores.plot.curve_marks import ValueRange, add_bars, add_dots, add_line, add_shade, in_order
from xr_scores.plot.domains import LONE_VALUE, locate, only_along
from xr_scores.plot.held import as_a_layer
from xr_scores.plot.looks import Style
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.surfaces import Surface
from xr_scores.result.dimensions import is_ordered
from xr_scores.result.reading import as_band
from xr_scores.result.sets import SETS

_OVERHANG = 0.2  # an infinite bound is drawn this share of the range of all finite values beyond them


def ribbon(band: xr.Dataset, *, ax: Axes | None, x: Hashable | None, style: Style) -> list[Artist]:
    ax = plt.gca() if ax is None else ax
    style = normalize_kwargs(style, Line2D)
    band, axis = _along_one_axis(band, "ribbon", x)
    if axis.size < 2 or not is_ordered(band, axis.name):
        raise ValueError(f"ribbon needs numbers or times along {axis.name!r}; for labels, use intervals")
    for_shade = _take(style, own=("alpha", "facecolor", "edgecolor", "hatch"), shared=("zorder",))

    with as_a_layer(ax) as artists:
        band, positions = in_order(ax, band, axis)
        reach = _reach(band, ax.get_ylim(), ax.has_data())
        shade = add_shade(ax, band, positions, reach, {"facecolor": "none", "alpha": 0.25, "linewidth": 0} | for_shade)
        line = add_line(ax, band, positions, {"label": "estimate"} | style)
        # The line may have taken the next colour of the axes' cycle, which is known only now.
        shade.set_facecolor(for_shade.get("facecolor", line.get_color()))
        if axis.dtype.kind == "M" and not ax.xaxis.have_units():
            ax.xaxis.axis_date()
    return artists


def intervals(band: xr.Dataset, *, ax: Axes | None, y: Hashable | None, offset: float, style: Style) -> list[Artist]:
    ax = plt.gca() if ax is None else ax
    style = normalize_kwargs(style, Line2D)
    band, axis = _along_one_axis(band, "intervals", y)
    for_bars = _take(style, own=("linewidth", "linestyle"), shared=("alpha", "zorder"))

    with as_a_layer(ax) as artists:
        rows = _rows(ax, band, axis) + offset
        reach = _reach(band, ax.get_xlim(), ax.has_data())
        bars = add_bars(ax, band, rows, reach, for_bars)
        dots = add_dots(ax, band, rows, {"label": "estimate"} | style)
        bars.set_color(dots.get_color())
    return artists


def _take(style: Style, own: tuple[str, ...], shared: tuple[str, ...]) -> Style:
    """The keywords for the band. Its ``own`` are removed from the style, which is left for the estimate."""
    taken = {key: style[key] for key in (*own, *shared) if key in style}
    for key in own:
        style.pop(key, None)
    return taken


def _along_one_axis(band: xr.Dataset, layer: str, name: Hashable | None) -> tuple[xr.Dataset, xr.DataArray]:
    """The band without any sets, and the coordinate along which it is drawn."""
    band = as_band(band, layer).drop_vars(SETS, errors="ignore")
    band, place = locate(band, Choices(x=name))
    if isinstance(place, Surface):
        raise ValueError(f"{layer} needs one dimension, but the result has {listing(place.dims)}; select with .sel")
    if place is None:
        place = LONE_VALUE
        band = band.expand_dims({place: [""]})
    axis = band[place]
    return only_along(band, axis.dims, layer), axis


def _rows(ax: Axes, band: xr.Dataset, axis: xr.DataArray) -> np.ndarray:
    """The height of each interval. Labels are passed as text, so that they share rows with those of other layers."""
    values = axis.values if is_ordered(band, axis.name) else presentation_of(band).row_labels(band, axis.name)
    ax.yaxis.update_units(values)
    return np.asarray(ax.convert_yunits(values), float)


def _reach(band: xr.Dataset, shown: tuple[float, float], has_data: bool) -> ValueRange:
    """Where infinite bounds end: beyond the band's finite values, and beyond what the axes show of other data."""
    of_band = [band[name].values for name in ("lower", "estimate", "upper")]
    of_axes = np.array(shown) if has_data else np.empty(0)
    values = np.concatenate([*of_band, of_axes])
    finite = values[np.isfinite(values)]
    if not finite.size:
        finite = np.array(shown)
    overhang = _OVERHANG * np.ptp(finite)
    return ValueRange(finite.min() - overhang, finite.max() + overhang)
