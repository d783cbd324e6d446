"""Whether calls that name no noise model hold at 0.90, on a window of noise whose true signal is 0."""

from typing import Any

import numpy as np
import xarray as xr

from simulations import trials

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 999}
FINAL_WARMING = 4  # standard deviations of a cell's yearly means
THRESHOLDS = (1, 2, 3)  # in the same units


def _design(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in ("design", "w")}


def _baseline(noise: xr.DataArray) -> tuple[int, int]:
    """The first third of the years."""
    years = np.unique(noise.time.dt.year)
    return int(years[0]), int(years[len(years) // 3 - 1])


def gls_band(noise: xr.DataArray, arguments: dict[str, Any]) -> bool:
    return trials.covers(noise.scores.gls_band(**_design(arguments), **SETTINGS))


def excursion(noise: xr.DataArray, arguments: dict[str, Any]) -> bool:
    return not noise.scores.excursion(0, "two-sided", **_design(arguments), **SETTINGS).inner.any()


def smooth_band(noise: xr.DataArray, _: dict[str, Any]) -> bool:
    return trials.covers(noise.scores.smooth_band(baseline=_baseline(noise), **SETTINGS))


def _under_warming(noise: xr.DataArray) -> tuple[xr.Dataset, xr.DataArray]:
    """The band and the truth for a warming that grows exponentially, which no spline follows exactly."""
    first, last = _baseline(noise)
    rise = noise.time.copy(data=np.expm1(np.linspace(0, 2.5, noise.sizes["time"])))
    rise = FINAL_WARMING * rise / rise[-1].item()
    truth = rise - rise.where(noise.time.dt.year <= last).mean()
    spread = noise.groupby("time.year").mean().std("year")
    return (noise / spread + rise).scores.smooth_band(baseline=(first, last), **SETTINGS), truth


def smooth_band_under_warming(noise: xr.DataArray, _: dict[str, Any]) -> bool:
    band, truth = _under_warming(noise)
    return trials.covers(band, truth.broadcast_like(band.estimate).transpose(*band.estimate.dims).values)


def emergence(noise: xr.DataArray, _: dict[str, Any]) -> bool:
    band, truth = _under_warming(noise)
    when = band.scores.emergence(list(THRESHOLDS))
    exact = band.assign({name: truth.broadcast_like(band.estimate) for name in ("lower", "estimate", "upper")})
    true_times = exact[["lower", "estimate", "upper"]].scores.emergence(list(THRESHOLDS)).estimated
    return not ((when.earliest > true_times) | (when.latest < true_times)).any()


CALLS = {call.__name__: call for call in (gls_band, excursion, smooth_band, smooth_band_under_warming, emergence)}
