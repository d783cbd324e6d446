"""Calls with no keyword on the noise of climate models, at 0.90: python benchmarks/coverage_defaults.py [row ...]"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import study

import xr_scores as xs
from simulations import climate, defaults

HELD: list[np.ndarray] = []


def measure(name: str, windows: Callable[[], Any], _: int) -> list[Any]:
    held = np.array([[call(data, arguments) for call in defaults.CALLS.values()] for data, arguments in windows()])
    HELD.append(held)
    return [len(held), *(f"{share:.2f}" for share in held.mean(axis=0))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    study.main(climate.REAL, ["windows", *defaults.CALLS], measure)
    together = np.vstack(HELD)
    study.print_row(["together", len(together), *(f"{share:.2f}" for share in together.mean(axis=0))])
