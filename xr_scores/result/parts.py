"""How a domain divides into parts that each have their own share of the area, such as a map for each season."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.inputs.field.coordinates import (
    is_latitude,
    is_lon_or_lat,
    is_named_for_stations,
    is_named_horizontal,
    is_plane_axis,
)
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.seasons import TIMES_OF_YEAR

_CELL_NAMES = re.compile(r"(.*[ _])?cells?([ _]?id)?")
NEVER_SUMMED = ("contrast", "emergence_level")
_LEAST_WEIGHT = 1e-3  # of a cell at a pole, against one at the equator


def _is_stations(axis: xr.DataArray) -> bool:
    return (
        axis.attrs.get("cf_role") == "timeseries_id"
        or is_named_for_stations(axis.name)
        or bool(_CELL_NAMES.fullmatch(str(axis.name).lower()))
    )


def _horizontal_dims(coords: Mapping[Hashable, xr.DataArray]) -> set[Hashable]:
    dims: set[Hashable] = set()
    for name, coordinate in coords.items():
        is_axis = coordinate.dims == (name,)
        if is_lon_or_lat(coordinate) or (is_axis and (is_named_horizontal(name) or _is_stations(coordinate))):
            dims.update(coordinate.dims)
    plane = [[axis for axis in coords.values() if is_plane_axis(axis, letter)] for letter in "XY"]
    if all(plane):
        dims.update(axes[0].dims[0] for axes in plane)
    return dims


def _rough_areas(axes: Mapping[Hashable, xr.DataArray]) -> xr.Variable:
    """The cosine of latitude where that is an axis, and otherwise the same for all."""
    for dim, axis in axes.items():
        if is_latitude(axis) and axis.dtype.kind in "iuf" and (abs(axis.values) <= 90).all():
            cosine = np.cos(np.radians(axis.values, dtype=np.float64))
            return xr.Variable([dim], np.maximum(cosine, _LEAST_WEIGHT))
    return xr.Variable((), 1.0)


@dataclass(frozen=True)
class Parts:
    within: Mapping[Hashable, int]  # the sizes of the dimensions that a share is taken over
    across: Mapping[Hashable, int]  # those of the others
    rough_areas: xr.Variable  # which need no geometry, and no array of the grid's size
    is_measured: bool = False  # whether cells have a length along each dimension within, off the Earth
    is_ambiguous: bool = False  # whether several dimensions of labels are within, for want of knowing better

    @classmethod
    def of(cls, domain: Domain) -> "Parts":
        """A share is taken over the horizontal dimensions. Without any, it is over numeric ones, or else labels.

        Each season gets a share of its own, and so does each lag beside labels, which then name the places.
        """
        axes = {dim: domain.axis(dim) for dim in domain.dims}
        coords = {**domain.coords, **axes}
        candidates = [dim for dim in axes if dim not in NEVER_SUMMED]
        candidates = [dim for dim in candidates if dim not in TIMES_OF_YEAR] or candidates
        numeric = [dim for dim in candidates if role_of(axes[dim]) in ("time", "axis")]
        if numeric == ["lag"] and any(role_of(axes[dim]) == "label" for dim in candidates):
            candidates.remove("lag")
            numeric.remove("lag")
        recognised = _horizontal_dims(coords) or set(numeric)
        within = recognised or set(candidates)
        are_places = any(is_lon_or_lat(own) or _is_stations(own) for own in coords.values() if own.ndim)
        return cls(
            within={dim: size for dim, size in domain.sizes.items() if dim in within},
            across={dim: size for dim, size in domain.sizes.items() if dim not in within},
            rough_areas=_rough_areas(axes),
            is_measured=bool(within) and within <= set(numeric) and not are_places,
            is_ambiguous=not recognised and len(within) > 1,
        )


def numbered(sizes: Mapping[Hashable, int]) -> xr.Variable:
    """Counts through all combinations of these dimensions."""
    numbers = np.arange(math.prod(sizes.values()), dtype=np.float32)
    return xr.Variable(tuple(sizes), numbers.reshape(tuple(sizes.values())))


def by_part(numbers: np.ndarray) -> dict[int, np.ndarray | slice]:
    """The positions of the cells of each part that occurs."""
    if not len(numbers):
        return {}
    if numbers.min() == numbers.max():
        return {int(numbers[0]): slice(None)}  # a slice spares copies
    order = np.argsort(numbers, kind="stable")
    found, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(found.astype(int).tolist(), np.split(order, starts[1:])))
