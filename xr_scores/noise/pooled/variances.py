"""Variances by label: measured at each location, and drawn toward the pattern of the whole field."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from xr_scores.noise.pooled.mixture import learn_prior
from xr_scores.noise.pooled.runs import Spans

# How far a location's log variances may lie from the field's pattern, as standard deviations.
_SPREADS = np.array([0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2])[:, None, None]
_FEWEST_DOF = 0.5  # with fewer, a label counts as unmeasured
_UNMEASURED = 1e6  # the noise of its log variance
_MOST_NOISE = 4.0
_SMALLEST_RATIO = 1e-6  # to the overall variance, which a dry month must not take to 0
_USUAL_SCATTER = 0.1  # of log variances about the pattern; it keeps long records from outweighing all others
_LEAST_IF_DIVERSE = 0.8  # the smallest spread that is assumed in a field whose locations plainly differ


class Labelled(NamedTuple):
    """The data's own noise, with the label of each span."""

    runs: list[Spans]
    codes: np.ndarray  # (spans, 1 or locations)


class Measured(NamedTuple):
    """Each label's log variance and the variance of that estimate, as (labels, locations)."""

    logs: np.ndarray
    noise: np.ndarray
    source: Labelled | None = None  # if the labels' variances were measured in the data, and not in a control

    @classmethod
    def of(cls, variances: np.ndarray, dof: np.ndarray) -> "Measured":
        """From estimates that are a chi-square with ``dof`` degrees of freedom, over ``dof``."""
        half = np.maximum(dof, 1) / 2
        logs = np.log(variances) + np.log(half) - digamma(half)
        is_measured = dof >= _FEWEST_DOF
        return cls(np.where(is_measured, logs, 0), np.where(is_measured, polygamma(1, half), _UNMEASURED))

    @classmethod
    def from_squares(cls, squares: np.ndarray, dof: np.ndarray, redundancy: np.ndarray) -> "Measured":
        """``redundancy`` says how many correlated values are worth one independent value."""
        overall = squares.sum(axis=0) / dof.sum(axis=0)
        ratios = squares / np.maximum(dof, _FEWEST_DOF) / overall
        return cls.of(np.maximum(ratios, _SMALLEST_RATIO), dof / redundancy)


class Pattern(NamedTuple):
    """What the field says about the variances of one grouping."""

    logs: np.ndarray  # (labels, 1)
    weights: np.ndarray  # of the spreads
    n_independent: float
    is_diverse: bool = False  # whether its locations plainly differ in them

    def weight_from(self, spread: float) -> float:
        """The weight of this spread and of all larger ones."""
        return float(self.weights[_SPREADS.ravel() >= spread].sum())

    def loosened(self) -> "Pattern":
        """Where some locations plainly depart from the pattern, any other may too, and look ordinary by chance."""
        spreads = _SPREADS.ravel()
        is_small = spreads < _LEAST_IF_DIVERSE
        weights = np.where(is_small, 0, self.weights)
        weights[spreads == _LEAST_IF_DIVERSE] += self.weights[is_small].sum()
        return self._replace(weights=weights, is_diverse=True)


class Shrunk(NamedTuple):
    """Each is (labels, locations)."""

    logs: np.ndarray  # up to a constant for each location
    uncertainty: np.ndarray  # their variance
    own_share: np.ndarray  # how far they follow the location's own measurement rather than the field
    departures: np.ndarray | None  # of the logs from the pattern, if the field is diverse


def _departures(measured: Measured, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each spread, the departures from the pattern and from the location's mean, and their likelihood."""
    precision = 1 / (_SPREADS**2 + measured.noise)
    total = precision.sum(axis=1)
    departures = measured.logs - logs
    departures = departures - (np.sum(precision * departures, axis=1) / total)[:, None]
    deviance = np.sum(precision * departures**2 - np.log(precision), axis=1) + np.log(total)
    return departures, np.exp(-0.5 * (deviance - deviance.min(axis=0)))


def no_pattern(size: int) -> Pattern:
    """Leaves each location its own variances."""
    return Pattern(np.zeros((size, 1)), np.eye(len(_SPREADS))[-1], 1.0)


def _posterior(weights: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    """Of the spreads, as (spreads, 1, locations)."""
    joint = (weights[:, None] * likelihood)[:, None]
    return joint / joint.sum(axis=0)


def learn_pattern(measured: Measured, n_independent: float) -> Pattern:
    """Locations that plainly depart from the median count for little."""
    centred = _departures(measured, np.zeros(1))[0][-1]
    start = np.full(len(_SPREADS), 1 / len(_SPREADS))
    likelihood = _departures(measured, np.median(centred, axis=1, keepdims=True))[1]
    spreads = _posterior(learn_prior(likelihood, start, n_independent), likelihood)
    scatter = measured.noise + _USUAL_SCATTER + np.sum(spreads * _SPREADS**2, axis=0)
    logs = np.average(centred, axis=1, weights=1 / scatter, keepdims=True)
    return Pattern(logs, learn_prior(_departures(measured, logs)[1], start, n_independent), n_independent)


def shrink(measured: Measured, pattern: Pattern) -> Shrunk:
    """The posterior of the log variances: near the pattern where they do not plainly differ from it."""
    departures, likelihood = _departures(measured, pattern.logs)
    weights = _posterior(pattern.weights, likelihood)
    shares = _SPREADS**2 / (_SPREADS**2 + measured.noise)
    own_share = np.sum(weights * shares, axis=0)
    departure = np.sum(weights * shares * departures, axis=0)
    uncertainty = np.minimum(measured.noise, _MOST_NOISE) * (own_share + (1 - own_share) / pattern.n_independent)
    return Shrunk(pattern.logs + departure, uncertainty, own_share, departure if pattern.is_diverse else None)
