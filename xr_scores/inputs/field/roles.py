"""What a dimension stands for, as far as its coordinate shows."""

import re
from typing import Literal

import numpy as np
import xarray as xr

from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.finding import is_time

Role = Literal["time", "axis", "vertical", "label", "point", "contrast", "parameter", "threshold", "side"]

SHARED_UNITS = "have_same_units"  # an attribute of the labels of contrasts, for data that names no units

_VERTICAL_NAMES = re.compile(r"p?lev(el)?s?|pressure(_level)?|depth[tuvw]?|z_t|bottom_top")
_LABEL_NAMES = re.compile(
    r"(.*[ _])?(member|realization|number|run|ens|model|group|subject|region|station|site|gauge|stn|id|code|wmo|usaf)s?"
)

# Rules of thumb for identifiers, such as the numbers of stations: they are large, and very unevenly spaced.
_SMALLEST_IDENTIFIER = 1000
_WIDE_GAP = 100  # times the usual one


def _holds_identifiers(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind not in "iu" or "units" in coordinate.attrs or coordinate.size <= 2:
        return False
    gaps = np.diff(np.sort(coordinate.values).astype(np.float64))
    usual_gap = max(np.median(gaps), 1)
    return gaps.max() > _WIDE_GAP * usual_gap and coordinate.values.min() >= _SMALLEST_IDENTIFIER


def role_of(coordinate: xr.DataArray) -> Role:
    """From the CF attributes of a dimension's coordinate, or else from its type and name."""
    name = str(coordinate.name).lower()
    attrs = coordinate.attrs
    is_numeric = coordinate.dtype.kind in "iufm"
    if is_time(coordinate) and (is_numeric or is_dates(decoded(coordinate))):
        return "time"
    has_label_attrs = "cf_role" in attrs or "flag_meanings" in attrs
    is_marked_as_label = has_label_attrs or attrs.get("standard_name") in ("realization", "region")
    if not is_numeric or is_marked_as_label or _LABEL_NAMES.fullmatch(name):
        return "label"
    if attrs.get("axis") == "Z" or "positive" in attrs or _VERTICAL_NAMES.fullmatch(name):
        return "vertical"
    if _holds_identifiers(coordinate):
        return "label"
    return "axis"
