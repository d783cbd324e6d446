"""The role of each dimension of a result, which tells figures and areas how to treat it."""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Literal

import xarray as xr

from xr_scores.inputs.time import is_dates, is_time, positions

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


def roles_of(result: xr.Dataset) -> dict[Hashable, Role]:
    """The recorded roles. A dimension that was added or renamed since gets the role that its coordinate shows."""
    recorded = json.loads(result.attrs.get("dimension_roles", "{}"))
    return {dim: recorded.get(str(dim)) or role_of(result[dim]) for dim in result.dims}


def with_roles(result: xr.Dataset, own: Mapping[str, Role]) -> xr.Dataset:
    """Record the role of every dimension; ``own`` has those of the dimensions that a method made."""
    roles = {str(dim): own.get(str(dim), role) for dim, role in roles_of(result).items()}
    return result.assign_attrs(dimension_roles=json.dumps(roles))


def is_ordered(result: xr.Dataset, name: Hashable) -> bool:
    """Whether a curve can be drawn along this dimension or coordinate."""
    role = roles_of(result).get(name) or role_of(result[name])
    return role in ("time", "axis", "vertical", "point") and positions(result[name]) is not None
