"""Cubic regression splines in the basis that is orthonormal on the data and diagonalises the penalty."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline


class Spline(NamedTuple):
    basis: np.ndarray  # (points, k)
    penalty: np.ndarray  # (k,), ascending: zero for the two that make a line, and 1 in geometric mean
    curves: CubicSpline  # the basis as functions, for derivatives


def cubic_regression_spline(x: np.ndarray, k: int) -> Spline:
    """Natural cubic splines on k quantiles of x, penalised by the integral of the squared second derivative."""
    knots = np.quantile(np.unique(x), np.linspace(0, 1, k))
    cardinal = CubicSpline(knots, np.eye(k), bc_type="natural")
    # The second derivative is linear between knots, so its square integrates exactly by this matrix.
    width = np.diff(knots)
    mass = np.diag(np.r_[width, 0] + np.r_[0, width]) / 3 + (np.diag(width, 1) + np.diag(width, -1)) / 6
    inverse = np.linalg.inv(np.linalg.qr(cardinal(x), mode="r"))
    _, singular, rotation = np.linalg.svd(np.linalg.cholesky(mass).T @ cardinal(knots, 2) @ inverse)
    rough = singular[-3::-1] ** 2
    # The null space is spanned by hand, and signs are fixed, so that rounding in x cannot rotate the basis.
    centred = x - x.mean()
    line = np.column_stack([np.full(k, len(x) ** -0.5), (knots - x.mean()) / np.linalg.norm(centred)])
    wiggles = inverse @ rotation[-3::-1].T
    wiggles *= np.sign(np.cos(np.arange(k)) @ wiggles)
    curves = CubicSpline(knots, np.hstack([line, wiggles]), bc_type="natural")
    return Spline(curves(x), np.r_[0, 0, rough / np.exp(np.log(rough).mean())], curves)
