"""The automatic figure of a band or of regions over two dimensions, on any surface.

Each panel shows a view: one variable of a band, such as its lower bound, or with ``together``, one set of regions.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xr_scores.plot.choices import Choices
from xr_scores.plot.colour_bars import PaintedField, add_colour_bars
from xr_scores.plot.colours import Scale, scales_of
from xr_scores.plot.domains import drawn_sizes
from xr_scores.plot.field_marks import fill_cells, fill_verdicts, outline_truth
from xr_scores.plot.held import holds_a_field
from xr_scores.plot.labels import literal, with_labels
from xr_scores.plot.layout import VIEW, Layout, Panels
from xr_scores.plot.looks import LINES, STIPPLE_SPACING, Style
from xr_scores.plot.outlined_sets import legend_entries, outline_all_sets, outline_all_thresholds
from xr_scores.plot.points import Points
from xr_scores.plot.presentation import UNBOUNDED, Presentation, Swatch
from xr_scores.plot.stippled import STIPPLED
from xr_scores.plot.surfaces import Surface
from xr_scores.result.dimensions import contrasts_in_other_units
from xr_scores.result.sets import has_band, is_unbounded, kind_of
from xr_scores.result.wording import heading, joined

# The background, which shows through cells without a band, for each style of figure.
_NO_BAND: dict[str, Style] = {
    "contour": {"facecolor": "0.82"},
    "stipple": {"facecolor": "0.72"},
    "filled": {"facecolor": "white", "hatch": "/////", "edgecolor": "0.65"},
}

# Up to this many cells outside a band get a mark each. More are stippled, at this spacing in typographic points.
_MOST_SINGLE_MARKS = 300
_MARK_SPACING = 5
_LEGEND_DOT = 2.5  # points across, since one stipple alone would be overlooked


def draw_fields(band: xr.Dataset, surface: Surface, presentation: Presentation, choices: Choices) -> Panels:
    band = with_labels(band)
    has_sets = "inner" in band
    if choices.together and isinstance(surface, Points):
        raise ValueError("together=True draws contours, which scattered points do not have")

    if choices.is_filled and kind_of(band) == "two-sided" and "side" not in choices.facets:
        band = band.isel(side=0, missing_dims="ignore")  # the verdicts are the same for both
    shows_departure = "observed" in band and not has_sets and "truth" not in band and "group" not in choices.facets
    if shows_departure:
        band = _as_departure(band, presentation)
        choices = choices.with_colour_defaults(center=0)
    if not has_sets and choices.cmap is None:
        choices = replace(choices, cmap=presentation.colour_map())

    return _FieldFigure(band, surface, presentation, choices).draw()


def _as_departure(band: xr.Dataset, presentation: Presentation) -> xr.Dataset:
    """A band around zero, with the observed field less what the band expects."""
    departure = presentation.departure(band)
    observed = departure.observed
    observed.attrs = band["observed"].attrs | {"long_name": departure.name}
    zero = (observed * 0).assign_attrs(observed.attrs)
    variables = {"observed": observed, "lower": departure.lower, "upper": departure.upper, "estimate": zero}
    if STIPPLED in band:
        of_any_group = [dim for dim in band[STIPPLED].dims if dim not in observed.dims]
        variables[STIPPLED] = band[STIPPLED].any(of_any_group, keep_attrs=True)
    return xr.Dataset(variables, attrs=band.attrs)


def _views(band: xr.Dataset, sizes: dict[Hashable, int], presentation: Presentation, choices: Choices) -> list[str]:
    """What the panels show, beside what varies along the band's own dimensions, which have these sizes."""
    if choices.together:
        if "threshold" in choices.facets:
            raise ValueError("together=True puts all thresholds in each panel, so they cannot have panels of their own")
        return ["outer", "estimated", "inner"]
    if "inner" in band:
        return ["estimate"]
    if "observed" in band:
        return ["observed"]
    if choices.is_stippled:
        return ["estimate"]
    has_axes_for_one_view = choices.ax is not None and choices.given_axes.size == math.prod(sizes.values())
    if has_axes_for_one_view or choices.col:
        return ["estimate"]

    # A one-sided band gets no panel for the side on which it is open.
    present = has_band(band)
    has_lower = (present & (band["lower"].variable != -np.inf)).any()
    if presentation.shows_infinite_upper_bound:
        has_upper = present.any()
    else:
        has_upper = (present & (band["upper"].variable != np.inf)).any()
    views = ["estimate"]
    if has_lower:
        views.insert(0, "lower")
    if has_upper:
        views.append("upper")
    return views


