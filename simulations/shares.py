"""Signals for bounds on a share of the area, and whether those hold at every level."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from simulations import climate, fields

# Of a position from -1 to 1, in standard errors of the estimate, roughly.
SIGNALS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "ramp": lambda position: 4 * position,
    "steps": lambda position: 2 * np.round(2 * position),
    "plateau": lambda position: 10 * (position - position.clip(-0.4, 0.4)),
    "no signal": np.zeros_like,
}

N_YEARS = 40
_SLOW = climate.decays(N_YEARS, (0.7, 0.3), (0.3, 0.8))


def slow_under_rough(rng: np.random.Generator) -> xr.DataArray:
    """A tenth of the variance is a slow swing that much of the field shares. The residuals hardly show it."""
    swing = climate.correlated(climate.decays(N_YEARS, (1, 0.9)), scale=0.1**0.5, smoothing=12)(rng)
    return swing + 0.9**0.5 * fields.noise(rng, N_YEARS, smoothing=1)


SLOW_NOISE = {
    "smooth": climate.correlated(_SLOW, smoothing=6),
    "rough": climate.correlated(_SLOW, smoothing=0),
}


def truth_for(signal: str, field: xr.DataArray, unit: float) -> xr.DataArray:
    """It varies along the first dimension, which in a climate model is latitude."""
    dim = field.dims[0]
    profile = unit * SIGNALS[signal](np.linspace(-1, 1, field.sizes[dim]))
    return xr.zeros_like(field, float) + xr.DataArray(profile, dims=[dim])


def planted(noise: xr.DataArray, question: dict[str, Any], signal: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The data and the truth. The signal's unit is twice the typical standard error that white noise would have."""
    term = question["design"].sel(term=question["w"], drop=True)
    white_se = noise.std("time").median() / np.linalg.norm(term - term.mean())
    truth = truth_for(signal, noise.isel(time=0, drop=True), 2 * float(white_se))
    return noise + truth * term, truth


def true_shares(truth: xr.DataArray, levels: np.ndarray, areas: xr.DataArray) -> xr.DataArray:
    thresholds = xr.DataArray(levels, dims="threshold")
    return (truth >= thresholds).weighted(areas).mean(areas.dims)


def _worst_levels(truth: xr.DataArray) -> np.ndarray:
    """The true share drops only just after a true value, so bounds that hold on both sides of each hold everywhere."""
    values = np.unique(truth)
    return np.sort(np.r_[values, values + 1e-9])


def judged(band: xr.Dataset, truth: xr.DataArray, areas: xr.DataArray | None = None) -> list[float]:
    """Whether the bounds hold at all levels, their mean width, and that of the band's own.

    ``areas`` are those that the product should use by itself, and by default all cells count equally.
    """
    if areas is None:
        areas = xr.ones_like(truth)
    areas = areas * band.lower.notnull()
    levels = _worst_levels(truth)
    shares = band.scores.share(levels)
    true = true_shares(truth, levels, areas)
    rounding = 1e-6
    holds = (shares.lower <= true + rounding) & (shares.upper >= true - rounding)
    own_width = true_shares(band.upper, levels, areas) - true_shares(band.lower, levels, areas)
    return [float(holds.all()), float((shares.upper - shares.lower).mean()), float(own_width.mean())]


def on_the_globe(noise: xr.DataArray, question: dict[str, Any], signal: str) -> list[float]:
    """``judged`` at 0.9, for a window of a climate model's noise."""
    data, truth = planted(noise, question, signal)
    band = data.scores.gls_band(**question, corr="auto", alpha=0.1, n_boot=999)
    return judged(band, truth, np.cos(np.radians(noise.lat)))
