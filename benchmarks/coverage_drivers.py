"""Covariates, relative change and emergence at 0.90: python benchmarks/coverage_drivers.py"""

import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import study

import xr_scores as xs
from simulations import climate, drivers, trials


def unrelated_slopes(corr: str) -> Iterator[bool]:
    """The noise of one ensemble on that of the other, in two windows of 55 years."""
    for (y, x), start in itertools.product(zip(*(climate.differences(name) for name in climate.PCM)), (0, 55)):
        y, x = y[start : start + 55], x[start : start + 55].drop_vars("time")
        for data, covariate in ((y, x), (y.copy(data=x.values[::-1]), x.copy(data=y.values))):
            design = xs.design.covariates(data.time, {"other": covariate})
            yield trials.covers(data.scores.gls_band(design, "other", corr, **drivers.SETTINGS))


def planted_emergence(corr: str, k: int) -> Iterator[bool]:
    for noise in climate.differences(*climate.PCM):
        noise = noise.assign_coords(time=noise.time.dt.year)
        height = np.linspace(0.5, 6, noise.shape[-1]) * noise.std("time").values
        yield drivers.encloses_emergence(noise, drivers.rising(len(noise), height), corr, k)


REAL = {f"PCM, slopes on unrelated noise, {corr}": partial(unrelated_slopes, corr) for corr in ("ar1", "auto")}
REAL |= {
    f"PCM, planted emergence, {corr}": partial(planted_emergence, corr, k) for corr, k in (("ar1", 10), ("auto", 5))
}


def measure(name: str, trial: Any, simulations: int) -> list[Any]:
    held = list(trial()) if name in REAL else trials.repeat(name, trial, simulations)
    return [len(held), float(np.mean(held))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    study.main((REAL if climate.CLIMATE.exists() else {}) | drivers.CASES, ["trials", "covers"], measure)
