"""The sets of regions as outlines in a panel of a figure."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from xr_scores.plot.field_marks import margins_of
from xr_scores.plot.labels import UNBREAKABLE_SPACE, literal
from xr_scores.plot.looks import LINES, look_of
from xr_scores.plot.points import Points
from xr_scores.plot.presentation import Presentation
from xr_scores.plot.surfaces import Surface
from xr_scores.result.set_words import claims
from xr_scores.result.sets import SETS, each_along

_NEXT_SMALLER = {"outer": "estimated", "estimated": "inner"}


def outline_all_sets(ax: Axes, part: xr.Dataset, surface: Surface) -> None:
    """The three sets of one threshold, and the true one."""
    margins = {name: surface.values(margin) for name, margin in margins_of(part).items()}
    for name, margin in margins.items():
        if isinstance(surface, Points) and name in _NEXT_SMALLER:
            # A point gets one frame only, that of the smallest set that holds it.
            is_in_smaller_set = margins[_NEXT_SMALLER[name]] >= 0
            margin = np.where(is_in_smaller_set, -1, margin)
        outline = surface.outline_if_legible if name in ("inner", "outer") else surface.outline
        outline(ax, margin, LINES[name])
    surface.show_inside(ax, inner=margins["inner"] >= 0, outer=margins["outer"] >= 0)
    words = claims(part) | {"truth": "truth"}
    _note_sets_without_outline(ax, {literal(words[name]): margin for name, margin in margins.items()})


def outline_all_thresholds(ax: Axes, part: xr.Dataset, surface: Surface, presentation: Presentation, name: str) -> None:
    """One of the three sets at every threshold, as labelled contours."""
    margins = {}
    for regions in each_along(part, ["threshold"]):
        by_set = margins_of(regions)
        margin = surface.values(by_set[name])
        margins[presentation.set_text(regions)] = margin

        bare_number = presentation.set_text(regions, with_units=False).lstrip("≥≤ ")
        surface.outline(ax, margin, LINES[name], label=bare_number)
        if "truth" in by_set:
            surface.outline(ax, surface.values(by_set["truth"]), LINES["truth"])
    _note_sets_without_outline(ax, margins)


def legend_entries(regions: xr.Dataset, surface: Surface, *, shows_inside: bool) -> list[Artist]:
    """For the outlines of all panels."""
    names = [*SETS, "truth"] if "truth" in regions else [*SETS]
    return [surface.handle(look_of(regions, name), name if shows_inside else None) for name in names]


def _note_sets_without_outline(ax: Axes, margins: dict[str, np.ndarray]) -> None:
    """An empty set and a full one both have no outline, so say which it is."""
    notes = []
    for name, margin in margins.items():
        if not (margin >= 0).any():
            notes.append(f"{name}: nowhere")
        elif not (margin < 0).any():
            notes.append(f"{name}: everywhere")
    if not notes:
        return
    if hasattr(ax, "projection"):
        _write_below(ax, notes)  # where it hides nothing of the map
    else:
        _write_in_corner(ax, notes)


def _write_below(ax: Axes, notes: list[str]) -> None:
    in_one_line = "; ".join(note.replace(" ", UNBREAKABLE_SPACE) for note in notes)
    text = textwrap.fill(in_one_line, width=60).replace(UNBREAKABLE_SPACE, " ")
    ax.annotate(
        text,
        xy=(0.5, 0),
        xycoords="axes fraction",
        xytext=(0, -15),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="x-small",
    )


def _write_in_corner(ax: Axes, notes: list[str]) -> None:
    text = "\n".join(notes)
    box = {"facecolor": "white", "edgecolor": "0.7", "linewidth": 0.5, "alpha": 0.9, "pad": 2}
    ax.text(x=0.98, y=0.03, s=text, transform=ax.transAxes, ha="right", fontsize="x-small", bbox=box, zorder=5)
