"""A band over one dimension as a layer on the user's axes.

Layers touch no titles, labels or colour bars, and no limits that show other data.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryLocator
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from xr_scores._errors import listing
from xr_scores.plot.choices import Choices
from xr_scores.plot.curve_marks import ValueRange, add_bars, add_dots, add_line, add_shade, in_order
from xr_scores.plot.domains import LONE_VALUE, locate, only_along, spare_dims
from xr_scores.plot.facets import on_each_panel
from xr_scores.plot.held import as_a_layer
from xr_scores.plot.looks import Style
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.row_ticks import RowsThatFit
from xr_scores.plot.surfaces import Surface
from xr_scores.result.dimensions import is_ordered
from xr_scores.result.reading import as_band
from xr_scores.result.sets import SETS

_OVERHANG = 0.2  # an infinite bound is drawn this share of the range of all finite values beyond them


def ribbon(band: xr.Dataset, ax: Any, x: Hashable | None, style: Style) -> list[Artist]:
    draw = partial(_ribbon, x=x, style=style)
    return on_each_panel(_without_sets(band, "ribbon"), ax, draw, partial(_spare_dims, name=x))


def intervals(band: xr.Dataset, ax: Any, y: Hashable | None, offset: float, style: Style) -> list[Artist]:
    draw = partial(_intervals, y=y, offset=offset, style=style)
    return on_each_panel(_without_sets(band, "intervals"), ax, draw, partial(_spare_dims, name=y))


def _without_sets(band: xr.Dataset, layer: str) -> xr.Dataset:
    return as_band(band, layer).drop_vars(SETS, errors="ignore")


def _spare_dims(band: xr.Dataset, ax: Axes, *, name: Hashable | None) -> list[Hashable]:
    band, place = locate(band, Choices(x=name))
    if place is None:
        return []
    return spare_dims(band, place.dims if isinstance(place, Surface) else band[place].dims)


def _ribbon(band: xr.Dataset, ax: Axes, *, x: Hashable | None, style: Style) -> list[Artist]:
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


def _intervals(band: xr.Dataset, ax: Axes, *, y: Hashable | None, offset: float, style: Style) -> list[Artist]:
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
    """The band, and the coordinate along which it is drawn."""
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
    are_labels = not is_ordered(band, axis.name)
    values = presentation_of(band).row_labels(band, axis.name) if are_labels else axis.values
    ax.yaxis.update_units(values)
    rows = np.asarray(ax.convert_yunits(values), float)
    if are_labels and isinstance(ax.yaxis.get_major_locator(), StrCategoryLocator):  # and not the user's own ticks
        ax.yaxis.set_major_locator(RowsThatFit(ax.yaxis.get_major_locator()))
    return rows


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
