"""The colour scales of fields, and their bars."""

from typing import NamedTuple, cast

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize

from xr_scores.plot.choices import Choices
from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import Layout
from xr_scores.plot.looks import Style
from xr_scores.plot.presentation import Presentation
from xr_scores.result.sets import is_unbounded

_ROBUST_PERCENTILES = [2, 98]  # as in xarray

# Two rules of thumb. Values get a diverging scale if they reach this share as far to one side of zero as to the other.
_DIVERGING_SHARE = 0.2
# An estimate that spans less than this share of the bounds' scale would look blank on it.
_BLANK_SHARE = 0.35


class PaintedField(NamedTuple):
    ax: Axes
    artist: Collection
    quantity: xr.DataArray  # whose name and units label the colour bar


def scales_of(band: xr.Dataset, views: list[str], presentation: Presentation, choices: Choices) -> dict[str, Style]:
    """The colours of each view: one scale for all, unless the band is so wide that the estimate would look blank."""
    unbounded = is_unbounded(band)

    def scale_for(names: list[str]) -> Style:
        if not unbounded.any():
            values = np.concatenate([band[name].values.ravel() for name in names])
            return _scale(values, choices)
        # Near its unbounded part a ratio grows without limit.
        values = np.concatenate([band[name].where(~unbounded).values.ravel() for name in names])
        return _scale(values, choices.with_colour_defaults(robust=True))

    if "inner" in band:
        return dict.fromkeys(views, scale_for(["estimate"]))

    common = scale_for(views)
    scales = dict.fromkeys(views, common)
    user_set_the_scale = any(key in choices.colour_keywords for key in ("norm", "levels", "vmin", "vmax"))
    if len(views) == 1 or user_set_the_scale or presentation.views_always_share_a_scale:
        return scales
    own = scale_for(["estimate"])
    if _span(own) < _BLANK_SHARE * _span(common):
        scales["estimate"] = own
    return scales


def _span(scale: Style) -> float:
    return scale["norm"].vmax - scale["norm"].vmin


def _scale(values: np.ndarray, choices: Choices) -> Style:
    """Keywords for a mesh: xarray's become a colour map and a norm, and the user's others are passed on."""
    keywords = dict(choices.colour_keywords)
    keywords.pop("cbar_kwargs", None)
    centre = keywords.pop("center", None)
    levels = keywords.pop("levels", None)
    extend = keywords.pop("extend", "neither")
    percentiles = _ROBUST_PERCENTILES if keywords.pop("robust", False) else [0, 100]

    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, percentiles) if finite.size else (0, 1)

    if centre is None:
        is_diverging = min(-low, high) > _DIVERGING_SHARE * max(-low, high)
        centre = 0
    else:
        is_diverging = centre is not False
    if is_diverging:
        reach = max(high - centre, centre - low)
        low, high = centre + reach * np.array([-1, 1])

    cmap = _pale_colours(is_diverging) if choices.cmap is None else mpl.colormaps.get_cmap(choices.cmap)
    norm = Normalize(keywords.pop("vmin", low), keywords.pop("vmax", high))
    if levels is not None:
        norm = BoundaryNorm(_boundaries(levels, norm), cmap.N, extend=extend)
    return {"cmap": cmap, "norm": norm, **keywords}


def _pale_colours(is_diverging: bool) -> Colormap:
    """A colour map without its darkest parts, so that the outlines stand out."""
    if is_diverging:
        return ListedColormap(mpl.colormaps["PuOr_r"](np.linspace(0.15, 0.85, 256)))
    return ListedColormap(mpl.colormaps["YlOrBr"](np.linspace(0, 0.62, 256)))


def _boundaries(levels: int | np.ndarray, norm: Normalize) -> np.ndarray:
    """``levels`` holds either the boundaries between colours, or their number."""
    if np.ndim(levels) > 0:
        return np.asarray(levels)
    low = 0 if norm.vmin is None else norm.vmin
    high = 0 if norm.vmax is None else norm.vmax
    return np.linspace(low, high, cast(int, levels))


def add_colour_bars(layout: Layout, fields: list[PaintedField], is_strip: bool) -> None:
    """One bar for all panels if they share a scale, and otherwise one below each."""
    share_a_scale = len({id(field.artist.norm) for field in fields}) == 1
    place: Style
    if is_strip:
        place = {"location": "bottom", "shrink": 0.4, "aspect": 30}
    elif share_a_scale:
        place = {"shrink": 0.85, "pad": 0.02}
    else:
        place = {"location": "bottom", "shrink": 0.8, "aspect": 30}

    def add_bar(field: PaintedField, beside: list[Axes]) -> None:
        label = axis_label(field.quantity, width=70 if is_strip else 32)
        asked = layout.choices.colour_keywords
        keywords = {"label": label, "extend": asked.get("extend"), **place} | asked.get("cbar_kwargs", {})
        layout.panels.fig.colorbar(field.artist, ax=beside, **keywords)

    if share_a_scale:
        add_bar(fields[len(fields) // 2], beside=layout.axes)
    else:
        for field in fields:
            add_bar(field, beside=[field.ax])
