"""Each correlation structure on given steps: its filter, where to search, and what the parameters mean.

Methods take the filters' unconstrained ``theta`` as (parameters, locations).
"""

from typing import Any

import numpy as np

from xr_scores.compute.simd.interpreter import uncompiled
from xr_scores.kernels import whitening
from xr_scores.kernels.search import Search, fixed_at


def _one_parameter(low: float, high: float, candidates: Any, from_lag_one: bool = False) -> Search:
    starts = np.array(candidates, np.float64).reshape(1, -1, 1)
    return Search(np.array([low], np.float64), np.array([high], np.float64), starts, from_lag_one)


def _unit_root(n: int) -> float:
    """atanh of a correlation so near 1 that a record of n steps cannot tell the difference."""
    return float(np.arctanh(1 - 0.01 / max(n, 10)))


class Errors:
    """Independent errors, and the defaults for the others."""

    names: tuple[str, ...] = ()
    comment: str | None = None

    def __init__(self, linked: np.ndarray) -> None:
        self.structure: Any = whitening.Markov(linked)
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
        return (abs(theta) > self.search.upper[:, None] - 0.3).any(axis=0)


class Autoregressive(Errors):
    names = ("rho",)

    def __init__(self, linked: np.ndarray, rho: float | None) -> None:
        self.structure, limit = whitening.Markov(linked), _unit_root(len(linked))
        self.search = _one_parameter(-limit, limit, 0, True) if rho is None else fixed_at(np.arctanh([rho]))


class Continuous(Errors):
    """Distances are scaled by their median, so that the search does not depend on the unit."""

    names = ("rho",)

    def __init__(self, linked: np.ndarray, times: np.ndarray, unit: str, rho: float | None) -> None:
        distance = np.diff(times, prepend=times[0]) * linked
        self.typical, self.comment = (np.median(distance[linked > 0]), f"the correlation at a distance of one {unit}")
        self.structure = whitening.ContinuousMarkov(linked, distance / self.typical)
        if rho is None:
            low = -0.5 * np.log(16 * self.typical / distance[linked > 0].min())
            self.search = _one_parameter(low, _unit_root(len(linked)), np.arange(1.5, low + 0.3, -0.5))
        else:
            self.search = fixed_at(np.array([-0.5 * np.log(-np.log(rho) * self.typical) if rho else -100]))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-2 * theta) / self.typical)

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-2 * theta[0]))

    def at_limit(self, theta: np.ndarray) -> np.ndarray:
        """The lower limit is independence, which is nothing to flag."""
        return super().at_limit(np.maximum(theta, 0))


class Symmetric(Errors):
    names = ("rho",)

    def __init__(self, linked: np.ndarray, lowest: float, rho: float | None) -> None:
        self.structure = whitening.Exchangeable(linked, lowest)
        if rho is None:
            self.search = _one_parameter(-7, 7, [-1.5, -0.5, 0.5])
        else:
            self.search = fixed_at(np.arctanh([2 * (rho - lowest) / (1 - lowest) - 1]))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return self.structure.lowest + (1 - self.structure.lowest) * (1 + np.tanh(theta)) / 2

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros(theta.shape[1])


class Mixed(Errors):
    """ARMA. Its likelihood has a ridge where the two parts cancel, with a minimum on either side."""

    _STARTS = np.array(
        [
            [(0.4, 0.0), (-0.3, 0.0), (0.0, 0.8)],
            [(1.2, -0.6), (1.5, -1.0), (0.7, -1.2)],
            [(-0.8, 1.0), (-1.2, 0.7), (-0.5, 1.2)],
        ]
    )

    def __init__(self, linked: np.ndarray, p: int, q: int) -> None:
        self.structure = whitening.Arma(linked, p, q)
        self.names = (*(f"phi{i + 1}" for i in range(p)), *(f"theta{i + 1}" for i in range(q)))
        upper = np.r_[np.full(p, _unit_root(len(linked))), np.full(q, 3.0)]
        starts = np.zeros((3 if p and q else 1, 3, p + q))
        starts[..., 0] = self._STARTS[: len(starts), :, 0]
        starts[..., p : p + 1] += self._STARTS[: len(starts), :, 1:]
        self.search = Search(-upper, upper, starts, False)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        ar, ma = np.tanh(theta[: self.structure.p]), -np.tanh(theta[self.structure.p :])
        for part in (ar, ma):
            uncompiled(whitening.from_partials)(part, len(part))
        return np.vstack([ar, -ma])

    def persistence(self, theta: np.ndarray) -> np.ndarray:
        """The rho of the AR(1) process with the same ratio of the two polynomials at frequency zero."""
        ar, ma = np.split(self.natural(theta), [self.structure.p])
        return 1 - (1 - ar.sum(axis=0)) / (1 + ma.sum(axis=0))
