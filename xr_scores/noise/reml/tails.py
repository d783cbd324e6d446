"""The true distribution of (estimate - truth) / se when the correlation parameters are estimated.

The tail is needed down to 1e-8, so exceedances are not counted. Given the direction of a series'
residuals, the estimate at the true parameters over its standard error is Student's t, and the fitted
parameters are fixed. Each simulated series therefore gives a whole tail curve, and these are averaged.
The restricted likelihood is the density of that direction, which gives the weights for importance
sampling toward the series whose standard error comes out too small.
"""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute.simd.lanes import WIDTH, allocate
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.inference import student
from xr_scores.inference.tail_tables import TailTable
from xr_scores.kernels import gls, status
from xr_scores.kernels.search import Search
from xr_scores.kernels.workspace import Model
from xr_scores.noise.reml import unit_roots
from xr_scores.noise.reml.histogram import Bin, Histogram, share_between_bins, spacing

_POINTS = np.geomspace(0.3, 3000, 56)
_DRAWS = 40_000  # over all bins, for one parameter and series of up to 100 steps
_BATCH = 2**19  # values
_MOST_BINS = 160
_CLASS_BINS = 4  # the most that are simulated for a class of series
_CLASS_TILES = 8  # for each of them and each proposal, for one parameter and series of up to 100 steps
_ZERO_BIN = 128  # bins on either side of zero; beyond any parameter's bounds


@dataclass(frozen=True)
class Experiment:
    """What the distribution depends on besides the true parameters and the gaps. Equal experiments share a cache."""

    model: Model = field(compare=False)
    search: Search = field(compare=False)
    contrasts: np.ndarray = field(compare=False)
    digest: bytes = field(init=False)

    def __post_init__(self) -> None:
        parts = [*self.model.structure, self.model.basis, *self.search, self.contrasts]
        content = (type(self.model.structure).__name__, [np.asarray(part).tobytes() for part in parts])
        object.__setattr__(self, "digest", hashlib.sha256(pickle.dumps(content)).digest())


class _Simulated(NamedTuple):
    tail: np.ndarray  # at _POINTS
    fitted_bins: np.ndarray  # the chance that the first fitted parameter is counted at each bin, from -_ZERO_BIN on


def _sum_tails(dof: int, ratio: np.ndarray, shift: np.ndarray, weight: np.ndarray) -> np.ndarray:
    # A direction and its opposite are equally likely.
    points = _POINTS[:, None, None] * ratio + np.array([[-1], [1]]) * shift
    return student.rough_tail(points, dof).mean(axis=1) @ weight


class _Task(NamedTuple):
    indices: Bin
    patterns: tuple[bytes, ...]
    n_tiles: int  # for each proposal


class _Source:
    """The true parameters of a task, its gaps, and random numbers of its own."""

    def __init__(self, experiment: Experiment, task: _Task) -> None:
        n, search = experiment.model.basis.shape[1], experiment.search
        self.theta = np.clip(np.array(task.indices) * spacing(len(task.indices)), search.lower, search.upper)
        self.gaps = np.zeros((n, WIDTH), bool)
        for j in range(WIDTH if task.patterns else 0):
            self.gaps[:, j] = np.unpackbits(np.frombuffer(task.patterns[j % len(task.patterns)], np.uint8), count=n)
        self.rng = np.random.default_rng([index % 2**16 for index in task.indices] + [int(self.gaps.sum())])


def _draw(experiment: Experiment, sources: list[_Source], counts: Any, thetas: np.ndarray) -> np.ndarray:
    """So many tiles from each source, one after the other, with these parameters for each tile."""
    tiles = allocate(len(thetas), experiment.model.basis.shape[1])
    for source, part in zip(sources, np.split(tiles, np.cumsum(counts)[:-1])):
        part[...] = source.rng.standard_normal(part.shape, np.float32)
        part[:, source.gaps] = np.nan
    gls.colour(experiment.model, thetas, tiles)
    return tiles


def _fit(experiment: Experiment, tiles: np.ndarray, counts: Any, thetas: np.ndarray | None = None) -> list[gls.GlsFit]:
    """Results by location for each source, at ``thetas`` or at the estimated parameters."""
    fit = gls.fit(experiment.model, experiment.search, experiment.contrasts, 1, tiles, thetas)
    parts = [np.split(from_tiles(x, len(tiles) * WIDTH), WIDTH * np.cumsum(counts)[:-1], axis=-1) for x in fit[:-1]]
    return [gls.GlsFit(*own, residuals=np.empty(0)) for own in zip(*parts)]  # type: ignore[misc]


