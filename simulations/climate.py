"""Real climate noise with a true signal of zero, and simulated noise that no AR(1) made."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import toeplitz

import xr_scores as xs
from simulations import fields

CLIMATE = fields.REFERENCE.parent / "climate"
Maker = Callable[[np.random.Generator], xr.DataArray]


@cache
def members(name: str) -> xr.DataArray:
    return xr.load_dataset(CLIMATE / f"{name}.nc").tas


def differences(*names: str) -> Iterator[xr.DataArray]:
    """Members share their forced signal, so the difference of two is the model's own noise."""
    for name in names:
        for a, b in itertools.combinations(members(name), 2):
            yield (a.drop_vars("member") - b.drop_vars("member")) / np.float32(2**0.5)


def question(data: xr.DataArray, periods: bool = False) -> dict[str, Any]:
    """The arguments for a trend, or for the change from the first 29 years to the last 29."""
    if not periods:
        return {"design": xs.design.trend(data.time), "w": "trend"}
    first, last = data.time.dt.year.values[[0, -1]]
    design = xs.design.two_periods(data.time, (first, first + 28), (last - 28, last))
    return {"design": design, "w": "change", "groups": "period"}


class Windows(NamedTuple):
    files: tuple[str, ...]
    length: int
    step: int
    periods: bool = False

    def __call__(self) -> Iterator[tuple[xr.DataArray, dict[str, Any]]]:
        for noise in differences(*self.files):
            for start in range(0, noise.sizes["time"] - self.length + 1, self.step):
                window = noise.isel(time=slice(start, start + self.length))
                yield window, question(window, self.periods)


PCM, IPSL = ("pcm_natural", "pcm_all_forcings"), ("ipsl_annual",)
REAL = {
    "PCM, trend of 30 years": Windows(PCM, 30, 40),
    "PCM, 40 years": Windows(PCM, 40, 35),
    "PCM, 55 years": Windows(PCM, 55, 55),
    "PCM, 110 years": Windows(PCM, 110, 110),
    "PCM, two periods of 29 years, 70 apart": Windows(PCM, 99, 11, True),
    "IPSL, 40 years": Windows(IPSL, 40, 6),
    "IPSL, 70 years": Windows(IPSL, 70, 6),
    "IPSL, 120 years": Windows(IPSL, 120, 6),
    "IPSL, 30 years of months": Windows(("ipsl_monthly",), 360, 36),
    "IPSL, two periods of 29 years, 70 apart": Windows(IPSL, 99, 5, True),
}


def decays(n: int, *parts: tuple[float, float]) -> np.ndarray:
    """The autocorrelation of a sum of AR(1) processes, each given as (share of the variance, rho)."""
    return sum(share * rho ** np.arange(n) for share, rho in parts)


def fractional(n: int, hurst: float) -> np.ndarray:
    lags = np.arange(n)
    return ((lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)) / 2


def second_order(n: int, phi1: float, phi2: float) -> np.ndarray:
    correlation = [1, phi1 / (1 - phi2)]
    while len(correlation) < n:
        correlation.append(phi1 * correlation[-1] + phi2 * correlation[-2])
    return np.array(correlation)


def correlated(
    correlation: np.ndarray, scale: Any = 1.0, time: Any = None, size: int = 40, smoothing: float = 3
) -> Maker:
    """Gaussian fields with this autocorrelation, times a ``scale`` of (steps, 1, 1) or (steps, y, x)."""
    n, root = len(correlation), np.linalg.cholesky(toeplitz(correlation))

    def make(rng: np.random.Generator) -> xr.DataArray:
        values = np.tensordot(root, fields.noise(rng, n, smoothing, size), 1) * scale
        return fields.labelled(values, np.arange(1951, 1951 + n) if time is None else time)

    return make


def months(years: int) -> Any:
    return xr.date_range("1981", periods=12 * years, freq="MS")


def by_step(values: Any) -> np.ndarray:
    return np.asarray(values, float)[:, None, None]


def resampled_rain(rng: np.random.Generator) -> xr.DataArray:
    """30 years drawn from one calendar month of observed rainfall, less the mean of all its years."""
    month = _rain()[rng.integers(12) :: 12]
    return fields.labelled((month - month.mean(axis=0))[rng.integers(len(month), size=30)], np.arange(1951, 1981))


@cache
def _rain() -> np.ndarray:
    return xr.load_dataset(CLIMATE / "us_rain_monthly.nc").pr.values.astype(np.float64)
