"""Statistics of a field's whitened residuals, each with the probability that chance alone would give it.

A wave is a row of weights on the steps, with norm 1. Its energy is the square of the residuals' weighted sum, which is
1 on average if the model is right. Whether a statistic is large enough to matter is decided in ``check.py``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from xr_scores.estimators.residuals import independent_locations, normalised, skewness
from xr_scores.kernels.tolerances import TINY

# The rules of thumb for the energy in the slowest waves.
_HALF_WEIGHT_WAVE = 3.5  # waves count less the faster they are, and this one half as much as the slowest
_TAKEN_BY_RHO = 2.5  # over n: the share of their energy that an estimated correlation takes up
_MOST_LEFT_BY_RHO = 0.15  # the share that it may leave in them instead, by falling short where it is high
_SCATTER_TAKEN_BY_RHO = 3  # the factor by which it raises the share of their scatter that the fit absorbs
_MOST_ABSORBED = 0.5  # of that scatter

_FEWEST_COMPARED_DOF = 12  # that the waves beside a term are credited with; a rule of thumb

# The rules of thumb for finding locations that move together.
_FITTED_DOF = 3  # that a series is taken to have lost to the fit
_FEWEST_DOF = 2
_STRONG = 4  # times the squared correlation that chance gives
_BALANCING_ROUNDS = 5

_NORMAL_SKEWNESS_VARIANCE = 6  # over n, the variance of the sample skewness of normal errors


class Measured(NamedTuple):
    size: float  # of what was measured
    chance: float  # of a size as large, if nothing is amiss


_NOTHING_FOUND = Measured(size=0.0, chance=1.0)


class SkewnessOfResiduals(NamedTuple):
    """Of the locations' sample skewness."""

    squared_mean: float
    mean_square: float  # which also shows a skewness whose sign differs between locations
    chance_of_mean_square: float
    noise: float  # the variance of one location's
    n_steps: float  # that a location has on average


