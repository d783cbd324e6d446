"""Trials at 0.90 in which an index really drives lognormal data, whose scatter then grows with its mean."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simulations import correlations, trials

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}


class Driven(NamedTuple):
    data: xr.DataArray
    index: xr.DataArray
    slope: xr.DataArray  # that of the data's true means, at the index's own values
    pearson: xr.DataArray

    def regress_covers(self, **keywords: Any) -> bool:
        band = self.data.scores.regress(self.index, detrend=False, **SETTINGS, **keywords)
        return trials.covers(band, self.slope.values)

    def correlation_covers(self) -> bool:
        band = self.data.scores.correlation(self.index, detrend=False, **SETTINGS)
        return trials.covers(band, self.pearson.values)


def driven(
    rng: np.random.Generator, link: Any, spread: float = 0.5, is_skewed: bool = True, n: int = 60, field: bool = False
) -> Driven:
    """The data's logarithm has the standard deviation ``spread``, and the correlation ``link`` with a normal driver.

    The index is that driver, or with ``is_skewed`` it is as lognormal as the data.
    """
    pair = correlations.persistent(rng, link, n, rho=0.3, field=field)
    data = np.exp(spread * pair.data)
    index = np.exp(spread * pair.other) if is_skewed else pair.other
    means = np.exp(spread * link * pair.other + spread**2 * (1 - link**2) / 2)
    slope = xr.cov(means, index, "time") / index.var("time", ddof=1)
    variance = np.expm1(spread**2)
    pearson = np.expm1(link * spread**2) / variance if is_skewed else link * spread / np.sqrt(variance)
    everywhere = xr.zeros_like(data.isel(time=0, drop=True))
    return Driven(data, index, everywhere + slope, everywhere + pearson)


_BOTH_SIGNS = xr.DataArray(np.linspace(-0.6, 0.6, 10), dims="y")

ROWS: dict[str, Callable[[np.random.Generator], Driven]] = {
    "a normal index, link 0.3": partial(driven, link=0.3, is_skewed=False),
    "a normal index, link 0.6": partial(driven, link=0.6, is_skewed=False),
    "a normal index, link 0.6, very skewed data": partial(driven, link=0.6, spread=0.8, is_skewed=False),
    "a normal index, links from -0.6 to 0.6": partial(driven, link=_BOTH_SIGNS, is_skewed=False),
    "a skewed index, no link": partial(driven, link=0.0),
    "a skewed index, link 0.3": partial(driven, link=0.3),
    "a skewed index, link 0.6": partial(driven, link=0.6),
    "a skewed index, link 0.6, 30 steps": partial(driven, link=0.6, n=30),
    "a skewed index, links from -0.6 to 0.6": partial(driven, link=_BOTH_SIGNS),
    "both very skewed, link 0.4, 120 steps": partial(driven, link=0.4, spread=0.8, n=120),
    "a skewed field, link 0.3": partial(driven, link=0.3, field=True),
    "a skewed field, link 0.6": partial(driven, link=0.6, field=True),
}
