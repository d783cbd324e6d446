"""Bands and regions over one dimension: ribbons, intervals per label, and an ellipsoid's shadows."""

import itertools
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xr_scores._errors import listing
from xr_scores.geometry.grid import edges
from xr_scores.plot import marks
from xr_scores.plot.labels import axis_label, headline, label_text, level_text, literal, set_text
from xr_scores.plot.layout import LINES, Choices, Layout, Panels, look_of, with_labels
from xr_scores.plot.surfaces import label_axis
from xr_scores.result.dimensions import is_ordered, roles_of
from xr_scores.result.sets import SETS, is_emergence, is_unbounded, kind_of, limits, members

_BAND = "0.82"
_WIDTHS = {"outer": 2.0, "estimated": 4.5, "inner": 7.5}  # so that they nest visibly, in grey too
_OUTSIDE: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 4,
    "color": "#e01010",
    "label": "outside the band",
}


def _thresholds(part: xr.Dataset) -> Iterator[tuple[xr.Dataset, list[float]]]:
    """The regions of each threshold, and the finite ends of its set."""
    if "inner" in part:
        for one in (
            [part.isel(threshold=i) for i in range(part.sizes["threshold"])] if "threshold" in part.dims else [part]
        ):
            if ends := [float(end) for end in limits(one, kind_of(one)) if np.isfinite(end)]:
                yield one, ends


def _value_range(part: xr.Dataset, *also: float) -> tuple[float, float]:
    layers = [part[name].values.ravel() for name in ("estimate", "lower", "upper", "observed", "truth") if name in part]
    values = np.concatenate([*layers, also, *(ends for _, ends in _thresholds(part))])
    low, high = (
        (extreme(values[np.isfinite(values)]) for extreme in (np.min, np.max)) if np.isfinite(values).any() else (0, 1)
    )
    pad = 0.06 * (high - low) or 0.5
    return low - pad, high + pad


def _observed(ax: Any, part: xr.Dataset, along: np.ndarray, upright: bool) -> list[Any]:
    """The observed values, marked where they leave the band, and the truth."""

    def plot(values: np.ndarray, **style: Any) -> Any:
        return ax.plot(*((along, values) if upright else (values, along)), **style)[0]

    handles = []
    if "observed" in part:
        values = part["observed"].values
        style = {"linewidth": 1.3} if upright else {"linestyle": "", "marker": "D", "markersize": 4}
        handles.append(plot(values, color="black", label="observed", **style))
        handles.append(plot(np.where((values < part["lower"]) | (values > part["upper"]), values, np.nan), **_OUTSIDE))
    if "truth" in part:
        handles.append(
            plot(part["truth"].values, **LINES["truth"] | ({} if upright else {"linestyle": "", "marker": "x"}))
        )
    return handles


