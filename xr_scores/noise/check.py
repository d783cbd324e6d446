"""Do the residuals, pooled over the field, show something that would break a band's level?

A finding must be both large enough to matter and beyond chance. The first keeps a million locations from reporting a
trifle. The second allows for their dependence, and keeps a few locations from reporting their own noise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from xr_scores.inference.hall import hall_coefficient
from xr_scores.kernels.status import Finding
from xr_scores.noise.residuals import independent_locations, normalised, skewness

# The chances of a false finding, which add up to under 2%. Slow variability is the hardest to see, so it gets most.
_CHANCE, _CHANCE_OF_SLOW = 0.001, 0.011
_LOW = 4  # waves that count as the slowest
_FEWEST_GROUPS = 10  # to tell whether neighbouring ones are correlated
_LINKED_GROUPS = 0.1  # the correlation of their means from which on that matters


def sample_size(n: int) -> int:
    return int(np.clip(2**19 // n, 32, 400))


class Findings(NamedTuple):
    flags: Finding
    grouping: str | None = None  # whose variances differ most
    is_across_groups: bool = False  # whether the slow variability links groups


@dataclass(frozen=True)
class Check:
    basis: np.ndarray  # (p, n), orthonormal rows
    contrasts: np.ndarray
    linked: np.ndarray
    in_time: bool  # whether the steps have an order
    season: np.ndarray | None  # each step's phase in the year, if there are several
    groupings: dict[str, np.ndarray]  # codes of the steps, by the value of ``variance`` that would name them
    handled: Finding  # what the model allows for

    def _outside_design(self, waves: np.ndarray, least: float = 0.5) -> np.ndarray:
        """Orthonormal rows for what the design leaves of each wave in turn, if that is more than ``least``."""
        kept = self.basis
        for wave in waves:
            left = wave - (kept @ wave) @ kept
            if left @ left > least * max(wave @ wave, 1e-9):
                kept = np.vstack([kept, left / np.linalg.norm(left)])
        return kept[len(self.basis) :]

    @cached_property
    def _cosines(self) -> np.ndarray:
        """The slowest waves within groups, orthonormal and in order of their frequency."""
        n, starts = len(self.linked), np.flatnonzero(self.linked == 0)
        count, lengths = int(np.clip(n // 10, _LOW, 24)) + 2, np.diff(starts, append=n)
        waves = sorted(
            (k / size, k, start, size) for start, size in zip(starts[:count], lengths) for k in range(min(count, size))
        )
        cosines = np.zeros((min(count + len(starts) - 1, len(waves), 40), n))
        for row, (_, k, start, size) in zip(cosines, waves):
            row[start : start + size] = np.cos(np.pi * k * (np.arange(size) + 0.5) / size)
        return cosines / np.linalg.norm(cosines, axis=1, keepdims=True)

    @cached_property
    def _influence(self) -> np.ndarray:
        return self.contrasts @ self.basis / np.linalg.norm(self.contrasts, axis=1, keepdims=True)

    def findings(self, unit: np.ndarray, rho: np.ndarray | None = None) -> Findings:
        """From whitened residuals of norm 1, with 0 in the gaps.

        ``rho`` is the correlation that whitened each location, if it was estimated from the same residuals.
        """
        unit = unit.astype(np.float64)
        seen = unit != 0
        dof = np.maximum(seen.sum(axis=0) - len(self.basis), 1)
        if np.median(dof) < 8:
            return Findings(Finding(0))
        field = _Field(unit * np.sqrt(dof), seen, independent_locations(unit, np.median(dof)))
        result = self._missing_season(field, self.season) if self.season is not None else Finding(0)
        if result:  # it would show as everything else too
            return Findings(result)
        if self.in_time:
            result |= self._slow_or_missing(field, rho)
        if result & (Finding.MISSING_TREND | Finding.MISSING_CURVATURE):
            return Findings(result & ~self.handled)
        grouping = self._unequal_variance(field)
        result |= Finding.UNEQUAL_VARIANCE if grouping else 0
        result |= Finding.SKEWNESS if self._skewed(unit, field) else 0
        result &= ~self.handled
        if self.in_time and field.links_groups(np.flatnonzero(self.linked == 0)):
            return Findings(result | Finding.SLOW_VARIABILITY, grouping, is_across_groups=True)
        return Findings(result, grouping)

    def _missing_season(self, field: "_Field", season: np.ndarray) -> Finding:
        angles = 2 * np.pi * np.arange(1, 4)[:, None] * season
        waves = self._outside_design(np.vstack([np.sin(angles), np.cos(angles)]))
        # It matters once it is a tenth of the residuals.
        least = max(4, 0.1 * len(self.linked) / max(len(waves), 1))
        return Finding.MISSING_SEASONAL_CYCLE if len(waves) and field.exceeds(waves, least, null=2) else Finding(0)

    def _slow_or_missing(self, field: "_Field", rho: np.ndarray | None) -> Finding:
        result, waves = Finding(0), self._outside_design(self._cosines)
        if self.linked[1:].all() and len(waves) > 2:
            powers = np.linspace(-1, 1, len(self.linked)) ** np.arange(3)[:, None]
            for degree, finding in ((1, Finding.MISSING_TREND), (2, Finding.MISSING_CURVATURE)):
                term = self._outside_design(powers[[degree]] - powers[degree].mean(), 0.3)
                # Slow noise too puts more into one wave than into the next ones, but rarely twice as much.
                if len(term) and field.stands_out(term, waves[np.argsort(abs(waves[:_LOW] @ term[0]))[:-1]]):
                    result |= finding
                    waves = waves[abs(waves @ term[0]) < 0.7]
                    break
        is_slow_target = np.sum((self._influence @ self._cosines.T) ** 2, axis=1).max() > 0.3
        if (
            is_slow_target
            and len(waves)
            and Finding.SLOW_VARIABILITY not in self.handled
            and field.is_too_slow(waves, rho)
        ):
            result |= Finding.SLOW_VARIABILITY
        return result

    def _unequal_variance(self, field: "_Field") -> str | None:
        unevenness = {name: field.unevenness(codes) for name, codes in self.groupings.items()}
        worst = max(unevenness, key=unevenness.__getitem__, default=None)
        if worst is None or unevenness[worst] < 0.2:
            return None
        return next(name for name in unevenness if unevenness[name] > 0.7 * unevenness[worst])

    def _skewed(self, unit: np.ndarray, field: "_Field") -> bool:
        n, own = field.seen.sum(axis=0).mean(), skewness(unit)
        # Heavy tails scatter the sample skewness far more than normal errors do.
        standard = unit * np.sqrt(n)
        noise = max(np.mean(np.sum((standard * (standard * standard - 3)) ** 2, axis=0)) / n, 6) / n
        squared = np.mean(own**2)
        if (
            chdtrc(field.n_independent, field.n_independent * squared / noise) > _CHANCE
            and own.mean() ** 2 * field.n_independent < 10 * noise
        ):
            return False
        size = np.sqrt(max(squared - noise, own.mean() ** 2))
        # The first order shows in a mean. In a trend it cancels, and the second order is left.
        first_order = hall_coefficient(self._influence[:, None, :, None], in_variance=1 / len(self.linked))
        return bool(size * abs(first_order).max() > 0.02 or size**2 / n > 0.015)


@dataclass
class _Field:
    values: np.ndarray  # scaled so that each direction holds an energy of 1 if the model is right
    seen: np.ndarray
    n_independent: float

    def energy(self, waves: np.ndarray) -> float:
        return float(np.sum((waves @ self.values) ** 2) / np.sum(waves**2 @ self.seen))

    def exceeds(self, waves: np.ndarray, least: float, null: float = 1) -> bool:
        """Whether the energy in these waves is at least ``least``, and beyond chance if it were truly ``null``."""
        energy, dof = self.energy(waves), len(waves) * self.n_independent
        return energy > least and chdtrc(dof, dof * energy / null) < _CHANCE

    def is_too_slow(self, waves: np.ndarray, rho: np.ndarray | None) -> bool:
        """Whether the slowest waves hold a tenth more energy than they should, beyond chance."""
        n, weights = len(self.values), 1 / (1 + (np.arange(len(waves)) / 3.5) ** 2)
        energies, expected = weights @ (waves @ self.values) ** 2, weights @ waves**2 @ self.seen
        n_waves = weights.sum() ** 2 / np.sum(weights**2)
        usual, absorbed = 1.0, n_waves / n
        if rho is not None:  # an estimated rho takes up some of the energy, and falls short where it is high
            usual, absorbed = 1 - 2.5 / n + np.mean(np.minimum(1 / (n * (1 - rho)), 0.15)), 3 * absorbed
        if energies.sum() < usual * expected.sum():
            return False
        share, count = self._distinct()
        excess, dof = (share @ energies) / (share @ expected) / usual, n_waves * count / max(1 - absorbed, 0.5)
        # With an estimated rho this overstates the chance by more than twice, in simulations.
        return bool(excess > 1.1 and chdtrc(dof, dof * excess) < _CHANCE_OF_SLOW * (1 if rho is None else 2.2))

    def links_groups(self, starts: np.ndarray) -> bool:
        """Whether the means of neighbouring groups are correlated, enough to matter and beyond chance."""
        if len(starts) < _FEWEST_GROUPS:
            return False
        sums = np.add.reduceat(self.values, starts)
        correlation = np.sum(sums[1:] * sums[:-1]) / max(np.sum(sums**2), 1e-300)
        score = correlation * np.sqrt(len(starts) * self.n_independent)
        return bool(correlation > _LINKED_GROUPS and ndtr(-score) < _CHANCE)

    def _distinct(self) -> tuple[np.ndarray, float]:
        """Weights by which locations that move together count as one, and how many independent ones they make."""
        unit, chance = normalised(self.values).astype(np.float32), 1 / max(np.median(self.seen.sum(axis=0)) - 3, 2)
        shared = ((unit.T @ unit) ** 2 - np.float32(chance)) / np.float32(1 - chance)
        strong, share = (
            np.maximum(shared * (shared > 4 * chance), np.eye(len(shared), dtype=np.float32)),
            np.ones(len(shared), np.float32),
        )
        for _ in range(5):
            share /= strong @ share
        share /= share.sum()
        return share, 1 / max(float(share @ shared @ share), float(share @ share))

    def stands_out(self, term: np.ndarray, others: np.ndarray) -> bool:
        ratio, count = self.energy(term) / max(self.energy(others), 1), self.n_independent
        return ratio > 3 and fdtrc(count, max(count * len(others), 12), ratio / 2) < _CHANCE

    def unevenness(self, codes: np.ndarray) -> float:
        """The squared coefficient of variation of the labels' variances, or 0 if that is within chance.

        It is the covariance between two halves of each label's steps, which heavy tails do not inflate.
        """
        size, order = codes.max() + 1, np.argsort(codes, kind="stable")
        half = np.empty(len(codes), int)
        half[order] = np.arange(len(codes)) % 2
        members = (2 * codes + half == np.arange(2 * size)[:, None]).astype(np.float64)
        squares, counts = ((members @ part).reshape(size, 2, -1) for part in (self.values**2, self.seen))
        overall = np.maximum(squares.sum(axis=0), 1e-300) / np.maximum(counts.sum(axis=0), 1)
        departures = np.where(counts > 0, squares / np.maximum(counts, 1) / overall - 1, 0)
        weights = counts.sum(axis=1) / counts.sum(axis=(0, 1))
        covariance = float(np.mean(np.sum(weights * departures[:, 0] * departures[:, 1], axis=0)))
        # Of normal errors, a quarter of n times this is the mean of differences between two chi-squares.
        dof = self.n_independent * (size - 1)
        scaled = covariance * counts.sum(axis=(0, 1)).mean() * self.n_independent / 2
        return covariance if chdtrc(dof, dof + scaled) < _CHANCE else 0.0
