"""The role of each dimension of a result, which tells figures and areas how to treat it."""

import json
from collections.abc import Hashable, Mapping

import xarray as xr

from xr_scores.inputs.field.roles import SHARED_UNITS, Role, role_of
from xr_scores.inputs.time.axis import positions


def recorded_roles(result: xr.Dataset) -> dict[str, Role]:
    """Those of the dimensions that the result was made with."""
    return json.loads(result.attrs.get("dimension_roles", "{}"))


def roles_of(result: xr.Dataset) -> dict[Hashable, Role]:
    """The recorded roles. A dimension that was added or renamed since gets the role that its coordinate shows."""
    recorded = recorded_roles(result)
    return {dim: recorded.get(str(dim)) or role_of(result[dim]) for dim in result.dims}


def with_roles(result: xr.Dataset, own: Mapping[str, Role]) -> xr.Dataset:
    """Record the role of every dimension; ``own`` has those of the dimensions that a method made."""
    roles = {str(dim): own.get(str(dim), role) for dim, role in roles_of(result).items()}
    return result.assign_attrs(dimension_roles=json.dumps(roles))


def contrasts_in_other_units(result: xr.Dataset) -> list[Hashable]:
    """The dimensions along which the estimate may change its units, as the terms of a model do."""
    if "units" in result["estimate"].attrs:
        return []
    contrasts = [dim for dim, role in roles_of(result).items() if role == "contrast" and result.sizes[dim] > 1]
    return [dim for dim in contrasts if not result[dim].attrs.get(SHARED_UNITS)]


def has_common_units(result: xr.Dataset) -> bool:
    return not contrasts_in_other_units(result)


def is_ordered(result: xr.Dataset, name: Hashable) -> bool:
    """Whether a curve can be drawn along this dimension or coordinate."""
    role = roles_of(result).get(name) or role_of(result[name])
    return role in ("time", "axis", "vertical", "point") and positions(result[name]) is not None
