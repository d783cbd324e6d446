"""False discovery rates, and regions for named thresholds, at alpha 0.10: python benchmarks/coverage_regions.py"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import study
import xarray as xr

import xr_scores as xs
from simulations import climate, fields, trials
from simulations.regions import SIGNALS, false_share

Trial = Callable[[np.random.Generator], list[float]]
FDR = {"alpha": 0.1, "n_boot": 19}  # the rate does not depend on the replicates
LINE = np.linspace(-2, 2, 41)


def judged(band: xr.Dataset, truth: Any, threshold: float, weights: Any = 1.0) -> list[float]:
    regions = band.scores.excursion(threshold, control="fdr")
    above = np.broadcast_to(weights * (truth > threshold), band.estimate.shape)
    power = np.average(regions.inner.values[0], weights=above) if above.any() else np.nan
    return [false_share(regions, truth, weights), power]


def trend(corr: str, slow: float, signal: str | None) -> Trial:
    truth = 0.3 + (0.3 * SIGNALS[signal][::2, ::2] if signal else np.zeros((20, 20)))
    make = climate.correlated(climate.decays(40, (1 - slow, 0.3 * (not slow)), (slow, 0.8)), size=20, smoothing=1.5)
    design = xs.design.trend(np.arange(1951, 1991))
    return lambda rng: judged(
        (make(rng) + truth * design.values[:, 1, None, None]).scores.gls_band(design, "trend", corr, **FDR), truth, 0.3
    )


def members(signal: str | None) -> Trial:
    truth = 2 + (SIGNALS[signal][::2, ::2] if signal else np.zeros((20, 20)))
    return lambda rng: judged(
        fields.labelled(truth + fields.noise(rng, 15, 1.5, 20), np.arange(15)).scores.functional_band(
            dim="time", corr=None, **FDR
        ),
        truth,
        2,
    )


def regression(slope: float) -> Trial:
    def trial(rng: np.random.Generator) -> list[float]:
        x = rng.standard_normal(60)
        table = pd.DataFrame({"x": x, "y": 1 + slope * x + rng.standard_normal(60)})
        return judged(
            xs.regression_band("y ~ x + I(x^2)", table, at={"x": LINE}, method="cma", **FDR), 1 + slope * LINE, 1
        )

    return trial


def named(signal: str, n: int, corr: str | None = None, smoothing: float = 3) -> Trial:
    def trial(rng: np.random.Generator) -> list[float]:
        data = fields.labelled(
            SIGNALS[signal] + fields.ar1(fields.noise(rng, n, smoothing), 0.3 * bool(corr)), np.arange(n)
        )
        regions = data.scores.excursion(0, control="threshold", corr=corr, alpha=0.1, n_boot=499, seed=rng)
        inner, outer, truth = regions.inner.values[0], regions.outer.values[0], SIGNALS[signal] >= 0
        by_band = (regions.lower.values < 0) & (regions.upper.values >= 0)
        return [not ((inner & ~truth) | (truth & ~outer)).any(), np.sum(outer & ~inner) / by_band.sum()]

    return trial


def on_pcm(planted: bool) -> list[float]:
    """The planted trend runs from 0.1 to 1.2 noise standard deviations a decade, across the first 38 longitudes."""
    results = []
    for noise, question in climate.REAL["PCM, 40 years"]():
        truth = planted * np.r_[np.linspace(0.1, 1.2, 38), np.zeros(90)] * noise.std("time").values
        band = (noise + truth * question["design"].values[:, 1, None, None]).scores.gls_band(
            **question, corr="auto", **FDR
        )
        results.append(judged(band, truth, 0, np.cos(np.radians(noise.lat.values))[:, None]))
    return list(np.mean(results, axis=0))


RATES: dict[str, Any] = {
    **({"fdr: PCM, no signal": False, "fdr: PCM, planted trend": True} if climate.CLIMATE.exists() else {}),
    "fdr: trend, ar1, all at the threshold": trend("ar1", 0, None),
    "fdr: trend, ar1, plateau": trend("ar1", 0, "plateau"),
    "fdr: trend, auto, slow noise, all at the threshold": trend("auto", 0.3, None),
    "fdr: trend, auto, slow noise, plateau": trend("auto", 0.3, "plateau"),
    "fdr: 15 members, all at the threshold": members(None),
    "fdr: 15 members, plateau": members("plateau"),
    "fdr: regression, all at the threshold": regression(0),
    "fdr: regression, a slope": regression(0.5),
}
NAMED = {f"threshold: {signal}, n {n}": named(signal, n) for signal in SIGNALS for n in (30, 60, 120)}
NAMED |= {f"threshold: {signal}, n 60, ar1": named(signal, 60, "ar1") for signal in ("ramp", "plateau")}
NAMED["threshold: plateau, n 60, independent cells"] = named("plateau", 60, smoothing=0)


def measure(name: str, trial: Any, simulations: int) -> list[Any]:
    figures = on_pcm(trial) if isinstance(trial, bool) else trials.repeat(name, trial, simulations).mean(axis=0)
    return ["" if np.isnan(figure) else float(figure) for figure in figures]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    study.main(RATES, ["false discovery rate", "power"], measure)
    study.main(NAMED, ["encloses the true set", "undecided area over the band's"], measure)