def _proposals(experiment: Experiment, sources: list[_Source]) -> np.ndarray:
    """The true parameters, and two steps toward where a pilot run's smallest standard errors were fitted."""
    thetas = np.array([source.theta for source in sources])
    count = 8 if len(sources[0].gaps) < 1000 and thetas.shape[1] == 1 else 2
    counts, by_tile = [count] * len(sources), np.repeat(thetas, count, axis=0)
    pilot, fitted = _draw(experiment, sources, counts, by_tile), []
    for free, true in zip(_fit(experiment, pilot, counts), _fit(experiment, pilot, counts, by_tile)):
        smallest = np.argsort((free.se / true.se).min(axis=0))[: 2 * count]
        fitted.append(np.median(free.theta[:, smallest], axis=1))
    steps = np.array([0, 1, 1.8])[:, None] * (fitted - thetas)[:, None]
    return np.clip(thetas[:, None] + steps, experiment.search.lower, experiment.search.upper)


def _weigh(
    task: _Task, rng: np.random.Generator, p: int, free: gls.GlsFit, true: gls.GlsFit, *others: gls.GlsFit
) -> _Simulated:
    finite = np.isfinite(np.vstack([free.se, true.se, *(other.deviance for other in others)])).all(axis=0)
    kept = np.flatnonzero((true.status == status.OK) & finite)
    weight = 1 / (1 + sum(np.exp(np.minimum(true.deviance - other.deviance, 600)[kept] / 2) for other in others))
    weight = weight / np.sum(weight)

    c = kept // WIDTH % len(true.se) if len(true.se) <= task.n_tiles else rng.integers(len(true.se), size=len(kept))
    ratio = free.se[c, kept] / true.se[c, kept]
    shift = (free.estimate - true.estimate)[c, kept] / true.se[c, kept]
    dof = true.n_obs[kept].astype(int) - p
    dof = np.where(dof > 60, np.round(np.exp(np.round(np.log(dof) * 10) / 10)), dof) if task.patterns else dof
    tail = sum(_sum_tails(int(v), ratio[dof == v], shift[dof == v], weight[dof == v]) for v in np.unique(dof))
    below, share = share_between_bins(free.theta[0, kept])
    fitted_bins = np.bincount(
        np.r_[below, below + 1] + _ZERO_BIN, np.r_[weight * (1 - share), weight * share], 2 * _ZERO_BIN
    )
    return _Simulated(np.asarray(tail), fitted_bins)


def _simulate(experiment: Experiment, tasks: list[_Task]) -> list[_Simulated]:
    """Each task's result depends on it alone; they are fitted together so that few calls do much."""
    sources, sizes = [_Source(experiment, task) for task in tasks], np.array([task.n_tiles for task in tasks])
    proposals = _proposals(experiment, sources)
    counts = proposals.shape[1] * sizes
    drawn_at = np.repeat(proposals.reshape(-1, proposals.shape[2]), np.repeat(sizes, proposals.shape[1]), axis=0)
    tiles = _draw(experiment, sources, counts, drawn_at)
    fits = [_fit(experiment, tiles, counts)]
    fits += [_fit(experiment, tiles, counts, np.repeat(own, counts, axis=0)) for own in proposals.swapaxes(0, 1)]
    return [
        _weigh(task, source.rng, len(experiment.model.basis), *own) for task, source, *own in zip(tasks, sources, *fits)
    ]


@lru_cache(maxsize=8)
def simulations(experiment: Experiment) -> dict[_Task, _Simulated]:
    """What has been simulated for each of the last few experiments."""
    return {}


