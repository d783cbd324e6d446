"""Simultaneous coverage of gls_band on a 40 x 40 grid: python benchmarks/coverage_gls.py [row ...]"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import fields
import numpy as np
import study

import xr_scores as xs

PERIODS = np.r_[1971:2000, 2041:2070]


@dataclass
class Case:
    time: np.ndarray
    errors: Callable[[np.random.Generator], np.ndarray]
    keywords: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.time is PERIODS:
            design = xs.design.two_periods(self.time, (1971, 1999), (2041, 2069))
            usual = {"design": design, "w": "change", "groups": design.period}
        else:
            usual = {"design": xs.design.trend(self.time), "w": "trend"}
        self.keywords = usual | {"corr": "ar1", "alpha": 0.1, "n_boot": 999} | self.keywords


def periods(smoothing: float, rho: Any, spoil: Any = None, law: str = "normal", **keywords: Any) -> Case:
    def errors(rng: np.random.Generator) -> np.ndarray:
        values = fields.ar1(fields.noise(rng, 58, smoothing, law=law), rho, restart=29)
        return spoil(rng, values) if spoil else values

    return Case(PERIODS, errors, keywords)


def trend(
    n: int, smoothing: float, rho: Any, spoil: Any = None, law: str = "normal", size: int = 40, **keywords: Any
) -> Case:
    def errors(rng: np.random.Generator) -> np.ndarray:
        values = fields.ar1(fields.noise(rng, n, smoothing, size, law), rho)
        return spoil(rng, values) if spoil else values

    return Case(np.arange(1901, 1901 + n), errors, keywords)


def missing_at_random(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    return np.where(rng.random(values.shape) < 0.2, np.nan, values)


def late_starts(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """Records shorten from west to east, down to a half."""
    starts = np.linspace(0, len(values) / 2, values.shape[-1])
    return np.where(np.arange(len(values))[:, None, None] < starts, np.nan, values)


def summer() -> Case:
    modes, rho = fields.summer_pattern()
    return Case(PERIODS, lambda rng: fields.ar1(rng.standard_normal((58, len(modes))) @ modes, rho, restart=29))


def continuous() -> Case:
    time = 1950 + np.cumsum(np.random.default_rng(0).uniform(0.2, 1.8, 60))
    links = 0.4 ** np.diff(time, prepend=0)
    return Case(time, lambda rng: fields.autoregress(fields.noise(rng, 60, 3), links), {"corr": "car1"})


def compound() -> Case:
    def errors(rng: np.random.Generator) -> np.ndarray:
        return 0.3**0.5 * np.repeat(fields.noise(rng, 15, 3), 4, axis=0) + 0.7**0.5 * fields.noise(rng, 60, 3)

    return Case(np.arange(60), errors, {"corr": "compound", "groups": np.arange(60) // 4})


def arma(n: int, ar: list[float], ma: list[float]) -> Case:
    corr = xs.corr.ARMA(len(ar), len(ma))
    return Case(np.arange(n), lambda rng: fields.arma(fields.noise(rng, n + 30, 3), ar, ma, 30), {"corr": corr})


def known() -> Case:
    lags = abs(np.subtract.outer(np.arange(60), np.arange(60)))
    return trend(60, 3, 0.5, corr=xs.corr.Known(0.5**lags))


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
        return [*map(study.covers, (*published, ours)), float(ours.critical_value), largest_error(ours)]

    *covered, critical, errors = study.repeat(name, trial, simulations).T
    nominal = 1 - case.keywords["alpha"]
    return [
        f"{nominal:.2f}",
        *np.mean(covered, axis=1),
        f"{critical.mean():.2f}",
        critical.mean() / np.quantile(errors, nominal),
    ]


if __name__ == "__main__":
    study.main(ROWS, ["nominal", "as SCoRES", "multiplier-t", "default", "critical value", "over oracle"], measure)
