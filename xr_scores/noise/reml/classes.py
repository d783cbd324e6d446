"""Distributions of the error for classes of series, so that a short or a persistent one has its own p-value.

The band needs only the distribution at a location drawn at random, which is too light for such series. Here series
are sorted by their length into the histogram's strata. In each stratum, class 0 holds the ordinary series, and the
further classes hold those that are more and more persistent than the stratum's bulk. Ordinary series
without gaps keep the band's distribution, which is cautious for them if many others are short.

Persistence is measured as "memory": atanh of the correlation of neighbouring steps.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from xr_scores.inference.shapes import MATCHED, matching
from xr_scores.inference.tail_tables import TailTable
from xr_scores.noise.reml.histogram import Bin, Histogram, spacing, stratum_of, usual_dof
from xr_scores.noise.reml.tails import Experiment, Mapper, Persistence, distributions_at, error_distribution

_WHOLE = 0  # the stratum of series without gaps
_ORDINARY = 0  # the class of ordinary series
_N_CLASSES = 13  # in each stratum; the last is open-ended, and begins at a correlation of 0.998 or more
_CLASS_WIDTH = 0.25  # in memory; two bins of the histogram
_ALWAYS_ORDINARY = np.arctanh(0.6)  # up to here the tail changes little with the correlation

# The bulk of a stratum reaches this many standard errors above the lower quartile of its estimates, which takes in
# nine tenths of series that share one correlation. Unlike the median, the quartile stays put if half are persistent.
_BULK_QUANTILE = 0.25
_BULK_SPREADS = 2.0

# False findings come from series whose correlation was underestimated, so a class is simulated with more memory than
# was estimated: this much over the root of the degrees of freedom. Tuned on trends of AR(1) series with 20 to 200
# steps and correlations of 0.7 to 0.95, for a rate of 0.05.
_EXTRA_MEMORY = 4.0

_FEWEST_SERIES = 10  # a stratum with fewer is filled up with the estimates of the whole field; a round guess
_LEAST_EFFORT = 0.125  # of a stratum's simulation, as a share of the band's
_NEARLY_ONE = 1 - 1e-7  # keeps the memory finite


def _memory(persistence: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(persistence.astype(np.float64), -_NEARLY_ONE, _NEARLY_ONE))


def _class_of(memory: np.ndarray, most_ordinary: np.ndarray | float) -> np.ndarray:
    steps_above = np.ceil((memory - most_ordinary) / _CLASS_WIDTH)
    return np.clip(steps_above, 0, _N_CLASSES - 1).astype(np.intp)


def _most_ordinary(memory: np.ndarray, counts: np.ndarray, dof: float) -> float:
    """The memory up to which the series of a stratum are ordinary."""
    quartile = np.quantile(memory, _BULK_QUANTILE, weights=counts, method="inverted_cdf")
    quartile = max(quartile, 0)
    standard_error = np.cosh(quartile) / np.sqrt(dof)  # of atanh(rho), since rho has the variance (1 - rho^2) / dof
    return float(max(_ALWAYS_ORDINARY, quartile + _BULK_SPREADS * standard_error))


def _only(stratum: int, histogram: Histogram) -> Histogram:
    bins = Counter({key: count for key, count in histogram.bins.items() if key[0] == stratum})
    return Histogram(bins, histogram.patterns)


def _filled_up(stratum: int, histogram: Histogram) -> Histogram:
    """The histogram of one stratum. The estimates of a few short series say little, so those borrow from the field."""
    own = _only(stratum, histogram)
    lacking = _FEWEST_SERIES - round(own.bins.total())
    if lacking > 0:
        share = lacking / histogram.bins.total()
        for key, count in histogram.bins.items():
            own.bins[(stratum, *key[1:])] += share * count  # type: ignore[assignment]
    return own


def _effort(stratum: int, histogram: Histogram) -> float:
    """The share of the band's simulation that went to a stratum. With that share, most of it is found in the cache."""
    own = np.sqrt(_only(stratum, histogram).counts()).sum()
    whole = np.sqrt(histogram.counts()).sum()
    return max(own / whole, _LEAST_EFFORT)


def _persistent_classes(own: Histogram, persistence: Persistence, dof: float) -> tuple[float, dict[int, Histogram]]:
    """Where the ordinary series of a stratum end, and the parameters to simulate for each class beyond."""
    indices = own.indices()
    step = spacing(len(indices))
    memory = _memory(persistence(indices * step))
    most_ordinary = _most_ordinary(memory, own.counts(), dof)
    extra_bins = round(_EXTRA_MEMORY / np.sqrt(dof) / step)

    members: dict[int, Counter[Bin]] = defaultdict(Counter)
    class_numbers = _class_of(memory, most_ordinary).tolist()
    for (key, count), number in zip(own.bins.items(), class_numbers):
        if number > _ORDINARY:
            stratum, first, *others = key
            members[number][(stratum, first + extra_bins, *others)] = count
    return most_ordinary, {number: Histogram(bins, own.patterns) for number, bins in members.items()}


@dataclass(frozen=True)
class Classes:
    """The classes for a design of ``n`` steps and ``p`` terms. Their tables have sizes that are known beforehand."""

    n: int
    p: int

    @property
    def n_strata(self) -> int:
        shortest = np.array(self.p + 1)
        return int(stratum_of(shortest, self.n, self.p)) + 1

    @property
    def size(self) -> int:
        return self.n_strata * _N_CLASSES

    def tables(
        self,
        experiment: Experiment,
        histogram: Histogram,
        persistence: Persistence,
        shared: TailTable,
        exact_at: float,
        mapper: Mapper = map,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """For each stratum, the memory up to which it is ordinary; and for each class, the parts of its shape.

        ``shared`` is the distribution of the whole field, and ``exact_at`` the tail at which the shapes are exact.
        """
        strata = sorted({key[0] for key in histogram.bins})
        most_ordinary = np.full(self.n_strata, np.inf)
        shapes = {name: np.full((self.n_strata, _N_CLASSES), np.nan) for name in MATCHED}
        for stratum in strata:
            own = _filled_up(stratum, histogram)
            if stratum == _WHOLE or len(strata) == 1:
                ordinary = shared
            else:
                effort = _effort(stratum, histogram)
                ordinary = error_distribution(experiment, own, persistence, mapper=mapper, effort=effort)
            dof = usual_dof(stratum, self.n, self.p)
            most_ordinary[stratum], persistent = _persistent_classes(own, persistence, dof)
            distributions = distributions_at(experiment, list(persistent.values()), mapper)
            by_class = dict(zip(persistent, distributions))
            by_class[_ORDINARY] = ordinary
            for number in sorted(by_class):
                for name, value in matching(by_class[number], exact_at).items():
                    shapes[name][stratum, number:] = value  # a class without a bin of its own takes the one below
        return most_ordinary, {name: table.ravel() for name, table in shapes.items()}

    def index(self, n_obs: np.ndarray, persistence: np.ndarray, most_ordinary: np.ndarray) -> np.ndarray:
        """Each location's place in the tables of shapes. Without a fit its persistence is NaN, and its place -1."""
        all_lengths = np.arange(self.n + 1).clip(min=self.p + 1)
        stratum = stratum_of(all_lengths, self.n, self.p)[n_obs]
        index = np.where(np.isnan(persistence), -1, stratum * _N_CLASSES)
        high = persistence > np.tanh(_ALWAYS_ORDINARY)
        index[high] += _class_of(_memory(persistence[high]), most_ordinary[stratum[high]])
        return index
