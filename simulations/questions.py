"""Trials at 0.90 of the questions that take one line, on raw monthly data and on resampled real rainfall."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from simulations import climate, fields, trials

SIZE = 10
N_YEARS = 40
SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}
FIRST, SECOND = (1981, 2005), (2016, 2040)

# By calendar month, as in the Arctic: winter is three times as noisy as summer, and warms five times as fast.
WINTRY = np.cos(2 * np.pi * np.arange(12) / 12)
CYCLE = 260 - 15 * WINTRY
SPREAD = 1 + 0.5 * WINTRY
PER_DECADE = 0.6 + 0.4 * WINTRY
MONTHS_OF_SEASONS = [[11, 0, 1], [2, 3, 4], [5, 6, 7], [8, 9, 10]]
SLOW_SHARE, SLOW_MEMORY = 0.05, 60  # of a month's variance, which is a quarter of a year's; and in months


def by_season(of_months: np.ndarray) -> np.ndarray:
    return climate.by_step(of_months[MONTHS_OF_SEASONS].mean(axis=1))


def weather(rng: np.random.Generator, n_years: int = N_YEARS) -> xr.DataArray:
    """Monthly: a seasonal cycle, and noise with a slow part and a variance that follows the seasons."""
    n = 12 * n_years
    fast = fields.ar1(fields.noise(rng, n, 1.5, SIZE), 0.3) * climate.by_step(np.tile(SPREAD, n_years))
    slow = fields.ar1(fields.noise(rng, n, 2, SIZE), np.exp(-1 / SLOW_MEMORY))
    noise = np.sqrt(1 - SLOW_SHARE) * fast + np.sqrt(SLOW_SHARE) * slow
    return fields.labelled(climate.by_step(np.tile(CYCLE, n_years)) + noise, climate.months(n_years))


def warming(rng: np.random.Generator, n_years: int = N_YEARS) -> xr.DataArray:
    decades = np.arange(12 * n_years) / 120
    return weather(rng, n_years) + climate.by_step(decades * np.tile(PER_DECADE, n_years))


def nino(rng: np.random.Generator, n_years: int = N_YEARS) -> xr.DataArray:
    """A damped swing of four years. Its events last about nine months, as El Nino's do."""
    burn = 240
    damping, period = 0.85, 48
    shocks = rng.standard_normal(12 * n_years + burn)
    swing = fields.arma(shocks, [2 * damping * np.cos(2 * np.pi / period), -(damping**2)], [], burn)
    return fields.labelled(swing / swing.std(), climate.months(n_years))


def phases(index: xr.DataArray) -> xr.DataArray:
    return xr.where(index > 0.6, "El Nino", xr.where(index < -0.6, "La Nina", "neutral"))


def trend(rng: np.random.Generator, by: str | None = None, n_years: int = N_YEARS) -> bool:
    truth = {None: PER_DECADE.mean(), "season": by_season(PER_DECADE), "month": climate.by_step(PER_DECADE)}[by]
    return trials.covers(warming(rng, n_years).scores.trend(by=by, seed=rng, **SETTINGS), truth)


def trend_with_gaps(rng: np.random.Generator) -> bool:
    """Half of the winter months are missing, and a tenth of the others."""
    data = warming(rng)
    chance = np.where(data.time.dt.season == "DJF", 0.5, 0.1)
    data = data.where(rng.random(data.shape) > climate.by_step(chance))
    return trials.covers(data.scores.trend(seed=rng, **SETTINGS), PER_DECADE.mean())