def _ribbon(ax: Any, part: xr.Dataset, x: xr.DataArray, low: float, high: float, style: dict[str, Any]) -> list[Any]:
    part, at = marks.in_order(ax, part, x)
    sides = edges(at) if np.diff(at).all() else np.r_[at[0], (at[1:] + at[:-1]) / 2, at[-1]]
    shade: dict[str, Any] = {"color": style.get("color", "0.3"), "alpha": style.get("alpha", 0.25), "linewidth": 0.8}
    centre = (
        {"color": "0.45", "linestyle": "dashed", "label": "expected"}
        if "observed" in part
        else {"color": "black", "label": "estimate"}
    )
    line = {"linewidth": 1.3} | centre | style | {"alpha": None}
    handles = [
        Patch(**shade, label="band"),
        marks.ribbon(ax, part, at, (low, high), shade | {"label": "_band"}, line)[1],
    ]
    handles += _observed(ax, part, at, upright=True)
    if (is_open := (part["upper"] == np.inf if is_emergence(part) else is_unbounded(part)).values).any():
        look = {"facecolor": "none", "edgecolor": "0.5", "hatch": "//", "linewidth": 0}
        label = "latest: not within the record" if is_emergence(part) else "unbounded"
        steps = np.repeat(sides, 2)[1:-1]
        handles.append(ax.fill_between(steps, low, high, where=np.repeat(is_open, 2), label=label, **look))
    for one, ends in _thresholds(part):
        for end in ends:
            ax.axhline(end, color="0.5", linewidth=0.5, zorder=1)
        for name, width in _WIDTHS.items():
            runs = np.flatnonzero(np.diff(members(one, name).values.astype(int), prepend=0, append=0)).reshape(-1, 2)
            ax.hlines(
                [np.mean(ends)] * len(runs),
                *sides[runs.T],
                color=LINES[name]["color"],
                linewidth=width,
                label=f"_{name}",
                zorder=1.8,
            )
        ax.text(1.01, np.mean(ends), set_text(one), transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    if "inner" in part:
        handles += [
            Line2D(
                [],
                [],
                color=LINES[name]["color"],
                label=look_of(part, name)["label"],
                linewidth=_WIDTHS[name],
                solid_capstyle="butt",
            )
            for name in SETS
        ]
    ax.set(xlim=sides[[0, -1]], ylim=(low, high), ylabel=axis_label(part["estimate"], 35))
    label_axis(ax.xaxis, x)
    return handles


def _in_words(estimate: float, lower: float, upper: float) -> str:
    if np.isinf(estimate):
        return "not within the record"
    digits = int(np.clip(np.ceil(np.log10(abs(estimate) / (upper - lower) + 1)) + 1, 3, 9)) if upper > lower else 3
    return f"{estimate:.{digits}g} ({lower:.{digits}g} to {upper:.{digits}g})"


def _intervals(
    ax: Any, part: xr.Dataset, labels: list[str], low: float, high: float, style: dict[str, Any]
) -> list[Any]:
    rows = np.arange(len(labels))
    bars = {"color": style.get("color", "black"), "alpha": style.get("alpha", 0.3), "linewidth": 4, "label": "band"}
    handles = marks.intervals(
        ax, part, rows, (low, high), bars, {"color": "black", "label": "estimate"} | style | {"alpha": None}
    )
    for row, value in zip(rows, part["estimate"].values):
        if value < low or value > high:  # an intercept far from the other terms, or a time beyond the record
            text = _in_words(value, part["lower"].values[row], part["upper"].values[row])
            place = (0.99, f"{text} →", "right") if value > high else (0.01, f"← {text}", "left")
            ax.text(
                place[0], row, place[1], ha=place[2], va="center", fontsize="small", transform=ax.get_yaxis_transform()
            )
    handles += _observed(ax, part, rows, upright=False)
    symbols = {
        name: {"linestyle": "", "marker": marker, "color": LINES[name]["color"]} for name, marker in zip(SETS, "^Ds")
    }
    for one, ends in _thresholds(part):
        for end in ends:
            ax.axvline(end, color="0.5", linewidth=0.6, zorder=1)
        taken = np.zeros(len(rows), bool)
        for name in SETS:  # each label gets the mark of the smallest set that holds it
            own = members(one, name).values & ~taken
            ax.plot(
                np.full(own.sum(), np.mean(ends)),
                rows[own] - 0.25,
                markersize=5,
                label=f"_{name}",
                **symbols[name],
            )
            taken |= own
        ax.text(np.mean(ends), -0.6, set_text(one), ha="center", va="bottom", fontsize="small", backgroundcolor="white")
    if "inner" in part:
        handles += [Line2D([], [], label=look_of(part, name)["label"], **symbols[name]) for name in SETS]
    ax.set(
        xlim=(low, high),
        ylim=(len(rows) - 0.5, -0.6 - ("inner" in part) * (0.2 + 0.07 * len(rows))),
        xlabel=axis_label(part["estimate"], 60),
    )
    ax.set_yticks(rows, labels)
    return handles


def _against_x(band: xr.Dataset) -> xr.Dataset:
    """A two-sample Q-Q band turned back from differences to the quantiles of y over those of x."""
    turned = band.assign({name: band[name] + band["x"] for name in ("estimate", "lower", "upper", "observed")})
    turned["estimate"].attrs = band["estimate"].attrs | {"long_name": "quantile of y"}
    return turned.assign_coords(x=band["x"].assign_attrs(band["estimate"].attrs, long_name="quantile of x"))


def draw(band: xr.Dataset, x: Hashable | None, choices: Choices) -> Panels:
    style = normalize_kwargs(choices.colour_keywords, Line2D)
    if unknown := [key for key in style if not hasattr(Line2D, f"set_{key}")]:
        raise TypeError(f"a figure of one dimension takes the keywords of a line, and not {listing(unknown)}")
    if band.attrs["function"] == "qq_band" and x == "probability" and choices.x is None and "inner" not in band:
        band, x = _against_x(band), "x"
    if x is None and "threshold" in band["estimate"].dims:  # times of emergence at one place
        x = "threshold"
    band = with_labels(band if x is not None else band.expand_dims(x := "_target"))
    axis = band[x]
    ribbon = axis.size > 1 and is_ordered(band, x)
    sizes = {
        dim: size for dim, size in band["inner" if "inner" in band else "estimate"].sizes.items() if dim != axis.dims[0]
    }
    if "inner" in band and "threshold" not in (choices.row, choices.col):
        sizes.pop("threshold", None)
    layout = Layout(sizes, choices, (4.6, 2.8) if ribbon else (4.6, min(0.9 + 0.22 * axis.size, 12)))
    labels = [] if ribbon else [""] if x == "_target" else [label_text(value) for value in axis.values]
    parts, handles = [band.isel(position) for _, position in layout], list[Any]()
    are_terms = not ribbon and roles_of(band).get(x) == "contrast" and band.attrs.get("target") == "coef"
    slopes = [i for i, label in enumerate(labels) if label.lower() != "intercept"]
    are_terms |= 0 < len(slopes) < len(labels)
    ranges = np.array(
        [
            _value_range(part.isel({axis.dims[0]: slopes}), 0) if are_terms and slopes else _value_range(part)
            for part in parts
        ]
    )
    if "units" in band["estimate"].attrs or "contrast" not in map(
        roles_of(band).get, sizes
    ):  # otherwise panels may differ in their units
        ranges[:] = ranges.min(), ranges.max()
    for ax, part, limit in zip(layout.axes, parts, ranges):
        own = (
            _ribbon(ax, part, axis, limit[0], limit[1], style)
            if ribbon
            else _intervals(ax, part, labels, limit[0], limit[1], style)
        )
        handles = max(handles, own, key=len)
        if are_terms:
            ax.axvline(0, color="0.3", linewidth=0.8, zorder=0.5, label="_zero")
        ax.set_title(layout.caption(part, level_text(part)), fontsize="medium")
    return layout.finish(headline(band), handles)


def draw_ellipses(band: xr.Dataset, choices: Choices) -> Panels:
    """The ellipsoid's shadow on each pair of its values."""
    band = with_labels(band)
    dims, centre = band["estimate"].dims, band["estimate"].values.ravel()
    labels = ([literal(v if isinstance(v, str) else f"{dim} = {v}") for v in band[dim].values] for dim in dims)
    names = [", ".join(key) for key in itertools.product(*labels)]
    axes = band["semi_axes"].transpose("principal_axis", *dims).values.reshape(-1, len(centre))
    pairs = [list(pair) for pair in itertools.combinations(range(len(centre)), 2)]
    layout, angle, handles = (Layout({"_panel": len(pairs)}, choices, (3.2, 2.9)), np.linspace(0, 2 * np.pi, 200), [])
    for pair, (ax, _) in zip(pairs, layout):
        values, vectors = np.linalg.eigh(axes[:, pair].T @ axes[:, pair])
        rim = centre[pair, None] + vectors * np.sqrt(values.clip(0)) @ [np.cos(angle), np.sin(angle)]
        handles = [*ax.fill(*rim, color=_BAND, label="ellipsoid"), *ax.plot(*centre[pair], "k+", label="centre")]
        if "observed" in band:
            handles += ax.plot(*band["observed"].transpose(*dims).values.ravel()[pair], "kD", label="observed")
        ax.set(xlabel=names[pair[0]], ylabel=names[pair[1]])
    return layout.finish(headline(band), handles)
