"""Save a small result of every function: python tests/saved/make.py

Run it once for each release, with that release installed. The tests then open its files in every later release.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xr_scores as xs


def calls():
    rng = np.random.default_rng(1)
    coords = {"time": np.arange(1981, 2011), "lat": [10.0, 20, 30], "lon": [0.0, 10, 20, 30]}
    values = 0.03 * np.arange(30)[:, None, None] + rng.standard_normal((30, 3, 4))
    tas = xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})
    draws = xr.DataArray(rng.standard_normal((400, 3)), {"x": [1.0, 2, 3]}, ("draw", "x"))
    table = pd.DataFrame({"x": rng.standard_normal(80)})
    table = table.assign(y=table.x + rng.standard_normal(80), z=(rng.logistic(size=80) < table.x) * 1)
    trend, curves = xs.design.trend(tas.time), xs.tutorial.open_dataset("curves").response[:, ::4]
    rising = xr.DataArray(0.04 * np.arange(30)[:, None, None] + rng.standard_normal((30, 12, 12)), dims=tas.dims)
    rising = rising.assign_coords(time=tas.time, lat=np.arange(0.0, 72, 6), lon=np.arange(0.0, 72, 6))
    index = rising[:, 0, 0].drop_vars(["lat", "lon"])
    months = xr.date_range("1981", periods=240, freq="MS")
    monthly = rising[:20, :3, :4].isel(time=np.repeat(np.arange(20), 12)).assign_coords(time=months)
    monthly = monthly + rng.standard_normal(monthly.shape)
    return {
        "gls_band": lambda: tas.scores.gls_band(trend, "trend", "ar1"),
        "gls_band-multiplier": lambda: tas.scores.gls_band(trend, ["intercept", "trend"], None, method="multiplier"),
        "gls_band-allowance": lambda: rising.scores.gls_band(trend, "trend", None),
        "gls_band-arma": lambda: tas.scores.gls_band(trend, "trend", xs.corr.ARMA(2, 0)),
        "gls_band-auto": lambda: tas.scores.gls_band(trend, "trend", "auto"),
        "gls_band-relative": lambda: tas.scores.gls_band(trend, "trend", relative_to="intercept"),
        "trend": lambda: monthly.scores.trend(by="season"),
        "change": lambda: monthly.scores.change((1981, 1990), (1991, 2000)),
        "change-percent": lambda: (rising[:, :3, :4] + 20).scores.change((1981, 1995), (1996, 2010), percent=True),
        "regress": lambda: tas.scores.regress(index, lag=[0, 1], detrend=True),
        "composite": lambda: tas.scores.composite(xr.where(index > index.median(), "high", "low"), "high"),
        "trend-sen": lambda: rising[:, :3, :4].scores.trend(method="sen"),
        "correlation": lambda: tas.scores.correlation(index),
        "functional_band": lambda: tas.scores.functional_band("~ time", "time", dim="time"),
        "functional_band-cma": lambda: curves.scores.functional_band(dim="subject", smooth="hour", k=6, method="cma"),
        "smooth_band": lambda: tas[:, 0, :2].scores.smooth_band(k=6, corr="ar1"),
        "regression_band": lambda: xs.regression_band("y ~ x", table, at={"x": [-1, 0, 1]}, method="bootstrap"),
        "regression_band-cma": lambda: xs.regression_band(
            "z ~ x", table, family="binomial", target="coef", method="cma"
        ),
        "cma_band": lambda: xs.cma_band([1, 2], np.eye(2) / 100, [[1, 0], [1, 1], [1, 2]]),
        "bootstrap_band": lambda: draws.scores.bootstrap_band(lambda x: x.std("draw"), dim="draw", n_boot=299),
        "band_from_bounds": lambda: xs.band_from_bounds(*(tas[0].copy(data=values[0] + d) for d in (-1, 1)), alpha=0.1),
        "permutation_band": lambda: curves.scores.permutation_band("treated", dim="subject", n_boot=1999),
        "qq_band": lambda: xs.qq_band(table.y[:20], n_boot=1999),
        "envelope": lambda: draws.scores.envelope(observed=[0, 1, 4]),
        "simulate_envelope": lambda: xs.simulate_envelope(lambda rng: rng.normal(size=3), n_sim=999),
        "ellipsoid": lambda: draws.scores.ellipsoid(observed=[0, 1, 1]),
    }


def readings():
    """For each reading, the band that it is made from, and how."""
    return {
        "fdr": ("trend", lambda band: band.scores.excursion([0, 0.3], control="fdr")),
        "share": ("gls_band-allowance", lambda band: band.scores.share([-0.5, 0, 0.6])),
        "emergence": ("smooth_band", lambda band: band.scores.emergence(0)),
    }


if __name__ == "__main__":
    results = {name: call() for name, call in calls().items()}
    saved_format = results["gls_band"].attrs["xr_scores_format"]
    folder = Path(__file__).parent / f"format_{saved_format}-{xs.__version__}"
    (folder / "readings").mkdir(parents=True)  # which fails for a release that is saved already
    for name, band in results.items():
        band.to_netcdf(folder / f"{name}.nc")
    results["permutation_band"].scores.excursion(0).to_netcdf(folder / "permutation_band-regions.nc")
    for name, (source, read) in readings().items():
        read(results[source]).to_netcdf(folder / "readings" / f"{name}.nc")