class _FieldFigure:
    """Draws the panels, and gathers from them what the colour bars and the legend need."""

    def __init__(self, band: xr.Dataset, surface: Surface, presentation: Presentation, choices: Choices) -> None:
        self.band = band
        self.surface = surface
        self.presentation = presentation
        self.choices = choices

        sizes = {dim: size for dim, size in drawn_sizes(band).items() if dim not in surface.dims}
        self.views = _views(band, sizes, presentation, choices)
        if choices.together:
            sizes.pop("threshold", None)
        differ_in_units = any(dim in sizes for dim in contrasts_in_other_units(band))
        self.layout = Layout(
            {VIEW: len(self.views), **sizes},
            choices,
            surface.panel,
            surface.projection,
            has_bar_below_each=differ_in_units and choices.add_colorbar and not choices.is_filled,
        )
        self.scales: dict[tuple[int, ...], dict[str, Scale]] = {}  # for each contrast that has units of its own
        self.has_gaps = not has_band(band).all()

        self.painted: list[PaintedField] = []
        self.mark_entries: list[Artist] = []  # of the legend, for outlines, verdicts and other marks
        self.stipple_entries: list[Artist] = []
        self.infinite_entries: list[Artist] = []  # of the legend, if any panel has infinite values

    def draw(self) -> Panels:
        for ax, position in self.layout:
            view = self.views[position.pop(VIEW)]
            self._draw_panel(ax, self.band.isel(position), view, self._scales_at(position)[view])
        if self.painted and self.choices.add_colorbar:
            add_colour_bars(self.layout, self.painted)
        if self.choices.is_stippled:
            self.layout.letter_the_panels()
        return self.layout.finish(self._title(), self._legend_entries())

    def _scales_at(self, position: dict[Hashable, int]) -> dict[str, Scale]:
        """Panels share their colours as far as they share their units."""
        own = {dim: position[dim] for dim in contrasts_in_other_units(self.band) if dim in position}
        key = tuple(own.values())
        if key not in self.scales:
            self.scales[key] = scales_of(self.band.isel(own), self.views, self.presentation, self.choices)
        return self.scales[key]

    def _draw_panel(self, ax: Axes, part: xr.Dataset, view: str, scale: Scale) -> None:
        is_over_a_field = holds_a_field(ax)
        if not is_over_a_field:
            self.surface.decorate(ax)
            if self.has_gaps and not isinstance(self.surface, Points):
                ax.patch.set(**self._no_band, linewidth=0)

        if self.choices.is_filled:
            self._draw_verdicts(ax, part)
        elif self.choices.is_stippled:
            if not is_over_a_field:
                self._paint(ax, part, view, scale)
            self._draw_stipples(ax, part)
        elif "inner" in part:
            if not is_over_a_field:
                self._paint(ax, part, "estimate", scale)
            self._draw_outlines(ax, part, view)
        elif view == "observed":
            if not is_over_a_field:
                self._paint(ax, part, view, scale)
            self._mark_outside_the_band(ax, part, "observed")
        else:
            self._paint(ax, part, view, scale)
            if "truth" in part:
                self._mark_outside_the_band(ax, part, "truth")
        ax.set_title(self.layout.caption(part, self._first_words(part, view), self._title()), fontsize="medium")

    def _draw_verdicts(self, ax: Axes, part: xr.Dataset) -> None:
        self.mark_entries = [*fill_verdicts(ax, part, self.surface, self.presentation)]
        if "truth" in part:
            outline_truth(ax, part, self.surface)
            self.mark_entries.append(self.surface.handle(LINES["truth"]))
        self._paint_infinite(ax, self.surface.values(is_unbounded(part)), UNBOUNDED)

    def _draw_outlines(self, ax: Axes, part: xr.Dataset, view: str) -> None:
        if self.choices.together:
            outline_all_thresholds(ax, part, self.surface, self.presentation, name=view)
        else:
            outline_all_sets(ax, part, self.surface)
        self.mark_entries = legend_entries(self.band, self.surface, shows_inside=not self.choices.together)

    def _draw_stipples(self, ax: Axes, part: xr.Dataset) -> None:
        style = self.surface.stipples
        self.surface.stipple(ax, self.surface.values(part[STIPPLED]) == 1, STIPPLE_SPACING, **style, label="_stipples")
        stippled = self.band[STIPPLED]
        meaning = f"Stippled: {literal(stippled.attrs['long_name'])}"
        if not (stippled == 1).any():
            meaning += " (nowhere)"
        if "truth" in part:
            self._mark_outside_the_band(ax, part, "truth")
        dot: Style = {**style, "markersize": _LEGEND_DOT}
        self.stipple_entries = [Line2D([], [], linestyle="", label=meaning, **dot)]

    def _paint(self, ax: Axes, part: xr.Dataset, name: str, scale: Scale) -> None:
        """Colour the cells by a variable."""
        values = self.presentation.field_values(part, name, self.surface)
        is_infinite = np.isinf(values)
        artist = self.surface.fill(ax, np.where(is_infinite, np.nan, values), **scale.keywords)
        self._paint_infinite(ax, is_infinite, self.presentation.infinite_cells)
        quantity = self.band["observed" if name == "observed" else "estimate"]
        self.painted.append(PaintedField(ax, artist, quantity, scale.extend))

    def _paint_infinite(self, ax: Axes, cells: np.ndarray, swatch: Swatch) -> None:
        """Colour the cells that have a band, but no place on the colour scale."""
        if not cells.any():
            return
        zorder = 2.6 if isinstance(self.surface, Points) else 1  # just over the points, or level with the mesh
        fill_cells(ax, self.surface, cells, swatch.colour, zorder=zorder)
        self.infinite_entries = [Patch(facecolor=swatch.colour, label=swatch.label)]

    def _mark_outside_the_band(self, ax: Axes, part: xr.Dataset, name: str) -> None:
        """Mark where the observed field or the truth leaves the band, and on which side."""

        def mark(is_outside: xr.DataArray, side: str, marker: str) -> Artist:
            cells = self.surface.values(is_outside)
            return self.surface.stipple(
                ax,
                cells,
                spacing=_MARK_SPACING if cells.sum() > _MOST_SINGLE_MARKS else 0,
                label=f"{name} {side} the band",
                marker=marker,
                markersize=3.5,
                color="black",
                markeredgewidth=0,
                zorder=3,
            )

        self.mark_entries = [
            mark(part[name] > part["upper"], side="above", marker="^"),
            mark(part[name] < part["lower"], side="below", marker="v"),
        ]

    def _first_words(self, part: xr.Dataset, view: str) -> str:
        """What a panel's title says before its labels."""
        if self.choices.together:
            return view
        if "inner" not in part:
            name = "" if self.choices.is_stippled else self.presentation.view_names[view]
            return joined([name, self.presentation.panel_note(part)])
        text = self.presentation.set_text(part)
        shows_both_sides = self.choices.style != "contour" and kind_of(part) == "two-sided"
        if shows_both_sides:
            _sign, threshold = text.split(" ", maxsplit=1)
            return f"against {threshold}"
        return text

    def _title(self) -> str:
        """The headline, below the question or the quantity. Stipples have their level in the legend."""
        if self.choices.is_stippled and "inner" not in self.band:
            return literal(heading(self.band))
        quantity = "" if self.painted else literal(self.band["estimate"].attrs.get("long_name", ""))
        return joined([self.presentation.question(self.band) or quantity, self.presentation.headline(self.band)], "\n")

    @property
    def _no_band(self) -> Style:
        return _NO_BAND[str(self.choices.style)]

    def _legend_entries(self) -> list[Artist]:
        entries = self.stipple_entries + self.mark_entries + self.infinite_entries
        has_coloured_cells = bool(self.painted) or self.choices.is_filled
        if self.has_gaps and has_coloured_cells:
            if isinstance(self.surface, Points):
                entries.append(Line2D([], [], linestyle="", marker="x", color="0.5", label="no band"))
            else:
                entries.append(Patch(**self._no_band, label="no band"))
        return entries
