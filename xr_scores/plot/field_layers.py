"""Regions over two dimensions as layers on the user's axes.

Layers touch no titles, labels or colour bars, and no limits that show other data.
"""

from collections.abc import Hashable, Iterator, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.typing import ColorType

from xr_scores._errors import check_choice
from xr_scores.plot.choices import Choices
from xr_scores.plot.domains import locate, only_along
from xr_scores.plot.field_marks import ABOVE, VERDICTS, fill_cells, fill_verdicts, margins_of
from xr_scores.plot.held import as_a_layer
from xr_scores.plot.looks import Style, look_of
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.surfaces import Surface
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_regions
from xr_scores.result.sets import SETS, has_band, kind_of, members

_CELLS = (*SETS, "decided", "undecided")


def outline(
    regions: xr.Dataset,
    which: str | Sequence[str],
    *,
    ax: Axes | None,
    x: Hashable | None,
    y: Hashable | None,
    style: Style,
) -> list[Artist]:
    ax = plt.gca() if ax is None else ax
    names = [which] if isinstance(which, str) else list(which)
    for name in names:
        check_choice("which", name, SETS)
    regions, surface = _on_surface(regions, "outline", Choices(ax=ax, x=x, y=y))
    regions = only_along(regions, [*surface.dims, "threshold", "side"], "outline")
    style = normalize_kwargs(style, Line2D)

    with as_a_layer(ax) as artists:
        for number, part in enumerate(_each_threshold_and_side(regions)):
            margins = margins_of(part)
            for name in names:
                look = look_of(regions, name) | {"zorder": 3} | style
                repeats_users_label = "label" in style and name != names[0]
                if number > 0 or repeats_users_label:
                    look["label"] = "_repeated"  # which legends leave out
                surface.line(ax, surface.values(margins[name]), **look)
    return artists


def _each_threshold_and_side(regions: xr.Dataset) -> Iterator[xr.Dataset]:
    dims = [dim for dim in ("threshold", "side") if dim in regions.dims]
    shape = tuple(regions.sizes[dim] for dim in dims)
    for index in np.ndindex(shape):
        yield regions.isel(dict(zip(dims, index)))


def stipple(
    regions: xr.Dataset,
    which: str,
    *,
    ax: Axes | None,
    x: Hashable | None,
    y: Hashable | None,
    spacing: float,
    style: Style,
) -> list[Artist]:
    if not spacing >= 1:  # which refuses NaN too
        raise ValueError(f"spacing is in typographic points and must be at least 1, not {spacing!r}")
    ax = plt.gca() if ax is None else ax
    regions, surface = _on_surface(regions, "stipple", Choices(ax=ax, x=x, y=y))
    cells, label = _cells(regions, surface, which, "stipple")
    look = {"label": label, "zorder": 3}
    look |= _hatch_style(style) if style.get("hatch") else _dot_style(style)
    with as_a_layer(ax) as artists:
        surface.stipple(ax, cells, spacing, **look)
    return artists


def _hatch_style(style: Style) -> Style:
    """Hatching takes the colour of a patch's edge."""
    style = normalize_kwargs(style, Polygon)
    colour = style.pop("color", "black")
    return {"edgecolor": colour} | style


def _dot_style(style: Style) -> Style:
    edge_width = 0.6 if "marker" in style else 0  # a marker such as "x" is all edge
    usual = {"marker": "o", "markersize": 1.3, "markeredgewidth": edge_width, "color": "black"}
    given = {key: value for key, value in style.items() if key != "hatch"}
    return usual | normalize_kwargs(given, Line2D)


def fill(
    regions: xr.Dataset,
    which: str | None,
    *,
    ax: Axes | None,
    x: Hashable | None,
    y: Hashable | None,
    style: Style,
) -> list[Artist]:
    ax = plt.gca() if ax is None else ax
    regions, surface = _on_surface(regions, "fill", Choices(ax=ax, x=x, y=y))
    with as_a_layer(ax) as artists:
        if which is None:
            _fill_all_verdicts(ax, regions, surface, style)
        else:
            cells, label = _cells(regions, surface, which, "fill")
            colour = style.pop("color", VERDICTS[ABOVE])
            label = style.pop("label", label)
            fill_cells(ax, surface, cells, colour, **style)
            _add_legend_entry(ax, colour, label, alpha=style.get("alpha"))
    return artists


def _fill_all_verdicts(ax: Axes, regions: xr.Dataset, surface: Surface, style: Style) -> None:
    if "color" in style or "label" in style:
        raise ValueError("the three verdicts have colours and labels of their own; name a set, as in fill('inner')")
    if kind_of(regions) == "two-sided" and "side" in regions.dims:
        regions = regions.isel(side=0)  # the verdicts are the same for both
    regions = only_along(regions, surface.dims, "fill")
    for entry in fill_verdicts(ax, regions, surface, presentation_of(regions), **style):
        _add_legend_entry(ax, entry.get_facecolor(), entry.get_label(), alpha=style.get("alpha"))


def _add_legend_entry(ax: Axes, colour: ColorType, label: object, alpha: float | None) -> None:
    """Legends take no meshes, so a triangle that lies nowhere stands in for one."""
    nowhere = np.full((3, 2), np.nan)
    ax.add_artist(Polygon(nowhere, facecolor=colour, alpha=alpha, label=label, in_layout=False))


def _on_surface(regions: xr.Dataset, layer: str, choices: Choices) -> tuple[xr.Dataset, Surface]:
    regions, surface = locate(as_regions(regions, layer), choices)
    if not isinstance(surface, Surface):
        raise ValueError(f"{layer} needs a map or two ordered dimensions; for one, use ribbon or intervals")
    return regions, surface


def _cells(regions: xr.Dataset, surface: Surface, which: str, layer: str) -> tuple[np.ndarray, str]:
    """The cells, on either side if there are two, and their name in a legend."""
    check_choice("which", which, _CELLS)
    regions = only_along(regions, [*surface.dims, "side"], layer)
    presentation = presentation_of(regions)
    cells = _cells_of_each_side(regions, which)
    if "side" in cells.dims:
        cells = cells.all("side") if which == "undecided" else cells.any("side")
        without_sign = presentation.set_text(regions.isel(side=0))[1:]
        text = f"≠{without_sign}"
    else:
        text = presentation.set_text(regions)
    label = guarantee_of(regions).decided.format(text) if which == "inner" else f"{which} for {text}"
    return surface.values(cells), label


def _cells_of_each_side(regions: xr.Dataset, which: str) -> xr.Variable:
    if which in SETS:
        return members(regions, which)
    present = has_band(regions)
    ruled_out = ~members(regions, "outer") & present
    decided = members(regions, "inner") | ruled_out
    return decided if which == "decided" else ~decided & present
