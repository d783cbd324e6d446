"""The colour bars of a figure's panels."""

from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import Layout
from xr_scores.plot.looks import Style

# Letters in a line of the label.
_LABEL_BELOW_ALL = 70
_NARROW_LABEL = 32


class PaintedField(NamedTuple):
    ax: Axes
    artist: Collection
    quantity: xr.DataArray  # whose name and units label the colour bar
    extend: str | None


def add_colour_bars(layout: Layout, fields: list[PaintedField]) -> None:
    """One bar for all panels if they share a scale, and otherwise one below each."""
    share_a_scale = len({id(field.artist.norm) for field in fields}) == 1
    is_below_all = layout.has_bar_below and share_a_scale
    place: Style
    if is_below_all:
        place = {"location": "bottom", "shrink": 0.6, "aspect": 35, "pad": 0.03}
    elif share_a_scale:
        place = {"shrink": 0.85, "pad": 0.02}
    else:
        place = {"location": "bottom", "shrink": 0.8, "aspect": 30}

    def add_bar(field: PaintedField, beside: list[Axes]) -> None:
        label = axis_label(field.quantity, width=_LABEL_BELOW_ALL if is_below_all else _NARROW_LABEL)
        asked = layout.choices.colour_keywords.get("cbar_kwargs", {})
        keywords = {"label": label, "extend": field.extend, **place} | asked
        layout.panels.fig.colorbar(field.artist, ax=beside, **keywords)

    if share_a_scale:
        add_bar(fields[len(fields) // 2], beside=layout.axes)
    else:
        for field in fields:
            add_bar(field, beside=[field.ax])
