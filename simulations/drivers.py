"""Trials at 0.90 of slopes on covariates, of relative change, and of times of emergence."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import xr_scores as xs
from simulations import fields, trials

SIZE, YEARS = 16, np.arange(1951, 2011)
SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}


def field(rng: np.random.Generator, rho: float, years: np.ndarray = YEARS) -> xr.DataArray:
    return fields.labelled(fields.ar1(fields.noise(rng, len(years), 1.5, SIZE), rho), years)


def on_a_field(corr: str, rng: np.random.Generator) -> bool:
    soil = field(rng, 0.7)
    design = xs.design.covariates(soil.time, {"soil": soil})
    return trials.covers((2 * soil + field(rng, 0.5)).scores.gls_band(design, "soil", corr, seed=rng, **SETTINGS), 2)


def at_five_lags(corr: str, rng: np.random.Generator) -> bool:
    design = xs.design.covariates(YEARS, {"index": fields.ar1(rng.standard_normal(len(YEARS)), 0.6)}, lag=range(5))
    return trials.covers(field(rng, 0.4).scores.gls_band(design, "index", corr, seed=rng, **SETTINGS))


def relative(corr: str, rng: np.random.Generator) -> bool:
    """The level runs from 1 to 20 of its standard errors, and the trend from -20% to 20% of it in a decade."""
    design, noise = xs.design.trend(YEARS), field(rng, 0.3)
    level = np.linspace(1, 20, SIZE) * float(noise.std()) * np.sqrt(1.3 / 0.7 / len(YEARS))
    percent = np.linspace(-20, 20, SIZE)[:, None]
    rain = noise + level * (1 + percent / 100 * design.values[:, 1, None, None])
    return trials.covers(
        rain.scores.gls_band(design, "trend", corr, relative_to="intercept", seed=rng, **SETTINGS), percent
    )


def encloses_emergence(noise: xr.DataArray, signal: np.ndarray, corr: str, k: int, seed: Any = 0) -> bool:
    """For a rising signal, at one and two standard deviations of the noise above the first 30 years."""
    years, spread = noise.time.values, noise.std("time")
    band = (noise + signal).scores.smooth_band(k=k, corr=corr, baseline=tuple(years[[0, 29]]), seed=seed, **SETTINGS)
    when = band.scores.emergence([spread, 2 * spread])
    beyond = signal - signal[:30].mean(axis=0) >= np.array([1, 2])[:, None, None, None] * spread.values
    truth = np.where(beyond[:, -1], years[beyond.argmax(axis=1)], np.inf)
    return trials.covers(when, truth)


def rising(n: int, height: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, n)[:, None, None] ** 2 * height


def emerging(corr: str, k: int, rng: np.random.Generator) -> bool:
    noise = field(rng, 0.4, np.arange(1901, 2021))[:, :8]
    return encloses_emergence(noise, rising(120, np.linspace(0.5, 6, SIZE)), corr, k, rng)


CASES: dict[str, Callable[[np.random.Generator], bool]] = {
    f"{name}, {corr}": partial(trial, corr)
    for name, trial in (("persistent field", on_a_field), ("five lags", at_five_lags), ("relative change", relative))
    for corr in ("ar1", "auto")
} | {"emergence, ar1": partial(emerging, "ar1", 10), "emergence, auto": partial(emerging, "auto", 5)}
