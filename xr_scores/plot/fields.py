"""Bands and regions over two dimensions, on any surface."""

import textwrap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xr_scores.plot.colours import add_colour_bars, scales_of
from xr_scores.plot.held import holds_a_field
from xr_scores.plot.labels import headline, label_text, level_text, literal, set_text
from xr_scores.plot.layout import LINES, Choices, Layout, Panels, look_of, with_labels
from xr_scores.plot.marks import margins_of, verdicts
from xr_scores.plot.surfaces import Points, Surface
from xr_scores.result.sets import SETS, has_band, is_emergence, is_unbounded, kind_of

_NEVER, _UNBOUNDED = "#bfe3f2", "#4d6b66"
_MISSING: dict[str, Any] = {
    "contour": {"facecolor": "0.82"},
    "filled": {"facecolor": "white", "hatch": "/////", "edgecolor": "0.65"},
}


def _note_trivial(ax: Any, margins: dict[str, np.ndarray]) -> None:
    """An empty set and a full one both have no outline, so say which it is."""
    notes = [
        f"{name}: {'everywhere' if (margin >= 0).any() else 'empty'}"
        for name, margin in margins.items()
        if not ((margin >= 0).any() and (margin < 0).any())
    ]
    if notes and hasattr(ax, "projection"):  # below the map, where it hides nothing
        text = textwrap.fill("; ".join(note.replace(" ", "\0") for note in notes), 60).replace("\0", " ")
        ax.annotate(
            text, (0.5, 0), (0, -15), "axes fraction", "offset points", ha="center", va="top", fontsize="x-small"
        )
    elif notes:
        box = {"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.5, "alpha": 0.9, "pad": 2}
        ax.text(
            0.98, 0.03, "\n".join(notes), transform=ax.transAxes, ha="right", fontsize="x-small", bbox=box, zorder=5
        )


def _outlines(ax: Any, part: xr.Dataset, surface: Surface) -> list[Any]:
    margins = {name: surface.values(margin) for name, margin in margins_of(part).items()}
    smaller = dict(zip(SETS[1:], SETS)) if isinstance(surface, Points) else {}  # one frame to a point
    for name, margin in margins.items():
        own = np.where(margins[smaller[name]] >= 0, -1, margin) if name in smaller else margin
        surface.outline(ax, own, LINES[name])
    _note_trivial(ax, margins)
    return [surface.handle(look_of(part, name)) for name in (*SETS, "truth") if name in margins]


def _together(ax: Any, part: xr.Dataset, surface: Surface, name: str) -> list[Any]:
    """One of the three sets at every threshold."""
    part = part if "threshold" in part.dims else part.expand_dims("threshold")
    margins = {}
    for i in range(part.sizes["threshold"]):
        by_set, text = margins_of(one := part.isel(threshold=i)), set_text(one)
        margins[text] = surface.values(by_set[name])
        surface.outline(ax, margins[text], LINES[name], set_text(one, units=False).lstrip("≥≤ "))
        if "truth" in by_set:
            surface.outline(ax, surface.values(by_set["truth"]), LINES["truth"])
    _note_trivial(ax, margins)
    return [surface.handle(look_of(part, key)) for key in (*SETS, *(["truth"] if "truth" in part else []))]


def _excursions(ax: Any, part: xr.Dataset, surface: Surface, name: str) -> list[Any]:
    """Mark where the observed field or the truth leaves the band, and on which side."""
    handles, sides = [], {"above": ("^", part[name] > part["upper"]), "below": ("v", part[name] < part["lower"])}
    for side, (marker, outside) in sides.items():
        cells = surface.values(outside)
        style = {"marker": marker, "markersize": 3.5, "color": "black", "markeredgewidth": 0, "zorder": 3}
        handles.append(surface.stipple(ax, cells, 5 * (cells.sum() > 300), label=f"{name} {side} the band", **style))
    return handles


def _infinite(ax: Any, values: np.ndarray, surface: Surface, label: str, colour: str) -> list[Any]:
    if not (cells := np.isinf(values)).any():
        return []
    surface.fill(
        ax,
        np.where(cells, 1.0, np.nan),
        cmap=ListedColormap([colour]),
        zorder=2.6 if isinstance(surface, Points) else 1,
    )
    return [Patch(facecolor=colour, label=label)]


def _as_departure(band: xr.Dataset) -> xr.Dataset:
    """An observed field less what the band expects; for the means of two groups, their difference."""
    layers = {name: band[name] - band["estimate"] for name in ("observed", "lower", "upper")}
    name = "observed less expected"
    if band.attrs["function"] == "permutation_band" and band.sizes.get("group") == 2:
        gap = band["observed"].isel(group=1, drop=True) - band["observed"].isel(group=0, drop=True)
        second = {key: layer.isel(group=1, drop=True) for key, layer in layers.items()}
        stretch = abs(gap / second["observed"]).fillna(1)  # both are multiples of the same departure
        first_label, second_label = map(label_text, band["group"].values)
        layers = {"observed": gap, "lower": second["lower"] * stretch, "upper": second["upper"] * stretch}
        name = f"group {second_label} less group {first_label}"
    layers["observed"].attrs = band["observed"].attrs | {"long_name": name}
    return xr.Dataset(layers | {"estimate": layers["observed"] * 0}, attrs=band.attrs)


def _views(band: xr.Dataset, sizes: dict[Hashable, int], choices: Choices) -> list[str]:
    """What the panels show, beside what varies along the band's own dimensions."""
    if choices.together:
        if "threshold" in (choices.row, choices.col):
            raise ValueError("together=True puts all thresholds in each panel, so they cannot have panels of their own")
        return ["outer", "estimated", "inner"]
    if "inner" not in band and "observed" in band:
        return ["observed"]
    alone = choices.ax is not None and np.size(choices.ax) == np.prod(list(sizes.values()))
    if "inner" in band or alone or choices.col:
        return ["estimate"]
    is_open = {"lower": (band["lower"] == -np.inf), "upper": (band["upper"] == np.inf) & (not is_emergence(band))}
    return [
        name for name in ("lower", "estimate", "upper") if name == "estimate" or (has_band(band) & ~is_open[name]).any()
    ]


def _first_words(part: xr.Dataset, view: str, choices: Choices) -> str:
    if "inner" in part and not choices.together:
        both_sides = choices.style == "filled" and kind_of(part) == "two-sided"
        return f"against {set_text(part)[2:]}" if both_sides else set_text(part)
    if not is_emergence(part) or choices.together:
        return {"lower": "lower bound", "upper": "upper bound", "observed": ""}.get(view, view)
    return ", ".join(
        filter(None, [{"lower": "earliest", "estimate": "estimated", "upper": "latest"}[view], level_text(part)])
    )


def _paint(ax: Any, part: xr.Dataset, surface: Surface, name: str, colours: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The coloured field, and the legend's entries for cells that have a band but no colour."""
    values = surface.values(part[name])
    if is_emergence(part):
        special = ("not within the record", _NEVER)
    else:
        special, values = ("unbounded", _UNBOUNDED), np.where(surface.values(is_unbounded(part)), np.inf, values)
    field = surface.fill(ax, np.where(np.isinf(values), np.nan, values), **colours)
    return field, _infinite(ax, values, surface, *special)


def draw(band: xr.Dataset, surface: Surface, choices: Choices) -> Panels:
    band, has_sets = with_labels(band), "inner" in band
    if choices.together and isinstance(surface, Points):
        raise ValueError("together=True draws contours, which scattered points do not have")
    if choices.style == "filled" and kind_of(band) == "two-sided" and "side" not in (choices.row, choices.col):
        band = band.isel(side=0, missing_dims="ignore")  # the verdicts are the same for both
    if "observed" in band and not has_sets and "group" not in (choices.row, choices.col) and "truth" not in band:
        band = _as_departure(band)
        choices = replace(choices, colour_keywords={"center": 0} | choices.colour_keywords)
    if is_emergence(band) and not has_sets:
        choices = replace(
            choices, cmap=choices.cmap or ListedColormap(mpl.colormaps["magma"](np.linspace(0.35, 0.98, 256)))
        )
    sizes = {
        dim: size for dim, size in band["inner" if has_sets else "estimate"].sizes.items() if dim not in surface.dims
    }
    views = _views(band, sizes, choices)
    sizes = {dim: size for dim, size in sizes.items() if dim != "threshold" or not choices.together}
    layout = Layout({"_panel": len(views), **sizes}, choices, surface.panel, surface.projection)
    scales, missing = scales_of(band, views, choices), not has_band(band).all()
    fields, handles, specials = [], [], list[Any]()

    for ax, position in layout:
        view, part = views[position.pop("_panel")], band.isel(position)
        if not (on_top := holds_a_field(ax)):
            surface.decorate(ax)
        if missing and not on_top and not isinstance(surface, Points):
            ax.patch.set(**_MISSING[choices.style], linewidth=0)
        if choices.style == "filled":
            handles = verdicts(ax, part, surface)
            specials = (
                _infinite(ax, np.where(surface.values(is_unbounded(part)), np.inf, 0), surface, "unbounded", _UNBOUNDED)
                or specials
            )
        else:
            if not on_top or not (has_sets or view == "observed"):
                field, own = _paint(ax, part, surface, "estimate" if has_sets else view, scales[view])
                fields.append((ax, field, band["observed" if view == "observed" else "estimate"]))
                specials = own or specials
            if has_sets:
                handles = _together(ax, part, surface, view) if choices.together else _outlines(ax, part, surface)
            elif view == "observed" or "truth" in part:
                handles = _excursions(ax, part, surface, "observed" if view == "observed" else "truth")
        ax.set_title(layout.caption(part, _first_words(part, view, choices)), fontsize="medium")

    if missing and (fields or choices.style == "filled"):
        cross = Line2D([], [], linestyle="", marker="x", color="0.5", label="no band")
        specials.append(cross if isinstance(surface, Points) else Patch(**_MISSING[choices.style], label="no band"))
    if fields and choices.add_colorbar:
        add_colour_bars(layout, fields, surface.panel[0] > 3 * surface.panel[1])
    quantity = literal(band["estimate"].attrs.get("long_name", ""))
    return layout.finish(
        f"{quantity}\n{headline(band)}" if quantity and not fields else headline(band), handles + specials
    )
