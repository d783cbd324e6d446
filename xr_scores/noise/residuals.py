"""Simple statistics of residuals, which are (n, locations)."""

import numpy as np

_RIDGE = 1e-12  # on normal equations of about 1, for terms that gaps hide
_LARGEST_RHO = 0.95
# A square counts half toward the pair on each side. A little stays if that is a gap, so a few pairs give no wild value.
_UNPAIRED_SHARE = 0.49


def has_gaps(values: np.ndarray) -> bool:
    return bool(np.isnan(values.max(initial=0)))


def zero_filled(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0, values) if has_gaps(values) else values


def shared_if_alike(values: np.ndarray) -> np.ndarray:
    """With a last axis of length 1 if all locations have the same, so that what follows from them is done once."""
    first = values[..., :1]
    return first if (values == first).all() else values


def sum_of_squares(values: np.ndarray) -> np.ndarray:
    return np.einsum("tl,tl->l", values, values)


def normal_equations(design: np.ndarray) -> np.ndarray:
    """The matrices, as (locations, terms, terms), for a design of (terms, n, locations) with 0 in the gaps."""
    return np.einsum("itl,jtl->lij", design, design)


def residuals_of(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Of least squares on a design of (terms, n, 1 or locations), also if gaps hide some of its terms."""
    design = design * ~np.isnan(values)
    matrices = normal_equations(design) + _RIDGE * np.eye(len(design))
    products = np.einsum("jtl,tl->lj", design, zero_filled(values))
    coefficients = np.linalg.solve(matrices, products[..., None])[..., 0]
    return values - np.einsum("jtl,lj->tl", design, coefficients)


def lag_one(residuals: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The correlation of neighbours within groups. Gaps leave fewer pairs, and do not lower it."""
    filled = zero_filled(residuals)
    cross = np.einsum("tl,tl->l", filled[1:], filled[:-1])
    breaks = np.flatnonzero(linked[1:] == 0)
    cross -= np.einsum("tl,tl->l", filled[breaks + 1], filled[breaks])
    squares = sum_of_squares(filled)
    if filled is not residuals:
        is_unpaired = np.isnan(residuals[1:] + residuals[:-1]) & (linked[1:, None] > 0)
        unpaired = np.sum(filled[1:] ** 2 + filled[:-1] ** 2, axis=0, where=is_unpaired)
        squares -= _UNPAIRED_SHARE * unpaired
    return np.clip(cross / np.maximum(squares, 1e-300), -_LARGEST_RHO, _LARGEST_RHO)


def prewhitened(residuals: np.ndarray, linked: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Without this lag-one correlation, and 0 in the gaps."""
    filled = zero_filled(residuals)
    white = np.empty_like(filled)
    np.multiply(filled[:-1], -rho, out=white[1:])
    white[1:] += filled[1:]
    starts = linked == 0
    white[starts] = filled[starts] * np.sqrt(1 - rho**2)
    if filled is not residuals:
        gaps = np.isnan(residuals)
        white = np.where(np.roll(gaps, 1, axis=0) | gaps, filled * np.sqrt(1 - rho**2), white)
    return white


def normalised(filled: np.ndarray) -> np.ndarray:
    return filled / np.maximum(np.sqrt(sum_of_squares(filled)), 1e-300)


def skewness(unit: np.ndarray) -> np.ndarray:
    """Of residuals with norm 1 and 0 in the gaps, with the usual correction for a small sample."""
    n = np.maximum(np.count_nonzero(unit, axis=0), 3)
    return np.einsum("tl,tl,tl->l", unit, unit, unit) * n * np.sqrt(n - 1) / (n - 2)


def independent_locations(unit: np.ndarray, dof: float) -> float:
    """How many independent locations would estimate a variance as well as these, which have norm 1.

    That is one over the mean squared correlation between them, less what chance alone gives.
    """
    count = unit.shape[1]
    products = unit @ unit.T if len(unit) < count else unit.T @ unit
    chance = 1 / max(dof, 2)
    return float(1 / np.clip((np.sum(products**2) / count**2 - chance) / (1 - chance), 1 / count, 1))
