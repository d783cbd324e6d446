"""The true distribution of (estimate - truth) / se when the correlation parameters are estimated.

The tail is needed down to 1e-8, so exceedances are not counted. Given the direction of a series'
residuals, the estimate at the true parameters over its standard error is Student's t, and the fitted
parameters are fixed. Each simulated series therefore gives a whole tail curve, and these are averaged.
The restricted likelihood is the density of that direction, which gives the weights for importance
sampling toward the series whose standard error comes out too small.
"""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from xr_scores.kernels import status
from xr_scores.kernels.calibration import unit_roots
from xr_scores.kernels.calibration.distributions import Distribution
from xr_scores.kernels.calibration.histogram import Bin, Histogram, share_between_bins, spacing
from xr_scores.kernels.fits import gls
from xr_scores.kernels.reml.search import Search, fixed_at
from xr_scores.kernels.reml.workspace import Model
from xr_scores.kernels.simd.jit import kernel
from xr_scores.kernels.simd.lanes import WIDTH, allocate
from xr_scores.kernels.simd.tiles import from_tiles

_POINTS = np.geomspace(0.3, 3000, 56)
_TABLE = 2048
_DRAWS = 40_000  # over all bins, for one parameter and series of up to 100 steps
_MOST_BINS = 160
_ZERO_BIN = 128  # bins on either side of zero; beyond any parameter's bounds


@dataclass(frozen=True)
class Problem:
    """What the distribution depends on besides the true parameters and the gaps. Equal problems share a cache."""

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


@lru_cache(maxsize=256)
def _student_table(dof: int) -> np.ndarray:
    """P(t > x) at equal steps of x / (8 + |x|) from -1 to 1."""
    w = np.linspace(-1, 1, 2 * _TABLE + 1)[1:-1]
    return np.r_[1, stdtr(dof, -8 * w / (1 - abs(w))), 0, 0]


