"""What a dimension stands for, as far as its coordinate shows."""

import re
from typing import Literal

import xarray as xr

from xr_scores.inputs.time import is_dates, is_time

Role = Literal["time", "axis", "vertical", "label", "point", "contrast", "parameter", "threshold", "side"]

_VERTICAL = re.compile(r"p?lev(el)?s?|pressure(_level)?|depth[tuvw]?|z_t|bottom_top")
_LABELS = re.compile(r"(.*[ _])?(member|realization|number|run|ens|group|region|station|site|gauge|stn|id|wmo)s?")


def role_of(coordinate: xr.DataArray) -> Role:
    """From the CF attributes of a dimension's coordinate, or else from its type and name."""
    name, attrs = str(coordinate.name).lower(), coordinate.attrs
    numeric = coordinate.dtype.kind in "iufm"
    if is_time(coordinate) and (numeric or is_dates(coordinate)):
        return "time"
    if not numeric or "cf_role" in attrs or attrs.get("standard_name") == "realization" or _LABELS.fullmatch(name):
        return "label"
    if attrs.get("axis") == "Z" or "positive" in attrs or _VERTICAL.fullmatch(name):
        return "vertical"
    return "axis"
