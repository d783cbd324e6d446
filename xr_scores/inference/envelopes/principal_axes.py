"""The principal axes of draws, and Mahalanobis distances along them."""

from dataclasses import dataclass

import numpy as np

from xr_scores.inference.envelopes.families import ROUNDING
from xr_scores.inference.envelopes.order_statistics import left_out

_FLAT = 1e-7  # an axis that is shorter than this share of the longest is rounding
# How far a point may lie off the space of the draws: as shares of their standard deviation and of their mean.
_OFF_BY_SPREAD = 1e-5
_OFF_BY_SIZE = 1e-12


def _standardised(departures: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """0 where the draws do not vary."""
    return departures / np.where(sd > 0, sd, np.inf)


@dataclass(frozen=True)
class PrincipalAxes:
    """Of the standardised draws, so that their number does not depend on the units."""

    centre: np.ndarray
    sd: np.ndarray
    directions: np.ndarray  # (axes, values), orthonormal
    spreads: np.ndarray  # the standard deviation along each
    distances: np.ndarray  # of each draw from the others, sorted

    @classmethod
    def of(cls, draws: np.ndarray) -> "PrincipalAxes":
        """Of (draws, values)."""
        n = len(draws)
        centre = draws.mean(axis=0)
        sd = draws.std(axis=0, ddof=1)
        sd[sd <= ROUNDING * abs(centre)] = 0
        if not sd.any():
            raise ValueError("the draws are constant")
        standardised = _standardised(draws - centre, sd)
        scores, spreads, directions = np.linalg.svd(standardised / np.sqrt(n - 1), full_matrices=False)
        is_real = spreads > _FLAT * spreads[0]
        from_all = np.linalg.norm(scores[:, is_real], axis=1) * np.sqrt(n - 1)
        return cls(centre, sd, directions[is_real], spreads[is_real], distances=np.sort(left_out(from_all, n)))

    def semi_axes(self, radius: float) -> np.ndarray:
        """Of the ellipsoid with this Mahalanobis radius, in the draws' own units, as (axes, values)."""
        _, lengths, directions = np.linalg.svd(self.spreads[:, None] * self.directions * self.sd, full_matrices=False)
        return radius * lengths[:, None] * directions

    def p_value(self, point: np.ndarray) -> float:
        """The share of the draws that are as far out, counting the point as one of them."""
        departure = point - self.centre
        along = self.directions @ _standardised(departure, self.sd)
        tolerance = _OFF_BY_SPREAD * self.sd + _OFF_BY_SIZE * abs(self.centre)
        is_among_draws = np.allclose(self.directions.T @ along * self.sd, departure, rtol=0, atol=tolerance)
        distance = np.linalg.norm(along / self.spreads) if is_among_draws else np.inf
        return (1 + np.sum(self.distances >= distance)) / (len(self.distances) + 1)
