"""Trials of functional_band and smooth_band."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simulations import fields, trials

Trial = Callable[[np.random.Generator], bool]
T = np.linspace(0, 1, 50)


def paper(
    n: int, missing: float = 0.0, share: float = 0.6, spread: float = 1.0, effect: float = 1.0, **keywords: Any
) -> Trial:
    """The function-on-scalar model of Yu et al., who leave the components open: sines of variance 1, 1/2, ..."""
    components = np.array([2 ** ((1 - k) / 2) * np.sin((k + 1) * np.pi * T) for k in range(5)])
    truth = effect * np.sin(6 * np.pi * T)

    def trial(rng: np.random.Generator) -> bool:
        x = rng.random(n) < share if spread == 1 else np.arange(n) < share * n
        errors = rng.standard_normal((n, 5)) @ components + rng.normal(0, 0.5, (n, 50))
        values = x[:, None] * truth + np.where(x, spread, 1)[:, None] * errors
        values[rng.random(values.shape) < missing] = np.nan
        data = xr.DataArray(values, {"t": T, "x": ("subject", x * 1)}, ("subject", "t"))
        band = data.scores.functional_band(
            "~ x", "x", dim="subject", n_boot=999, seed=rng, **{"smooth": "t"} | keywords
        )
        return trials.covers(band, truth)

    return trial


def ensemble(n: int, smoothing: float, small: int = 0, spread: float = 1.0, **keywords: Any) -> Trial:
    """The mean of n members, or the difference between a ``small`` group and the rest."""
    x = np.arange(n) < small
    model = {"design": np.column_stack([np.ones(n), x]), "w": [0, 1]} if small else {}

    def trial(rng: np.random.Generator) -> bool:
        data = xr.DataArray(
            fields.noise(rng, n, smoothing) * np.where(x, spread, 1)[:, None, None], dims=("member", "y", "x")
        )
        return trials.covers(data.scores.functional_band(dim="member", n_boot=999, seed=rng, **model, **keywords))

    return trial


def pupil(covariance: str) -> Trial:
    """The pupil curves' own residuals, resampled, around a smoothed copy of their fitted curves."""
    table = pd.read_csv(fields.REFERENCE / "pupil.csv")
    wide, use = (table.pivot(index="id", columns="seconds", values="percent_change"), table.groupby("id").use.first())
    design, seconds = np.column_stack([np.ones(len(use)), use]), wide.columns.to_numpy()
    fitted = np.linalg.lstsq(design, wide.to_numpy(), rcond=None)[0]
    residuals = wide.to_numpy() - design @ fitted
    truth = np.array([np.polynomial.Chebyshev.fit(seconds, curve, 14)(seconds) for curve in fitted])

    def trial(rng: np.random.Generator) -> bool:
        values = design @ truth + residuals[rng.integers(len(use), size=len(use))]
        band = xr.DataArray(values, {"seconds": seconds}, ("id", "seconds")).scores.functional_band(
            design, [0, 1], dim="id", smooth="seconds", n_components=4, covariance=covariance, method="cma", seed=rng
        )
        return trials.covers(band, truth[1])

    return trial


def smooth(
    n: int = 120, size: int = 1, rho: float = 0.0, derivative: int = 0, height: float = 3.0, **keywords: Any
) -> Trial:
    """Accelerating warming with an oscillation, of ``height`` noise standard deviations in all."""
    u = np.linspace(0, 1, n)
    curve = height * (u**2 + 0.2 * np.sin(3 * np.pi * u))
    truth = height * (2 * u + 0.6 * np.pi * np.cos(3 * np.pi * u)) / (n - 1) if derivative else curve

    def trial(rng: np.random.Generator) -> bool:
        data = fields.labelled(curve[:, None, None] + fields.ar1(fields.noise(rng, n, 2, size), rho), np.arange(n))
        band = data.scores.smooth_band(
            derivative=derivative, n_boot=999, seed=rng, **{"corr": "ar1" if rho else None} | keywords
        )
        return trials.covers(band, truth[:, None, None])

    return trial
