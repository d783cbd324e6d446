"""The look that the sets of regions have in every figure."""

from typing import Any, TypeAlias

import xarray as xr

from xr_scores.result.guarantees import guarantee_of

Style: TypeAlias = dict[str, Any]  # keywords for one of matplotlib's artists

# The line styles differ too, for print in grey and for readers who cannot tell red from green.
LINES: dict[str, Style] = {
    "outer": {"color": "#1050e0", "linestyle": "dotted", "label": "outer"},
    "estimated": {"color": "#008a20", "linestyle": "dashed", "label": "estimated"},
    "inner": {"color": "#e01010", "linestyle": "solid", "label": "inner"},
    "truth": {"color": "black", "linestyle": "dashdot", "label": "truth"},
}


def look_of(regions: xr.Dataset, name: str) -> Style:
    """The line style of a set, with a label that claims no more than the regions do."""
    guarantee = guarantee_of(regions)
    labels = {
        "inner": f"inner: {guarantee.decided.format('inside')}",
        "outer": f"outer: {guarantee.outer}",
    }
    return LINES[name] | {"label": labels.get(name, name)}