def trend_with_late_winters(rng: np.random.Generator, n_years: int = N_YEARS) -> bool:
    """The first half of the record has no winters."""
    data = warming(rng, n_years)
    data = data.where((data.time.dt.season != "DJF") | (data.time >= data.time[data.time.size // 2]))
    return trials.covers(data.scores.trend(seed=rng, **SETTINGS), PER_DECADE.mean())


def trend_of_members(rng: np.random.Generator) -> bool:
    runs = xr.concat([warming(rng) + offset for offset in range(3)], "member")
    return trials.covers(runs.scores.trend(members="member", seed=rng, **SETTINGS), PER_DECADE.mean())


def trend_of_samples(rng: np.random.Generator, by: str | None = None) -> bool:
    """At random dates, which come four times as often at the end of the record as at its start."""
    n_samples = 900
    months = np.sort(12 * N_YEARS * (np.sqrt(1 + 15 * rng.random(n_samples)) - 1) / 3)
    month = months.astype(int)
    phase = 2 * np.pi * (months - 0.5) / 12
    anomaly = weather(rng).values[month] - climate.by_step(CYCLE[month % 12])
    signal = 260 - 15 * np.cos(phase) + 0.5 * months / 120
    data = anomaly + fields.noise(rng, n_samples, 1.5, SIZE) + climate.by_step(signal)
    return trials.covers(fields.labelled(data, 1981 + months / 12).scores.trend(by=by, seed=rng, **SETTINGS), 0.5)


def change(rng: np.random.Generator, by: str | None = None) -> bool:
    truth = (SECOND[0] - FIRST[0]) / 10 * (by_season(PER_DECADE) if by else PER_DECADE.mean())
    return trials.covers(warming(rng, 60).scores.change(FIRST, SECOND, by=by, seed=rng, **SETTINGS), truth)


def regress(rng: np.random.Generator, by: str | None = None) -> bool:
    index = nino(rng)
    raw_index = index + 27 + np.tile(WINTRY, N_YEARS)
    data = warming(rng) + 0.7 * index
    return trials.covers(data.scores.regress(raw_index, detrend=True, by=by, seed=rng, **SETTINGS), 0.7)


def regress_members(rng: np.random.Generator, own_index: bool) -> bool:
    """Runs with one index for all, which is asked for by season, or with an index each."""
    index = xr.concat([nino(rng, 20) for _ in range(3)], "member") if own_index else nino(rng, 20)
    runs = xr.concat([warming(rng, 20) + offset for offset in range(3)], "member") + 0.7 * index
    by = None if own_index else "season"
    return trials.covers(runs.scores.regress(index, detrend=True, by=by, members="member", seed=rng, **SETTINGS), 0.7)


def composite(rng: np.random.Generator, by: str | None = None) -> bool:
    labels = phases(nino(rng))
    if by:  # whole seasons are labelled, by their middle months
        labels = labels[np.minimum((np.arange(len(labels)) + 1) // 3 * 3, len(labels) - 1)].assign_coords(labels.coords)
    data = warming(rng) + (labels == "El Nino") - 0.5 * (labels == "La Nina")
    band = data.scores.composite(labels, "El Nino", "La Nina", detrend=True, by=by, seed=rng, **SETTINGS)
    return trials.covers(band, 1.5)


def smooth(rng: np.random.Generator, n_members: int = 1) -> bool:
    """The annual mean rises in a line."""
    runs = xr.concat([warming(rng, 30) + offset for offset in range(n_members)], "member")[..., :6, :6]
    given: dict[str, Any] = {"members": "member"} if n_members > 1 else {}
    band = runs.squeeze().scores.smooth_band(corr="auto", baseline=(1981, 1990), seed=rng, **given, **SETTINGS)
    decades = np.arange(12 * 30) / 120
    return trials.covers(band, climate.by_step(PER_DECADE.mean() * (decades - decades[:120].mean())))


def penalised_smooth(rng: np.random.Generator) -> bool:
    """One series of ten years, with AR(1) noise."""
    curve = np.sin(np.arange(120) / 30)
    values = np.tile(CYCLE, 10) + curve + fields.ar1(rng.standard_normal(120), 0.3)
    band = fields.labelled(values, climate.months(10)).scores.smooth_band(k=8, corr="ar1", seed=rng, **SETTINGS)
    return trials.covers(band, CYCLE.mean() + curve)


@cache
def _observed_rain() -> np.ndarray:
    """(years, months, divisions), from December to November, so that a year holds whole seasons."""
    return climate.members("us_rain_monthly", "pr").values[11:-1].astype(np.float64).reshape(-1, 12, 344)


def mean_yearly_rain() -> xr.DataArray:
    return xr.DataArray(_observed_rain().sum(axis=1).mean(axis=0), dims="y")


def rain(rng: np.random.Generator, n_years: int = N_YEARS) -> xr.DataArray:
    """Whole years of the US climate divisions, drawn at random. Nothing changes in it."""
    years = _observed_rain()[rng.integers(len(_observed_rain()), size=n_years + 1)]
    return fields.labelled(years.reshape(-1, 344)[1:-11], climate.months(n_years))


def rain_trend(rng: np.random.Generator, by: str | None = None, percent: bool = True) -> bool:
    """In percent, it grows by 5 in a decade."""
    data = rain(rng)
    growth = 5 * percent
    data = data * (1 + growth / 100 * (data.time.dt.year - 2000.5) / 10)
    return trials.covers(data.scores.trend(by=by, percent=percent, seed=rng, **SETTINGS), growth)


def rain_change(rng: np.random.Generator, by: str | None = None, percent: bool = True, first: tuple = FIRST) -> bool:
    """In percent, it grows by 20."""
    data = rain(rng, 60)
    growth = 20 * percent
    data = data * (1 + growth / 100 * (data.time.dt.year > 2010))
    return trials.covers(data.scores.change(first, SECOND, by=by, percent=percent, seed=rng, **SETTINGS), growth)


def rain_regress(rng: np.random.Generator, by: str | None = None) -> bool:
    return trials.covers(rain(rng).scores.regress(nino(rng), by=by, seed=rng, **SETTINGS))


def rain_composite(rng: np.random.Generator, by: str | None = None) -> bool:
    return trials.covers(rain(rng).scores.composite(phases(nino(rng)), "El Nino", by=by, seed=rng, **SETTINGS))


Trial = Callable[[np.random.Generator], bool]


def _also_by_season(trials_by_name: dict[str, Callable[..., bool]]) -> dict[str, Trial]:
    cases: dict[str, Trial] = {}
    for name, trial in trials_by_name.items():
        cases |= {name: trial, f"{name}, by season": partial(trial, by="season")}
    return cases


SIMULATED = _also_by_season(
    {"trend": trend, "change": change, "regress": regress, "composite": composite, "irregular trend": trend_of_samples}
) | {
    "trend, by month": partial(trend, by="month"),
    "trend of 12 years": partial(trend, n_years=12),
    "trend, half of the winter months missing": trend_with_gaps,
    "trend, no winters in the first 20 years of 40": trend_with_late_winters,
    "trend, no winters in the first 10 years of 20": partial(trend_with_late_winters, n_years=20),
    "trend of 3 members": trend_of_members,
    "regress, 3 members with one index, by season": partial(regress_members, own_index=False),
    "regress, 3 members with an index each": partial(regress_members, own_index=True),
    "smooth of 30 years": smooth,
    "smooth of 3 members": partial(smooth, n_members=3),
    "smooth with a penalty and ar1, one series": penalised_smooth,
}
RAINFALL = _also_by_season(
    {
        "rain, trend": partial(rain_trend, percent=False),
        "rain, trend in percent": rain_trend,
        "rain, change in percent": rain_change,
        "rain, change from 10 years to 25": partial(rain_change, percent=False, first=(1991, 2000)),
        "rain, change in percent from 10 years to 25": partial(rain_change, first=(1991, 2000)),
        "rain, regress": rain_regress,
        "rain, composite": rain_composite,
    }
)
