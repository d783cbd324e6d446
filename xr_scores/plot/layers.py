"""Layers on the user's axes. They touch no titles, labels or colour bars, and no limits that show other data."""

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from xr_scores._errors import check_choice, listing
from xr_scores.plot import marks
from xr_scores.plot.domains import locate
from xr_scores.plot.held import as_a_layer
from xr_scores.plot.labels import label_text, set_text
from xr_scores.plot.layout import Choices, look_of
from xr_scores.plot.surfaces import Surface
from xr_scores.result.dimensions import is_ordered
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_band, as_regions
from xr_scores.result.sets import SETS, has_band, kind_of, members

_CELLS = (*SETS, "decided", "undecided")


def _only(band: xr.Dataset, dims: Sequence[Hashable], name: str) -> xr.Dataset:
    """The band without any dimension but these."""
    others = [dim for dim in band["inner" if "inner" in band else "estimate"].dims if dim not in dims]
    if many := [dim for dim in others if band.sizes[dim] > 1]:
        raise ValueError(f"{name} draws one layer, but the result also varies along {listing(many)}; select with .sel")
    return band.isel(dict.fromkeys(others, 0))


def _surface(regions: xr.Dataset, name: str, ax: Any, x: Any, y: Any) -> tuple[xr.Dataset, Surface]:
    regions, surface = locate(as_regions(regions, name), None, Choices(ax=ax, x=x, y=y))
    if not isinstance(surface, Surface):
        raise ValueError(f"{name} needs a map or two ordered dimensions; for one, use ribbon or intervals")
    return regions, surface


def _cells(regions: xr.Dataset, surface: Surface, which: str, name: str) -> tuple[np.ndarray, str]:
    """The cells, on either side if there are two, and their name in a legend."""
    check_choice("which", which, _CELLS)
    regions = _only(regions, [*surface.dims, "side"], name)
    decided = members(regions, "inner") | (~members(regions, "outer") & has_band(regions))
    cells = {"decided": decided, "undecided": ~decided & has_band(regions)}.get(which)
    cells = members(regions, which) if cells is None else cells
    if "side" in cells.dims:
        cells, text = cells.all("side") if which == "undecided" else cells.any("side"), set_text(regions.isel(side=0))
        text = "≠" + text[1:]
    else:
        text = set_text(regions)
    label = guarantee_of(regions).decided.format(text) if which == "inner" else f"{which} for {text}"
    return surface.values(cells), label


def outline(regions: xr.Dataset, which: Any, ax: Any, x: Any, y: Any, style: dict[str, Any]) -> list[Any]:
    ax, names = ax or plt.gca(), [which] if isinstance(which, str) else list(which)
    for name in names:
        check_choice("which", name, SETS)
    regions, surface = _surface(regions, "outline", ax, x, y)
    regions = _only(regions, [*surface.dims, "threshold", "side"], "outline")
    dims = [dim for dim in ("threshold", "side") if dim in regions.dims]
    with as_a_layer(ax) as artists:
        for number, index in enumerate(np.ndindex(*(regions.sizes[dim] for dim in dims))):
            margins = marks.margins_of(regions.isel(dict(zip(dims, index))))
            for name in names:
                look = look_of(regions, name) | {"zorder": 3} | normalize_kwargs(style, Line2D)
                is_repeat = number or ("label" in style and name != names[0])
                surface.line(ax, surface.values(margins[name]), **look | ({"label": "_repeated"} if is_repeat else {}))
    return artists


def stipple(
    regions: xr.Dataset, which: str, ax: Any, x: Any, y: Any, spacing: float, style: dict[str, Any]
) -> list[Any]:
    if not spacing >= 1:
        raise ValueError(f"spacing is in typographic points and must be at least 1, not {spacing!r}")
    ax = ax or plt.gca()
    regions, surface = _surface(regions, "stipple", ax, x, y)
    cells, label = _cells(regions, surface, which, "stipple")
    if style.get("hatch"):
        style = normalize_kwargs(style, Polygon)
        style = {"edgecolor": style.pop("color", "black")} | style
    else:
        style = {
            "marker": "o",
            "markersize": 1.3,
            "markeredgewidth": 0 if "marker" not in style else 0.6,
            "color": "black",
        } | normalize_kwargs({key: value for key, value in style.items() if key != "hatch"}, Line2D)
    with as_a_layer(ax) as artists:
        surface.stipple(ax, cells, spacing, **{"label": label, "zorder": 3} | style)
    return artists


