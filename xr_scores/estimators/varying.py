"""Least squares where the last terms of the design differ between locations."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from xr_scores.kernels import ordinary, status


class Design(NamedTuple):
    columns: np.ndarray  # (p, n, locations)
    contrasts: np.ndarray  # on these columns
    scale: np.ndarray  # of each column against its term
    signs: np.ndarray  # (contrasts, n, locations): of each step's influence on each estimate

    def at(self, locations: np.ndarray | slice) -> "Design":
        return Design(self.columns[..., locations], self.contrasts, self.scale, self.signs[..., locations])


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", a, b)


def _squared_rounding(values: np.ndarray) -> np.ndarray:
    """The sum of squares that rounding alone may leave; data that was ever float32 has its precision."""
    is_single = (values.astype(np.float32) == values).all(axis=0)
    return _dot(values, values) * np.where(is_single, 1.8e-7, 1e-12) ** 2


def _without_nuisance(own: np.ndarray, seen: np.ndarray, shared: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Less the shared terms that no contrast depends on, so that a covariate near 300 K loses no digits."""
    nuisance = null_space(contrasts[:, : len(shared)]).T @ shared
    filled = np.where(seen, own, own.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=0), 1))
    return (filled - nuisance.T @ (nuisance @ filled)) * seen


def fit(
    shared: np.ndarray, own: np.ndarray, contrasts: np.ndarray, min_obs: int, values: np.ndarray
) -> tuple[ordinary.LeastSquaresFit, Design]:
    """Fit (n, locations) on ``shared`` of (terms, n) and ``own`` of (terms, n, locations), whose gaps count too."""
    seen = ~np.isnan(values) & np.isfinite(own).all(axis=0)
    own, series, n_obs = np.where(seen, own, 0).astype(np.float64), np.where(seen, values, 0), seen.sum(axis=0)
    floors = [np.full(len(n_obs), 1e-10)] * len(shared) + [_squared_rounding(term) for term in own]
    columns = np.concatenate([shared[..., None] * seen, _without_nuisance(own, seen, shared, contrasts)])

    # Gram and Schmidt: columns[j] is the sum of units[i] * triangle[i, j].
    p, units, deficient = len(columns), columns.copy(), np.zeros(len(n_obs), bool)
    triangle = np.zeros((p, p, len(n_obs)))
    for j, floor in enumerate(floors):
        for i in range(j):
            triangle[i, j] = _dot(units[i], units[j])
            units[j] -= units[i] * triangle[i, j]
        left = _dot(units[j], units[j])
        deficient |= left <= np.maximum(floor, 1e-10 * np.sum(triangle[:j, j] ** 2, axis=0))
        triangle[j, j] = np.sqrt(np.where(deficient, 1, left))
        units[j] /= triangle[j, j]
    coefficients, weights = np.einsum("jtl,tl->jl", units, series), np.zeros((len(contrasts), p, len(n_obs)))
    residuals = series - np.einsum("jtl,jl->tl", units, coefficients)
    for j in range(p):
        weights[:, j] = (contrasts[:, j, None] - np.sum(triangle[:j, j] * weights[:, :j], axis=1)) / triangle[j, j]
    for j in reversed(range(p)):
        coefficients[j] -= np.sum(triangle[j, j + 1 :] * coefficients[j + 1 :], axis=0)
        coefficients[j] /= triangle[j, j]

    squares = _dot(residuals, residuals)
    flags = np.select(
        [n_obs < min_obs, deficient, squares <= _squared_rounding(series)],
        [status.TOO_FEW_OBSERVATIONS, status.RANK_DEFICIENT, status.CONSTANT],
    ).astype(np.int8)
    usable = flags == status.OK
    # The kernels judge rank by absolute pivots. Powers of two raise these above 1 and change no digit.
    pivots = np.where(usable, triangle[range(p), range(p)], np.inf).min(axis=1)
    scale = 2.0 ** -np.floor(np.log2(np.where(np.isinf(pivots) | (np.arange(p) < len(shared)), 1, pivots)))
    signs = np.copysign(np.float32(1), np.einsum("cjl,jtl->ctl", weights, units), dtype=np.float32)
    design = Design(columns * scale[:, None, None], contrasts * scale, scale, signs)
    residuals = np.where(seen & usable, residuals, np.nan)
    return ordinary.LeastSquaresFit(
        flags, n_obs.astype(np.float64), squares, coefficients / scale[:, None], residuals
    ), design
