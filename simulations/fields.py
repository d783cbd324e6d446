"""Random fields with a known truth of zero. Nothing here uses xr-scores."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

REFERENCE = Path(os.environ.get("XR_SCORES_REFERENCE", Path(__file__).resolve().parents[2] / "shared" / "reference"))


def noise(rng: np.random.Generator, n: int, smoothing: float, size: int = 40, law: str = "normal") -> np.ndarray:
    """(n, size, size) with variance 1, independent in time, smoothed in space with a Gaussian kernel."""
    if smoothing:
        pad = int(4 * smoothing + 0.5)
        kernel = gaussian_filter1d(np.eye(size + 2 * pad), smoothing, axis=0)[pad:-pad]
        kernel /= np.linalg.norm(kernel[0])
        field = kernel @ rng.standard_normal((n, size + 2 * pad, size + 2 * pad)) @ kernel.T
    else:
        field = rng.standard_normal((n, size, size))
    if law == "t4":  # the scale is shared by the whole field at a step, so each cell's law is exactly t
        return field / np.sqrt(rng.chisquare(4, (n, 1, 1)) / 2)
    if law == "lognormal":  # skewness 1.75
        return (np.exp(0.5 * field) - np.exp(0.125)) / 0.604
    return field


def autoregress(shocks: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Series of variance 1 in which step t has the correlation ``links[t]`` with the one before."""
    series = shocks.copy()
    for t in range(1, len(series)):
        series[t] = links[t] * series[t - 1] + np.sqrt(1 - links[t] ** 2) * shocks[t]
    return series


def ar1(shocks: np.ndarray, rho: float | np.ndarray, restart: int | None = None) -> np.ndarray:
    return autoregress(shocks, [rho * (t != restart) for t in range(len(shocks))])


def arma(shocks: np.ndarray, ar: list[float], ma: list[float], burn: int) -> np.ndarray:
    return lfilter([1, *ma], [1, *(-np.array(ar))], shocks, axis=0)[burn:]


def labelled(values: np.ndarray, time: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, dims=("time", "y", "x")[: values.ndim], coords={"time": time})


def summer_pattern() -> tuple[np.ndarray, np.ndarray]:
    """Spatial modes (modes, cells) and rho (cells,) of the summer temperatures over land."""
    data = xr.load_dataset(REFERENCE / "summer_temperature.nc")
    land = data.land.values.astype(bool)
    values, rho, design = (data.tas.values[:, land].astype(float), data.nlme_rho.values[land], data.design.values)
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    white = residuals[1:] - rho * residuals[:-1]
    return white / np.linalg.norm(white, axis=0), rho
