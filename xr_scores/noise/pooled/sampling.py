"""What uneven sampling does to the variance of spans.

A span's value is the sum of its steps over the root of their number, so white noise is as loud in every span.
Persistent noise is not: the steps of a full span repeat each other, and those of a thin one hardly do.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, exp, log, spread, view
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.residuals import sum_of_squares, zero_filled
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.runs import Run
from xr_scores.noise.pooled.uneven_months import UnevenMonths

# The root mean square of the share of steps that spans lack, up to which the sampling hardly moves a standard error.
_EVEN_ENOUGH = 0.2
_RHO_RANGE = (1e-3, 0.99)
_FEW_PAIRS = 2  # of neighbours; so many uncorrelated ones are added to those that were seen
_UNRELATED = 1e6  # the distance from one span's last step to the next one's first


@kernel(reads="seen rho", writes="out")
def _sum_correlations(distances: np.ndarray, seen: np.ndarray, rho: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(seen)):
        log_rho = log(view(rho)[i])
        with_earlier = spread(0.0)
        for t in range(len(distances)):
            with_earlier *= exp(distances[t] * log_rho)
            view(out)[i, t] = view(seen)[i, t] * (1.0 + 2.0 * with_earlier)
            with_earlier += view(seen)[i, t]


def _distances(record: Record) -> np.ndarray:
    """Of each step from the one before, within spans."""
    begins_span = np.diff(record.span_of_step, prepend=-1) > 0
    return np.where(begins_span, _UNRELATED, np.diff(record.timing.places, prepend=0))


def _variance_of_sums(run: Run, rho: np.ndarray) -> np.ndarray:
    """Of each span's steps, if they are AR(1) with variance 1."""
    seen = to_tiles(~np.isnan(run.residuals))
    out = allocate(*seen.shape[:-1])
    _sum_correlations(_distances(run.record), seen, to_tiles(rho, fill=1), out)
    return run.record.sums(from_tiles(out, len(rho)))


def _is_uneven(runs: list[Run]) -> np.ndarray:
    counts = [run.counts for run in runs]
    fullest = np.max(np.broadcast_arrays(*(own.max(axis=0) for own in counts)), axis=0)
    is_uneven = np.zeros(len(fullest), bool)
    for own in counts:
        is_filled = own > 0
        lacking = np.where(is_filled, 1 - own / fullest, 0)
        is_uneven |= sum_of_squares(lacking) > _EVEN_ENOUGH**2 * is_filled.sum(axis=0)
    return is_uneven


def _correlation_of_neighbours(runs: list[Run], variance: np.ndarray) -> np.ndarray:
    products = 0.0
    squares = 2 * _FEW_PAIRS * variance
    for run in runs:
        later = np.flatnonzero(_distances(run.record) == 1)
        first = run.residuals[later - 1]
        second = run.residuals[later]
        products += np.nansum(first * second, axis=0)
        squares += np.nansum(first**2 + second**2, axis=0)
    return np.clip(2 * products / squares, *_RHO_RANGE)


class Memory(NamedTuple):
    """The correlation of the steps within a span: that of AR(1), plus a part that lasts. Each is (locations,)."""

    is_uneven: np.ndarray  # whether the sampling is, so that the rest matters
    rho: np.ndarray
    lasting: np.ndarray

    @classmethod
    def of(cls, target: Run, runs: list[Run]) -> "Memory | None":
        """From the runs that show the noise. None if they and the target are sampled evenly at all locations."""
        if not target.record.is_averaged:
            return None
        is_uneven = _is_uneven([target, *runs])
        if not is_uneven.any():
            return None
        variance = np.sum([run.squares for run in runs], axis=0) / np.sum([run.dof for run in runs], axis=0)
        rho = _correlation_of_neighbours(runs, variance)
        # The lasting part is what AR(1) leaves unexplained of the spans' sums.
        unexplained = n_pairs = 0.0
        for run in runs:
            sums = run.record.sums(zero_filled(run.residuals))
            unexplained += sum_of_squares(sums) / variance - _variance_of_sums(run, rho).sum(axis=0)
            n_pairs += sum_of_squares(run.counts)
        return cls(is_uneven, rho, lasting=np.maximum(unexplained / n_pairs, 0))

    def deviations(self, run: Run) -> np.ndarray:
        """The standard deviations of a run's spans, for steps with variance 1."""
        counts = run.counts
        variances = _variance_of_sums(run, self.rho) / np.maximum(counts, 1) + self.lasting * counts
        return np.where(self.is_uneven & (counts > 0), np.sqrt(variances), 1)


def _from_memory(target: Run, runs: list[Run]) -> list[np.ndarray]:
    """Of the target's spans and of each run's, as (spans, 1 or locations), over that of the target's fullest."""
    memory = Memory.of(target, runs)
    if memory is None:
        return [np.ones((run.record.n_spans, 1)) for run in (target, *runs)]
    of_target = memory.deviations(target)
    of_runs = [of_target if run is target else memory.deviations(run) for run in runs]
    return [own / of_target.max(axis=0) for own in (of_target, *of_runs)]


def deviations(target: Run, runs: list[Run], months: UnevenMonths | None) -> list[np.ndarray]:
    """The standard deviations that the sampling gives the spans of the target and of each run, up to a factor."""
    from_memory = _from_memory(target, runs)
    if months is None:
        return from_memory
    from_months = [months.of_target if run is target else months.of_spans(run) for run in (target, *runs)]
    return [deviation * np.sqrt(variance) for deviation, variance in zip(from_memory, from_months)]
