"""What blocks of locations report for the critical value, and the labelling of what they return."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.compute import Layer
from xr_scores.compute.jobs import add
from xr_scores.inference.contours import Contours
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.fill_values import warn_of_unreal
from xr_scores.kernels import status
from xr_scores.noise.reml.histogram import Histogram
from xr_scores.noise.sample import Sample

STATUS_LAYERS = {"status": Layer(1, np.int8, status.MASKED), "n_obs": Layer(1, np.int32, 0)}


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
    dof: Counter[Any] = field(default_factory=Counter)  # how many fits have each number of degrees of freedom
    histogram: Histogram = field(default_factory=Histogram)
    sample: Sample | None = None
    contours: Contours | None = None
    split_ensembles: int = 0  # locations at which some members share no step with the others

    @property
    def has_fits(self) -> bool:
        return bool(self.statuses[status.OK] or self.statuses[status.AT_BOUNDARY])

    def __sizeof__(self) -> int:
        """For dask, which spills and places tasks by it."""
        return self.maxima.nbytes + sum(columns.nbytes for _, columns in (self.sample.parts if self.sample else ()))

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            np.maximum(self.maxima, other.maxima),
            self.statuses + other.statuses,
            self.infinite + other.infinite,
            self.dof + other.dof,
            self.histogram + other.histogram,
            add([self.sample, other.sample]),
            add([self.contours, other.contours]),
            self.split_ensembles + other.split_ensembles,
        )


def checked(summary: Summary | None) -> Summary:
    """Refuse a domain without a single fit, and report infinities."""
    if summary is None:
        raise ValueError("the domain is empty: mask is false, 0 or NaN at every location")
    if not summary.has_fits:
        meanings = status.MEANINGS.split()
        causes = ", ".join(f"{count:,} {meanings[flag]}" for flag, count in sorted(summary.statuses.items()))
        raise ValueError(f"the domain is empty: no location has a fit ({causes}); is the data all NaN or constant?")
    if summary.infinite:
        warn_of_unreal(summary.infinite)
    return summary


def label_layers(
    arrays: Mapping[str, Any], domain: Domain, leading: Mapping[str, Mapping[Hashable, int]]
) -> dict[str, xr.Variable]:
    """Arrays of (size, *domain) as variables; ``leading`` gives the dimensions that a size unfolds to."""
    return {
        name: xr.Variable(
            (*leading.get(name, {}), *domain.dims), array.reshape((*leading.get(name, {}).values(), *domain.shape))
        )
        for name, array in arrays.items()
    }
