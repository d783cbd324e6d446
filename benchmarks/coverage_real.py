"""gls_band on the noise of climate models, at 0.90: python benchmarks/coverage_real.py [row ...]"""

import warnings
from typing import Any

import numpy as np
import study

import xr_scores as xs
from simulations import climate, trials

SETTINGS = {"alpha": 0.1, "n_boot": 999}


def half_width(band: Any) -> float:
    return float((band.upper - band.lower).median() / 2)


def control_from(name: str) -> Any:
    """Three independent series of noise, from the four members of an ensemble."""
    runs = climate.members(name)
    weights = np.linalg.svd(np.ones((1, 4)))[2][1:]
    return (
        runs[:3].copy(data=np.tensordot(weights, runs.values.astype(float), 1)).drop_vars("member").rename(member="run")
    )


def with_control() -> Any:
    for own, other in (climate.PCM, climate.PCM[::-1]):
        control = control_from(other)
        for data, question in climate.Windows((own,), 40, 35)():
            yield data, question, {"noise": control}


def measure(name: str, windows: Any, _: int) -> list[Any]:
    rows = []
    for data, question, *more in windows():
        ar1 = data.scores.gls_band(**question, corr="ar1", **SETTINGS)
        auto = data.scores.gls_band(**question, corr="auto", **SETTINGS, **(more[0] if more else {}))
        shortfall = float(abs(ar1.estimate / ar1.se).max() / ar1.critical_value)
        width, rejected = half_width(auto) / half_width(ar1), float((auto.p_pointwise < 0.05).mean())
        rows.append(
            [shortfall, ar1.residual_check != 0, trials.covers(auto), width, rejected, auto.residual_check != 0]
        )
    shortfall, warned, covered, width, rejected, warned_too = np.array(rows, float).T
    fair = np.quantile(shortfall, 0.9)
    figures = [covered.mean(), np.mean(shortfall <= 1), warned.mean(), fair, np.median(width), np.median(width) / fair]
    return [len(rows), *(f"{x:.2f}" for x in figures), rejected.mean(), f"{warned_too.mean():.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    columns = [
        "windows",
        "auto covers",
        "ar1 covers",
        "ar1 warns",
        "fair",
        "auto's width",
        "over fair",
        "p < 0.05",
        "auto warns",
    ]
    study.main(climate.REAL | {"PCM, 40 years, with noise= from the other ensemble": with_control}, columns, measure)
