"""Noise that grows with an index, at 0.90: python benchmarks/coverage_uneven.py [row ...]"""

from collections.abc import Callable

import numpy as np
import study

from simulations import trials, uneven


def measure(name: str, make: Callable[[np.random.Generator], uneven.Driven], simulations: int) -> np.ndarray:
    def trial(rng: np.random.Generator) -> list[bool]:
        case = make(rng)
        return [case.regress_covers(), case.correlation_covers()]

    return trials.repeat(name, trial, simulations).mean(axis=0)


if __name__ == "__main__":
    study.main(uneven.ROWS, ["regress", "correlation"], measure)
