"""Correlations with a known truth, at 0.90."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simulations import climate, fields, questions, trials

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}
TRUTHS = (0.0, 0.3, 0.6, 0.9)


class Pair(NamedTuple):
    data: xr.DataArray
    other: xr.DataArray
    pearson: Any = 0.0
    spearman: Any = 0.0
    keywords: Mapping[str, Any] = MappingProxyType({})

    def band(self, method: str = "pearson", **keywords: Any) -> xr.Dataset:
        own = {"detrend": False, **self.keywords}
        return self.data.scores.correlation(self.other, method=method, **own, **SETTINGS, **keywords)

    def is_covered(self, method: str = "pearson") -> bool:
        return trials.covers(self.band(method), getattr(self, method))


Maker = Callable[[np.random.Generator, float], Pair]


def _mixed(other: xr.DataArray, noise: xr.DataArray, truth: Any) -> Pair:
    """Both are normal with variance 1."""
    data = np.sqrt(1 - truth**2) * noise + truth * other
    return Pair(data.transpose(*noise.dims), other, truth, spearman=6 / np.pi * np.arcsin(truth / 2))


def persistent(
    rng: np.random.Generator, truth: Any, n: int, rho: float, own_rho: float | None = None, field: bool = False
) -> Pair:
    """The other series is AR(1) with ``rho``, and what it leaves of the data with ``own_rho``, by default the same."""
    years = 1501 + np.arange(n)
    shocks = fields.noise(rng, n, 1.5, questions.SIZE) if field else rng.standard_normal(n)
    noise = fields.ar1(fields.noise(rng, n, 1.5, questions.SIZE), rho if own_rho is None else own_rho)
    return _mixed(fields.labelled(fields.ar1(shocks, rho), years), fields.labelled(noise, years), truth)


def skewed(rng: np.random.Generator, truth: float) -> Pair:
    """Both are lognormal, with a skewness of 1.75."""
    pair = persistent(rng, truth, n=60, rho=0.3)
    pearson = np.expm1(truth / 4) / np.expm1(1 / 4)
    return pair._replace(data=np.exp(pair.data / 2), other=np.exp(pair.other / 2), pearson=pearson)


def raw_monthly(rng: np.random.Generator, truth: float) -> Pair:
    """Both have a seasonal cycle and a trend."""
    pair = persistent(rng, truth, n=480, rho=0.8)
    signal = xr.DataArray(np.tile(questions.CYCLE, 40) + np.arange(480) / 120, dims="time")
    data, other = ((own + signal).assign_coords(time=climate.months(40)) for own in pair[:2])
    return pair._replace(data=data, other=other, keywords={"detrend": True})


def rain_with_index(rng: np.random.Generator, **keywords: Any) -> Pair:
    return Pair(questions.rain(rng), questions.nino(rng), keywords=keywords)


def rain_with_rain(rng: np.random.Generator) -> Pair:
    """Of one month, with that of other years in one division."""
    return Pair(climate.resampled_rain(rng), climate.resampled_rain(rng)[:, rng.integers(344)])


def unrelated_members(length: int, field: bool) -> Iterator[Pair]:
    """The noise of one PCM ensemble, with that of the other or with its mean over the equatorial Pacific."""
    for data, other in zip(*(climate.differences(name) for name in climate.PCM)):
        if not field:
            other = other.where((abs(other.lat) < 6) & (abs(other.lon % 360 - 215) < 25)).mean(["lat", "lon"])
        for start in range(0, len(data) - length + 1, length):
            yield Pair(data[start : start + length], other[start : start + length])


SIMULATED: dict[str, Maker] = {
    "30 steps, rho 0.5": partial(persistent, n=30, rho=0.5),
    "60 steps, rho 0.5": partial(persistent, n=60, rho=0.5),
    "480 steps, rho 0.8": partial(persistent, n=480, rho=0.8),
    "30 steps, rho 0.8 for the index and 0.2 for the rest": partial(persistent, n=30, rho=0.8, own_rho=0.2),
    "a field, 30 steps, rho 0.5": partial(persistent, n=30, rho=0.5, field=True),
    "a field, 60 steps, rho 0.7": partial(persistent, n=60, rho=0.7, field=True),
    "raw monthly values, detrended": raw_monthly,
    "both skewed, 60 steps": skewed,
}
RAINFALL: dict[str, Callable[[np.random.Generator], Pair]] = {
    "monthly rain with an index": rain_with_index,
    "monthly rain with an index, by season": partial(rain_with_index, by="season"),
    "rain of one month with unrelated rain, 30 years": rain_with_rain,
}
REAL = {
    f"PCM with {other}, {length} years": partial(unrelated_members, length, field=other == "a field")
    for other in ("an index", "a field")
    for length in (30, 55, 110)
}
