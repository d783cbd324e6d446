"""What the methods that fit each location have in common."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._domain import Domain, numeric
from .._errors import warn
from .._options import whole_number
from .._schema import BAND_NAMES
from .._time import find_dim
from ..blocks import Layer
from ..kernels import status
from ..kernels.census import Census

STATUS_LAYERS = {"status": Layer(1, np.int8, status.MASKED), "n_obs": Layer(1, np.int32, 0)}


def open_samples(
    data: xr.DataArray, dim: Hashable, reserved: tuple[str, ...] = ()
) -> tuple[xr.DataArray, Hashable, Domain]:
    """The decoded data with its sample dimension first, that dimension's name, and the domain."""
    dim = find_dim(data, dim)
    data = numeric(data)
    if not data.sizes[dim]:
        raise ValueError(f"the data is empty: {dim!r} has length 0")
    domain = Domain.of(data, without=[dim])
    domain.reserve([*BAND_NAMES, *reserved])
    return data.transpose(dim, ...), dim, domain


def least_observations(min_obs: int | None, n: int, n_parameters: int) -> int:
    """How many observations a location needs.

    A few very short records would widen the band everywhere, so the default asks for 8 degrees of
    freedom, or a third of those of a whole record if that is fewer.
    """
    if n <= n_parameters:
        raise ValueError(f"there are {n} samples, too few for a model with {n_parameters} parameters")
    if min_obs is None:
        return n_parameters + max(1, min(8, (n - n_parameters) // 3))
    return whole_number("min_obs", min_obs, n_parameters + 1, n)


def tally(values: np.ndarray) -> Counter[Any]:
    """How often each non-negative integer occurs."""
    counts = np.bincount(values.astype(np.intp))
    return Counter({int(value): int(counts[value]) for value in np.flatnonzero(counts)})


@dataclass
class Summary:
    """What blocks contribute to the critical value."""

    maxima: np.ndarray
    statuses: Counter[int]
    infinite: int = 0
    lengths: Counter[Any] = field(default_factory=Counter)  # of the records that were fitted
    census: Census = field(default_factory=Census)

    @property
    def has_fits(self) -> bool:
        return bool(self.statuses[status.OK] or self.statuses[status.AT_BOUNDARY])

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            np.maximum(self.maxima, other.maxima),
            self.statuses + other.statuses,
            self.infinite + other.infinite,
            self.lengths + other.lengths,
            self.census + other.census,
        )


def warn_of_infinities(count: int) -> None:
    warn(f"{count:,} values are infinite or beyond 9.9e36 (a fill value); they count as missing")


def checked(summary: Summary | None) -> Summary:
    """Refuse a domain without a single fit, and report infinities."""
    if summary is None:
        raise ValueError("the domain is empty: mask is false, 0 or NaN at every location")
    if not summary.has_fits:
        meanings = status.MEANINGS.split()
        causes = ", ".join(f"{count:,} {meanings[flag]}" for flag, count in sorted(summary.statuses.items()))
        raise ValueError(f"the domain is empty: no location has a fit ({causes}); is the data all NaN or constant?")
    if summary.infinite:
        warn_of_infinities(summary.infinite)
    return summary


def label_layers(
    found: Mapping[str, Any], domain: Domain, leading: Mapping[str, Mapping[Hashable, int]]
) -> dict[str, xr.Variable]:
    """Arrays of (size, *domain) as variables; ``leading`` gives the dimensions that a size unfolds to."""
    return {
        name: xr.Variable(
            (*leading.get(name, {}), *domain.dims), array.reshape((*leading.get(name, {}).values(), *domain.shape))
        )
        for name, array in found.items()
    }
