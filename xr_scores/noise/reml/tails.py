"""The true distribution of (estimate - truth) / se when the correlation parameters are estimated.

The histogram of a field's estimates says which true parameters and gaps to simulate, and with how many series.
``importance_sampling.py`` gives the tail for each, and here these tails are mixed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial

import numpy as np

from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.inference.tail_tables import TailTable
from xr_scores.noise import unit_roots
from xr_scores.noise.reml.histogram import Bin, Histogram, spacing
from xr_scores.noise.reml.importance_sampling import (
    N_PROPOSALS,
    POINTS,
    ZERO_BIN,
    Experiment,
    Simulated,
    Task,
    simulate,
)

Persistence = Callable[[np.ndarray], np.ndarray]  # from (parameters, series) to the correlation of neighbours
Mapper = Callable[..., Iterable[list[Simulated]]]  # ``map``, or one that runs on threads

# How much is simulated, by rules of thumb. The numbers of draws and tiles are for one parameter and a short series.
_SHORT_SERIES = 100  # steps
_DRAWS = 40_000  # over all bins
_MOST_BINS = 160
_MOST_SAVING = 4  # the factor by which several parameters may cut the draws; their fit takes twenty times as long
_MOST_DOUBLINGS = 8  # of one tile, for a bin and a proposal
_CLASS_BINS = 4  # the most that are simulated for a class of series
_CLASS_TILES = 8  # for each of them and each proposal

_BATCH = 2**19  # values that are simulated together
_MOST_REMEMBERED = 2048  # tasks of one experiment

_DECONVOLUTION_ROUNDS = 60
_LEAST_CHANCE = 1e-12  # of being fitted in a bin, so that every estimate has some origin
_LEAST_VISIBLE = 0.1  # so that no bin is weighted up more than tenfold for the series that were left out


@lru_cache(maxsize=8)
def simulations(experiment: Experiment) -> dict[Task, Simulated]:
    """What has been simulated for each of the last few experiments."""
    return {}


def _batches(tasks: list[Task], n_steps: int) -> list[list[Task]]:
    batches = defaultdict(list)
    n_values = 0
    for task in tasks:
        n_values += task.most_series * n_steps
        batches[n_values // _BATCH].append(task)
    return list(batches.values())


def _results_of(experiment: Experiment, tasks: list[Task], mapper: Mapper) -> list[Simulated]:
    """From the cache, or else simulated and added to it."""
    cache = simulations(experiment)
    results = {}
    missing = []
    for task in dict.fromkeys(tasks):
        cached = cache.get(task)
        if cached is None:
            missing.append(task)
        else:
            results[task] = cached

    batches = _batches(missing, experiment.n_steps)
    for batch, simulated in zip(batches, mapper(partial(simulate, experiment), batches)):
        results.update(zip(batch, simulated))

    if len(cache) > _MOST_REMEMBERED:
        cache.clear()
    cache.update(results)
    return [results[task] for task in tasks]


def _task(histogram: Histogram, key: Bin, n_tiles: int) -> Task:
    """The simulation of a bin, with the gaps of its stratum."""
    patterns = histogram.patterns.get(key[0], {})
    return Task(indices=key[1:], patterns=tuple(patterns.values()), n_tiles=n_tiles)


def _thin(bins: Mapping[Bin, float], most: int) -> dict[Bin, float]:
    """The bins with weights that add up to 1; a systematic sample of them, if there are too many to simulate."""
    ordered = sorted(bins)
    weights = np.array([bins[key] for key in ordered], np.float64)
    if len(ordered) <= most:
        return dict(zip(ordered, weights / weights.sum()))
    # Sampling by the root of the weight keeps rare bins, whose tails may be the heavy ones.
    roots = np.sqrt(weights)
    hits_so_far = np.floor(np.cumsum(roots) / roots.sum() * most + 0.5)
    sampled = np.diff(hits_so_far, prepend=0) * roots
    return {key: weight / sampled.sum() for key, weight in zip(ordered, sampled) if weight}


def _share_of_draws(experiment: Experiment) -> float:
    """Long series estimate their parameters closely, so few of them settle the tail."""
    return min(1, _SHORT_SERIES / experiment.n_steps)


def _tiles_of_bins(experiment: Experiment, weights: np.ndarray, effort: float) -> np.ndarray:
    """For each proposal. Draws are shared out by the root of the bins' weights."""
    roots = np.sqrt(weights)
    draws = effort * _DRAWS * _share_of_draws(experiment) * roots / roots.sum()
    draws /= min(experiment.n_parameters**2, _MOST_SAVING)
    # Powers of two let similar fields meet in the cache.
    doublings = np.round(np.log2(draws / (N_PROPOSALS * WIDTH)))
    fewest_doublings = 1 if experiment.is_cheap else 0
    return 2 ** np.clip(doublings, fewest_doublings, _MOST_DOUBLINGS).astype(int)


