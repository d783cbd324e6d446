"""The restricted likelihood from each candidate's whole covariance matrix, for locations that share their gaps.

This takes a time in proportion to the square of the record. But it is made of matrix products, so for a short record
it is far quicker than a filter that has not been compiled.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from xr_scores.compute.simd.linalg import PIVOT_FLOOR
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.residuals import shared_if_alike
from xr_scores.noise.pooled.family import Family

_MOST_SPANS = 500  # with a value; beyond that the uncompiled filter is as quick


def _eliminate_terms(white: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of whitened terms and then values: the log determinant of the normal equations, and the residuals' squares."""
    gram = np.empty((len(white), len(white), white[-1].shape[1]))
    for i, j in zip(*np.tril_indices(len(white))):
        gram[i, j] = gram[j, i] = np.einsum("tl,tl->l", white[i], white[j])
    log_determinant = np.zeros(gram.shape[-1])
    while len(gram) > 1:
        pivot = np.maximum(abs(gram[0, 0]), PIVOT_FLOOR)
        log_determinant += np.log(pivot)
        gram = gram[1:, 1:] - gram[1:, :1] * gram[0, 1:] / pivot
    return log_determinant, gram[0, 0]


def fill_in_if_short(
    family: Family,
    candidates: np.ndarray,
    linked: np.ndarray,
    tiles: np.ndarray,
    designs: np.ndarray,
    log_determinant: np.ndarray,
    squares: np.ndarray,
    **others: object,
) -> bool:
    """Write what the filter would. Returns False, and writes nothing, if the record is long or its gaps differ."""
    values = from_tiles(tiles)
    seen = shared_if_alike(~np.isnan(values))
    if seen.shape[1] > 1 or not 0 < seen.sum() <= _MOST_SPANS:
        return False
    spans = np.flatnonzero(seen)
    columns = [np.asfortranarray(column[spans]) for column in (*shared_if_alike(from_tiles(designs)), values)]
    lags = abs(spans[:, None] - spans)
    group = np.cumsum(linked == 0)[spans]
    correlations = family.autocorrelation(len(linked))
    for k in candidates:
        root = cholesky(correlations[k, lags] * (group[:, None] == group), lower=True)
        white = [solve_triangular(root, column, lower=True, check_finite=False) for column in columns]
        of_design, own_squares = _eliminate_terms(white)
        log_determinant[:, k] = to_tiles(2 * np.log(root.diagonal()).sum() + of_design)
        squares[:, k] = to_tiles(own_squares)
    return True
