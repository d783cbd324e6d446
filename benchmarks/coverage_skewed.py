"""Skewed noise with no keyword, at 0.90: python benchmarks/coverage_skewed.py [row ...]"""

import numpy as np
import study

from simulations import skewed, trials

ROWS = {
    f"{name}, {grid}": (call, grid)
    for name, call in (skewed.OF_RECORDS | skewed.WITH_STORMS | skewed.MOSTLY_DRY | skewed.OF_MEMBERS).items()
    for grid in skewed.GRIDS
}


def measure(name: str, row: tuple[skewed.Call, str], simulations: int) -> list[float]:
    call, grid = row

    def coverage(law: str) -> float:
        def trial(rng: np.random.Generator) -> bool:
            return trials.covers(call(rng, skewed.maker(rng, law, grid)))

        return float(trials.repeat(f"{name}, {law}", trial, simulations).mean())

    return [coverage(law) for law in skewed.LAWS]


if __name__ == "__main__":
    study.main(ROWS, list(skewed.LAWS), measure)
