"""Trials at 0.90 on skewed noise, with groups of unequal size and with no keyword. The truth is 0 throughout."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from simulations import fields

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}
FIRST_YEAR = 1901


def _gamma(normal: np.ndarray, shape: float) -> np.ndarray:
    scores = np.linspace(-7, 7, 2801)
    return np.interp(normal, scores, special.gammainccinv(shape, special.ndtr(-scores))) - shape


# Each turns standard normal values into values with a mean of 0. Their skewness is 0, 1.2, 2 and 6.2.
LAWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": np.asarray,
    "gamma": partial(_gamma, shape=3),
    "exponential": partial(_gamma, shape=1),
    "lognormal": lambda normal: np.exp(normal) - np.exp(0.5),
}
GRIDS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "1,000 independent cells": lambda rng, n: rng.standard_normal((n, 25, 40)),
    "smooth field": lambda rng, n: fields.noise(rng, n, smoothing=3, size=32),
}

Maker = Callable[[int], xr.DataArray]  # of so many years


def maker(rng: np.random.Generator, law: str, grid: str) -> Maker:
    return lambda n: fields.labelled(LAWS[law](GRIDS[grid](rng, n)), FIRST_YEAR + np.arange(n))


def _events(rng: np.random.Generator, data: xr.DataArray, count: int) -> xr.DataArray:
    return data.time.copy(data=rng.permutation(len(data)) < count)


def change(rng: np.random.Generator, make: Maker, sizes: tuple[int, int], **keywords: Any) -> xr.Dataset:
    data = make(sum(sizes))
    years = data.time.values
    periods = (years[0], years[sizes[0] - 1]), (years[sizes[0]], years[-1])
    return data.scores.change(*periods, seed=rng, **SETTINGS, **keywords)


def composite(rng: np.random.Generator, make: Maker, sizes: tuple[int, int]) -> xr.Dataset:
    data = make(sum(sizes))
    return data.scores.composite(_events(rng, data, sizes[0]), True, seed=rng, **SETTINGS)


def _stormy_in_an_eighth(data: xr.DataArray, is_stormy: xr.DataArray) -> xr.DataArray:
    """In those steps, an eighth of the field is two and a half times as variable."""
    in_the_eighth = xr.DataArray(np.arange(data.sizes["y"]) < data.sizes["y"] // 8, dims="y")
    return data * xr.where(is_stormy & in_the_eighth, 2.5, 1)


def change_with_storms(rng: np.random.Generator, make: Maker, **keywords: Any) -> xr.Dataset:
    data = make(60)
    stormy = _stormy_in_an_eighth(data, data.time < FIRST_YEAR + 12)
    return change(rng, lambda _: stormy, sizes=(12, 48), **keywords)


def change_with_storms_and_control(rng: np.random.Generator, make: Maker) -> xr.Dataset:
    """The control has 100 years, and no storms."""
    return change_with_storms(rng, make, noise=make(100))


def composite_with_storms(rng: np.random.Generator, make: Maker) -> xr.Dataset:
    data = make(60)
    events = _events(rng, data, 12)
    return _stormy_in_an_eighth(data, events).scores.composite(events, True, seed=rng, **SETTINGS)


def composite_of_dry_years(rng: np.random.Generator, make: Maker) -> xr.Dataset:
    """Four values in five tie at the lowest, as the rain of a dry season does."""
    data = make(60)
    return composite(rng, lambda _: data.clip(min=float(data.quantile(0.8))), sizes=(12, 48))


def regress(rng: np.random.Generator, make: Maker, sizes: tuple[int, int]) -> xr.Dataset:
    """On an index that is 1 in the smaller group and 0 in the other."""
    data = make(sum(sizes))
    return data.scores.regress(_events(rng, data, sizes[0]).astype(float), seed=rng, **SETTINGS)


def regress_on_normal_index(rng: np.random.Generator, make: Maker) -> xr.Dataset:
    data = make(60)
    return data.scores.regress(data.time.copy(data=rng.standard_normal(60)), seed=rng, **SETTINGS)


def mean(rng: np.random.Generator, make: Maker) -> xr.Dataset:
    return make(30).scores.gls_band(seed=rng, **SETTINGS)


def _members(make: Maker, count: int) -> xr.DataArray:
    return make(count).drop_vars("time").rename(time="member")


def mean_of_members(rng: np.random.Generator, make: Maker, count: int) -> xr.Dataset:
    return _members(make, count).scores.functional_band(dim="member", seed=rng, **SETTINGS)


def groups_of_members(rng: np.random.Generator, make: Maker, sizes: tuple[int, int]) -> xr.Dataset:
    data = _members(make, sum(sizes)).assign_coords(treated=("member", np.repeat([1, 0], sizes)))
    return data.scores.functional_band("~ treated", "treated", dim="member", seed=rng, **SETTINGS)


def resampled_mean(rng: np.random.Generator, make: Maker, count: int) -> xr.Dataset:
    """Of a tenth of the cells, which so few resamples can serve."""
    data = _members(make, count)[:, :10, :10]
    return data.scores.bootstrap_band(lambda cases: cases.values.mean(axis=0), dim="member", seed=rng, **SETTINGS)


Call = Callable[[np.random.Generator, Maker], xr.Dataset]

OF_RECORDS: dict[str, Call] = {
    **{
        f"{call.__name__}, {sizes[0]} against {sizes[1]}": partial(call, sizes=sizes)
        for call in (change, composite, regress)
        for sizes in ((12, 48), (15, 40))
    },
    "regress, a normal index": regress_on_normal_index,
    "gls_band, mean of 30": mean,
}
WITH_STORMS: dict[str, Call] = {
    "change, 12 stormy against 48": change_with_storms,
    "change with a control, 12 stormy against 48": change_with_storms_and_control,
    "composite, 12 stormy against 48": composite_with_storms,
}
MOSTLY_DRY: dict[str, Call] = {"composite, 12 against 48, mostly dry": composite_of_dry_years}
OF_MEMBERS: dict[str, Call] = {
    **{f"functional_band, mean of {count}": partial(mean_of_members, count=count) for count in (5, 10, 30)},
    "functional_band, 12 against 48": partial(groups_of_members, sizes=(12, 48)),
    **{f"bootstrap_band, mean of {count}": partial(resampled_mean, count=count) for count in (15, 30, 100)},
}
