"""Panels, their titles, and the look that all figures share."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from xr_scores._errors import listing
from xr_scores.plot.held import OURS, Held
from xr_scores.plot.labels import label_text, literal
from xr_scores.result.guarantees import guarantee_of

# The line styles differ too, for print in grey and for readers who cannot tell red from green.
LINES: dict[str, dict[str, Any]] = {
    "outer": {"color": "#1050e0", "linestyle": "dotted", "label": "outer"},
    "estimated": {"color": "#008a20", "linestyle": "dashed", "label": "estimated"},
    "inner": {"color": "#e01010", "linestyle": "solid", "label": "inner"},
    "truth": {"color": "black", "linestyle": "dashdot", "label": "truth"},
}
_MOST_PANELS = 36


@dataclass(frozen=True)
class Choices:
    """The keywords of ``plot``."""

    ax: Any = None
    projection: Any = None
    cmap: Any = None
    col: Hashable | None = None
    row: Hashable | None = None
    col_wrap: int | None = None
    style: str = "contour"
    together: bool = False
    x: Hashable | None = None
    y: Hashable | None = None
    coastlines: bool = False
    add_colorbar: bool = False
    add_legend: bool = False
    title: str | None = None
    figsize: tuple[float, float] | None = None
    colour_keywords: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Panels:
    """What ``plot`` drew."""

    fig: Any
    axs: np.ndarray

    @property
    def ax(self) -> Any:
        return self.axs.flat[0]

    @property
    def figure(self) -> Any:
        return self.fig

    def savefig(self, *args: Any, **keywords: Any) -> None:
        self.fig.savefig(*args, **keywords)

    def __repr__(self) -> str:
        return f"<Panels {self.axs.shape[0]} x {self.axs.shape[1]}>"


def look_of(regions: xr.Dataset, name: str) -> dict[str, Any]:
    """The line style of a set, with a label that claims no more than the regions do."""
    guarantee = guarantee_of(regions)
    labels = {"inner": f"inner: {guarantee.decided.format('inside')}", "outer": f"outer: {guarantee.outer}"}
    return LINES[name] | {"label": labels.get(name, name)}


class Layout:
    """One panel for each combination of up to two dimensions."""

    def __init__(
        self, sizes: dict[Hashable, int], choices: Choices, panel: tuple[float, float], projection: Any = None
    ) -> None:
        self.choices, self._held = choices, list[Held]()
        others = [dim for dim, size in sizes.items() if size > 1 and dim not in (choices.row, choices.col)]
        col = choices.col or (others.pop(0) if others else None)
        row = choices.row or (others.pop(0) if others else None)
        self.dims = [dim for dim in (row, col) if dim is not None]
        self.single = dict.fromkeys((dim for dim in sizes if dim not in self.dims), 0)
        self.shape = tuple(sizes[dim] for dim in self.dims)
        count = int(np.prod(self.shape))
        if others or count > _MOST_PANELS:
            many = {dim: size for dim, size in sizes.items() if size > 1 and dim != "_panel"}
            raise ValueError(f"too many panels for {many}; select along {listing(many)} first, or pass x=")
        if choices.ax is not None:
            axs = np.atleast_2d(np.array(choices.ax, object))
            if axs.size != count:
                raise ValueError(
                    f"this figure has {count} panels but ax has {axs.size}; pass as many axes, or select one "
                    f"panel along {listing(dim for dim in self.dims if dim != '_panel')}"
                )
            self.panels, self._held = Panels(axs.flat[0].figure, axs), [Held(ax) for ax in axs.flat]
            return
        wrap = choices.col_wrap or (1 if panel[0] > 3 * panel[1] else 2 if count == 4 else 3)
        columns = sizes[col] if row and col else 1 if row else min(count, wrap)
        rows = -(-count // columns)
        scale = 1.4 if count == 1 else 1.0
        size = choices.figsize or (
            max(scale * panel[0] * columns + 1.2, 6),
            scale * panel[1] * rows + 0.35 * rows + 1 + 0.6 * (wrap == 1),
        )
        figure = plt.figure(figsize=size, layout="compressed" if projection else "constrained")
        figure.get_layout_engine().set(h_pad=0.07, w_pad=0.07)  # type: ignore[union-attr, call-arg]
        axs = figure.subplots(rows, columns, squeeze=False, subplot_kw={"projection": projection})
        for spare in axs.flat[count:]:
            spare.remove()
        axs.flat[count:] = None
        self.panels = Panels(figure, axs)

    @property
    def axes(self) -> list[Any]:
        return [ax for ax in self.panels.axs.flat if ax is not None]

    def __iter__(self) -> Iterator[tuple[Any, dict[Hashable, int]]]:
        """Each panel's axes and its position along every dimension that was given."""
        for ax, index in zip(self.axes, np.ndindex(self.shape)):
            yield ax, self.single | dict(zip(self.dims, index))

    def caption(self, part: xr.Dataset, *first: str) -> str:
        transect = [
            name for name in ("lat", "latitude", "lon", "longitude") if name in part.coords and not part[name].ndim
        ]
        labelled = [dim for dim in dict.fromkeys([*self.dims, *transect]) if dim not in ("_panel", "threshold", "side")]
        named = (f"{literal(dim)} = {label_text(part[dim].values)}".removeprefix("contrast = ") for dim in labelled)
        return ", ".join([*filter(None, first), *named])

    def finish(self, title: str, handles: list[Any]) -> Panels:
        """Add the title and the legend: to the figure if it is ours, and otherwise to the first axes."""
        title = title if self.choices.title is None else self.choices.title
        handles = handles if self.choices.add_legend else []
        figure, first = self.panels.fig, self.panels.ax
        if self.choices.ax is None:
            figure.suptitle(title)
            if handles:
                columns = min(len(handles), max(2, int(figure.get_figwidth() / 1.8)))
                figure.legend(
                    handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
                )
        else:
            first.set_title("\n".join(filter(None, [title, first.get_title()])), fontsize="medium")
            for held in self._held:
                held.restore()
            if self.choices.title is not None and self._held[0].title:
                first.set_title(title)
            if handles and (first.get_legend() is None or first.get_legend() in OURS):
                theirs = [handle for handle in first.get_legend_handles_labels()[0] if handle in self._held[0].artists]
                OURS.add(first.legend(handles=[*theirs, *handles], fontsize="x-small", loc="lower left"))
        return self.panels


def with_labels(band: xr.Dataset) -> xr.Dataset:
    """The band with positions as the labels of dimensions that have none, so that panels can name them."""
    return band.assign_coords({dim: np.arange(size) for dim, size in band.sizes.items() if dim not in band.coords})
