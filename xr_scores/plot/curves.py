"""The automatic figure of a band or of regions over one dimension: ribbons, or an interval for each label."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from xr_scores._errors import listing
from xr_scores.plot.choices import Choices
from xr_scores.plot.curve_marks import ValueRange, each_threshold
from xr_scores.plot.domains import LONE_VALUE, drawn_sizes
from xr_scores.plot.interval_panels import IntervalPanels
from xr_scores.plot.labels import with_labels
from xr_scores.plot.layout import Layout, Panels
from xr_scores.plot.looks import Style
from xr_scores.plot.presentation import Presentation
from xr_scores.plot.ribbon_panels import RibbonPanels
from xr_scores.result.dimensions import contrasts_in_other_units, is_ordered, roles_of
from xr_scores.result.wording import joined

_PADDING = 0.06  # on each side of the values, as a share of their range
_PADDING_OF_A_CONSTANT = 0.5  # in the values' units, if they have no range


def draw_curves(band: xr.Dataset, x: Hashable | None, presentation: Presentation, choices: Choices) -> Panels:
    style = _line_style(choices)
    if choices.x is None:
        band, x = presentation.as_curve(band, x)
    band, x = _with_an_axis(band, x)
    dim = band[x].dims[0]
    sizes = _panel_sizes(band, dim, choices)

    panels = _kind_of_panels(band, x, style, presentation)
    layout = Layout(sizes, choices, panels.size)
    parts = [band.isel(position) for _, position in layout]

    # The terms of a model are read against zero, on a scale that its intercept must not swamp.
    are_terms = isinstance(panels, IntervalPanels) and _are_terms(band, x, panels.labels, presentation)
    slopes = _slopes(panels.labels) if isinstance(panels, IntervalPanels) else []
    if are_terms and slopes:
        ranges = [_value_range(part.isel({dim: slopes}), including=(0.0,)) for part in parts]
    else:
        ranges = [_value_range(part, including=presentation.values_always_shown) for part in parts]
    if not set(contrasts_in_other_units(band)) & set(sizes):
        ranges = [ValueRange(np.min(ranges), np.max(ranges))] * len(parts)

    title = joined([presentation.question(band), presentation.headline(band)], "\n")
    fullest_legend: list[Artist] = []
    for ax, part, shown in zip(layout.axes, parts, ranges):
        entries = panels.draw(ax, part, shown)
        fullest_legend = max(fullest_legend, entries, key=len)
        if are_terms or presentation.has_zero_line:
            across = ax.axvline if isinstance(panels, IntervalPanels) else ax.axhline
            across(0, color="0.3", linewidth=0.8, zorder=0.5, label="_zero")
        ax.set_title(layout.caption(part, presentation.panel_note(part), title), fontsize="medium")
    return layout.finish(title, fullest_legend)


def _line_style(choices: Choices) -> Style:
    style = normalize_kwargs(choices.colour_keywords, Line2D)
    unknown = [key for key in style if not hasattr(Line2D, f"set_{key}")]
    if unknown:
        raise TypeError(f"a figure of one dimension takes the keywords of a line, and not {listing(unknown)}")
    return style


def _with_an_axis(band: xr.Dataset, x: Hashable | None) -> tuple[xr.Dataset, Hashable]:
    """The band with labels on every dimension, and the name of its axis, even if it is for a single place."""
    if x is None:
        has_a_value_per_threshold = "threshold" in band["estimate"].dims
        if has_a_value_per_threshold:
            x = "threshold"
        else:
            x = LONE_VALUE
            band = band.expand_dims(x)
    return with_labels(band), x


def _panel_sizes(band: xr.Dataset, along: Hashable, choices: Choices) -> dict[Hashable, int]:
    """The dimensions that need panels. The thresholds of regions share one, unless the user asks otherwise."""
    sizes = {dim: size for dim, size in drawn_sizes(band).items() if dim != along}
    if "inner" in band and "threshold" not in choices.facets:
        sizes.pop("threshold", None)
    return sizes


def _kind_of_panels(
    band: xr.Dataset, x: Hashable, style: Style, presentation: Presentation
) -> RibbonPanels | IntervalPanels:
    axis = band[x]
    if axis.size > 1 and is_ordered(band, x):
        return RibbonPanels(axis, style, presentation)
    labels = [""] if x == LONE_VALUE else presentation.row_labels(band, x)
    return IntervalPanels(labels, style, presentation)


def _slopes(labels: list[str]) -> list[int]:
    """The rows that are not an intercept's."""
    return [row for row, label in enumerate(labels) if label.lower() != "intercept"]


def _are_terms(band: xr.Dataset, x: Hashable, labels: list[str], presentation: Presentation) -> bool:
    """Whether the labels name the terms of a model, as the band says or as an intercept among them shows."""
    are_coefficients = roles_of(band).get(x) == "contrast" and presentation.are_coefficients(band)
    has_intercept_and_slopes = 0 < len(_slopes(labels)) < len(labels)
    return are_coefficients or has_intercept_and_slopes


def _value_range(part: xr.Dataset, including: tuple[float, ...]) -> ValueRange:
    """Limits that show all that is finite, the thresholds, and these values."""
    drawn = [part[name].values.ravel() for name in ("estimate", "lower", "upper", "observed", "truth") if name in part]
    marked = [end for _, ends in each_threshold(part) for end in ends]
    values = np.concatenate([*drawn, np.array([*marked, *including], np.float64)])
    finite = values[np.isfinite(values)]
    if not finite.size:
        finite = np.array([0.0, 1.0])

    padding = _PADDING * np.ptp(finite)
    if padding == 0:
        padding = _PADDING_OF_A_CONSTANT
    return ValueRange(finite.min() - padding, finite.max() + padding)