@kernel
def _sum_tails(
    points: np.ndarray, table: np.ndarray, ratio: np.ndarray, shift: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    total = np.zeros(len(points))
    for i in range(len(ratio)):
        for k in range(len(points)):
            both = 0.0
            for sign in (-1.0, 1.0):  # a direction and its opposite are equally likely
                x = points[k] * ratio[i] + sign * shift[i]
                position = (x / (8.0 + abs(x)) + 1.0) * _TABLE
                j = int(position)
                both += table[j] + (position - j) * (table[j + 1] - table[j])
            total[k] += 0.5 * both * weight[i]
            if both < 1e-18:
                break
    return total


def _draw(problem: Problem, theta: np.ndarray, gaps: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> None:
    out[...] = rng.standard_normal(out.shape, np.float32)
    if gaps.any():
        out[:, gaps] = np.nan
    gls.colour(problem.model, theta, out)


def _fit(problem: Problem, tiles: np.ndarray, theta: np.ndarray | None = None) -> gls.Fit:
    """Results by location, at ``theta`` or at the estimated parameters."""
    search = problem.search if theta is None else fixed_at(theta)
    fit = gls.fit(problem.model, search, problem.contrasts, 1, tiles)
    return gls.Fit(*(from_tiles(x, len(tiles) * WIDTH) for x in fit[:-1]), fit.residuals)  # type: ignore[call-arg]


def _proposals(problem: Problem, theta: np.ndarray, gaps: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The true parameters, and two steps toward where a pilot run's smallest standard errors were fitted."""
    pilot = allocate(8 if len(gaps) < 1000 and len(theta) == 1 else 2, len(gaps))
    _draw(problem, theta, gaps, rng, pilot)
    free, true = _fit(problem, pilot), _fit(problem, pilot, theta)
    smallest = np.argsort((free.se / true.se).min(axis=0))[: 2 * len(pilot)]
    step = np.median(free.theta[:, smallest], axis=1) - theta
    return [np.clip(theta + k * step, problem.search.lower, problem.search.upper) for k in (0, 1, 1.8)]


def _simulate(problem: Problem, indices: Bin, patterns: tuple[bytes, ...], n_tiles: int) -> _Simulated:
    p, n = problem.model.basis.shape
    theta = np.clip(np.array(indices) * spacing(len(indices)), problem.search.lower, problem.search.upper)
    gaps = np.zeros((n, WIDTH), bool)
    for j in range(WIDTH if patterns else 0):
        gaps[:, j] = np.unpackbits(np.frombuffer(patterns[j % len(patterns)], np.uint8), count=n)
    rng = np.random.default_rng([index % 2**16 for index in indices] + [int(gaps.sum())])

    proposals = _proposals(problem, theta, gaps, rng)
    tiles = allocate(len(proposals) * n_tiles, n)
    for proposal, part in zip(proposals, np.split(tiles, len(proposals))):
        _draw(problem, proposal, gaps, rng, part)
    free = _fit(problem, tiles)
    true, *others = (_fit(problem, tiles, proposal) for proposal in proposals)
    finite = np.isfinite(np.vstack([free.se, true.se, *(other.deviance for other in others)])).all(axis=0)
    kept = np.flatnonzero((true.status == status.OK) & finite)
    weight = 1 / (1 + sum(np.exp(np.minimum(true.deviance - other.deviance, 600)[kept] / 2) for other in others))
    weight = weight / np.sum(weight)

    c = kept // WIDTH % len(true.se) if len(true.se) <= n_tiles else rng.integers(len(true.se), size=len(kept))
    ratio = free.se[c, kept] / true.se[c, kept]
    shift = (free.estimate - true.estimate)[c, kept] / true.se[c, kept]
    dof = true.n_obs[kept].astype(int) - p
    dof = np.where(dof > 60, np.round(np.exp(np.round(np.log(dof) * 10) / 10)), dof) if patterns else dof
    tail = sum(
        _sum_tails(_POINTS, _student_table(int(v)), ratio[dof == v], shift[dof == v], weight[dof == v])
        for v in np.unique(dof)
    )
    below, share = share_between_bins(free.theta[0, kept])
    fitted_bins = np.bincount(
        np.r_[below, below + 1] + _ZERO_BIN, np.r_[weight * (1 - share), weight * share], 2 * _ZERO_BIN
    )
    return _Simulated(np.asarray(tail), fitted_bins)


@lru_cache(maxsize=8)
def simulator(problem: Problem) -> Callable[[Bin, tuple[bytes, ...], int], _Simulated]:
    """``_simulate`` with a memory, for each of the last few problems."""
    return lru_cache(maxsize=2048)(partial(_simulate, problem))


def _thin(bins: dict[Bin, float]) -> dict[Bin, float]:
    """A systematic sample of the bins, if there are too many to simulate."""
    ordered = sorted(bins)
    weights = np.array([bins[key] for key in ordered], np.float64)
    if len(ordered) <= _MOST_BINS:
        return dict(zip(ordered, weights / weights.sum()))
    # Sampling by the root of the weight keeps rare bins, whose tails may be the heavy ones.
    size = np.sqrt(weights)
    hits = np.diff(np.floor(np.cumsum(size) / size.sum() * _MOST_BINS + 0.5), prepend=0) * size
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
    problem: Problem, histogram: Histogram, persistence: Callable[[np.ndarray], np.ndarray], mapper: Any = map
) -> Distribution:
    """The distribution of the statistic at a location drawn at random from the histogram."""

    def persistence_at(indices: np.ndarray) -> np.ndarray:
        return persistence(indices * spacing(len(indices))).astype(np.float64)

    fitted, counts = persistence_at(np.array(list(histogram.bins)).T[1:]), np.array(list(histogram.bins.values()))
    n = problem.model.basis.shape[1]
    edge = unit_roots.largest_kept(fitted, counts, n)
    shares = _thin({key: count for key, count, value in zip(histogram.bins, counts, fitted) if value <= edge})
    bins, weights = list(shares), np.array(list(shares.values()))
    # Long series estimate their parameters closely, so few of them settle the tail.
    draws = _DRAWS * min(1, 100 / n) * np.sqrt(weights) / np.sqrt(weights).sum()
    cheap = n < 1000 and len(problem.search.lower) == 1
    draws /= min(len(problem.search.lower) ** 2, 4)  # a fit of several parameters takes twenty times as long
    # Powers of two let similar fields meet in the cache.
    sizes = 2 ** np.clip(np.round(np.log2(draws / (3 * WIDTH))), cheap, 8).astype(int)
    patterns = [tuple(histogram.patterns.get(key[0], {}).values()) for key in bins]
    tasks = [(key[1:], own, int(size)) for key, own, size in zip(bins, patterns, sizes)]
    simulate = simulator(problem)
    simulated = list(mapper(lambda task: simulate(*task), tasks))
    if len(problem.search.lower) == 1:
        fitted_bins = np.array([s.fitted_bins for s in simulated])
        visible = np.maximum(fitted_bins @ (persistence_at(np.arange(-_ZERO_BIN, _ZERO_BIN)[None]) <= edge), 0.1)
        # Where many series are near a unit root, those left out are the rule and must be made up for.
        weights = _deconvolve(bins, weights, fitted_bins, visible ** unit_roots.prevalence(fitted, counts, n))
    return Distribution.from_tail(_POINTS, weights @ np.array([s.tail for s in simulated]))
