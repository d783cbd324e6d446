"""Does the check warn where the level fails, and does its advice mend that? python benchmarks/coverage_advice.py"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import study
import xarray as xr

import xr_scores as xs
from simulations import climate, fields, trials

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}
RAMP = np.linspace(-1, 1, 60)
MONTHS = climate.months(20)


def scaled(scale: np.ndarray, time: Any = None) -> climate.Maker:
    return climate.correlated(climate.decays(len(scale), (1, 0.3)), climate.by_step(scale), time, size=16, smoothing=2)


def lognormal(rng: np.random.Generator) -> xr.DataArray:
    """With a mean of 0 and a skewness of 3.7."""
    values = fields.noise(rng, 60, 2, 16)
    return fields.labelled(np.exp(0.8 * values) - np.exp(0.32), np.arange(1951, 2011))


def bent(rng: np.random.Generator) -> xr.DataArray:
    return scaled(np.ones(60))(rng) + climate.by_step(3 * RAMP**2)


def trend(corr: str | None) -> Callable[..., xr.Dataset]:
    return lambda data, **keywords: data.scores.gls_band(xs.design.trend(data.time), "trend", corr, **keywords)


def curve(data: xr.DataArray, **keywords: Any) -> xr.Dataset:
    return data.scores.smooth_band(k=4, corr="auto", **keywords)


class Row(NamedTuple):
    make: climate.Maker
    fit: Callable[..., xr.Dataset]
    advice: dict[str, Any] | None = None


ROWS = {
    "one month's rainfall, trend, auto": Row(climate.resampled_rain, trend("auto")),
    "one month's rainfall, trend, ar1": Row(climate.resampled_rain, trend("ar1")),
    "lognormal, trend, auto": Row(lognormal, trend("auto")),
    "lognormal, trend, ar1": Row(lognormal, trend("ar1"), {"skew": True}),
    "lognormal, smooth_band, auto": Row(lognormal, curve),
    "a bend, trend, auto": Row(bent, trend("auto")),
    "winter three times as noisy, trend, ar1": Row(scaled(1 + 2 * (MONTHS.month < 4), MONTHS), trend("ar1")),
    "the middle half twice as noisy, trend, ar1": Row(scaled(1 + (abs(RAMP) < 0.5)), trend("ar1")),
    "the second half twice as noisy, trend, ar1": Row(scaled(1 + (RAMP > 0)), trend("ar1")),
    "the second half four times as noisy, trend, ar1": Row(
        scaled(1 + 3 * (RAMP > 0)), trend("ar1"), {"variance": RAMP > 0}
    ),
    "the first quarter twice as noisy, trend, ar1": Row(
        scaled(1 + (RAMP < -0.5)), trend("ar1"), {"variance": RAMP < -0.5}
    ),
}


def measure(name: str, row: Row, simulations: int) -> list[Any]:
    def trial(rng: np.random.Generator) -> list[float]:
        data = row.make(rng)
        with warnings.catch_warnings(record=True, action="always") as given:
            band = row.fit(data, seed=rng, **SETTINGS)
        mended = trials.covers(row.fit(data, seed=rng, **SETTINGS, **row.advice)) if row.advice else np.nan
        return [bool(given), trials.covers(band), mended]

    return ["" if np.isnan(rate) else rate for rate in trials.repeat(name, trial, simulations).mean(axis=0)]


if __name__ == "__main__":
    study.main(ROWS, ["warns", "covers", "covers with the advice"], measure)