def _deconvolve(bins: list[Bin], observed: np.ndarray, fitted_bins: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Weights of the true parameter from those of its estimates, by Richardson's (1972) and Lucy's (1974) method.

    Estimates scatter more widely than the truth, and the tail is convex in the parameter, so their
    histogram would give too wide a band. ``visible`` is each bin's chance of having been counted.
    """
    stratum, index = np.array(bins).T
    is_same_stratum = stratum[:, None] == stratum
    chance = np.where(is_same_stratum, fitted_bins[:, index + ZERO_BIN] + _LEAST_CHANCE, 0)  # (true bins, fitted bins)
    weights = observed
    for _ in range(_DECONVOLUTION_ROUNDS):
        expected = weights @ chance
        weights = weights * (chance @ (observed / expected)) / visible
    return weights / weights.sum()


def _persistence_of_bins(persistence: Persistence, indices: np.ndarray) -> np.ndarray:
    """At their centres, from indices of (parameters, bins)."""
    return persistence(indices * spacing(len(indices))).astype(np.float64)


def _chance_of_being_kept(fitted_bins: np.ndarray, persistence: Persistence, largest_kept: float) -> np.ndarray:
    """For each true bin of a single parameter, the chance that a series' estimate is not too near a unit root."""
    all_bins = np.arange(-ZERO_BIN, ZERO_BIN)[None]
    is_kept = _persistence_of_bins(persistence, all_bins) <= largest_kept
    return np.maximum(fitted_bins @ is_kept, _LEAST_VISIBLE)


def error_distribution(
    experiment: Experiment,
    histogram: Histogram,
    persistence: Persistence,
    mapper: Mapper = map,
    effort: float = 1.0,
) -> TailTable:
    """The distribution of the statistic at a location drawn at random from the histogram.

    An ``effort`` below 1 simulates that share of the usual number of series.
    """
    rhos = _persistence_of_bins(persistence, histogram.indices())
    counts = histogram.counts()
    largest_kept = unit_roots.largest_kept(rhos, counts, experiment.n_steps)
    kept = {key: count for key, count, rho in zip(histogram.bins, counts, rhos) if rho <= largest_kept}

    # One parameter is deconvolved. That needs neighbouring bins, so less effort does not thin them further.
    is_deconvolved = experiment.n_parameters == 1
    most_bins = _MOST_BINS if is_deconvolved else round(effort * _MOST_BINS)
    shares = _thin(kept, most_bins)
    bins = list(shares)
    weights = np.array(list(shares.values()))

    n_tiles = _tiles_of_bins(experiment, weights, effort)
    tasks = [_task(histogram, key, int(count)) for key, count in zip(bins, n_tiles)]
    results = _results_of(experiment, tasks, mapper)

    if is_deconvolved:
        fitted_bins = np.array([result.fitted_bins for result in results])
        visible = _chance_of_being_kept(fitted_bins, persistence, largest_kept)
        # Where many series are near a unit root, those left out are the rule and must be made up for.
        prevalence = unit_roots.prevalence(rhos, counts, experiment.n_steps)
        weights = _deconvolve(bins, weights, fitted_bins, visible**prevalence)
    return TailTable.from_tail(POINTS, weights @ np.array([result.tail for result in results]))


def distributions_at(experiment: Experiment, histograms: list[Histogram], mapper: Mapper = map) -> list[TailTable]:
    """The distribution of the statistic for each of some narrow histograms, whose parameters are taken as true."""
    n_tiles = max(round(_CLASS_TILES * _share_of_draws(experiment) / experiment.n_parameters**2), 1)
    shares_by_histogram = [_thin(histogram.bins, _CLASS_BINS) for histogram in histograms]
    tasks = []
    for histogram, shares in zip(histograms, shares_by_histogram):
        tasks += [_task(histogram, key, n_tiles) for key in shares]
    results = iter(_results_of(experiment, tasks, mapper))

    distributions = []
    for shares in shares_by_histogram:
        tail = np.zeros(len(POINTS))
        for share in shares.values():
            tail += share * next(results).tail
        distributions.append(TailTable.from_tail(POINTS, tail))
    return distributions
