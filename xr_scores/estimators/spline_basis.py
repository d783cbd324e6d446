"""Cubic regression splines in the basis that is orthonormal on the data and diagonalises the penalty.

This is the basis of Demmler and Reinsch (1975).
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

LINE_TERMS = 2  # the first terms of the basis, a constant and a slope, which have no penalty


class Spline(NamedTuple):
    basis: np.ndarray  # (points, k)
    penalty: np.ndarray  # (k,), ascending: zero for the two that make a line, and 1 in geometric mean
    curves: CubicSpline  # the basis as functions, for derivatives


def _integral_of_square(knots: np.ndarray) -> np.ndarray:
    """The matrix M for which f' M f is the integral of f^2, if f is linear between its values at the knots."""
    width = np.diff(knots)
    diagonal = np.diag(np.r_[width, 0] + np.r_[0, width]) / 3
    beside_diagonal = (np.diag(width, 1) + np.diag(width, -1)) / 6
    return diagonal + beside_diagonal


def _wiggles(x: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms beyond a line as their values at the knots, from smooth to rough, and the roughness of each."""
    k = len(knots)
    cardinal = CubicSpline(knots, np.eye(k), bc_type="natural")  # each is 1 at one knot and 0 at the others
    to_orthonormal = np.linalg.inv(np.linalg.qr(cardinal(x), mode="r"))
    # The second derivative is linear between knots, so its square integrates exactly.
    second_derivative = cardinal(knots, 2)
    penalty_root = np.linalg.cholesky(_integral_of_square(knots)).T @ second_derivative @ to_orthonormal
    _, singular, rotation = np.linalg.svd(penalty_root)

    # The singular values descend, and the last two are the zeros of the line.
    smooth_to_rough = slice(-LINE_TERMS - 1, None, -1)
    wiggles = to_orthonormal @ rotation[smooth_to_rough].T
    arbitrary_direction = np.cos(np.arange(k))
    wiggles *= np.sign(arbitrary_direction @ wiggles)
    return wiggles, singular[smooth_to_rough] ** 2


def cubic_regression_spline(x: np.ndarray, k: int) -> Spline:
    """Natural cubic splines on k quantiles of x, penalised by the integral of the squared second derivative.

    The line is spanned by hand, and the signs of the other terms are fixed, so that rounding in x cannot rotate the
    basis.
    """
    knots = np.quantile(np.unique(x), np.linspace(0, 1, k))
    wiggles, roughness = _wiggles(x, knots)
    constant = np.full(k, len(x) ** -0.5)
    slope = (knots - x.mean()) / np.linalg.norm(x - x.mean())
    line = np.column_stack([constant, slope])
    curves = CubicSpline(knots, np.hstack([line, wiggles]), bc_type="natural")

    geometric_mean = np.exp(np.log(roughness).mean())
    penalty = np.r_[np.zeros(LINE_TERMS), roughness / geometric_mean]
    return Spline(basis=curves(x), penalty=penalty, curves=curves)
