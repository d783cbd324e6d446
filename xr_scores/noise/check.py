"""Do the residuals, pooled over the field, show something that would break a band's level?

A finding must be both large enough to matter and beyond chance. The first keeps a million locations from reporting a
trifle. The second allows for their dependence, and keeps a few locations from reporting their own noise.

The sizes that matter are rules of thumb. The statistics, and the meaning of "energy", are in ``field_statistics.py``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xr_scores.inference.skewness import hall_coefficient
from xr_scores.kernels.status import NO_FINDING, Finding
from xr_scores.noise.field_statistics import ResidualField
from xr_scores.noise.waves import N_SLOWEST, annual_harmonics, line_and_parabola, outside_design, slow_cosines

# The sample of locations that is checked.
_SAMPLED_VALUES = 2**19
_FEWEST_SAMPLED = 32
_MOST_SAMPLED = 400
_FEWEST_DOF = 8  # of the median location; with fewer, nothing is checked

# The chances of a false finding, which add up to under 2%. Slow variability is the hardest to see, so it gets most.
_CHANCE = 0.001
_CHANCE_OF_SLOW = 0.011
_OVERSTATED_CHANCE = 2.2  # with an estimated rho that chance comes out more than twice too large, in simulations

# The share that the design must leave of a wave, or of a trend or a bend, for it to be looked for.
_LEAST_LEFT_OF_WAVE = 0.5
_LEAST_LEFT_OF_TERM = 0.3

# A seasonal cycle matters once it is a tenth of the residuals.
_SEASONAL_SHARE = 0.1
_LEAST_SEASONAL_ENERGY = 4
_HARMLESS_SEASONAL_ENERGY = 2

# The energy in a trend or a bend, over that in the next waves. Slow noise too puts more into one wave than into the
# next ones, but rarely twice as much.
_HARMLESS_TERM_RATIO = 2
_LEAST_TERM_RATIO = 3
_FEWEST_WAVES_FOR_TERM = 3  # one that is like it, and two to compare it with
_SAME_WAVE = 0.7  # the correlation with a missing term from which on a wave is that term again

# Where a missing trend is otherwise harmless, it matters if the target's weights are this correlated with time,
# or if it moves the estimate by so many standard errors.
_ALONG_A_TREND = 0.3
_LEAST_LEAK = 0.7

_SLOW_TARGET = 0.3  # the share of an estimate's squared weights in slow waves, above which slow noise matters
_LEAST_SLOW_EXCESS = 1.1  # a tenth more energy than the slowest waves should hold

_FEWEST_GROUPS = 10  # to tell whether neighbouring ones are correlated
_LINKED_GROUPS = 0.1  # the correlation of their means from which on that matters

_LEAST_UNEVENNESS = 0.2  # variances then scatter by 45% of their mean
_LEAST_UNDERSTATED = 0.1  # the share by which an estimate's variance then exceeds the stated one
# Fewer steps then carry the variance, so its estimate is less sure. That adds these times the unevenness per step.
_COST_OF_UNEVEN_MONTHS = 10
_COST_OF_UNEVEN_PARTS = 25
_NEARLY_AS_UNEVEN = 0.7  # as a share of the most uneven grouping's; the first that comes so close is named

_PLAIN_MEAN_SKEWNESS = 10  # its square over its variance, which normal errors pass with a chance of about 0.002
# The terms that skewness adds to the statistic t matter from these sizes on.
_LEAST_FIRST_ORDER = 0.02
_LEAST_SECOND_ORDER = 0.025

_MISSING_TERMS = (Finding.MISSING_TREND, Finding.MISSING_CURVATURE)


def sample_size(n: int) -> int:
    """The number of locations that are checked, for series of ``n`` steps."""
    return int(np.clip(_SAMPLED_VALUES // n, _FEWEST_SAMPLED, _MOST_SAMPLED))


class Findings(NamedTuple):
    flags: Finding
    grouping: str | None = None  # whose variances differ most
    is_across_groups: bool = False  # whether the slow variability links groups


@dataclass(frozen=True)
class Check:
    """What the check needs to know of the design and the steps."""

    basis: np.ndarray  # (p, n), orthonormal rows
    contrasts: np.ndarray
    linked: np.ndarray  # 1 where a step continues the group of the one before
    in_time: bool  # whether the steps have an order
    season: np.ndarray | None  # each step's phase in the year, if there are several
    groupings: dict[str, np.ndarray]  # codes of the steps, by the value of ``variance`` that would name them
    handled: Finding  # what the model allows for
    refused: Finding  # what ends in an error, and not in a warning
    remedies: Mapping[Finding | str, str]  # for the warning
    has_own_weights: bool  # whether each location weighs the steps otherwise, so that ``contrasts`` only stand in
    is_cautious: bool  # whether the band has the heavy tails of "auto", which cover the second order of skewness

    @property
    def _n_steps(self) -> int:
        return len(self.linked)

    @cached_property
    def _cosines(self) -> np.ndarray:
        return slow_cosines(self.linked)

    @cached_property
    def _influence(self) -> np.ndarray:
        """The weights of the steps in each estimate, with norm 1."""
        return self.contrasts @ self.basis / np.linalg.norm(self.contrasts, axis=1, keepdims=True)

    def findings(self, unit: np.ndarray, rho: np.ndarray | None = None) -> Findings:
        """From whitened residuals of norm 1, with 0 in the gaps.

        ``rho`` is the correlation that whitened each location, if it was estimated from the same residuals.
        """
        unit = unit.astype(np.float64)
        seen = unit != 0
        dof = np.maximum(seen.sum(axis=0) - len(self.basis), 1)
        if np.median(dof) < _FEWEST_DOF:
            return Findings(NO_FINDING)
        field = ResidualField.of(unit, seen, dof)

        # What the design lacks would show as everything else too, so the search ends there.
        if self._lacks_seasonal_cycle(field):
            return Findings(Finding.MISSING_SEASONAL_CYCLE)
        flags = self._slow_findings(field, rho) if self.in_time else NO_FINDING
        if any(term in flags for term in _MISSING_TERMS):
            if not self._would_a_trend_matter(field, rho):
                flags &= ~Finding.MISSING_TREND
            return Findings(flags & ~self.handled)

        grouping = self._uneven_grouping(field)
        if grouping:
            flags |= Finding.UNEQUAL_VARIANCE
        if self._is_skewed(field):
            flags |= Finding.SKEWNESS
        flags &= ~self.handled
        if self.in_time and self._are_groups_linked(field):
            return Findings(flags | Finding.SLOW_VARIABILITY, grouping, is_across_groups=True)
        return Findings(flags, grouping)

    def _lacks_seasonal_cycle(self, field: ResidualField) -> bool:
        if self.season is None:
            return False
        waves = outside_design(annual_harmonics(self.season), self.basis, _LEAST_LEFT_OF_WAVE)
        if not len(waves):
            return False
        least = max(_LEAST_SEASONAL_ENERGY, _SEASONAL_SHARE * self._n_steps / len(waves))
        energy = field.energy(waves, harmless=_HARMLESS_SEASONAL_ENERGY)
        return energy.size > least and energy.chance < _CHANCE

    def _slow_findings(self, field: ResidualField, rho: np.ndarray | None) -> Finding:
        """A missing trend or bend, and slow variability beside it."""
        waves = outside_design(self._cosines, self.basis, _LEAST_LEFT_OF_WAVE)
        flags, other_waves = self._missing_term(field, waves)
        if self._is_too_slow(field, other_waves, rho):
            flags |= Finding.SLOW_VARIABILITY
        return flags

    def _missing_term(self, field: ResidualField, waves: np.ndarray) -> tuple[Finding, np.ndarray]:
        """A trend or else a bend that the design lacks, if any, and the slow waves that are not that term."""
        is_one_group = self.linked[1:].all()
        if not is_one_group or len(waves) < _FEWEST_WAVES_FOR_TERM:
            return NO_FINDING, waves
        for finding, polynomial in zip(_MISSING_TERMS, line_and_parabola(self._n_steps)):
            term = outside_design(polynomial[None], self.basis, _LEAST_LEFT_OF_TERM)
            if len(term) and _stands_out(field, term, waves):
                return finding, waves[abs(waves @ term[0]) < _SAME_WAVE]
        return NO_FINDING, waves

    def _would_a_trend_matter(self, field: ResidualField, rho: np.ndarray | None) -> bool:
        """A strong trend leaks even into the slope on an index that rises only by chance."""
        is_only_about_the_estimate = self.is_cautious or Finding.MISSING_TREND in self.refused
        if self.has_own_weights or not is_only_about_the_estimate:
            return True
        line = line_and_parabola(self._n_steps)[0]
        along = abs(self._influence @ line).max() / np.linalg.norm(line)
        in_residuals = outside_design(line[None], self.basis, least_left=0)
        whitened_away = 1 if rho is None else (1 + rho) / (1 - rho)
        share = np.minimum(np.sum((in_residuals @ field.unit) ** 2, axis=0) * whitened_away, 1).mean()
        return along > _ALONG_A_TREND or along**2 * self._n_steps * share > _LEAST_LEAK**2 * (1 - share)

    def _has_slow_target(self) -> bool:
        slow_shares = np.sum((self._influence @ self._cosines.T) ** 2, axis=1)
        return slow_shares.max() > _SLOW_TARGET

    def _is_too_slow(self, field: ResidualField, waves: np.ndarray, rho: np.ndarray | None) -> bool:
        would_matter = self._has_slow_target() and Finding.SLOW_VARIABILITY not in self.handled
        if not would_matter or not len(waves):
            return False
        allowed_chance = _CHANCE_OF_SLOW
        if rho is not None:
            allowed_chance *= _OVERSTATED_CHANCE
        excess = field.slow_energy(waves, rho)
        return excess.size > _LEAST_SLOW_EXCESS and excess.chance < allowed_chance

    def _are_groups_linked(self, field: ResidualField) -> bool:
        starts = np.flatnonzero(self.linked == 0)
        if len(starts) < _FEWEST_GROUPS:
            return False
        correlation = field.correlation_of_groups(starts)
        return correlation.size > _LINKED_GROUPS and correlation.chance < _CHANCE

    def _would_matter(self, field: ResidualField, grouping: str, unevenness: float) -> bool:
        """Noisy winters do not, in a trend, since it weighs them as it does the summers."""
        if self.has_own_weights:
            return True
        understated = field.understated_variance(self.groupings[grouping], self._influence**2)
        cost = _COST_OF_UNEVEN_MONTHS if grouping == "months" else _COST_OF_UNEVEN_PARTS
        return understated + cost * unevenness / self._n_steps > _LEAST_UNDERSTATED

    def _uneven_grouping(self, field: ResidualField) -> str | None:
        """The name of a grouping whose variances differ enough to matter."""
        sizes = {}
        for name, codes in self.groupings.items():
            unevenness = field.unevenness(codes)
            if unevenness.chance < _CHANCE:
                sizes[name] = unevenness.size
        mattering = [name for name in sizes if self._would_matter(field, name, sizes[name])]
        if "eras" in mattering:  # which any groups may describe better
            mattering.append("groups")
        sizes = {name: size for name, size in sizes.items() if name in mattering}
        largest = max(sizes.values(), default=0.0)
        if largest < _LEAST_UNEVENNESS:
            return None
        return next(name for name, size in sizes.items() if size > _NEARLY_AS_UNEVEN * largest)

    def _is_skewed(self, field: ResidualField) -> bool:
        skewness = field.skewness()
        is_mean_by_chance = skewness.squared_mean * field.n_independent < _PLAIN_MEAN_SKEWNESS * skewness.noise
        if is_mean_by_chance and skewness.chance_of_mean_square > _CHANCE:
            return False
        size = np.sqrt(max(skewness.mean_square - skewness.noise, skewness.squared_mean))

        # The first order shows in a mean. In a trend it cancels, and the second order is left.
        coefficients = hall_coefficient(self._influence[:, None, :, None], in_variance=1 / self._n_steps)
        first_order = size * abs(coefficients).max()
        second_order = 0 if self.is_cautious else size**2 / skewness.n_steps
        return first_order > _LEAST_FIRST_ORDER or second_order > _LEAST_SECOND_ORDER


def _stands_out(field: ResidualField, term: np.ndarray, waves: np.ndarray) -> bool:
    """Whether a term holds far more energy than the slowest waves do, without the one that is most like it."""
    likeness = abs(waves[:N_SLOWEST] @ term[0])
    others = waves[np.argsort(likeness)[:-1]]
    ratio = field.energy_ratio(term, others, harmless=_HARMLESS_TERM_RATIO)
    return ratio.size > _LEAST_TERM_RATIO and ratio.chance < _CHANCE
