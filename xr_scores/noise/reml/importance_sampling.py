"""Simulating the tail of (estimate - truth) / se for given true correlation parameters and gaps.

The tail is needed down to 1e-8, so exceedances are not counted. Given the direction of a series' residuals, the
estimate at the true parameters over its standard error is Student's t, and the fitted parameters are fixed. Each
simulated series therefore gives a whole tail curve, and these are averaged.

Series are drawn in equal numbers from three proposals: the true parameters, and two that more often give a standard
error that is too small. The restricted likelihood is the density of the residuals' direction, which gives the weights
for this importance sampling.
"""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.lanes import WIDTH, allocate
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.inference import student
from xr_scores.kernels import gls, status
from xr_scores.kernels.search import Search
from xr_scores.kernels.workspace import Model
from xr_scores.noise.reml.histogram import Bin, share_between_bins, spacing

POINTS = np.geomspace(0.3, 3000, 56)  # the values of the statistic at which the tail is found
ZERO_BIN = 128  # bins on either side of zero; beyond any parameter's bounds

# The proposals lie this far along the way from the true parameters to where a pilot run's smallest standard errors were
# fitted. Like the sizes of the pilot run, these are rules of thumb.
_PROPOSAL_STEPS = np.array([0, 1, 1.8])
N_PROPOSALS = len(_PROPOSAL_STEPS)
_PILOT_TILES = 8
_COSTLY_PILOT_TILES = 2
_SMALLEST_PER_TILE = 2  # how many of the pilot's standard errors count as the smallest, for each tile of 16 series

_COSTLY_LENGTH = 1000  # steps
_LARGEST_DEVIANCE_GAP = 600  # keeps the ratio of two likelihoods finite
_SEED_RANGE = 2**16  # a bin's index may be negative, and a seed may not

# Each number of degrees of freedom needs a table of Student's t, so with gaps the large ones are rounded.
_MOST_EXACT_DOF = 60
_ROUNDED_DOFS_PER_E_FOLD = 10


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

    @property
    def n_steps(self) -> int:
        return self.model.basis.shape[1]

    @property
    def n_terms(self) -> int:
        return len(self.model.basis)

    @property
    def n_parameters(self) -> int:
        """Of the correlation."""
        return len(self.search.lower)

    @property
    def is_cheap(self) -> bool:
        """Whether a series is quick to fit."""
        return self.n_steps < _COSTLY_LENGTH and self.n_parameters == 1


class Task(NamedTuple):
    """One simulation."""

    indices: Bin  # of the true parameters, without a stratum
    patterns: tuple[bytes, ...]  # of gaps, as packed bits; none for complete series
    n_tiles: int  # for each proposal

    @property
    def most_series(self) -> int:
        """That are drawn for it, with those of the pilot run."""
        return (N_PROPOSALS * self.n_tiles + _PILOT_TILES) * WIDTH


class Simulated(NamedTuple):
    tail: np.ndarray  # at POINTS
    fitted_bins: np.ndarray  # the chance that the first fitted parameter is counted at each bin, from -ZERO_BIN on


def _gaps_of_lanes(patterns: tuple[bytes, ...], n_steps: int) -> np.ndarray:
    """As (steps, lanes). The lanes take the patterns in turn."""
    gaps = np.zeros((n_steps, WIDTH), bool)
    if patterns:
        for lane in range(WIDTH):
            packed = np.frombuffer(patterns[lane % len(patterns)], np.uint8)
            gaps[:, lane] = np.unpackbits(packed, count=n_steps)
    return gaps


class _Source:
    """The true parameters of a task, its gaps, and random numbers of its own."""

    def __init__(self, experiment: Experiment, task: Task) -> None:
        self.task = task
        centre = np.array(task.indices) * spacing(experiment.n_parameters)
        self.theta = np.clip(centre, experiment.search.lower, experiment.search.upper)
        self.gaps = _gaps_of_lanes(task.patterns, experiment.n_steps)
        seed = [index % _SEED_RANGE for index in task.indices]
        self.rng = np.random.default_rng([*seed, int(self.gaps.sum())])