def fill(regions: xr.Dataset, which: str | None, ax: Any, x: Any, y: Any, style: dict[str, Any]) -> list[Any]:
    ax = ax or plt.gca()
    regions, surface = _surface(regions, "fill", ax, x, y)
    with as_a_layer(ax) as artists:
        if which is None:
            if "color" in style or "label" in style:
                raise ValueError(
                    "the three verdicts have colours and labels of their own; name a set, as in fill('inner')"
                )
            regions = regions.isel(side=0) if kind_of(regions) == "two-sided" and "side" in regions.dims else regions
            handles = marks.verdicts(ax, _only(regions, surface.dims, "fill"), surface, **style)
            entries = [(handle.get_facecolor(), handle.get_label()) for handle in handles]
        else:
            cells, label = _cells(regions, surface, which, "fill")
            entries = [(style.pop("color", marks.VERDICTS[2]), style.pop("label", label))]
            surface.fill(ax, np.where(cells, 1.0, np.nan), cmap=ListedColormap([entries[0][0]]), **style)
        for colour, label in entries:  # legends take no meshes
            ax.add_artist(
                Polygon(
                    np.full((3, 2), np.nan), facecolor=colour, alpha=style.get("alpha"), label=label, in_layout=False
                )
            )
    return artists


def _along(band: xr.Dataset, name: str, x: Any) -> tuple[xr.Dataset, xr.DataArray]:
    band, axis = locate(as_band(band, name).drop_vars(SETS, errors="ignore"), None, Choices(x=x))
    if isinstance(axis, Surface):
        raise ValueError(f"{name} needs one dimension, but the result has {listing(axis.dims)}; select with .sel")
    band = band if axis is not None else band.expand_dims({(axis := "_target"): [""]})
    return _only(band, band[axis].dims, name), band[axis]


def _reach(band: xr.Dataset, shown: tuple[float, float], has_data: bool) -> tuple[float, float]:
    values = np.concatenate(
        [*(band[name].values for name in ("lower", "estimate", "upper")), shown if has_data else []]
    )
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.array(shown)
    return finite.min() - 0.2 * np.ptp(finite), finite.max() + 0.2 * np.ptp(finite)


def ribbon(band: xr.Dataset, ax: Any, x: Any, style: dict[str, Any]) -> list[Any]:
    ax, style = ax or plt.gca(), normalize_kwargs(style, Line2D)
    band, axis = _along(band, "ribbon", x)
    if axis.size < 2 or not is_ordered(band, axis.name):
        raise ValueError(f"ribbon needs numbers or times along {axis.name!r}; for labels, use intervals")
    shade = {"alpha": 0.25, "linewidth": 0} | {
        key: style.pop(key) for key in ("alpha", "facecolor", "edgecolor", "hatch") if key in style
    }
    shade |= {"zorder": style["zorder"]} if "zorder" in style else {}
    with as_a_layer(ax) as artists:
        band, at = marks.in_order(ax, band, axis)
        reach = _reach(band, ax.get_ylim(), ax.has_data())
        area, line = marks.ribbon(ax, band, at, reach, {"facecolor": "none"} | shade, {"label": "estimate"} | style)
        area.set_facecolor(shade.get("facecolor", line.get_color()))
        if axis.dtype.kind == "M" and not ax.xaxis.have_units():
            ax.xaxis.axis_date()
    return artists


def intervals(band: xr.Dataset, ax: Any, y: Any, offset: float, style: dict[str, Any]) -> list[Any]:
    ax, style = ax or plt.gca(), normalize_kwargs(style, Line2D)
    band, axis = _along(band, "intervals", y)
    bars: dict[str, Any] = {key: style.pop(key) for key in ("linewidth", "linestyle") if key in style}
    bars |= {key: style[key] for key in ("alpha", "zorder") if key in style}
    with as_a_layer(ax) as artists:
        rows: Any = axis.values
        if not is_ordered(band, axis.name):  # the same labels then share a row with those of other layers
            rows = [label_text(value) for value in rows]
        ax.yaxis.update_units(rows)
        reach = _reach(band, ax.get_xlim(), ax.has_data())
        lines, dots = marks.intervals(
            ax, band, np.asarray(ax.convert_yunits(rows), float) + offset, reach, bars, {"label": "estimate"} | style
        )
        lines.set_color(dots.get_color())
    return artists
