"""The pooled noise model on simulated fields of 40 x 40, at 0.90: python benchmarks/coverage_noise.py [row ...]"""

import itertools
from typing import Any

import coverage_gls
import numpy as np
import study
import xarray as xr

import xr_scores as xs
from simulations import climate, fields, trials
from simulations import gls as cases
from simulations.climate import by_step, correlated, decays

PLAIN_SIMULATIONS = 200  # the plain band is only for comparison
SLOW = decays(60, (0.7, 0), (0.3, 0.8))
WINTER = by_step(np.where(np.isin(climate.months(30).month, (12, 1, 2)), 3, 1))
TWO_PERIODS = np.r_[1971:2001, 2041:2061]
CHANGE = {"design": xs.design.two_periods(TWO_PERIODS, (1971, 2000), (2041, 2060)), "w": "change", "groups": "period"}


def two_periods(first: Any, second: Any) -> climate.Maker:
    scale = np.where(by_step(TWO_PERIODS > 2020), second, first)
    return lambda rng: fields.labelled(fields.ar1(fields.noise(rng, 50, 3), 0.3, restart=30) * scale, TWO_PERIODS)


def ensemble(count: int) -> climate.Maker:
    make = correlated(SLOW, size=24)
    return lambda rng: xr.concat([make(rng) for _ in range(count)], "member")


def spoilt(spoil: Any) -> climate.Maker:
    make = correlated(SLOW, size=24)
    return lambda rng: (data := make(rng)).copy(data=spoil(rng, data.values))


def skewed(name: str) -> tuple[climate.Maker, dict[str, Any], dict[str, Any]]:
    case = coverage_gls.ROWS[f"skewed (1.75), {name}"]
    return lambda rng: fields.labelled(case.errors(rng), case.time), case.keywords, {"skew": True}


AUTO, BY_PERIOD = {"corr": "auto"}, {"variance": "period"}
# The data; the arguments that both bands get, a trend under AR(1) by default; and those that make the difference.
ROWS: dict[str, tuple[climate.Maker, dict[str, Any], dict[str, Any]]] = {
    "AR(1), rho 0.3": (correlated(decays(60, (1, 0.3))), {}, AUTO),
    "white, plus 30% at rho 0.8": (correlated(SLOW), {}, AUTO),
    "white, plus 15% at rho 0.9": (correlated(decays(60, (0.85, 0), (0.15, 0.9))), {}, AUTO),
    "fractional Gaussian, H 0.65": (correlated(climate.fractional(60, 0.65)), {}, AUTO),
    "fractional Gaussian, H 0.8": (correlated(climate.fractional(60, 0.8)), {}, AUTO),
    "AR(1), the first quarter twice as noisy": (
        correlated(decays(60, (1, 0.3)), by_step(1 + (np.arange(60) < 15))),
        {},
        AUTO,
    ),
    "AR(2) like El Nino, phi 0.3, -0.45": (correlated(climate.second_order(60, 0.3, -0.45)), {}, AUTO),
    "slow noise, 20% missing": (spoilt(cases.missing_at_random), {}, AUTO),
    "slow noise, records of 30 to 60 steps": (spoilt(cases.late_starts), {}, AUTO),
    "slow noise, a single series": (correlated(SLOW, size=1, smoothing=0), {}, AUTO),
    "360 months, three time scales": (
        correlated(decays(360, (0.8, 0.2), (0.16, 0.88), (0.04, 0.985)), time=climate.months(30), size=20),
        {},
        AUTO,
    ),
    **{f"slow noise, {m} members": (ensemble(m), {}, {"corr": "auto", "members": "member"}) for m in (2, 4, 10)},
    "periods, sd 1 and 2, variance": (two_periods(1, 2), CHANGE, BY_PERIOD),
    "periods, sd 1 and 0.1, variance": (two_periods(1, 0.1), CHANGE, BY_PERIOD),
    "periods, sd 1 and 2, auto": (two_periods(1, 2), CHANGE, AUTO),
    "periods, sd 1 and 0.1, auto": (two_periods(1, 0.1), CHANGE, AUTO),
    "periods, sd 1 and 0.1 on half the map, auto": (two_periods(1, np.where(np.arange(40) < 20, 0.1, 1)), CHANGE, AUTO),
    **{
        f"winter three times as noisy, {name}": (
            correlated(decays(360, (1, 0.3)), WINTER, climate.months(30), 20),
            {},
            own,
        )
        for name, own in (("variance", {"variance": "time.month"}), ("auto", AUTO))
    },
    **{f"skewed (1.75), {name}, skew": skewed(name) for name in ("change", "trend", "mean")},
    **(
        {
            "rainfall, mean of 30, skew": (
                climate.resampled_rain,
                {"design": None, "w": None, "corr": None},
                {"skew": True},
            )
        }
        if climate.CLIMATE.exists()
        else {}
    ),
}


def measure(name: str, row: tuple[climate.Maker, dict[str, Any], dict[str, Any]], simulations: int) -> list[Any]:
    (make, shared, own), counter = row, itertools.count()

    def trial(rng: np.random.Generator) -> list[Any]:
        data = make(rng)
        keywords = climate.question(data) | {"corr": "ar1", "alpha": 0.1, "n_boot": 999, "seed": rng} | shared
        ours = data.scores.gls_band(**keywords | own)
        results = [trials.covers(ours), ours.residual_check.values != 0]
        if next(counter) >= PLAIN_SIMULATIONS:
            return [*results, np.nan, np.nan, np.nan]
        plain = (data.mean("member") if "members" in own else data).scores.gls_band(**keywords)
        width = np.nanmedian(ours.upper.values - ours.lower.values) / np.nanmedian(
            plain.upper.values - plain.lower.values
        )
        return [*results, trials.covers(plain), plain.residual_check.values != 0, width]

    return list(np.nanmean(trials.repeat(name, trial, simulations), axis=0))


if __name__ == "__main__":
    study.main(ROWS, ["covers", "warns", "plain band covers", "plain band warns", "width over plain"], measure)
