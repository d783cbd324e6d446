"""How often the check of the residuals warns of fields that fit their model: python benchmarks/false_alarms.py"""

from typing import Any

import numpy as np
import study

from simulations import climate, trials

# Steps, rho, the side of the field, its smoothing, and whether the steps are months.
ROWS = {
    "a single series, n 60, rho 0.3": (60, 0.3, 1, 0, False),
    "n 30, corr=None": (30, 0.0, 20, 2, False),
    "n 60, rho 0.3": (60, 0.3, 20, 2, False),
    "n 60, rho 0.9": (60, 0.9, 20, 1, False),
    "n 120, rho 0.3": (120, 0.3, 20, 1, False),
    "n 120, rho 0.6, very smooth": (120, 0.6, 12, 3, False),
    "240 months, rho 0.3": (240, 0.3, 12, 1, True),
}


def measure(name: str, row: tuple[int, float, int, float, bool], simulations: int) -> list[Any]:
    n, rho, size, smoothing, monthly = row
    time = climate.months(n // 12) if monthly else None
    make = climate.correlated(climate.decays(n, (1, rho)), time=time, size=size, smoothing=smoothing)
    keywords = climate.question(make(np.random.default_rng(0))) | {"corr": "ar1" if rho else None}

    def trial(rng: np.random.Generator) -> bool:
        return make(rng).scores.gls_band(**keywords, method="multiplier", n_boot=19).residual_check.values != 0

    return [trials.repeat(name, trial, simulations).mean()]


if __name__ == "__main__":
    study.main(ROWS, ["warns"], measure)