@dataclass
class ResidualField:
    """The arrays are (steps, locations)."""

    unit: np.ndarray  # of norm 1, with 0 in the gaps
    values: np.ndarray  # scaled so that each wave holds an energy of 1 if the model is right
    seen: np.ndarray
    n_independent: float  # locations

    @classmethod
    def of(cls, unit: np.ndarray, seen: np.ndarray, dof: np.ndarray) -> "ResidualField":
        values = unit * np.sqrt(dof)
        return cls(unit, values, seen, independent_locations(unit, np.median(dof)))

    def _energy(self, waves: np.ndarray) -> float:
        """The mean over waves and locations."""
        return float(np.sum((waves @ self.values) ** 2) / np.sum(waves**2 @ self.seen))

    def energy(self, waves: np.ndarray, harmless: float) -> Measured:
        """The energy in these waves, and its chance if it were truly ``harmless``."""
        energy = self._energy(waves)
        dof = len(waves) * self.n_independent
        return Measured(energy, chdtrc(dof, dof * energy / harmless))

    def energy_ratio(self, term: np.ndarray, others: np.ndarray, harmless: float) -> Measured:
        """The energy in one wave over that in others, and its chance if it were truly ``harmless``."""
        ratio = self._energy(term) / max(self._energy(others), 1)
        dof_of_others = max(self.n_independent * len(others), _FEWEST_COMPARED_DOF)
        return Measured(ratio, fdtrc(self.n_independent, dof_of_others, ratio / harmless))

    def slow_energy(self, waves: np.ndarray, rho: np.ndarray | None) -> Measured:
        """The energy in the slowest waves over what they should hold. They come in order of their frequency.

        ``rho`` is the correlation that whitened each location, if it was estimated from the same residuals.
        """
        n = len(self.values)
        weights = 1 / (1 + (np.arange(len(waves)) / _HALF_WEIGHT_WAVE) ** 2)
        energies = weights @ (waves @ self.values) ** 2
        expected = weights @ waves**2 @ self.seen
        n_waves = weights.sum() ** 2 / np.sum(weights**2)  # of equal weight, that would scatter as much

        usual = 1.0
        absorbed = n_waves / n
        if rho is not None:  # an estimated rho takes up some of the energy, and falls short where it is high
            left_by_rho = np.minimum(1 / (n * (1 - rho)), _MOST_LEFT_BY_RHO)
            usual = 1 - _TAKEN_BY_RHO / n + np.mean(left_by_rho)
            absorbed *= _SCATTER_TAKEN_BY_RHO
        if energies.sum() < usual * expected.sum():
            return _NOTHING_FOUND

        shares, n_distinct = self._distinct_locations()
        excess = (shares @ energies) / (shares @ expected) / usual
        dof = n_waves * n_distinct / max(1 - absorbed, 1 - _MOST_ABSORBED)
        return Measured(excess, chdtrc(dof, dof * excess))

    def _distinct_locations(self) -> tuple[np.ndarray, float]:
        """Weights by which locations that move together count as one, and how many independent ones they make."""
        unit = normalised(self.values).astype(np.float32)
        n_locations = unit.shape[1]
        dof = max(np.median(self.seen.sum(axis=0)) - _FITTED_DOF, _FEWEST_DOF)
        by_chance = 1 / dof  # the mean squared correlation of independent series
        shared = ((unit.T @ unit) ** 2 - np.float32(by_chance)) / np.float32(1 - by_chance)

        strongly_shared = np.where(shared > _STRONG * by_chance, shared, 0)
        strongly_shared = np.maximum(strongly_shared, np.eye(n_locations, dtype=np.float32))
        shares = np.ones(n_locations, np.float32)
        for _ in range(_BALANCING_ROUNDS):
            shares /= strongly_shared @ shares
        shares /= shares.sum()
        return shares, 1 / max(float(shares @ shared @ shares), float(shares @ shares))

    def correlation_of_groups(self, starts: np.ndarray) -> Measured:
        """The correlation between the means of neighbouring groups, which begin at these steps."""
        sums = np.add.reduceat(self.values, starts)
        correlation = np.sum(sums[1:] * sums[:-1]) / max(np.sum(sums**2), TINY)
        score = correlation * np.sqrt(len(starts) * self.n_independent)
        return Measured(correlation, ndtr(-score))

    def _label_variances(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As (labels, halves, locations): by what share the variance departs from that of all steps, and the counts."""
        n_labels = codes.max() + 1
        halves = _halves_of_labels(codes, n_labels)
        squares = (halves @ self.values**2).reshape(n_labels, 2, -1)
        counts = (halves @ self.seen).reshape(n_labels, 2, -1)
        overall = np.maximum(squares.sum(axis=0), TINY) / np.maximum(counts.sum(axis=0), 1)
        return np.where(counts > 0, squares / np.maximum(counts, 1) / overall - 1, 0), counts

    def understated_variance(self, codes: np.ndarray, shares: np.ndarray) -> float:
        """By what share an estimate varies more than one variance for all steps says, where that is above the usual.

        ``shares`` are those of the steps in the variance of each estimate, if theirs were equal.
        """
        departures, _ = self._label_variances(codes)
        shares_of_labels = shares @ np.eye(len(departures))[codes]
        first, second = np.einsum("el,lhx->hex", shares_of_labels, departures)
        mean = (first + second).mean(axis=1) / 2
        scatter = np.maximum((first * second).mean(axis=1) - mean**2, 0)
        return float(np.max(mean + np.sqrt(scatter)))

    def unevenness(self, codes: np.ndarray) -> Measured:
        """The squared coefficient of variation of the variances of the steps' labels.

        It is the covariance between two halves of each label's steps, which heavy tails do not inflate.
        """
        departures, counts = self._label_variances(codes)
        n_labels = len(counts)
        n_steps = counts.sum(axis=(0, 1))
        weights = counts.sum(axis=1) / n_steps
        covariance = float(np.mean(np.sum(weights * departures[:, 0] * departures[:, 1], axis=0)))

        # Of normal errors, a quarter of n times this is the mean of differences between two chi-squares.
        dof = self.n_independent * (n_labels - 1)
        scaled = covariance * n_steps.mean() * self.n_independent / 2
        return Measured(covariance, chdtrc(dof, dof + scaled))

    def skewness(self) -> SkewnessOfResiduals:
        n = self.seen.sum(axis=0).mean()
        by_location = skewness(self.unit)
        # Heavy tails scatter the sample skewness far more than normal errors do. A value z adds z^3 - 3z to it.
        standard = self.unit * np.sqrt(n)
        contributions = standard * (standard * standard - 3)
        scatter = np.mean(np.sum(contributions**2, axis=0)) / n
        noise = max(scatter, _NORMAL_SKEWNESS_VARIANCE) / n
        mean_square = np.mean(by_location**2)
        return SkewnessOfResiduals(
            squared_mean=by_location.mean() ** 2,
            mean_square=mean_square,
            chance_of_mean_square=chdtrc(self.n_independent, self.n_independent * mean_square / noise),
            noise=noise,
            n_steps=n,
        )


def _halves_of_labels(codes: np.ndarray, n_labels: int) -> np.ndarray:
    """Two rows of 0 and 1 for each label, which take its steps in turns."""
    half = np.empty(len(codes), int)
    half[np.argsort(codes, kind="stable")] = np.arange(len(codes)) % 2
    return (2 * codes + half == np.arange(2 * n_labels)[:, None]).astype(np.float64)
