"""Taking the seasonal cycle out of the series that a penalised spline is fitted to.

It is fitted together with a slow curve, so that neither a trend nor the gaps pass for it. A series that has no clear
cycle, such as one of anomalies, stays as it is.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import gram_matrices, sum_of_squares
from xr_scores.estimators.spline_basis import LINE_TERMS, cubic_regression_spline
from xr_scores.inputs.design.cycle import WithCycle, without_the_constant
from xr_scores.inputs.time.axis import TimeAxis

_YEARS_PER_SLOW_KNOT = 2  # so that the slow curve cannot follow the seasons

# Rules of thumb for a clear cycle. Noise that is correlated in time passes the second alone, in a long record.
_LEAST_SHARE = 0.1  # of the variance about the slow curve
_LEAST_F = 5.0  # the ratio of its variance per term to that of the residuals

# Tolerances, added to the normal equations so that they can be solved whatever the gaps.
_SLOW_RIDGE = 1e-13
_WAVE_RIDGE = 1e-8  # larger, so that a location that lacks some months keeps the level of the others


class Deseasoned(NamedTuple):
    values: np.ndarray  # (steps, locations)
    n_removed: np.ndarray  # terms at each location


class SeasonalCycle(NamedTuple):
    """Both have (terms, steps), in orthonormal rows."""

    slow: np.ndarray
    waves: np.ndarray

    @classmethod
    def of(cls, time: TimeAxis, most_knots: int) -> "SeasonalCycle":
        years = time.years
        n_slow = int(np.clip(np.ptp(years) // _YEARS_PER_SLOW_KNOT + 1, LINE_TERMS, most_knots))
        slow = cubic_regression_spline(years, max(n_slow, LINE_TERMS + 1)).basis[:, :n_slow]

        seasonal = WithCycle.of(np.ones((len(years), 1)), time).matrix
        return cls(slow.T, waves=without_the_constant(seasonal.T))

    def removed_from(self, values: np.ndarray) -> Deseasoned:
        seen = ~np.isnan(values)
        filled = np.where(seen, values, 0)
        n_waves = len(self.waves)
        ridges = np.repeat([_SLOW_RIDGE, _WAVE_RIDGE], [len(self.slow), n_waves])
        _, squares_without = _least_squares(self.slow, filled, seen, ridges[:-n_waves])
        coefficients, squares_with = _least_squares(np.vstack([self.slow, self.waves]), filled, seen, ridges)

        explained = squares_without - squares_with
        dof = seen.sum(axis=0) - len(self.slow) - n_waves
        is_large = explained > _LEAST_SHARE * squares_without
        is_clear = is_large & (explained * dof > _LEAST_F * n_waves * squares_with)
        cycle = self.waves.T @ np.where(is_clear, coefficients[-n_waves:], 0)
        return Deseasoned(values - cycle, n_waves * is_clear)


def _least_squares(
    basis: np.ndarray, values: np.ndarray, seen: np.ndarray, ridges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the residuals' sum of squares."""
    gram = gram_matrices(basis, seen) + np.diag(ridges)
    coefficients = np.linalg.solve(gram, (basis @ values).T[..., None])[..., 0].T
    return coefficients, sum_of_squares((values - basis.T @ coefficients) * seen)