def _simulated(experiment: Experiment, tasks: list[_Task], mapper: Any) -> list[_Simulated]:
    memory = simulations(experiment)
    known = {task: done for task in tasks if (done := memory.get(task))}
    missing = [task for task in dict.fromkeys(tasks) if task not in known]
    values = np.cumsum([(3 * task.n_tiles + 8) * WIDTH * experiment.model.basis.shape[1] for task in missing])
    batches = [
        [task for task, n in zip(missing, values // _BATCH) if n == number] for number in np.unique(values // _BATCH)
    ]
    for batch, results in zip(batches, mapper(partial(_simulate, experiment), batches)):
        known.update(zip(batch, results))
    if len(memory) > 2048:
        memory.clear()
    memory.update(known)
    return [known[task] for task in tasks]


def _thin(bins: Mapping[Bin, float], most: int) -> dict[Bin, float]:
    """A systematic sample of the bins, if there are too many to simulate."""
    ordered = sorted(bins)
    weights = np.array([bins[key] for key in ordered], np.float64)
    if len(ordered) <= most:
        return dict(zip(ordered, weights / weights.sum()))
    # Sampling by the root of the weight keeps rare bins, whose tails may be the heavy ones.
    size = np.sqrt(weights)
    hits = np.diff(np.floor(np.cumsum(size) / size.sum() * most + 0.5), prepend=0) * size
    return {key: hit / hits.sum() for key, hit in zip(ordered, hits) if hit}


def _deconvolve(bins: list[Bin], observed: np.ndarray, fitted_bins: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Weights of the true parameter, given those of its estimates, by Richardson and Lucy's iteration.

    Estimates scatter more widely than the truth, and the tail is convex in the parameter, so their
    histogram would give too wide a band. ``visible`` is each bin's chance of having been counted.
    """
    stratum, index = np.array(bins).T
    chance = (fitted_bins[:, index + _ZERO_BIN] + 1e-12) * (stratum[:, None] == stratum)
    weights = observed
    for _ in range(60):
        weights = weights * (chance @ (observed / (weights @ chance))) / visible
    return weights / weights.sum()


def error_distribution(
    experiment: Experiment,
    histogram: Histogram,
    persistence: Callable[[np.ndarray], np.ndarray],
    mapper: Any = map,
    effort: float = 1.0,
) -> TailTable:
    """The distribution of the statistic at a location drawn at random from the histogram.

    An ``effort`` below 1 simulates that share of the usual number of series.
    """

    def persistence_at(indices: np.ndarray) -> np.ndarray:
        return persistence(indices * spacing(len(indices))).astype(np.float64)

    fitted, counts = persistence_at(np.array(list(histogram.bins)).T[1:]), np.array(list(histogram.bins.values()))
    n = experiment.model.basis.shape[1]
    edge = unit_roots.largest_kept(fitted, counts, n)
    kept = {key: count for key, count, value in zip(histogram.bins, counts, fitted) if value <= edge}
    # Deconvolution needs neighbouring bins, so with one parameter less effort does not thin them further.
    shares = _thin(kept, _MOST_BINS if len(experiment.search.lower) == 1 else round(effort * _MOST_BINS))
    bins, weights = list(shares), np.array(list(shares.values()))
    # Long series estimate their parameters closely, so few of them settle the tail.
    draws = effort * _DRAWS * min(1, 100 / n) * np.sqrt(weights) / np.sqrt(weights).sum()
    cheap = n < 1000 and len(experiment.search.lower) == 1
    draws /= min(len(experiment.search.lower) ** 2, 4)  # a fit of several parameters takes twenty times as long
    # Powers of two let similar fields meet in the cache.
    sizes = 2 ** np.clip(np.round(np.log2(draws / (3 * WIDTH))), cheap, 8).astype(int)
    patterns = [tuple(histogram.patterns.get(key[0], {}).values()) for key in bins]
    simulated = _simulated(
        experiment, [_Task(key[1:], own, int(size)) for key, own, size in zip(bins, patterns, sizes)], mapper
    )
    if len(experiment.search.lower) == 1:
        fitted_bins = np.array([s.fitted_bins for s in simulated])
        visible = np.maximum(fitted_bins @ (persistence_at(np.arange(-_ZERO_BIN, _ZERO_BIN)[None]) <= edge), 0.1)
        # Where many series are near a unit root, those left out are the rule and must be made up for.
        weights = _deconvolve(bins, weights, fitted_bins, visible ** unit_roots.prevalence(fitted, counts, n))
    return TailTable.from_tail(_POINTS, weights @ np.array([s.tail for s in simulated]))


def distributions_at(experiment: Experiment, histograms: list[Histogram], mapper: Any = map) -> list[TailTable]:
    """The distribution of the statistic for each of some narrow histograms, whose parameters are taken as true."""
    n, n_parameters = experiment.model.basis.shape[1], len(experiment.search.lower)
    n_tiles = max(round(_CLASS_TILES * min(1, 100 / n) / n_parameters**2), 1)
    shares = [_thin(histogram.bins, _CLASS_BINS) for histogram in histograms]
    tasks = [
        _Task(key[1:], tuple(histogram.patterns.get(key[0], {}).values()), n_tiles)
        for histogram, own in zip(histograms, shares)
        for key in own
    ]
    simulated = iter(_simulated(experiment, tasks, mapper))
    tails = [sum(share * next(simulated).tail for share in own.values()) for own in shares]
    return [TailTable.from_tail(_POINTS, np.asarray(tail)) for tail in tails]
