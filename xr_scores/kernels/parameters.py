"""Each correlation structure on given steps: its filter, where to search, and what the parameters mean.

Methods take the filters' unconstrained ``theta`` as (parameters, locations). The limits and the starts of the searches
are rules of thumb, in units of theta.
"""

import numpy as np
from numpy.typing import ArrayLike

from xr_scores.compute.simd.interpreter import uncompiled
from xr_scores.kernels.error_structures import Arma, ContinuousMarkov, ErrorStructure, Exchangeable, Markov
from xr_scores.kernels.search import Search, fixed_at
from xr_scores.kernels.whitening import from_partials

_NEAR_LIMIT = 0.3  # a parameter that comes this close to a limit of its search counts as being there

# A correlation that falls by no more than this over a whole record cannot be told from 1.
_UNSEEN_DECAY = 0.01
_SHORTEST_RECORD = 10  # steps; shorter records have the same limit


def _one_parameter(low: float, high: float, candidates: ArrayLike, from_lag_one: bool = False) -> Search:
    return Search(
        lower=np.array([low], np.float64),
        upper=np.array([high], np.float64),
        starts=np.array(candidates, np.float64).reshape(1, -1, 1),
        from_lag_one=from_lag_one,
    )


def _unit_root(n: int) -> float:
    """atanh of a correlation so near 1 that a record of n steps cannot tell the difference."""
    return float(np.arctanh(1 - _UNSEEN_DECAY / max(n, _SHORTEST_RECORD)))


class Errors:
    """Independent errors, and the defaults for the others."""

    structure: ErrorStructure
    names: tuple[str, ...] = ()
    comment: str | None = None

    def __init__(self, linked: np.ndarray) -> None:
        self.structure = Markov(linked)
        self.search = fixed_at(np.zeros(1))

    @property
    def n_estimated(self) -> int:
        return int((self.search.lower < self.search.upper).sum())

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The parameters as users know them."""
        return np.tanh(theta)

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        """The correlation of neighbouring steps, or what stands for it."""
        return np.tanh(theta[0])

    def at_limit(self, theta: np.ndarray) -> np.ndarray:
        """Whether any parameter of a location lies at a limit of the search."""
        return (abs(theta) > self.search.upper[:, None] - _NEAR_LIMIT).any(axis=0)


class Autoregressive(Errors):
    """AR(1) by position."""

    names = ("rho",)

    def __init__(self, linked: np.ndarray, rho: float | None) -> None:
        self.structure = Markov(linked)
        if rho is None:
            limit = _unit_root(len(linked))
            self.search = _one_parameter(-limit, limit, candidates=[0], from_lag_one=True)
        else:
            self.search = fixed_at(np.arctanh([rho]))


class Continuous(Errors):
    """AR(1) in continuous time. Distances are scaled by their median, so the search does not depend on the unit."""

    names = ("rho",)

    _FASTEST_DECAY = 16  # e-foldings over the shortest distance, which is as good as independence
    _HIGHEST_START = 1.5
    _START_SPACING = 0.5
    _UNCORRELATED = -100  # the theta that stands for rho = 0

    def __init__(self, linked: np.ndarray, times: np.ndarray, unit: str, rho: float | None) -> None:
        distance = np.diff(times, prepend=times[0]) * linked
        within_groups = distance[linked > 0]
        self.typical = np.median(within_groups)
        self.comment = f"the correlation at a distance of one {unit}"
        self.structure = ContinuousMarkov(linked, distance / self.typical)
        if rho is None:
            low = -0.5 * np.log(self._FASTEST_DECAY * self.typical / within_groups.min())
            candidates = np.arange(self._HIGHEST_START, low + _NEAR_LIMIT, -self._START_SPACING)
            self.search = _one_parameter(low, _unit_root(len(linked)), candidates)
        elif rho == 0:
            self.search = fixed_at(np.array([self._UNCORRELATED]))
        else:
            rate = -np.log(rho) * self.typical
            self.search = fixed_at(np.array([-0.5 * np.log(rate)]))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-2 * theta) / self.typical)

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-2 * theta[0]))

    def at_limit(self, theta: np.ndarray) -> np.ndarray:
        """The lower limit is independence, which is nothing to flag."""
        return super().at_limit(np.maximum(theta, 0))


class Symmetric(Errors):
    """Compound symmetry: one correlation, of at least ``lowest``, between all steps of a group."""

    structure: Exchangeable
    names = ("rho",)

    _LIMIT = 7
    _STARTS = (-1.5, -0.5, 0.5)

    def __init__(self, linked: np.ndarray, lowest: float, rho: float | None) -> None:
        self.structure = Exchangeable(linked, lowest)
        if rho is None:
            self.search = _one_parameter(-self._LIMIT, self._LIMIT, self._STARTS)
        else:
            self.search = fixed_at(np.arctanh([2 * (rho - lowest) / (1 - lowest) - 1]))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        lowest = self.structure.lowest
        return lowest + (1 - lowest) * (1 + np.tanh(theta)) / 2

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros(theta.shape[1])


class Mixed(Errors):
    """ARMA. Its likelihood has a ridge where the two parts cancel, with a minimum on either side."""

    structure: Arma

    _MA_LIMIT = 3.0
    # (runs, candidates, 2): starts for the first parameter of each part. A model with one part needs one run only.
    _STARTS = np.array(
        [
            [(0.4, 0.0), (-0.3, 0.0), (0.0, 0.8)],
            [(1.2, -0.6), (1.5, -1.0), (0.7, -1.2)],
            [(-0.8, 1.0), (-1.2, 0.7), (-0.5, 1.2)],
        ]
    )

    def __init__(self, linked: np.ndarray, p: int, q: int) -> None:
        self.structure = Arma(linked, p, q)
        ar_names = [f"phi{i + 1}" for i in range(p)]
        ma_names = [f"theta{i + 1}" for i in range(q)]
        self.names = (*ar_names, *ma_names)
        upper = np.r_[np.full(p, _unit_root(len(linked))), np.full(q, self._MA_LIMIT)]
        self.search = Search(lower=-upper, upper=upper, starts=self._starts(p, q), from_lag_one=False)

    def _starts(self, p: int, q: int) -> np.ndarray:
        has_both_parts = p > 0 and q > 0
        pairs = self._STARTS if has_both_parts else self._STARTS[:1]
        starts = np.zeros((*pairs.shape[:2], p + q))
        starts[..., 0] = pairs[..., 0]
        if q > 0:
            starts[..., p] += pairs[..., 1]
        return starts

    def natural(self, theta: np.ndarray) -> np.ndarray:
        p = self.structure.p
        ar = np.tanh(theta[:p])
        ma = -np.tanh(theta[p:])
        for partials in (ar, ma):
            uncompiled(from_partials)(partials, len(partials))
        return np.vstack([ar, -ma])

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        """The rho of the AR(1) process with the same ratio of the two polynomials at frequency zero."""
        ar, ma = np.split(self.natural(theta), [self.structure.p])
        return 1 - (1 - ar.sum(axis=0)) / (1 + ma.sum(axis=0))
