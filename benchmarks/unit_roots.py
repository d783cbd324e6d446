"""What a few random walks do to the band of a 40 x 40 AR(1) field: python benchmarks/unit_roots.py"""

from typing import Any

import numpy as np
import study

import xr_scores as xs
from simulations import fields, trials


def measure(name: str, row: tuple[int, int], simulations: int) -> list[Any]:
    n, count = row
    time = np.arange(n)
    keywords = {"design": xs.design.trend(time), "w": "trend", "corr": "ar1", "alpha": 0.1, "n_boot": 999}

    def both(values: np.ndarray) -> list[Any]:
        return [fields.labelled(values, time).scores.gls_band(**keywords | {"corr": corr}) for corr in ("ar1", "auto")]

    def trial(rng: np.random.Generator) -> list[float]:
        values = fields.ar1(fields.noise(rng, n, 3), 0.3)
        clean, clean_auto = both(values)
        walks = np.arange(1600).reshape(40, 40) % (1600 // count) == 0
        values[:, walks] = rng.standard_normal((n, count)).cumsum(axis=0)
        band, auto = both(values)
        held, flagged = ((band.lower <= 0) & (band.upper >= 0)).values, (band.status == 6).values
        widening = float(band.critical_value / clean.critical_value)
        return [
            widening,
            held[~walks].all(),
            flagged[walks].mean(),
            held[walks].mean(),
            (~held & flagged & walks).sum() / count,
            np.median(((auto.upper - auto.lower) / (clean_auto.upper - clean_auto.lower)).values[~walks]),
            (auto.p_adjusted.values[walks] > 0.1).mean(),
        ]

    return list(trials.repeat(name, trial, simulations).mean(axis=0))


if __name__ == "__main__":
    rows = {f"n {n}, {count} walks": (n, count) for n in (60, 240) for count in (5, 20)}
    columns = [
        "critical value over that without",
        "coverage of the rest",
        "walks flagged",
        "walks covered",
        "walks flagged yet missed",
        "auto: width of the rest",
        "auto: walks covered",
    ]
    study.main(rows, columns, measure)
