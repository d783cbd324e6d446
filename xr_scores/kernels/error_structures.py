"""The correlation structures of errors, as kernels take them. Each has its filter in ``whitening``.

Their parameters ``theta`` are unconstrained, and scaled like atanh of a correlation. Rows are ordered by group, and
``linked`` is 1 where a row continues the group of the row before.
"""

from typing import NamedTuple

import numpy as np


class Markov(NamedTuple):
    """AR(1) by position; theta = atanh(rho)."""

    linked: np.ndarray


class ContinuousMarkov(NamedTuple):
    """AR(1) in continuous time; the correlation at ``distance`` d is exp(-d exp(-2 theta))."""

    linked: np.ndarray
    distance: np.ndarray


class Exchangeable(NamedTuple):
    """One correlation within groups; tanh(theta) is mapped linearly onto (``lowest``, 1)."""

    linked: np.ndarray
    lowest: float


class Arma(NamedTuple):
    """ARMA(p, q); theta = atanh of the partial autocorrelations of each polynomial."""

    linked: np.ndarray
    p: int
    q: int


ErrorStructure = Markov | ContinuousMarkov | Exchangeable | Arma


def state_size(structure: ErrorStructure) -> int:
    """The length of the state for which a filter needs memory."""
    if isinstance(structure, Arma):
        return max(structure.p, structure.q + 1)
    return 1
