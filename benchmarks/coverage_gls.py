"""Simultaneous coverage of gls_band on a 40 x 40 grid: python benchmarks/coverage_gls.py [row ...]"""

from typing import Any

import numpy as np
import study

from simulations import fields, trials
from simulations.gls import (
    Case,
    arma,
    compound,
    continuous,
    known,
    late_starts,
    missing_at_random,
    periods,
    summer,
    trend,
)

ROWS = {
    "two periods, smoothing 3, rho 0": periods(3, 0.0),
    "two periods, smoothing 3, rho 0.3": periods(3, 0.3),
    "two periods, smoothing 3, rho 0.6": periods(3, 0.6),
    "two periods, smoothing 0, rho 0.3": periods(0, 0.3),
    "two periods, smoothing 3, rho -0.1 to 0.7": periods(3, np.linspace(-0.1, 0.7, 40)),
    "trend, n 30, smoothing 2, rho 0.5": trend(30, 2, 0.5),
    "trend, n 40, smoothing 3, rho 0.3": trend(40, 3, 0.3),
    "trend, n 120, smoothing 3, rho 0.6": trend(120, 3, 0.6),
    **({"two periods, summer temperatures over land": summer()} if fields.REFERENCE.exists() else {}),
    "corr=None, n 58": periods(3, 0.0, corr=None),
    "corr=None, n 15": trend(15, 3, 0.0, corr=None),
    "corr=None, n 10": trend(10, 3, 0.0, corr=None),
    "corr=None, n 7": trend(7, 3, 0.0, corr=None),
    "alpha 0.05": periods(3, 0.3, alpha=0.05),
    "alpha 0.01": periods(3, 0.3, alpha=0.01, n_boot=4999),
    "one side": periods(3, 0.3, side="lower"),
    "three contrasts": periods(3, 0.3, w=["change", "intercept", "trend_second"]),
    "20% missing at random": periods(3, 0.3, missing_at_random),
    "records of 30 to 60 steps": trend(60, 3, 0.3, late_starts),
    "a single series, n 60, rho 0.5": trend(60, 0, 0.5, size=1),
    "Gaussian multipliers": periods(3, 0.3, multiplier="gaussian"),
    "Mammen multipliers": periods(3, 0.3, multiplier="mammen"),
    "CAR1, n 60, rho 0.4": continuous(),
    "Compound, 15 groups of 4, rho 0.3": compound(),
    "ARMA(2, 0), n 60, phi 0.5, -0.3": arma(60, [0.5, -0.3], []),
    "ARMA(1, 1), n 100, phi 0.5, theta 0.3": arma(100, [0.5], [0.3]),
    "Known, n 60": known(),
    "heavy tails (t4), change": periods(3, 0.3, law="t4"),
    "skewed (1.75), change": periods(3, 0.3, law="lognormal"),
    "skewed (1.75), trend": trend(58, 3, 0.3, law="lognormal"),
    "skewed (1.75), mean": trend(58, 3, 0.3, law="lognormal", w="intercept"),
    "long memory, n 60, rho 0.9": trend(60, 3, 0.9),
}


def largest_error(band: Any) -> float:
    errors = (band.estimate / band.se).values
    return float(np.nanmax(errors if band.attrs["side"] == "lower" else abs(errors)))


def measure(name: str, case: Case, simulations: int) -> list[Any]:
    def trial(rng: np.random.Generator) -> list[float]:
        data, keywords = fields.labelled(case.errors(rng), case.time), case.keywords | {"seed": rng}
        ours = data.scores.gls_band(**keywords)
        as_in_r = {"method": "multiplier", "multiplier": "gaussian", "studentize": False}
        published = [data.scores.gls_band(**keywords | other) for other in (as_in_r, {"method": "multiplier"})]
        return [*map(trials.covers, (*published, ours)), float(ours.critical_value), largest_error(ours)]

    *covered, critical, errors = trials.repeat(name, trial, simulations).T
    nominal = 1 - case.keywords["alpha"]
    return [
        f"{nominal:.2f}",
        *np.mean(covered, axis=1),
        f"{critical.mean():.2f}",
        critical.mean() / np.quantile(errors, nominal),
    ]


if __name__ == "__main__":
    study.main(ROWS, ["nominal", "as SCoRES", "multiplier-t", "default", "critical value", "over oracle"], measure)
