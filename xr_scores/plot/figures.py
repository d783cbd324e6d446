"""The automatic figure, of the kind that suits the domain."""

import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Field
from xr_scores.plot.choices import Choices
from xr_scores.plot.curves import draw_curves
from xr_scores.plot.domains import locate
from xr_scores.plot.ellipses import draw_ellipses
from xr_scores.plot.fields import draw_fields
from xr_scores.plot.layout import Panels
from xr_scores.plot.presentation import presentation_of
from xr_scores.plot.surfaces import Surface
from xr_scores.result.reading import as_band, as_regions


def _check_style(band: xr.Dataset, choices: Choices) -> None:
    check_choice("style", choices.style, ("contour", "filled"))
    needs_regions = choices.together or choices.is_filled or "inner" in band or "outer" in band
    if needs_regions:
        as_regions(band, "this plot")
    if choices.together and choices.is_filled:
        raise ValueError("together=True draws contours, so it cannot be combined with style='filled'")


def plot(band: xr.Dataset, truth: Field | None, choices: Choices) -> Panels:
    band = as_band(band, "plot")
    _check_style(band, choices)
    presentation = presentation_of(band)
    band, place = locate(band, choices, truth)
    if presentation.is_drawn_as_ellipses(band) and choices.ax is None:
        return draw_ellipses(band, presentation, choices)
    if isinstance(place, Surface):
        return draw_fields(band, place, presentation, choices)
    return draw_curves(band, place, presentation, choices)
