"""Simple statistics of residuals, which are (n, locations)."""

import numpy as np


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


def lag_one(filled: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The correlation of neighbours within groups."""
    cross = np.einsum("tl,tl->l", filled[1:], filled[:-1])
    breaks = np.flatnonzero(linked[1:] == 0)
    cross -= np.einsum("tl,tl->l", filled[breaks + 1], filled[breaks])
    return np.clip(cross / np.maximum(sum_of_squares(filled), 1e-300), -0.95, 0.95)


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
