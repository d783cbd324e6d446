"""Symmetric distributions held as tables of their upper tail."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

_GRID = np.sinh(np.linspace(0, 12, 769))


@dataclass(frozen=True)
class TailTable:
    """Points and their normal scores, both through asinh: on those scales any t-like distribution is nearly a line."""

    points: np.ndarray
    scores: np.ndarray

    @classmethod
    def from_tail(cls, points: np.ndarray, tail: np.ndarray) -> "TailTable":
        """From P(T > point) at ascending points."""
        keep = (points > 0) & (tail > 1e-200) & (tail < 0.5)
        x, z = np.arcsinh(points[keep]), np.maximum.accumulate(np.arcsinh(-ndtri(tail[keep])))
        return cls(np.r_[-x[::-1], 0, x], np.r_[-z[::-1], 0, z])

    def tail(self, points: np.ndarray) -> np.ndarray:
        return ndtr(-np.sinh(np.interp(np.arcsinh(points), self.points, self.scores)))

    def inverse_tail(self, tail: np.ndarray) -> np.ndarray:
        return np.sinh(np.interp(np.arcsinh(-ndtri(tail)), self.scores, self.points))


def normal() -> TailTable:
    return TailTable.from_tail(_GRID, ndtr(-_GRID))


def _pooled(weights: Mapping[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Degrees of freedom as a column and their shares; if there are many, all but equal ones are joined."""
    dof, weight = np.array(sorted(weights.items()), np.float64).T
    if len(dof) > 24:
        _, pool = np.unique(np.round(np.log(dof) / 0.08), return_inverse=True)
        dof, weight = np.bincount(pool, dof * weight) / np.bincount(pool, weight), np.bincount(pool, weight)
    return dof[:, None], weight / weight.sum()


def student(weights: Mapping[float, float]) -> TailTable:
    """The mixture of Student's t distributions with these weights on the degrees of freedom."""
    dof, share = _pooled(weights)
    return TailTable.from_tail(_GRID, share @ stdtr(dof, -_GRID))


def unstudentised(weights: Mapping[float, float]) -> TailTable:
    """The same for sums of multipliers times dof + 1 residuals of norm 1, whose tails are the lighter the fewer."""
    dof, share = _pooled(weights)
    points = np.linspace(0, min(np.sqrt(dof.max() + 1), 12), 769)
    return TailTable.from_tail(
        points, share @ stdtr(dof, -points * np.sqrt(dof / np.maximum(dof + 1 - points**2, 1e-12)))
    )
