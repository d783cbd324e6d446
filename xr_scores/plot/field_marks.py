"""The marks on a surface that layers and automatic figures are both made of."""

from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from xr_scores.plot.looks import LINES
from xr_scores.plot.presentation import Presentation
from xr_scores.plot.surfaces import Surface
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.sets import has_band, kind_of, limits, members, side_of

# The three verdicts on a cell, and their colours, whose lightness differs enough to read in grey.
# For an interval, "below" stands for outside and "above" for inside.
BELOW, UNDECIDED, ABOVE = range(3)
VERDICTS = ("#6fa8d2", "#f7ecc0", "#a50f26")

# For each set: the variable that must be above its lower end, and the one that must be below its upper end.
_COMPARED = {
    "outer": ("upper", "lower"),
    "estimated": ("estimate", "estimate"),
    "inner": ("lower", "upper"),
    "truth": ("truth", "truth"),
}


def margins_of(part: xr.Dataset) -> dict[str, xr.Variable]:
    """For each set of one threshold, a field that is at least 0 exactly on it, and NaN without a band."""
    low, high = limits(part, kind_of(part))
    present = has_band(part)
    margins = {}
    for name, (above_low, below_high) in _COMPARED.items():
        if name == "truth" and "truth" not in part:
            continue
        if name in ("inner", "outer") and part.attrs["control"] != "band":
            # No bound crosses the threshold at the edge of such a set, so the edge runs midway between cells.
            margin = xr.where(members(part, name), 1.0, -1.0)
        else:
            margin = _margin(part[above_low].variable, part[below_high].variable, float(low), float(high))
        margins[name] = margin if present.all() else margin.where(present)
    return margins


def _margin(above_low: xr.Variable, below_high: xr.Variable, low: float, high: float) -> xr.Variable:
    """How far the values lie within the nearer of the finite ends."""
    if np.isfinite(low) and np.isfinite(high):
        return cast(xr.Variable, np.minimum(above_low - low, high - below_high))
    if np.isfinite(low):
        return above_low - low
    if np.isfinite(high):
        return high - below_high
    return xr.ones_like(above_low)


def fill_cells(ax: Axes, surface: Surface, cells: np.ndarray, colour: ColorType, /, **style: Any) -> None:
    """Give these cells one colour, and leave the others clear."""
    surface.fill(ax, np.where(cells, 1.0, np.nan), cmap=ListedColormap([colour]), **style)


def fill_verdicts(
    ax: Axes, part: xr.Dataset, surface: Surface, presentation: Presentation, /, **style: Any
) -> list[Patch]:
    """Colour each cell by its verdict. Returns the legend's entries, from the highest verdict down."""
    verdicts = _verdicts(part, surface)
    one_colour_each = BoundaryNorm([-0.5, 0.5, 1.5, 2.5], len(VERDICTS))
    surface.fill(ax, verdicts, cmap=ListedColormap(VERDICTS), norm=one_colour_each, **style)

    # Undecided specks are marked only where they are the most that was found.
    marked = [BELOW, ABOVE] if (verdicts == ABOVE).any() else [UNDECIDED, BELOW, ABOVE]
    for verdict in marked:
        surface.mark_specks(ax, verdicts == verdict, VERDICTS[verdict])

    names = _verdict_names(part, presentation)
    return [
        Patch(facecolor=VERDICTS[verdict], edgecolor="0.4", linewidth=0.5, label=names[verdict])
        for verdict in (ABOVE, UNDECIDED, BELOW)
    ]


def _verdicts(part: xr.Dataset, surface: Surface) -> np.ndarray:
    """Each cell's verdict, or NaN without a band."""
    inner = surface.values(members(part, "inner"))
    outer = surface.values(members(part, "outer"))
    n_sets = np.where(surface.values(has_band(part)), outer.astype(np.float64) + inner, np.nan)
    # A cell in both sets is above the threshold, unless the sets stand for the values below it.
    return ABOVE - n_sets if side_of(part) == "lower" else n_sets


def _verdict_names(part: xr.Dataset, presentation: Presentation) -> dict[int, str]:
    below, above = ("outside", "inside") if kind_of(part) == "interval" else presentation.verdict_words
    decided = guarantee_of(part).decided
    return {BELOW: decided.format(below), UNDECIDED: "undecided", ABOVE: decided.format(above)}


def outline_truth(ax: Axes, part: xr.Dataset, surface: Surface) -> None:
    surface.outline(ax, surface.values(margins_of(part)["truth"]), LINES["truth"])
