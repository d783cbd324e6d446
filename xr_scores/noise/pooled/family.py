"""The correlation functions among which the data chooses, and their weights before any data is seen.

Each candidate is a process of variance 1 with a state of three numbers, of which the first is observed:

    x1' = phi1 x1 + x2 + shock1,    x2' = phi2 x1 + x3 + shock2,    x3' = phi3 x1 + shock3.

The grids and weights are tuned on GISTEMP and on the rows of docs/coverage.md, real and simulated.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_STATES = 3

# Grids of theta = atanh(rho): for AR(1) alone, and for the fast part beside a slow one.
_THETAS = np.r_[-1.5, -1.1, -0.8, np.arange(-0.5, 1.0, 0.125), 1.0, 1.2, 1.45, 1.75, 2.1, 2.6]
_FAST_THETAS = (-0.25, 0.0, 0.2, 0.42, 0.7, 1.1)
# The grid for AR(1) as the only kind: its ends, and the limits of its spacing.
_LOWEST_THETA = -2
_HIGHEST_THETA = 3.5
_FINEST_SPACING = 0.04
_COARSEST_SPACING = 0.125
# Most climate series are a little red, and any may be very much so.
_USUAL_THETA = 0.2
_THETA_SPREAD = 0.6
_UNUSUAL_WEIGHT = 0.02

_SLOW_SHARES = (0.1, 0.2, 0.35, 0.55, 0.8)  # of the variance
# The slow part is of two kinds. In the first, power rises toward low frequencies as 1 / frequency, which two decays of
# equal variance imitate. A steeper rise is what a bend in the signal looks like, and would leave no trend to be found.
_SHORT_MEMORY = 4.0  # an e-folding time, in steps
_LONG_MEMORY = 0.8  # another, as a share of the longest unbroken stretch
# The second has one memory, and nothing beyond.
_ENDING_MEMORY = 5.0  # steps
# In a long record, a weak one may also last longer. For a strong one that is again what a bend looks like.
_WEAK_SHARE = 0.2
_WEAK_MEMORY = 1 / 6  # as a share of the longest unbroken stretch

_DAMPINGS = (0.3, 0.45, 0.6, 0.75, 0.85)
_PERIODS = (2.8, 3.4, 4.0, 4.7, 5.7, 7.5, 12.0)  # in steps

_PRIOR_OF_AUTOREGRESSIONS = 0.45
_PRIOR_OF_SLOW_PARTS = 0.45
_PRIOR_OF_OSCILLATIONS = 0.1
_RULED_OUT = 2e-5  # a weight below which a candidate is not worth its time


class Family(NamedTuple):
    """Each field has the candidates along its first axis."""

    phi: np.ndarray  # (candidates, 3)
    shock: np.ndarray  # (candidates, 3, 3): the covariance of the shocks
    start: np.ndarray  # (candidates, 3, 3): the stationary covariance of the state
    slow_share: np.ndarray  # of the variance
    prior: np.ndarray

    @property
    def is_autoregression(self) -> np.ndarray:
        """Whether each is AR(1), whose state is its value alone."""
        return np.count_nonzero(self.start, axis=(1, 2)) == 1

    @property
    def rho(self) -> np.ndarray:
        """The correlation of neighbours."""
        return self.phi[:, 0] + self.start[:, 0, 1]

    def autocorrelation(self, n_lags: int) -> np.ndarray:
        """As (candidates, lags), from lag 0 on."""
        with_state = self.start[:, 0]  # the covariance of a value with the state, so many lags later
        correlations = np.empty((len(self.prior), n_lags))
        for lag in range(n_lags):
            correlations[:, lag] = with_state[:, 0]
            later = self.phi * with_state[:, :1]
            later[:, :-1] += with_state[:, 1:]
            with_state = later
        return correlations


class _Candidate(NamedTuple):
    phi: np.ndarray
    shock: np.ndarray
    start: np.ndarray
    slow_share: float
    weight: float  # among the candidates of its kind


def _sum_of_decays(decays: list[float], variances: list[float], slow_share: float, weight: float) -> _Candidate:
    """The sum of up to three independent AR(1) processes."""
    unused = (0, _STATES - len(decays))
    rhos = np.pad(np.array(decays, np.float64), unused)
    shares = np.pad(variances, unused)
    to_state = np.column_stack([np.poly(np.delete(rhos, part)) for part in range(_STATES)])
    return _Candidate(
        phi=-np.poly(rhos)[1:],
        shock=to_state * (shares * (1 - rhos**2)) @ to_state.T,
        start=to_state * shares @ to_state.T,
        slow_share=slow_share,
        weight=weight,
    )


def _oscillation(damping: float, period: float) -> _Candidate:
    """AR(2) with a spectral peak, as El Nino gives annual data."""
    phi1 = 2 * damping * np.cos(2 * np.pi / period)
    phi2 = -(damping**2)
    rho = phi1 / (1 - phi2)
    return _Candidate(
        phi=np.array([phi1, phi2, 0]),
        shock=np.diag([(1 - phi2**2) * (1 - rho**2), 0, 0]),
        start=np.array([[1, phi2 * rho, 0], [phi2 * rho, phi2**2, 0], [0, 0, 0]]),
        slow_share=0.0,
        weight=1.0,
    )


def _plausibility(theta: float) -> float:
    return float(np.exp(-0.5 * ((theta - _USUAL_THETA) / _THETA_SPREAD) ** 2) + _UNUSUAL_WEIGHT)


def _autoregressions(thetas: np.ndarray) -> list[_Candidate]:
    candidates = []
    for theta, width in zip(thetas, np.gradient(thetas)):
        rho = np.tanh(theta)
        is_slow = rho > np.exp(-1 / _SHORT_MEMORY)
        candidates.append(_sum_of_decays([rho], [1.0], float(is_slow), _plausibility(theta) * width))
    return candidates


def _with_slow_part(theta: float, memories: tuple[float, ...], slow_share: float, weight: float) -> _Candidate:
    """A fast AR(1) beside slow ones of equal variance."""
    decays = [np.tanh(theta), *(np.exp(-1 / memory) for memory in memories)]
    variances = [1 - slow_share, *(slow_share / len(memories) for _ in memories)]
    return _sum_of_decays(decays, variances, slow_share, weight)


def _ending_memories(slow_share: float, stretch: int) -> list[float]:
    longer = _WEAK_MEMORY * stretch
    if slow_share <= _WEAK_SHARE and longer > _ENDING_MEMORY:
        return [_ENDING_MEMORY, longer]
    return [_ENDING_MEMORY]


def _slow_parts(stretch: int) -> list[_Candidate]:
    """Both kinds, with equal weight."""
    candidates = []
    for theta, share in itertools.product(_FAST_THETAS, _SLOW_SHARES):
        weight = _plausibility(theta)
        candidates.append(_with_slow_part(theta, (_SHORT_MEMORY, _LONG_MEMORY * stretch), share, weight))
        endings = _ending_memories(share, stretch)
        candidates += [_with_slow_part(theta, (memory,), share, weight / len(endings)) for memory in endings]
    return candidates


def _family(*kinds: tuple[float, list[_Candidate]]) -> Family:
    """Join lists of candidates, each with its share of the prior."""
    candidates = []
    for prior, kind in kinds:
        total = sum(candidate.weight for candidate in kind)
        candidates += [candidate._replace(weight=prior * candidate.weight / total) for candidate in kind]
    return Family(*(np.array(field, np.float64) for field in zip(*candidates)))


def fixed(rho: float) -> Family:
    return _family((1, [_sum_of_decays([rho], [1.0], slow_share=0.0, weight=1.0)]))


@lru_cache(maxsize=8)
def autoregressive(n: int) -> Family:
    """AR(1) alone, on a grid that is about as fine as n steps can resolve."""
    spacing = float(np.clip(n**-0.5, _FINEST_SPACING, _COARSEST_SPACING))
    return _family((1, _autoregressions(np.arange(_LOWEST_THETA, _HIGHEST_THETA, spacing))))


@lru_cache(maxsize=8)
def climate(stretch: int) -> Family:
    """AR(1), AR(1) with a slow part, and damped oscillations, for a record whose longest group has this length."""
    oscillations = [_oscillation(*each) for each in itertools.product(_DAMPINGS, _PERIODS)]
    return _family(
        (_PRIOR_OF_AUTOREGRESSIONS, _autoregressions(_THETAS)),
        (_PRIOR_OF_SLOW_PARTS, _slow_parts(stretch)),
        (_PRIOR_OF_OSCILLATIONS, oscillations),
    )


def plausible(family: Family, prior: np.ndarray) -> tuple[Family, np.ndarray]:
    """Both without the candidates that the prior all but rules out. AR(1) stays, for odd locations."""
    kept = (prior > _RULED_OUT) | family.is_autoregression
    return Family(*(field[kept] for field in family)), prior[kept]