def _draw(experiment: Experiment, sources: list[_Source], n_tiles: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """So many tiles from each source, one after the other, with these parameters for each tile."""
    tiles = allocate(len(thetas), experiment.n_steps)
    for source, own_tiles in zip(sources, np.split(tiles, np.cumsum(n_tiles)[:-1])):
        own_tiles[...] = source.rng.standard_normal(own_tiles.shape, np.float32)
        own_tiles[:, source.gaps] = np.nan
    gls.colour(experiment.model, thetas, tiles)
    return tiles


def _fit(
    experiment: Experiment, tiles: np.ndarray, n_tiles: np.ndarray, thetas: np.ndarray | None = None
) -> list[gls.GlsFit]:
    """Results by series for each source, at ``thetas`` or at the estimated parameters. Residuals are left out."""
    fit = gls.fit(experiment.model, experiment.search, experiment.contrasts, min_obs=1, tiles=tiles, theta=thetas)
    n_series = len(tiles) * WIDTH
    results = {name: from_tiles(tiled, n_series) for name, tiled in fit._asdict().items() if name != "residuals"}

    fits = []
    ends = WIDTH * np.cumsum(n_tiles)
    for start, end in zip(ends - WIDTH * n_tiles, ends):
        own = {name: result[..., start:end] for name, result in results.items()}
        fits.append(gls.GlsFit(**own, residuals=np.empty(0)))
    return fits


def _proposals(experiment: Experiment, sources: list[_Source]) -> np.ndarray:
    """The parameters to draw from, as (sources, proposals, parameters). The true ones come first."""
    true_thetas = np.array([source.theta for source in sources])
    pilot_tiles = _PILOT_TILES if experiment.is_cheap else _COSTLY_PILOT_TILES
    n_tiles = np.full(len(sources), pilot_tiles)
    theta_of_tile = np.repeat(true_thetas, pilot_tiles, axis=0)
    pilot = _draw(experiment, sources, n_tiles, theta_of_tile)
    free_fits = _fit(experiment, pilot, n_tiles)
    true_fits = _fit(experiment, pilot, n_tiles, theta_of_tile)

    misleading_thetas = []
    for free, true in zip(free_fits, true_fits):
        se_ratio = (free.se / true.se).min(axis=0)
        smallest = np.argsort(se_ratio)[: _SMALLEST_PER_TILE * pilot_tiles]
        misleading_thetas.append(np.median(free.theta[:, smallest], axis=1))
    way = np.array(misleading_thetas) - true_thetas
    proposals = true_thetas[:, None] + _PROPOSAL_STEPS[:, None] * way[:, None]
    return np.clip(proposals, experiment.search.lower, experiment.search.upper)


def _usable_series(free: gls.GlsFit, true: gls.GlsFit, others: Sequence[gls.GlsFit]) -> np.ndarray:
    needed = [free.se, true.se, *(other.deviance for other in others)]
    is_finite = np.isfinite(np.vstack(needed)).all(axis=0)
    return np.flatnonzero((true.status == status.OK) & is_finite)


def _importance_weights(true: gls.GlsFit, others: Sequence[gls.GlsFit], series: np.ndarray) -> np.ndarray:
    """Each series' likelihood at the true parameters, over the sum of those at all proposals. They add up to 1."""
    likelihood_ratios = np.zeros(len(series))
    for other in others:
        deviance_gap = np.minimum(true.deviance - other.deviance, _LARGEST_DEVIANCE_GAP)
        likelihood_ratios += np.exp(deviance_gap[series] / 2)
    weights = 1 / (1 + likelihood_ratios)
    return weights / np.sum(weights)


def _contrast_of_series(source: _Source, series: np.ndarray, n_contrasts: int) -> np.ndarray:
    """Each series stands for one contrast: by its tile if there are enough tiles, or else at random."""
    if n_contrasts <= source.task.n_tiles:
        return series // WIDTH % n_contrasts
    return source.rng.integers(n_contrasts, size=len(series))


def _rounded(dof: np.ndarray) -> np.ndarray:
    log_dof = np.round(np.log(dof) * _ROUNDED_DOFS_PER_E_FOLD) / _ROUNDED_DOFS_PER_E_FOLD
    return np.where(dof > _MOST_EXACT_DOF, np.round(np.exp(log_dof)), dof)


def _mean_tail(dof: np.ndarray, se_ratio: np.ndarray, shift: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean, over the series, of the tail of (Student's t + shift) / se_ratio at ``POINTS``."""
    either_way = np.array([[-1], [1]])  # a direction and its opposite are equally likely
    tail = np.zeros(len(POINTS))
    for own_dof in np.unique(dof):
        series = dof == own_dof
        t = POINTS[:, None, None] * se_ratio[series] + either_way * shift[series]
        tail += student.rough_tail(t, int(own_dof)).mean(axis=1) @ weights[series]
    return tail


def _chances_of_bins(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    below, share_above = share_between_bins(theta)
    bins = np.r_[below, below + 1] + ZERO_BIN
    shared_weights = np.r_[weights * (1 - share_above), weights * share_above]
    return np.bincount(bins, shared_weights, minlength=2 * ZERO_BIN)


def _summarise(experiment: Experiment, source: _Source, free: gls.GlsFit, fixed: Sequence[gls.GlsFit]) -> Simulated:
    """From the fits of a source's series: at the estimated parameters, and at those of each proposal."""
    true, *others = fixed
    series = _usable_series(free, true, others)
    weights = _importance_weights(true, others, series)

    contrast = _contrast_of_series(source, series, n_contrasts=len(true.se))
    true_se = true.se[contrast, series]
    se_ratio = free.se[contrast, series] / true_se
    shift = (free.estimate - true.estimate)[contrast, series] / true_se
    dof = true.n_obs[series].astype(int) - experiment.n_terms
    if source.task.patterns:
        dof = _rounded(dof)
    return Simulated(
        tail=_mean_tail(dof, se_ratio, shift, weights),
        fitted_bins=_chances_of_bins(free.theta[0, series], weights),
    )


def simulate(experiment: Experiment, tasks: list[Task]) -> list[Simulated]:
    """Each task's result depends on it alone; they are fitted together so that few calls do much."""
    sources = [_Source(experiment, task) for task in tasks]
    proposals = _proposals(experiment, sources)

    tiles_per_proposal = np.array([task.n_tiles for task in tasks])
    n_tiles = N_PROPOSALS * tiles_per_proposal
    all_proposals = proposals.reshape(-1, experiment.n_parameters)
    theta_of_tile = np.repeat(all_proposals, np.repeat(tiles_per_proposal, N_PROPOSALS), axis=0)
    tiles = _draw(experiment, sources, n_tiles, theta_of_tile)

    free_fits = _fit(experiment, tiles, n_tiles)
    fits_by_proposal = []
    for thetas in proposals.swapaxes(0, 1):
        fits_by_proposal.append(_fit(experiment, tiles, n_tiles, np.repeat(thetas, n_tiles, axis=0)))
    fixed_fits = zip(*fits_by_proposal)  # by source
    return [_summarise(experiment, source, free, fixed) for source, free, fixed in zip(sources, free_fits, fixed_fits)]
