"""The four regression studies of Yu et al."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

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
