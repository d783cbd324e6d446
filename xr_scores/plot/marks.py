"""The marks that layers and automatic figures are both made of."""

from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from xr_scores.geometry.grid import around_the_circle
from xr_scores.plot.layout import LINES
from xr_scores.plot.surfaces import Surface, axis_numbers
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.sets import has_band, is_emergence, kind_of, limits, members

# Outside, undecided, inside. Their lightness differs enough to read in grey.
VERDICTS = ("#6fa8d2", "#f7ecc0", "#a50f26")


def margins_of(part: xr.Dataset) -> dict[str, xr.Variable]:
    """For each set of one threshold, a field that is at least 0 exactly on it, and NaN without a band."""
    low, high = (float(end) for end in limits(part, kind_of(part)))
    layers = {"outer": ("upper", "lower"), "estimated": ("estimate",) * 2, "inner": ("lower", "upper")}
    layers |= {"truth": ("truth",) * 2} if "truth" in part else {}
    margins, present = {}, has_band(part)
    for name, (above, below) in layers.items():
        sides: list[Any] = [
            part[key].variable - end if sign > 0 else end - part[key].variable
            for key, end, sign in ((above, low, 1), (below, high, -1))
            if np.isfinite(end)
        ]
        margin: Any = reduce(np.minimum, sides) if sides else xr.ones_like(part[above].variable)
        if name in ("inner", "outer") and part.attrs["control"] != "band":  # no bound crosses the threshold there
            margin = 2.0 * members(part, name) - 1
        margins[name] = margin if present.all() else margin.where(present)
    return margins


def verdicts(ax: Any, part: xr.Dataset, surface: Surface, **style: Any) -> list[Any]:
    """Colour each cell by its verdict; return the legend's entries."""
    kind = kind_of(part)
    inner, outer = (surface.values(members(part, name)) for name in ("inner", "outer"))
    verdict = np.where(surface.values(has_band(part)), outer * 1.0 + inner, np.nan)
    lowest, highest = ("outside", "inside") if kind == "interval" else ("below", "above")
    if is_emergence(part) and kind != "interval":
        lowest, highest = "earlier", "later"
    names = [guarantee_of(part).decided.format(lowest), "undecided", guarantee_of(part).decided.format(highest)]
    if kind != "interval":
        verdict = 2 - verdict if (part["side"].item() if kind == "two-sided" else kind) == "lower" else verdict
    surface.fill(ax, verdict, cmap=ListedColormap(VERDICTS), norm=BoundaryNorm([-0.5, 0.5, 1.5, 2.5], 3), **style)
    for value in (1, 0, 2):
        surface.mark_specks(ax, (verdict == value) & (value != 1 or not (verdict == 2).any()), VERDICTS[value])
    handles: list[Any] = [
        Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5, label=name) for colour, name in zip(VERDICTS, names)
    ]
    if "truth" in part:
        surface.outline(ax, surface.values(margins_of(part)["truth"]), LINES["truth"])
        handles.insert(0, surface.handle(LINES["truth"]))
    return handles[::-1]


def in_order(ax: Any, part: xr.Dataset, x: xr.DataArray) -> tuple[xr.Dataset, np.ndarray]:
    """The band along rising positions, which are in the units of any dates that the axes hold."""
    has_dates = x.dtype == object and hasattr(x.values[0], "calendar") and ax.xaxis.have_units()
    at = np.asarray(ax.convert_xunits(x.values)) if has_dates else axis_numbers(x)
    order, at = around_the_circle(at) if "east" in str(x.attrs.get("units")) else (np.argsort(at), np.sort(at))
    return part.isel({x.dims[0]: order}), at


def _bounds(part: xr.Dataset, reach: tuple[float, float]) -> list[np.ndarray]:
    """Infinite ones end at the ``reach``."""
    return [np.where(np.isinf(own), own.clip(*reach), own) for own in (part["lower"].values, part["upper"].values)]


def ribbon(
    ax: Any, part: xr.Dataset, at: np.ndarray, reach: tuple[float, float], band: dict[str, Any], line: dict[str, Any]
) -> list[Any]:
    return [ax.fill_between(at, *_bounds(part, reach), **band), *ax.plot(at, part["estimate"].values, **line)]


def intervals(
    ax: Any, part: xr.Dataset, at: np.ndarray, reach: tuple[float, float], bars: dict[str, Any], dots: dict[str, Any]
) -> list[Any]:
    segments = [[(low, row), (high, row)] for low, high, row in zip(*_bounds(part, reach), at)]
    lines = ax.add_collection(LineCollection(segments, **bars))
    return [lines, *ax.plot(part["estimate"].values, at, **{"linestyle": "", "marker": "o", "markersize": 4} | dots)]
