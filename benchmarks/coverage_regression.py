"""Simultaneous coverage of regression_band at 0.95, in the four studies of Yu et al.

python benchmarks/coverage_regression.py [row ...]
"""

from typing import Any

import numpy as np
import study

import xr_scores as xs
from simulations import trials
from simulations.regression import simulate


def measure(name: str, row: tuple[int, str, str], simulations: int) -> list[Any]:
    differs = row[1:] == ("binomial", "coef")  # elsewhere the default is the bootstrap

    def trial(rng: np.random.Generator) -> list[float]:
        arguments, truth = simulate(rng, *row)
        covered = []
        for method in ("auto", "bootstrap", "cma") if differs else ("auto", "cma"):
            try:
                covered.append(
                    trials.covers(xs.regression_band(**arguments, method=method, n_boot=999, seed=rng), truth)
                )
            except ValueError as error:
                if "separat" not in str(error):
                    raise
                covered.append(np.nan)
        return covered if differs else [covered[0], *covered]

    covered = trials.repeat(name, trial, simulations)
    return [*np.nanmean(covered, axis=0), int(np.isnan(covered).any(axis=1).sum())]


ROWS = {
    f"{family} {target}, n {n}": (n, family, target)
    for target in ("mean", "coef")
    for family in ("gaussian", "binomial")
    for n in (50, 100, 200)
}

if __name__ == "__main__":
    study.main(ROWS, ["default", "bootstrap", "cma", "refused for separation"], measure)
