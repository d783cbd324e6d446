"""The automatic figure, of the kind that suits the domain."""

from typing import Any

import xarray as xr

from xr_scores._errors import check_choice
from xr_scores.plot import curves, fields
from xr_scores.plot.domains import locate
from xr_scores.plot.layout import Choices, Panels
from xr_scores.plot.surfaces import Surface
from xr_scores.result.reading import as_band, as_regions


def plot(band: xr.Dataset, truth: Any, choices: Choices) -> Panels:
    """The automatic figure, of the kind that suits the domain."""
    band = as_band(band, "plot")
    check_choice("style", choices.style, ("contour", "filled"))
    if choices.together or choices.style == "filled" or "inner" in band or "outer" in band:
        as_regions(band, "this plot")
    if choices.together and choices.style == "filled":
        raise ValueError("together=True draws contours, so it cannot be combined with style='filled'")
    band, place = locate(band, truth, choices)
    if band.attrs["function"] == "ellipsoid" and 2 <= band["estimate"].size <= 6 and choices.ax is None:
        return curves.draw_ellipses(band, choices)
    return fields.draw(band, place, choices) if isinstance(place, Surface) else curves.draw(band, place, choices)
