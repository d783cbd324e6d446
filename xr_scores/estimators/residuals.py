"""Simple statistics of residuals, which are (n, locations)."""

import numpy as np

from xr_scores.kernels.tolerances import DOUBLE_ROUNDING, SINGLE_ROUNDING, TINY

_RIDGE = 1e-12  # on normal equations of about 1, for terms that gaps hide
_FEWEST_FOR_SKEWNESS = 3  # values, below which its correction for a small sample is undefined
_FEWEST_DOF = 2  # keeps the squared correlation that chance gives below 1


def has_gaps(values: np.ndarray) -> bool:
    return bool(np.isnan(values.max(initial=0)))  # one NaN makes the maximum NaN, and this needs no mask


def zero_filled(values: np.ndarray) -> np.ndarray:
    """With 0 in the gaps. Without gaps it is the same array, not a copy."""
    if not has_gaps(values):
        return values
    return np.where(np.isnan(values), 0, values)


def shared_if_alike(values: np.ndarray) -> np.ndarray:
    """With a last axis of length 1 if all locations have the same, so that what follows from them is done once."""
    first = values[..., :1]
    return first if (values == first).all() else values


def at_locations(values: np.ndarray, locations: np.ndarray | slice) -> np.ndarray:
    """Along the last axis. Plain indexing would put that axis first in memory, which slows all that follows."""
    return values[..., locations] if isinstance(locations, slice) else values.take(locations, axis=-1)


def sum_of_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", values, values)


def normal_equations(design: np.ndarray) -> np.ndarray:
    """The matrices, as (locations, terms, terms), for a design of (terms, n, locations) with 0 in the gaps."""
    return np.einsum("itl,jtl->lij", design, design)


def gram_matrices(basis: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The same for one basis of (terms, n) at all locations, for which they are a single matrix product."""
    n_terms, n = basis.shape
    products = (basis[:, None] * basis).reshape(-1, n)
    return (products @ seen.astype(np.float64)).T.reshape(-1, n_terms, n_terms)


def with_ones_for(is_left_out: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Normal equations that give 0 for the terms that are left out, which are (terms, locations)."""
    return matrices + is_left_out.T[:, :, None] * np.eye(len(is_left_out))


def rounding_of_squares(values: np.ndarray) -> np.ndarray:
    """The sum of squares that rounding alone may leave; data that was ever float32 has its precision."""
    is_single = (values.astype(np.float32) == values).all(axis=0)
    return sum_of_squares(values) * np.where(is_single, SINGLE_ROUNDING, DOUBLE_ROUNDING) ** 2


def residuals_of(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Of least squares on a design of (terms, n, 1 or locations), also if gaps hide some of its terms."""
    design = design * ~np.isnan(values)
    matrices = normal_equations(design) + _RIDGE * np.eye(len(design))
    products = np.einsum("jtl,tl->lj", design, zero_filled(values))
    coefficients = np.linalg.solve(matrices, products[..., None])[..., 0]
    return values - np.einsum("jtl,lj->tl", design, coefficients)


def normalised(filled: np.ndarray) -> np.ndarray:
    """With norm 1 at each location."""
    return filled / np.maximum(np.sqrt(sum_of_squares(filled)), TINY)


def skewness(unit: np.ndarray) -> np.ndarray:
    """Of residuals with norm 1 and 0 in the gaps, with the usual correction for a small sample."""
    n = np.maximum(np.count_nonzero(unit, axis=0), _FEWEST_FOR_SKEWNESS)
    return np.einsum("tl,tl,tl->l", unit, unit, unit) * n * np.sqrt(n - 1) / (n - 2)


def independent_locations(unit: np.ndarray, dof: float) -> float:
    """How many independent locations would estimate a variance as well as these, which have norm 1.

    That is one over the mean squared correlation between them, less what chance alone gives.
    """
    n_steps, n_locations = unit.shape
    # Both products have the same sum of squares, so the smaller one is taken.
    products = unit @ unit.T if n_steps < n_locations else unit.T @ unit
    mean_square = np.sum(products**2) / n_locations**2
    by_chance = 1 / max(dof, _FEWEST_DOF)
    shared = (mean_square - by_chance) / (1 - by_chance)
    return float(1 / np.clip(shared, 1 / n_locations, 1))
