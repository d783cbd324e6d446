"""Simultaneous coverage of regression_band at 0.95, in the four studies of Yu et al.

python benchmarks/coverage_regression.py [row ...]
"""

from typing import Any

import numpy as np
import pandas as pd
import study
from scipy.special import expit

import xr_scores as xs

GRID = np.linspace(-1, 1, 100)


def cubic(x: np.ndarray) -> np.ndarray:
    return -1 + x + 0.5 * x**2 - 1.1 * x**3


def simulate(rng: np.random.Generator, n: int, family: str, target: str) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of regression_band, and the truth."""
    if target == "mean":
        table, formula, sd = pd.DataFrame({"x": rng.standard_normal(n)}), "y ~ x + I(x^2) + I(x^3)", 2**0.5
        mean, truth = cubic(table.x), expit(cubic(GRID)) if family == "binomial" else cubic(GRID)
    else:
        x = rng.multivariate_normal(np.zeros(5), 0.4 ** abs(np.subtract.outer(range(5), range(5))), n)
        table, formula, sd, truth = (
            pd.DataFrame(x, columns=list("abcde")),
            "y ~ .",
            1,
            np.r_[0, rng.standard_normal(5)],
        )
        mean = x @ truth[1:]
    table["y"] = rng.random(n) < expit(mean) if family == "binomial" else mean + rng.normal(0, sd, n)
    at = {"x": GRID} if target == "mean" else None
    return {"formula": formula, "data": table, "at": at, "family": family, "target": target}, truth


def measure(name: str, row: tuple[int, str, str], simulations: int) -> list[Any]:
    differs = row[1:] == ("binomial", "coef")  # elsewhere the default is the bootstrap

    def trial(rng: np.random.Generator) -> list[float]:
        arguments, truth = simulate(rng, *row)
        covered = []
        for method in ("auto", "bootstrap", "cma") if differs else ("auto", "cma"):
            try:
                covered.append(
                    study.covers(xs.regression_band(**arguments, method=method, n_boot=999, seed=rng), truth)
                )
            except ValueError as error:
                if "separat" not in str(error):
                    raise
                covered.append(np.nan)
        return covered if differs else [covered[0], *covered]

    covered = study.repeat(name, trial, simulations)
    return [*np.nanmean(covered, axis=0), int(np.isnan(covered).any(axis=1).sum())]


ROWS = {
    f"{family} {target}, n {n}": (n, family, target)
    for target in ("mean", "coef")
    for family in ("gaussian", "binomial")
    for n in (50, 100, 200)
}

if __name__ == "__main__":
    study.main(ROWS, ["default", "bootstrap", "cma", "refused for separation"], measure)
