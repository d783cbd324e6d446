"""Bounds on shares of the area, at 0.90 and for all levels at once: python benchmarks/coverage_shares.py [row ...]"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import study
import xarray as xr

import xr_scores as xs
from simulations import climate, fields, shares, trials

Trial = Callable[[np.random.Generator], list[float]]
SETTINGS = {"alpha": 0.1, "n_boot": 999}
COLUMNS = ["all bounds hold", "their width", "the band's own"]


def whole(band: xr.Dataset) -> xr.Dataset:
    return band


def one_corner(band: xr.Dataset) -> xr.Dataset:
    in_corner = xr.DataArray(np.arange(40) < 20, dims="y") & xr.DataArray(np.arange(40) < 20, dims="x")
    return band.where(in_corner)


def trend(make: climate.Maker, signal: str, part: Callable = whole, corr: str | None = "auto") -> Trial:
    def trial(rng: np.random.Generator) -> list[float]:
        noise = make(rng)
        question = climate.question(noise)
        data, truth = shares.planted(noise, question, signal)
        return shares.judged(part(data.scores.gls_band(**question, corr=corr, seed=rng, **SETTINGS)), truth)

    return trial


def members(count: int, signal: str) -> Trial:
    def trial(rng: np.random.Generator) -> list[float]:
        noise = fields.labelled(fields.noise(rng, count, smoothing=6), np.arange(count))
        truth = shares.truth_for(signal, noise[0], unit=count**-0.5)
        return shares.judged((noise + truth).scores.functional_band(dim="time", corr=None, seed=rng, **SETTINGS), truth)

    return trial


SMOOTH = shares.SLOW_NOISE["smooth"]
AR1 = climate.correlated(climate.decays(shares.N_YEARS, (1, 0.4)), smoothing=6)
WHITE = climate.correlated(climate.decays(shares.N_YEARS, (1, 0)), smoothing=6)
SIMULATED = {
    f"{field} field, {signal}": trend(make, signal)
    for field, make in shares.SLOW_NOISE.items()
    for signal in shares.SIGNALS
}
for signal in ("ramp", "no signal"):
    SIMULATED |= {
        f"a quarter of the smooth field, {signal}": trend(SMOOTH, signal, one_corner),
        f"a faint slow swing under rough noise, {signal}": trend(shares.slow_under_rough, signal),
        f"`ar1` on its own noise, {signal}": trend(AR1, signal, corr="ar1"),
        f"`corr=None` on white noise, {signal}": trend(WHITE, signal, corr=None),
        f"`functional_band`, 10 members, {signal}": members(10, signal),
    }


def simulated(name: str, trial: Trial, simulations: int) -> list[float]:
    return trials.repeat(name, trial, simulations).mean(axis=0).tolist()


def summary(found: np.ndarray) -> list[Any]:
    """Of (windows, signals, columns): how often the bounds hold for each signal, and the widths for the ramp."""
    means = found.mean(axis=0)
    return [len(found), *(f"{figure:.2f}" for figure in (*means[:, 0], *means[0, 1:]))]


def real_table() -> None:
    all_windows = []

    def real(_name: str, windows: climate.Windows, _simulations: int) -> list[Any]:
        found = [[shares.on_the_globe(*case, signal) for signal in shares.SIGNALS] for case in windows()]
        all_windows.extend(found)
        return summary(np.array(found))

    study.main(climate.REAL, ["windows", *shares.SIGNALS, "width for the ramp", "the band's own"], real)
    if all_windows:
        study.print_row(["together", *summary(np.array(all_windows))])


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    study.main(SIMULATED, COLUMNS, simulated)
    if climate.CLIMATE.exists():
        print()
        real_table()
