"""Variances that differ between steps: by label at each location, and slowly in time over the whole field."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import digamma

from xr_scores.kernels.noise.mixture import learn_prior

# How far a location's log variances may lie from the field's pattern, as standard deviations.
_SPREADS = np.array([0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2])[:, None, None]


class Measured(NamedTuple):
    """Each label's log variance and the variance of that estimate, as (labels, locations)."""

    logs: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, squares: np.ndarray, dof: np.ndarray, redundancy: np.ndarray) -> "Measured":
        """``redundancy`` says how many correlated steps are worth one independent step."""
        half = np.maximum(dof / redundancy, 0.5) / 2
        overall = squares.sum(axis=0) / dof.sum(axis=0)
        # A label without any variance, such as a dry month, must not get infinite weight.
        ratio = np.maximum(squares / np.maximum(dof, 0.5) / overall, 1e-6)
        logs, noise = np.log(ratio) + np.log(half) - digamma(half), 1 / half + 0.5 / half**2
        return cls(np.where(dof >= 0.5, logs, 0), np.where(dof >= 0.5, noise, 1e6))


class Pattern(NamedTuple):
    """What the field says about the variances of one grouping."""

    logs: np.ndarray  # (labels, 1)
    weights: np.ndarray  # of the spreads
    n_independent: float


def _departures(measured: Measured, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each spread, the departures from the pattern and from the location's level, and their likelihood."""
    precision = 1 / (_SPREADS**2 + measured.noise)
    departures = measured.logs - logs
    total = precision.sum(axis=1)
    departures = departures - (np.sum(precision * departures, axis=1) / total)[:, None]
    deviance = np.sum(precision * departures**2 - np.log(precision), axis=1) + np.log(total)
    return departures, np.exp(-0.5 * (deviance - deviance.min(axis=0)))


def no_pattern(size: int) -> Pattern:
    """Leaves each location its own variances."""
    return Pattern(np.zeros((size, 1)), np.eye(len(_SPREADS))[-1], 1.0)


def learn_pattern(measured: Measured, n_independent: float) -> Pattern:
    centred = _departures(measured, np.zeros(1))[0][-1]
    logs = np.average(centred, axis=1, weights=1 / (measured.noise + 0.1), keepdims=True)
    logs *= 1 - 1 / n_independent  # a location must not be its own evidence
    start = np.full(len(_SPREADS), 1 / len(_SPREADS))
    return Pattern(logs, learn_prior(_departures(measured, logs)[1], start, n_independent), n_independent)


def shrink(measured: Measured, pattern: Pattern) -> Measured:
    """The posterior of the log variances, up to a constant: near the pattern where they do not plainly differ."""
    departures, likelihood = _departures(measured, pattern.logs)
    weights = (pattern.weights[:, None] * likelihood)[:, None]
    weights = weights / weights.sum(axis=0)
    own = weights * _SPREADS**2 / (_SPREADS**2 + measured.noise)
    share = own.sum(axis=0)
    noise = np.minimum(measured.noise, 4) * (share + (1 - share) / pattern.n_independent)
    return Measured(pattern.logs + np.sum(own * departures, axis=0), noise)


def drift(unit: np.ndarray, slack: np.ndarray, n_independent: float) -> np.ndarray | None:
    """The slow course of the field's standard deviation, from whitened residuals of (runs, n, locations).

    None if it is flat within chance.
    """
    n, seen = unit.shape[1], unit != 0
    width = n / 20
    energy = np.sum(unit**2 * np.sum(seen * slack[:, None], axis=(0, 1)), axis=(0, 2))
    expected = np.sum(seen, axis=(0, 2)) * slack
    energy, expected = (gaussian_filter1d(part, width) + 1e-3 * part.mean() for part in (energy, expected))
    logs = np.log(energy / expected)
    logs -= logs.mean()
    noise = 2 / (n_independent * len(unit) * 2 * np.sqrt(np.pi) * width)
    trust = 1 - 2.5 * noise / max(np.mean(logs**2), 1e-300)
    return np.exp(0.5 * trust * logs) if trust > 0 else None
