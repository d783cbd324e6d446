"""Which steps have a value at any location, so that a result is named for the years that it is about."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores._types import Mask
from xr_scores.compute import is_lazy
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.values.fill_values import is_unreal

# So many along each dimension are looked at first, since one value is enough to show that a step has any.
_FEW_LOCATIONS = 8


def _is_real(values: np.ndarray) -> np.ndarray:
    return ~np.isnan(values) & ~is_unreal(values)


def steps_with_values(data: xr.DataArray, members: Hashable | None = None, mask: Mask | None = None) -> np.ndarray:
    """Whether any location in the mask has a value at each step, along the first dimension.

    Lazy data is not read for this, so all its steps count as having values.
    """
    has_values = np.ones(len(data), bool)
    if data.chunks:
        return has_values
    inside = np.broadcast_to(True, data.shape[1:])
    if mask is not None:
        domain = Domain.of(data, without=[dim for dim in data.dims if dim in (data.dims[0], members)])
        in_domain = inside_mask(domain, mask)
        if is_lazy(in_domain):
            return has_values
        inside = xr.Variable(domain.dims, in_domain).set_dims(data[0].sizes).values
    values = data.values
    few = tuple(slice(None, None, 1 + size // _FEW_LOCATIONS) for size in inside.shape)
    has_values[:] = (_is_real(values[:, *few]) & inside[few]).reshape(len(values), -1).any(axis=1)
    for step in np.flatnonzero(~has_values):
        has_values[step] = np.any(_is_real(np.atleast_1d(values[step])) & inside)
    return has_values if has_values.any() else ~has_values  # an empty domain is refused later, in its own words


def from_first_to_last(times: np.ndarray, is_present: np.ndarray) -> np.ndarray:
    """Whether each step lies between the earliest and the latest that is present, or at one of them."""
    if not is_present.any():
        return is_present
    return (times >= times[is_present].min()) & (times <= times[is_present].max())
