"""How often p_pointwise is small on noise, in each part of a field: python benchmarks/coverage_pointwise.py"""

from typing import Any, NamedTuple

import numpy as np
import study
import xarray as xr

import xr_scores as xs
from simulations import mixed, trials
from simulations.mixed import Part

SERIES = 2000


class Row(NamedTuple):
    odd: Part
    corr: Any = "ar1"


ROWS = {
    "10% have 12 steps": Row(Part(200, length=12)),
    "10% have 30 steps": Row(Part(200, length=30)),
    "50% have 12 steps": Row(Part(1000, length=12)),
    "10 series have 12 steps": Row(Part(10, length=12)),
    "10% lack half their steps at random": Row(Part(200, missing=0.5)),
    "10% have rho 0.7": Row(Part(200, rho=0.7)),
    "2% have rho 0.9": Row(Part(40, rho=0.9)),
    "10% have rho 0.9": Row(Part(200, rho=0.9)),
    "50% have rho 0.9": Row(Part(1000, rho=0.9)),
    "10% have rho 0.95": Row(Part(200, rho=0.95)),
    "all have rho 0.7": Row(Part(SERIES, rho=0.7)),
    "all have rho 0.9": Row(Part(SERIES, rho=0.9)),
    "10% have 20 steps and rho 0.7": Row(Part(200, rho=0.7, length=20)),
    "CAR1, 10% have 12 steps": Row(Part(200, length=12), "car1"),
    "ARMA(2, 0), 10% have 20 steps": Row(Part(200, length=20), xs.corr.ARMA(2, 0)),
    "ARMA(2, 0), 10% have rho 0.9": Row(Part(200, rho=0.9), xs.corr.ARMA(2, 0)),
}
COLUMNS = ["p < 0.05", "p < 0.01", "p < 0.001", "shared: p < 0.05", "the rest: p < 0.05", "FDR", "shared: FDR"]


def share_of(found: np.ndarray, part: np.ndarray) -> float:
    return found[part].mean() if part.any() else np.nan


def decided(band: xr.Dataset, control: str) -> np.ndarray:
    regions = band.scores.excursion(0, control=control)
    return (regions.inner | ~regions.outer).values[0]


def measure(name: str, row: Row, simulations: int) -> list[Any]:
    def trial(rng: np.random.Generator) -> list[float]:
        data = mixed.field(rng, row.odd, Part(SERIES - row.odd.count))
        band = data.scores.gls_band(xs.design.trend(data.time), "trend", row.corr, n_boot=19)
        shared = band.drop_vars(["pointwise_dof", "pointwise_scale", "pointwise_power"])
        is_odd = data.part.values == 0
        p = band.p_pointwise.values
        return [
            share_of(p < 0.05, is_odd),
            share_of(p < 0.01, is_odd),
            share_of(p < 0.001, is_odd),
            share_of(decided(shared, "pointwise"), is_odd),
            share_of(p < 0.05, ~is_odd),
            decided(band, "fdr").any(),  # without a signal, every discovery is false
            decided(shared, "fdr").any(),
        ]

    figures = trials.repeat(name, trial, simulations).mean(axis=0)
    return ["" if np.isnan(figure) else f"{figure:.4f}" for figure in figures]


if __name__ == "__main__":
    study.main(ROWS, COLUMNS, measure)
