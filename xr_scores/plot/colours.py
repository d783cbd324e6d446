"""The colour scales of fields, and their bars."""

from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize

from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import Choices, Layout
from xr_scores.result.sets import is_emergence, is_unbounded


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


def scales_of(band: xr.Dataset, views: list[str], choices: Choices) -> dict[str, dict[str, Any]]:
    """One for all views, unless the band is so wide that the estimate would look blank."""
    unbounded = is_unbounded(band)

    def of(*names: str) -> dict[str, Any]:
        if not unbounded.any():
            return _colours(np.concatenate([band[name].values.ravel() for name in names]), choices)
        # Near its unbounded part a ratio grows without limit.
        values = np.concatenate([band[name].where(~unbounded).values.ravel() for name in names])
        return _colours(values, replace(choices, colour_keywords={"robust": True} | choices.colour_keywords))

    if "inner" in band:
        return dict.fromkeys(views, of("estimate"))
    common = of(*views)
    scales = dict.fromkeys(views, common)
    if (
        len(views) > 1
        and not is_emergence(band)
        and not {"norm", "levels", "vmin", "vmax"} & set(choices.colour_keywords)
    ):
        own = of("estimate")
        if own["norm"].vmax - own["norm"].vmin < 0.35 * (common["norm"].vmax - common["norm"].vmin):
            scales["estimate"] = own
    return scales


def add_colour_bars(layout: Layout, fields: list[tuple[Any, Any, xr.DataArray]], strip: bool) -> None:
    """One for each scale, beside the axes that use it."""
    several = len({id(field.norm) for _, field, _ in fields}) > 1
    groups = (
        [([ax], field, array) for ax, field, array in fields]
        if several
        else [(layout.axes, *fields[len(fields) // 2][1:])]
    )
    for axes, field, array in groups:
        below = strip or several
        place = (
            {"location": "bottom", "shrink": 0.4 if strip else 0.8, "aspect": 30}
            if below
            else {"shrink": 0.85, "pad": 0.02}
        )
        keywords = {"label": axis_label(array, 70 if strip else 32), **place}
        layout.panels.fig.colorbar(field, ax=axes, **keywords | layout.choices.colour_keywords.get("cbar_kwargs", {}))
