"""The errors of a regression on a table, from resampling its rows."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from xr_scores.compute import map_threads
from xr_scores.estimators import glm
from xr_scores.estimators.regression_fit import RegressionFit
from xr_scores.inputs.problem.options import Options

_BATCH_VALUES = 2**20
_BATCH_SIZES = (16, 256)  # the fewest and the most resamples
_MOST_TRIES = 10  # for each usable resample


class Resampled(NamedTuple):
    maxima: np.ndarray  # sorted, of ``n_boot`` usable resamples
    # Of the resamples that were replaced on the way.
    n_singular: int
    n_separated: int


def _batch(number: int, fit: RegressionFit, grid: np.ndarray, size: int, options: Options) -> glm.Refits:
    """Each batch has random numbers of its own, so threads do not change the result."""
    n = len(fit.basis)
    cases = np.random.default_rng([options.seed, number]).integers(n, size=(size, n))
    case_in_resample = cases * size + np.arange(size)[:, None]
    counts = np.bincount(case_in_resample.ravel(), minlength=n * size).reshape(n, size)
    return glm.refit(
        fit.basis,
        fit.resampled,
        counts=counts,
        logistic=fit.is_logistic,
        grid=grid,
        centre=grid @ fit.centre,
        side=options.sign,
    )


def resample(fit: RegressionFit, grid: np.ndarray, options: Options) -> Resampled:
    """The largest studentised errors over the rows of ``grid``, which are weights on the fit's basis."""
    grid = grid[grid.any(axis=1)]
    size = int(np.clip(_BATCH_VALUES // max(len(fit.basis), len(grid)), *_BATCH_SIZES))
    batch = partial(_batch, fit=fit, grid=grid, size=size, options=options)
    batches: list[glm.Refits] = []
    outcomes = np.empty(0, int)
    n_lacking = options.n_boot
    while n_lacking > 0:
        if len(outcomes) > _MOST_TRIES * options.n_boot:
            raise ValueError(
                f"{np.mean(outcomes != glm.GOOD):.0%} of the resamples are singular or separated; "
                "use fewer terms, merge rare categories, or pass method='cma'"
            )
        numbers = range(len(batches), len(batches) + math.ceil(n_lacking / size))
        batches += map_threads(batch, numbers, name="regression_band", progress=options.progress)
        outcomes = np.concatenate([refits.outcome for refits in batches]).astype(int)
        n_lacking = options.n_boot - int(np.count_nonzero(outcomes == glm.GOOD))
    usable = np.flatnonzero(outcomes == glm.GOOD)[: options.n_boot]
    tried = outcomes[: usable[-1] + 1]
    maxima = np.concatenate([refits.maxima for refits in batches])[usable]
    return Resampled(
        maxima=np.sort(maxima),
        n_singular=int(np.count_nonzero(tried == glm.SINGULAR)),
        n_separated=int(np.count_nonzero(tried == glm.SEPARATED)),
    )
