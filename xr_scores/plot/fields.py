"""Bands and regions over two dimensions, on any surface."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xr_scores.plot.layout import (
    LINES,
    Choices,
    Layout,
    Panels,
    axis_label,
    headline,
    literal,
    look_of,
    set_text,
    with_labels,
)
from xr_scores.plot.surfaces import Points, Surface
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.sets import SETS, has_band, kind_of, limits, members

# Outside, undecided, inside. Their lightness differs enough to read in grey.
VERDICTS = ("#6fa8d2", "#f7ecc0", "#a50f26")
_MISSING: dict[str, Any] = {
    "contour": {"facecolor": "0.82"},
    "filled": {"facecolor": "white", "hatch": "/////", "edgecolor": "0.65"},
}


def _colours(values: np.ndarray, choices: Choices) -> dict[str, Any]:
    """One colour scale for all panels, pale enough for the outlines to stand out."""
    keywords, finite = dict(choices.colour_keywords), values[np.isfinite(values)]
    keywords.pop("cbar_kwargs", None)
    low, high = np.percentile(finite, [2, 98] if keywords.pop("robust", False) else [0, 100]) if finite.size else [0, 1]
    centre, levels = keywords.pop("center", None), keywords.pop("levels", None)
    diverging = min(-low, high) > 0.2 * max(-low, high) if centre is None else centre is not False
    if diverging:
        low, high = (centre or 0) + max(high - (centre or 0), (centre or 0) - low) * np.array([-1, 1])
    shades = np.linspace(0.15, 0.85, 256) if diverging else np.linspace(0, 0.62, 256)
    usual = ListedColormap(mpl.colormaps["PuOr_r" if diverging else "YlOrBr"](shades))
    cmap = usual if choices.cmap is None else mpl.colormaps.get_cmap(choices.cmap)
    norm = Normalize(keywords.pop("vmin", low), keywords.pop("vmax", high))
    if levels is not None:
        steps = np.linspace(norm.vmin or 0, norm.vmax or 0, levels) if np.ndim(levels) == 0 else levels
        norm = BoundaryNorm(steps, cmap.N, extend=keywords.pop("extend", "neither"))
    return {"cmap": cmap, "norm": norm, **keywords}


def _margins(part: xr.Dataset) -> dict[str, xr.Variable]:
    """For each set of one threshold, a field that is at least 0 exactly on it, and NaN without a band."""
    low, high = (float(end) for end in limits(part, kind_of(part)))
    layers = {"outer": ("upper", "lower"), "estimated": ("estimate",) * 2, "inner": ("lower", "upper")}
    layers |= {"truth": ("truth",) * 2} if "truth" in part else {}
    margins = {}
    for name, (above, below) in layers.items():
        sides = [
            sign * (part[key].variable - end)
            for key, end, sign in ((above, low, 1), (below, high, -1))
            if np.isfinite(end)
        ]
        margin: Any = np.minimum(sides[0], sides[-1]) if sides else xr.ones_like(part[above].variable)
        if name in ("inner", "outer") and part.attrs["control"] != "band":  # no bound crosses the threshold there
            margin = 2.0 * members(part, name) - 1
        margins[name] = margin.where(has_band(part))
    return margins


def _note_trivial(ax: Any, margins: dict[str, np.ndarray]) -> None:
    """An empty set and a full one both have no outline, so say which it is."""
    notes = [
        f"{name}: {'everywhere' if (margin >= 0).any() else 'empty'}"
        for name, margin in margins.items()
        if not ((margin >= 0).any() and (margin < 0).any())
    ]
    if notes:
        box = {"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.5, "alpha": 0.9, "pad": 2}
        ax.text(0.98, 0.03, "\n".join(notes), transform=ax.transAxes, ha="right", fontsize=7, bbox=box, zorder=5)


def _outlines(ax: Any, part: xr.Dataset, surface: Surface) -> list[Any]:
    margins = {name: surface.values(margin) for name, margin in _margins(part).items()}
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
        by_set, text = _margins(one := part.isel(threshold=i)), set_text(one)
        margins[text] = surface.values(by_set[name])
        surface.outline(ax, margins[text], LINES[name], set_text(one, units=False).lstrip("≥≤ "))
        if "truth" in by_set:
            surface.outline(ax, surface.values(by_set["truth"]), LINES["truth"])
    _note_trivial(ax, margins)
    return [surface.handle(look_of(part, key)) for key in (*SETS, *(["truth"] if "truth" in part else []))]


def _filled(ax: Any, part: xr.Dataset, surface: Surface) -> list[Any]:
    kind = kind_of(part)
    inner, outer = (surface.values(members(part, name)) for name in ("inner", "outer"))
    verdict = np.where(surface.values(has_band(part)), outer * 1.0 + inner, np.nan)
    lowest, highest = ("outside", "inside") if kind == "interval" else ("below", "above")
    names = [guarantee_of(part).decided.format(lowest), "undecided", guarantee_of(part).decided.format(highest)]
    if kind != "interval":
        verdict = 2 - verdict if (part["side"].item() if kind == "two-sided" else kind) == "lower" else verdict
    surface.fill(ax, verdict, cmap=ListedColormap(VERDICTS), norm=BoundaryNorm([-0.5, 0.5, 1.5, 2.5], 3))
    for value in (1, 0, 2):
        surface.mark_specks(ax, (verdict == value) & (value != 1 or not (verdict == 2).any()), VERDICTS[value])
    handles: list[Any] = [
        Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5, label=name) for colour, name in zip(VERDICTS, names)
    ]
    if "truth" in part:
        surface.outline(ax, surface.values(_margins(part)["truth"]), LINES["truth"])
        handles.insert(0, surface.handle(LINES["truth"]))
    return handles[::-1]


def _excursions(ax: Any, part: xr.Dataset, surface: Surface, name: str) -> list[Any]:
    """Outline where the observed field or the truth leaves the band."""
    beyond: Any = np.maximum(part[name] - part["upper"], part["lower"] - part[name])
    margin, label = surface.values(beyond), f"{name} outside the band"
    margin = np.where(margin == 0, -np.inf, margin)
    surface.outline(ax, margin, look := LINES["inner"] | {"label": label})
    _note_trivial(ax, {label: margin})
    return [surface.handle(look)]


def draw(band: xr.Dataset, surface: Surface, choices: Choices) -> Panels:
    band, has_sets = with_labels(band), "inner" in band
    if choices.together and isinstance(surface, Points):
        raise ValueError("together=True draws contours, which scattered points do not have")
    sizes = {
        dim: size for dim, size in band["inner" if has_sets else "estimate"].sizes.items() if dim not in surface.dims
    }
    if choices.together:
        views = ["outer", "estimated", "inner"]
        sizes.pop("threshold", None)
        if "threshold" in (choices.row, choices.col):
            raise ValueError("together=True puts all thresholds in each panel, so they cannot have panels of their own")
    elif not has_sets and "observed" in band:
        views = ["observed"]
    else:
        alone = choices.ax is not None and np.size(choices.ax) == np.prod(list(sizes.values()))
        bounds = [] if has_sets or alone or choices.col else ["lower", "upper"]
        views = [
            name
            for name in ("lower", "estimate", "upper")
            if name == "estimate" or (name in bounds and np.isfinite(band[name]).any())
        ]
    layout = Layout({"_panel": len(views), **sizes}, choices, surface.panel, surface.projection)
    coloured = ["estimate"] if has_sets else views
    colours = _colours(np.concatenate([band[name].values.ravel() for name in coloured]), choices)
    missing, field, handles = not has_band(band).all(), None, []

    for ax, position in layout:
        view, part = views[position.pop("_panel")], band.isel(position)
        surface.decorate(ax)
        if missing and not isinstance(surface, Points):
            ax.patch.set(**_MISSING[choices.style], linewidth=0)
        if choices.style == "filled":
            handles = _filled(ax, part, surface)
        else:
            field = surface.fill(ax, surface.values(part["estimate" if has_sets else view]), **colours)
            if has_sets:
                handles = _together(ax, part, surface, view) if choices.together else _outlines(ax, part, surface)
            elif view == "observed" or "truth" in part:
                handles = _excursions(ax, part, surface, "observed" if view == "observed" else "truth")
        names = {"lower": "lower bound", "upper": "upper bound"}
        first = set_text(part) if has_sets and not choices.together else names.get(view, view)
        ax.set_title(layout.caption(part, first), fontsize=10)

    if missing:
        cross = Line2D([], [], linestyle="", marker="x", color="0.5", label="no band")
        handles.append(cross if isinstance(surface, Points) else Patch(**_MISSING[choices.style], label="no band"))
    if field is not None and choices.add_colorbar:
        strip = surface.panel[0] > 3 * surface.panel[1]
        label = axis_label(band[coloured[len(coloured) // 2]], 70 if strip else 32)
        place = {"location": "bottom", "shrink": 0.4, "aspect": 30} if strip else {"shrink": 0.85, "pad": 0.02}
        keywords = {"label": label, **place, **choices.colour_keywords.get("cbar_kwargs", {})}
        layout.panels.fig.colorbar(field, ax=layout.axes, **keywords)
    quantity = literal(band["estimate"].attrs.get("long_name", ""))
    title = f"{quantity}\n{headline(band)}" if field is None and quantity else headline(band)
    return layout.finish(title, handles)
