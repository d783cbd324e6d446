"""Regions and stipples over two dimensions as layers on the user's axes.

Layers touch no titles, labels or colour bars, and no limits that show other data.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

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
from xr_scores.plot.domains import locate, only_along, spare_dims
from xr_scores.plot.facets import on_each_panel
from xr_scores.plot.field_marks import ABOVE, VERDICTS, fill_cells, fill_verdicts, margins_of
from xr_scores.plot.held import as_a_layer
from xr_scores.plot.labels import literal
from xr_scores.plot.looks import STIPPLES, Style, look_of
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.stippled import STIPPLED, with_cells_of_regions
from xr_scores.plot.surfaces import Surface
from xr_scores.result.reading import as_regions
from xr_scores.result.sets import SETS, each_set, kind_of

_Draw = Callable[[Axes, xr.Dataset, Surface], None]


def _layer(
    name: str, result: xr.Dataset, draw: _Draw, ax: Any, axes: Choices, overlaid: Sequence[Hashable] = ()
) -> list[Artist]:
    """``axes`` names the coordinates. All values along the dimensions ``overlaid`` go into one panel."""

    def on_surface(part: xr.Dataset, ax: Axes) -> tuple[xr.Dataset, Surface]:
        part, surface = locate(part, Choices(ax=ax, x=axes.x, y=axes.y))
        if not isinstance(surface, Surface):
            raise ValueError(f"{name} needs a map or two ordered dimensions; for one, use ribbon or intervals")
        return part, surface

    def for_panels(whole: xr.Dataset, ax: Axes) -> list[Hashable]:
        whole, surface = on_surface(whole, ax)
        return spare_dims(whole, [*surface.dims, *overlaid])

    def draw_panel(part: xr.Dataset, ax: Axes) -> list[Artist]:
        part, surface = on_surface(part, ax)
        part = only_along(part, [*surface.dims, *overlaid], name)
        with as_a_layer(ax) as artists:
            draw(ax, part, surface)
        return artists

    return on_each_panel(result, ax, draw_panel, for_panels)


def outline(regions: xr.Dataset, which: str | Sequence[str], ax: Any, axes: Choices, style: Style) -> list[Artist]:
    names = [which] if isinstance(which, str) else list(which)
    for name in names:
        check_choice("which", name, SETS)
    draw = partial(_outline_sets, names=names, style=normalize_kwargs(style, Line2D))
    return _layer("outline", as_regions(regions, "outline"), draw, ax, axes, overlaid=["threshold", "side"])


def _outline_sets(ax: Axes, regions: xr.Dataset, surface: Surface, *, names: list[str], style: Style) -> None:
    for number, part in enumerate(each_set(regions)):
        margins = margins_of(part)
        for name in names:
            look = look_of(regions, name) | {"zorder": 3} | style
            repeats_users_label = "label" in style and name != names[0]
            if number > 0 or repeats_users_label:
                look["label"] = "_repeated"  # which legends leave out
            surface.line(ax, surface.values(margins[name]), **look)


def stipple(stippled: xr.Dataset, ax: Any, axes: Choices, spacing: float, style: Style) -> list[Artist]:
    """For a result that has its stipples."""
    if not spacing >= 1:  # which refuses NaN too
        raise ValueError(f"spacing is in typographic points and must be at least 1, not {spacing!r}")
    look = {"label": literal(stippled[STIPPLED].attrs["long_name"]), "zorder": STIPPLES["zorder"]}
    look |= _hatch_style(style) if style.get("hatch") else _dot_style(style)

    def draw(ax: Axes, part: xr.Dataset, surface: Surface) -> None:
        cells = part[STIPPLED]
        groups_together = cells.any("group") if "group" in overlaid and "group" in cells.dims else cells
        surface.stipple(ax, surface.values(groups_together) == 1, spacing, **look)

    overlaid = ["group"] if "observed" in stippled else []  # of a permutation test, which asks whether any differs
    return _layer("stipple", stippled, draw, ax, axes, overlaid)


def _hatch_style(style: Style) -> Style:
    """Hatching takes the colour of a patch's edge."""
    style = normalize_kwargs(style, Polygon)
    colour = style.pop("color", "black")
    return {"edgecolor": colour} | style


def _dot_style(style: Style) -> Style:
    usual = STIPPLES | {"markeredgewidth": 0.6} if "marker" in style else STIPPLES  # a marker such as "x" is all edge
    given = {key: value for key, value in style.items() if key != "hatch"}
    return usual | normalize_kwargs(given, Line2D)


def fill(regions: xr.Dataset, which: str | None, ax: Any, axes: Choices, style: Style) -> list[Artist]:
    regions = as_regions(regions, "fill")
    if which is not None:
        return _layer("fill", with_cells_of_regions(regions, which), partial(_fill_one_set, style=style), ax, axes)
    if "color" in style or "label" in style:
        raise ValueError("the three verdicts have colours and labels of their own; name a set, as in fill('inner')")
    if kind_of(regions) == "two-sided" and "side" in regions.dims:
        regions = regions.isel(side=0)  # the verdicts are the same for both
    return _layer("fill", regions, partial(_fill_all_verdicts, style=style), ax, axes)


def _fill_one_set(ax: Axes, part: xr.Dataset, surface: Surface, *, style: Style) -> None:
    style = dict(style)
    colour = style.pop("color", VERDICTS[ABOVE])
    label = style.pop("label", literal(part[STIPPLED].attrs["long_name"]))
    fill_cells(ax, surface, surface.values(part[STIPPLED]) == 1, colour, **style)
    _add_legend_entry(ax, colour, label, alpha=style.get("alpha"))


def _fill_all_verdicts(ax: Axes, regions: xr.Dataset, surface: Surface, *, style: Style) -> None:
    for entry in fill_verdicts(ax, regions, surface, presentation_of(regions), **style):
        _add_legend_entry(ax, entry.get_facecolor(), entry.get_label(), alpha=style.get("alpha"))


def _add_legend_entry(ax: Axes, colour: ColorType, label: object, alpha: float | None) -> None:
    """Legends take no meshes, so a triangle that lies nowhere stands in for one."""
    nowhere = np.full((3, 2), np.nan)
    ax.add_artist(Polygon(nowhere, facecolor=colour, alpha=alpha, label=label, in_layout=False))
