"""How large the standardised error of a smooth can be at any probe, given little about a replicate's normals z.

Loadings are (locations, k, probes), in single precision.
"""

import math
from typing import NamedTuple

import numpy as np

_LEAST_WEIGHT = np.float32(1e-6)  # keeps the inverse finite for a coefficient without loadings
_ROUNDING_MARGIN = np.float32(1e-4)  # keeps a bound a bound in single precision

# Rules of thumb, which change the speed and not the maxima.
_USEFUL_WEIGHT = 0.8  # the mean weight below which a weighted length is the better bound
_PROBES_PER_LANDMARK = 4


def reach_of(loadings: np.ndarray) -> np.ndarray:
    """Weights w with (loadings.z)^2 <= w.z^2 at every probe (Cauchy and Schwarz)."""
    squares = loadings**2
    weights = np.sqrt(squares.mean(axis=2)) + _LEAST_WEIGHT
    needed_factors = np.einsum("lkt,lk->lt", squares, 1 / weights)  # at each probe
    weights *= needed_factors.max(axis=1, keepdims=True) * (1 + _ROUNDING_MARGIN)
    # A smooth leans on few of its coefficients. If they all count alike, the plain length is the better bound.
    is_useful = weights.mean(axis=1, keepdims=True) < _USEFUL_WEIGHT
    return np.where(is_useful, weights, np.float32(1))


class Landmarks(NamedTuple):
    """A few of the probes. Between them, the error of a smooth keeps close to a straight line."""

    probes: np.ndarray
    interpolation: np.ndarray  # (landmarks, probes), along straight lines

    @classmethod
    def among(cls, n_probes: int) -> "Landmarks":
        count = math.ceil(n_probes / _PROBES_PER_LANDMARK)
        probes = np.linspace(0, n_probes - 1, count).round().astype(np.intp)
        interpolation = [np.interp(np.arange(n_probes), probes, unit) for unit in np.eye(count)]
        return cls(probes, np.array(interpolation, np.float32))

    def slack(self, loadings: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """By how much an error can pass those at the landmarks, if the normals have a weighted length of 1."""
        missed = loadings - loadings.take(self.probes, axis=2) @ self.interpolation
        squares = np.einsum("lkt,lk->lt", missed**2, 1 / reach)
        return np.sqrt(squares.max(axis=1)) + _ROUNDING_MARGIN
