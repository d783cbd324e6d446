"""What blocks of locations report for the level of the whole field."""

import sys
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xr_scores.compute import Layer, add
from xr_scores.inference.contours import Contours
from xr_scores.inference.shares.sampling import Samples
from xr_scores.inputs.values.fill_values import warn_of_unreal
from xr_scores.kernels import status

STATUS_LAYERS = {
    "status": Layer(dtype=np.int8, fill=status.MASKED),
    "n_obs": Layer(dtype=np.int32, fill=0),
}


def tally(values: np.ndarray) -> Counter[float]:
    """How often each non-negative integer occurs."""
    counts = np.bincount(values.astype(np.intp).ravel())
    return Counter({int(value): int(counts[value]) for value in np.flatnonzero(counts)})


@dataclass(frozen=True)
class Census:
    """What became of the locations."""

    statuses: Counter[float]
    n_unreal: int = 0  # infinities and fill values

    def __add__(self, other: "Census") -> "Census":
        return Census(self.statuses + other.statuses, self.n_unreal + other.n_unreal)

    @property
    def has_fits(self) -> bool:
        return bool(self.statuses[status.OK] or self.statuses[status.AT_BOUNDARY])


def check_census(census: Census | None) -> None:
    """Refuse a domain without a single fit, and report infinities. There is no census if all is masked."""
    if census is None:
        raise ValueError("the domain is empty: mask is false, 0 or NaN at every location")
    if not census.has_fits and census.statuses[status.PARTIAL_RECORD]:
        raise ValueError(
            "no location has values throughout the period, in all of its months. Select the steps that have values, as "
            "in .dropna('time', how='all'), or pass min_span=0 to let each location stand for its own record"
        )
    if not census.has_fits:
        meanings = status.MEANINGS.split()
        causes = ", ".join(f"{count:,} {meanings[int(flag)]}" for flag, count in sorted(census.statuses.items()))
        raise ValueError(
            f"the domain is empty: no location has a fit ({causes}); "
            "is the data all NaN, constant but for a few values, or free of noise?"
        )
    if census.n_unreal:
        warn_of_unreal(census.n_unreal)


@dataclass(frozen=True)
class Summary:
    """The summaries of blocks add up to that of the field, in any order."""

    census: Census
    maxima: np.ndarray  # the largest error of each replicate
    dof: Counter[float] = field(default_factory=Counter)  # how many fits have each number of degrees of freedom
    contours: Contours | None = None
    samples: Samples | None = None  # for the allowance of shares
    evidence: Any = None  # what else the noise model needs for its calibration; it adds too

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            census=self.census + other.census,
            maxima=np.maximum(self.maxima, other.maxima),
            dof=self.dof + other.dof,
            contours=add([self.contours, other.contours]),
            samples=add([self.samples, other.samples]),
            evidence=add([self.evidence, other.evidence]),
        )

    def __sizeof__(self) -> int:
        """For dask, which spills and places tasks by it."""
        return self.maxima.nbytes + sys.getsizeof(self.samples) + sys.getsizeof(self.evidence)


def checked(summary: Summary | None) -> Summary:
    check_census(None if summary is None else summary.census)
    assert summary is not None
    return summary
