"""The automatic figure, of the kind that suits the domain."""

from dataclasses import replace

import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Field
from xr_scores.plot.choices import Choices
from xr_scores.plot.curves import draw_curves
from xr_scores.plot.domains import locate
from xr_scores.plot.ellipses import draw_ellipses
from xr_scores.plot.fields import draw_fields
from xr_scores.plot.layout import Panels
from xr_scores.plot.presentation import Presentation, presentation_of
from xr_scores.plot.stippled import with_stipples
from xr_scores.plot.surfaces import Surface
from xr_scores.result.reading import as_band, as_regions


def _with_checked_style(band: xr.Dataset, presentation: Presentation, choices: Choices) -> Choices:
    if choices.style is None:
        is_a_plain_band = "inner" not in band and not choices.together
        choices = replace(choices, style=presentation.style_of_a_band if is_a_plain_band else "contour")
    check_choice("style", choices.style, ("contour", "filled", "stipple"))
    needs_regions = choices.together or choices.is_filled or "inner" in band or "outer" in band
    if needs_regions:
        as_regions(band, "this plot")
    if choices.together and choices.style != "contour":
        raise ValueError(f"together=True draws contours, so it cannot be combined with style={choices.style!r}")
    if choices.control is not None and not choices.is_stippled:
        raise ValueError("control= chooses the stipples of style='stipple'; for regions, pass it to excursion")
    return choices


def plot(band: xr.Dataset, truth: Field | None, choices: Choices) -> Panels:
    band = as_band(band, "plot")
    presentation = presentation_of(band)
    choices = _with_checked_style(band, presentation, choices)
    if choices.is_stippled:
        band = with_stipples(band, control=choices.control)
    band, place = locate(band, choices, truth)
    if presentation.is_drawn_as_ellipses(band) and choices.ax is None:
        return draw_ellipses(band, presentation, choices)
    if isinstance(place, Surface):
        return draw_fields(band, place, presentation, choices)
    return draw_curves(band, place, presentation, choices)
