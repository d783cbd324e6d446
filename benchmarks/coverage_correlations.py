"""Correlations, at 0.90: python benchmarks/coverage_correlations.py [row ...]"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import study

import xr_scores as xs
from simulations import climate, correlations, trials
from simulations.correlations import Pair

METHODS = ("pearson", "spearman")


def _covered(pair: Pair) -> list[bool]:
    return [pair.is_covered(method) for method in METHODS]


def unrelated(name: str, make: Callable[[np.random.Generator], Pair], simulations: int) -> np.ndarray:
    return trials.repeat(name, lambda rng: _covered(make(rng)), simulations).mean(axis=0)


def simulated(name: str, make: correlations.Maker, simulations: int) -> np.ndarray:
    by_truth = [unrelated(f"{name}, {own}", partial(make, truth=own), simulations) for own in correlations.TRUTHS]
    return np.transpose(by_truth).ravel()


def real(_: str, pairs: Callable[[], Iterable[Pair]], __: int) -> list[object]:
    covered = [_covered(pair) for pair in pairs()]
    return [len(covered), *(f"{share:.2f}" for share in np.mean(covered, axis=0))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    study.main(
        correlations.SIMULATED, [f"{own} {truth}" for own in METHODS for truth in correlations.TRUTHS], simulated
    )
    if climate.CLIMATE.exists():
        print()
        study.main(correlations.RAINFALL, list(METHODS), unrelated)
        print()
        study.main(correlations.REAL, ["windows", *METHODS], real)
