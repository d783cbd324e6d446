"""Cases for gls_band on a 40 x 40 grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import xr_scores as xs
from simulations import fields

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
