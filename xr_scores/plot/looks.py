"""The look that the sets of regions have in every figure."""

from typing import Any, TypeAlias

import xarray as xr

from xr_scores.plot.labels import literal
from xr_scores.result.set_words import claims

Style: TypeAlias = dict[str, Any]  # keywords for one of matplotlib's artists

# They differ in their lines and their lightness, so no reader has to tell one hue from another.
LINES: dict[str, Style] = {
    "outer": {"color": "#0b4a9c", "linestyle": "dotted", "label": "outer"},
    "estimated": {"color": "#6b6b6b", "linestyle": "dashed", "label": "estimated"},
    "inner": {"color": "#000000", "linestyle": "solid", "label": "inner"},
    "truth": {"color": "#c51b8a", "linestyle": "dashdot", "label": "truth"},
}

STIPPLE_SPACING = 4.0  # in typographic points
STIPPLES: Style = {"marker": "o", "markersize": 1.2, "markeredgewidth": 0, "color": "black", "zorder": 3}


def look_of(regions: xr.Dataset, name: str) -> Style:
    """The line style of a set, with a label that claims no more than the regions do: "may exceed 2 K (outer)"."""
    if name == "truth":
        return LINES[name]
    claim = literal(claims(regions)[name])
    return LINES[name] | {"label": claim if name == "estimated" else f"{claim} ({name})"}
