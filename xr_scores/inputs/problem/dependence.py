"""What ``corr`` is if the user names none: that depends on whether the samples are steps in time."""

from collections.abc import Hashable
from typing import Literal

import xarray as xr

from xr_scores._types import Design
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.finding import find_dim, is_time, with_dates
from xr_scores.inputs.time.units import are_likely_years, time_unit, units_of

DEFAULT = "default"  # the value of ``corr`` that leaves the choice to the package

# "cases" have no order, as members or subjects. An "axis" has one, but nothing says that it is that of time.
Along = Literal["time", "cases", "axis"]


def is_default(corr: object) -> bool:
    return isinstance(corr, str) and corr == DEFAULT


def along_coordinate(coordinate: xr.DataArray) -> Along:
    """Numbers that may be years count as time, since allowing for memory does no harm where there is none."""
    if is_time(coordinate) or coordinate.dtype.kind == "m":
        return "time"
    if role_of(coordinate) == "label":
        return "cases"
    if time_unit(units_of(coordinate)) or (coordinate.size and are_likely_years(coordinate.values)):
        return "time"
    return "axis"


def samples_along(data: xr.DataArray, dim: Hashable, design: Design | None = None) -> Along:
    """A design from ``xs.design`` was made from times, whatever their dimension is called."""
    dim = find_dim(data, dim)
    along = along_coordinate(with_dates(data, dim)[dim])
    is_made_from_times = isinstance(design, xr.DataArray) and "per" in design.coords
    return "time" if along == "axis" and is_made_from_times else along
