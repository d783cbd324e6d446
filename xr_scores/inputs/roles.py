"""What a dimension stands for, as far as its coordinate shows."""

import re
from typing import Literal

import numpy as np
import xarray as xr

from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import is_time

Role = Literal["time", "axis", "vertical", "label", "point", "contrast", "parameter", "threshold", "side"]

_VERTICAL = re.compile(r"p?lev(el)?s?|pressure(_level)?|depth[tuvw]?|z_t|bottom_top")
_LABEL_WORDS = "member realization number run ens model group subject region station site gauge stn id code wmo usaf"
_LABELS = re.compile(rf"(.*[ _])?({'|'.join(_LABEL_WORDS.split())})s?")


def role_of(coordinate: xr.DataArray) -> Role:
    """From the CF attributes of a dimension's coordinate, or else from its type and name."""
    name, attrs = str(coordinate.name).lower(), coordinate.attrs
    numeric = coordinate.dtype.kind in "iufm"
    if is_time(coordinate) and (numeric or is_dates(decoded(coordinate))):
        return "time"
    if not numeric or "cf_role" in attrs or attrs.get("standard_name") == "realization" or _LABELS.fullmatch(name):
        return "label"
    if attrs.get("axis") == "Z" or "positive" in attrs or _VERTICAL.fullmatch(name):
        return "vertical"
    if coordinate.dtype.kind in "iu" and "units" not in attrs and coordinate.size > 2:
        gaps = np.diff(np.sort(coordinate.values).astype(np.float64))
        if gaps.max() > 100 * max(np.median(gaps), 1) and coordinate.values.min() > 999:  # identifiers
            return "label"
    return "axis"
