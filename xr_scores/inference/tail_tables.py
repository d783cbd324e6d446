"""Symmetric distributions held as tables of their upper tail, such as that of a location drawn at random."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from xr_scores.inference.student import exact_tail

_N_POINTS = 769
_POINTS = np.sinh(np.linspace(0, 12, _N_POINTS))  # up to 80,000
_LARGEST_SUM = 12  # up to which unstudentised sums are tabulated; their tails are lighter than the normal one
_SMALLEST_TAIL = 1e-200

_MOST_PARTS = 24  # of a mixture; if there are more, those with nearly the same degrees of freedom are joined
_NEARLY_THE_SAME = 0.08  # a difference between logarithms


@dataclass(frozen=True)
class TailTable:
    """Points and their normal scores, both through asinh: on those scales any t-like distribution is nearly a line."""

    points: np.ndarray
    scores: np.ndarray

    @classmethod
    def from_tail(cls, points: np.ndarray, tail: np.ndarray) -> "TailTable":
        """From P(T > point) at ascending points."""
        keep = (points > 0) & (tail > _SMALLEST_TAIL) & (tail < 0.5)
        points = np.arcsinh(points[keep])
        scores = np.maximum.accumulate(np.arcsinh(-ndtri(tail[keep])))
        return cls(np.r_[-points[::-1], 0, points], np.r_[-scores[::-1], 0, scores])

    def tail(self, points: np.ndarray) -> np.ndarray:
        scores = np.interp(np.arcsinh(points), self.points, self.scores)
        return ndtr(-np.sinh(scores))

    def inverse_tail(self, tail: np.ndarray) -> np.ndarray:
        scores = np.arcsinh(-ndtri(tail))
        return np.sinh(np.interp(scores, self.scores, self.points))


def normal() -> TailTable:
    return TailTable.from_tail(_POINTS, ndtr(-_POINTS))


def _parts(weights: Mapping[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The degrees of freedom of a mixture, as a column, and their shares."""
    dof, weight = np.array(sorted(weights.items()), np.float64).T
    if len(dof) > _MOST_PARTS:
        _, part = np.unique(np.round(np.log(dof) / _NEARLY_THE_SAME), return_inverse=True)
        dof = np.bincount(part, dof * weight) / np.bincount(part, weight)
        weight = np.bincount(part, weight)
    return dof[:, None], weight / weight.sum()


def student(weights: Mapping[float, float]) -> TailTable:
    """The mixture of Student's t distributions with these weights on the degrees of freedom."""
    dof, share = _parts(weights)
    return TailTable.from_tail(_POINTS, share @ exact_tail(_POINTS, dof))


def unstudentised(weights: Mapping[float, float]) -> TailTable:
    """The same for sums of multipliers times dof + 1 residuals of norm 1, whose tails are the lighter the fewer."""
    dof, share = _parts(weights)
    sums = np.linspace(0, min(np.sqrt(dof.max() + 1), _LARGEST_SUM), _N_POINTS)
    studentised = sums * np.sqrt(dof / np.maximum(dof + 1 - sums**2, 1e-12))
    return TailTable.from_tail(sums, share @ exact_tail(studentised, dof))
