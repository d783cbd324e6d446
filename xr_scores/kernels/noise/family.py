"""The correlation functions among which the data chooses, and their weights before any data is seen.

Each is a process of variance 1 with a state of two numbers, of which the first is observed:
x1' = phi1 x1 + x2 + shock1, and x2' = phi2 x1 + shock2.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Candidate(NamedTuple):
    """One process; in a ``Family`` every field is an array with an entry for each."""

    phi1: float
    phi2: float
    shock11: float  # the covariance of the shocks
    shock12: float
    shock22: float
    start12: float  # the stationary covariance of the state, whose first entry is 1
    start22: float
    rho: float  # the correlation of neighbours
    slow_share: float  # of the variance
    prior: float


class Family(NamedTuple):
    phi1: np.ndarray
    phi2: np.ndarray
    shock11: np.ndarray
    shock12: np.ndarray
    shock22: np.ndarray
    start12: np.ndarray
    start22: np.ndarray
    rho: np.ndarray
    slow_share: np.ndarray
    prior: np.ndarray


# The slow part has these e-folding times, as shares of the longest unbroken stretch.
_TIME_SCALES = (1 / 20, 1 / 5, 1 / 2)
# Its power over the fast part's, at the slowest wave that the stretch shows; and the weight of each ratio.
_POWER_RATIOS = {0.5: 1.0, 1.4: 0.8, 3.5: 0.35, 10.0: 0.15, 32.0: 0.08}
_FAST_THETAS = (-0.25, 0.0, 0.2, 0.42, 0.7, 1.1)
_DAMPINGS, _PERIODS = (0.4, 0.57, 0.7, 0.83), (2.8, 3.4, 4.0, 4.7, 5.7, 7.5, 12.0)
_SHARE_SLOW, _SHARE_OSCILLATING = 0.2, 0.1


def _two_decays(fast: float, slow: float, share: float, prior: float) -> Candidate:
    """The sum of two AR(1) processes, of which the second has this share of the variance."""
    variances, decays = np.array([1 - share, share]), np.array([fast, slow])
    to_state = np.array([[1, 1], [-slow, -fast]])
    start = to_state * variances @ to_state.T
    shock = to_state * (variances * (1 - decays**2)) @ to_state.T
    rho = float(variances @ decays)
    return Candidate(
        fast + slow, -fast * slow, shock[0, 0], shock[0, 1], shock[1, 1], start[0, 1], start[1, 1], rho, share, prior
    )


def _oscillation(damping: float, period: float) -> Candidate:
    """AR(2) with a spectral peak, as El Nino gives annual data."""
    phi1, phi2 = 2 * damping * np.cos(2 * np.pi / period), -(damping**2)
    rho = phi1 / (1 - phi2)
    return Candidate(phi1, phi2, (1 - phi2**2) * (1 - rho**2), 0, 0, phi2 * rho, phi2**2, rho, 0, 1)


def _plausibility(theta: float) -> float:
    """Of atanh(rho): most climate series are a little red, and any may be very much so."""
    return float(np.exp(-0.5 * ((theta - 0.2) / 0.6) ** 2) + 0.02)


def _autoregressions(thetas: np.ndarray, stretch: int) -> list[Candidate]:
    slow_from = np.exp(-1 / (_TIME_SCALES[1] * stretch))
    return [
        _two_decays(rho, 0, 0, _plausibility(theta) * width)._replace(slow_share=float(rho > max(slow_from, 0.5)))
        for theta, rho, width in zip(thetas, np.tanh(thetas), np.gradient(thetas))
    ]


def _with_slow_part(theta: float, time_scale: float, ratio: float, stretch: int) -> Candidate:
    def power(rho: float) -> float:
        return (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(np.pi / stretch))

    fast, slow = np.tanh(theta), np.exp(-1 / (time_scale * stretch))
    odds = ratio * power(fast) / power(slow)
    return _two_decays(fast, slow, odds / (1 + odds), _plausibility(theta) * _POWER_RATIOS[ratio])


def _family(*parts: tuple[float, list[Candidate]]) -> Family:
    """Join lists of candidates, each with its share of the prior."""
    rows = [c._replace(prior=share * c.prior / sum(o.prior for o in part)) for share, part in parts for c in part]
    return Family(*np.array(rows, np.float64).T.copy())


def fixed(rho: float) -> Family:
    return _family((1, [_two_decays(rho, 0, 0, 1)]))


@lru_cache(maxsize=8)
def autoregressive(n: int) -> Family:
    """AR(1) alone, on a grid that is about as fine as n steps can resolve."""
    step = float(np.clip(n**-0.5, 0.04, 0.125))
    return _family((1, _autoregressions(np.arange(-2, 3.5, step), n)))


@lru_cache(maxsize=8)
def climate(stretch: int) -> Family:
    """AR(1), AR(1) with a slow part, and damped oscillations, for unbroken stretches of up to this many steps."""
    thetas = np.r_[-1.5, -1.1, -0.8, np.arange(-0.5, 1.0, 0.125), 1.0, 1.2, 1.45, 1.75, 2.1, 2.6]
    slow = [_with_slow_part(*each, stretch) for each in itertools.product(_FAST_THETAS, _TIME_SCALES, _POWER_RATIOS)]
    oscillating = [_oscillation(*each) for each in itertools.product(_DAMPINGS, _PERIODS)]
    plain = _autoregressions(thetas, stretch)
    return _family(
        (1 - _SHARE_SLOW - _SHARE_OSCILLATING, plain), (_SHARE_SLOW, slow), (_SHARE_OSCILLATING, oscillating)
    )


def plausible(family: Family, prior: np.ndarray) -> tuple[Family, np.ndarray]:
    """Both without the candidates that the prior all but rules out. AR(1) stays, for odd locations."""
    kept = (prior > 2e-5) | (family.phi2 == 0)
    return Family(*(part[kept] for part in family)), prior[kept]
