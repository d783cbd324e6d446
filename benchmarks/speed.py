"""Time against peers. Each function yields rows of (what, our seconds, the peer, its seconds)."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr
from memory import write_archives
from threadpoolctl import threadpool_limits
from timing import gls_loop_seconds, r_seconds, seconds, seconds_beside_release

import xr_scores as xs
from simulations import fields
from xr_scores.inference.sample import Sample
from xr_scores.inference.shares.sampling import Sampler
from xr_scores.kernels.status import Finding
from xr_scores.noise.check import Check, Findings
from xr_scores.noise.reml import model, tails

Rows = Iterator[tuple[str, float, str, float]]

VERSION_0_1 = "94f72da"
TUTORIAL = """
import warnings, xr_scores as xs
warnings.simplefilter("ignore")
tas = xs.tutorial.open_dataset("a1b").air_temperature.load()
"""


def field(n: int, *shape: int) -> xr.DataArray:
    shocks = np.random.default_rng(0).standard_normal((n, *shape), np.float32)
    return fields.labelled(fields.ar1(shocks, np.float32(0.3)) + np.float32(285), np.arange(n))


def band(data: xr.DataArray, corr: Any = "ar1", n_boot: int = 1999, cold: bool = False, **keywords: Any) -> xr.Dataset:
    """``cold`` forgets the calibrations of earlier calls."""
    if cold:
        tails.simulations.cache_clear()
    return data.scores.gls_band(xs.design.trend(data.time), "trend", corr, n_boot=n_boot, **keywords)


def recommended() -> Rows:
    for steps, (n, *shape), frequency in (("years", (60, 721, 1440), "YS"), ("months", (720, 181, 360), "MS")):
        data = field(n, *shape).assign_coords(time=xr.date_range("1961", periods=n, freq=frequency))
        gappy = data.where(np.random.default_rng(1).random(data.shape, np.float32) > 0.1)
        ours, polyfit, gaps = seconds(data.scores.trend, partial(data.polyfit, "time", 1), gappy.scores.trend)
        yield f"trend, {shape[0]} x {shape[1]} x {n} {steps}", ours, "polyfit", polyfit
        yield "... with 10% missing", gaps, "complete", ours


def archives(folder: Path) -> Rows:
    """Of 3.3 GB each. They are not compressed and lie in the system's cache, so their mean is as quick as it can be."""
    write_archives(folder)

    def beside_the_mean(name: str, prepare: Callable[[xr.DataArray], xr.DataArray]) -> tuple[float, str, float]:
        with xr.open_mfdataset(f"{folder}/{name}_*.nc") as files:
            calls = [lambda: prepare(files.tas).scores.trend().compute(), lambda: files.tas.mean("time").compute()]
            ours, mean = seconds(*calls, rounds=3)
        return ours, 'mean("time")', mean

    yield "trend, 66 years of months in yearly files", *beside_the_mean("tas", lambda tas: tas)
    yield "... of their annual means", *beside_the_mean("tas", lambda tas: tas.resample(time="YS").mean())
    yield "trend, 30 years of days in yearly files", *beside_the_mean("daily", lambda tas: tas)


def globe() -> Rows:
    data = field(60, 721, 1440)
    flat, rng = data.values.reshape(60, -1), np.random.default_rng(1)
    gappy, tenth = data.where(rng.random(data.shape, np.float32) > 0.1), data.x < 144
    signs, out = np.ones((1999, 60), np.float32), np.empty((1999, 1440), np.float32)

    def product() -> None:
        for start in range(0, flat.shape[1], 1440):
            np.matmul(signs, flat[:, start : start + 1440], out=out)

    def one_thread() -> None:
        with dask.config.set(num_workers=1):
            band(data)

    def glsar(y: np.ndarray) -> float:
        return sm.GLSAR(y, design, rho=1).iterative_fit().params[1]

    design, sample = xs.design.trend(data.time).values, data[:, 0, :100]
    calls = [partial(band, data), product, partial(data.polyfit, "time", 1), one_thread, partial(band, gappy)]
    calls += [partial(band, data, mask=tenth), partial(band, data, cold=True)]
    ours, bare, polyfit, alone, gaps, masked, cold = seconds(*calls)
    (each,) = seconds(lambda: xr.apply_ufunc(glsar, sample, input_core_dims=[["time"]], vectorize=True), rounds=2) / 100
    name = "721 x 1440 x 60, AR(1)"
    yield name, ours, "bare float32 product", bare
    yield name, ours, "polyfit", polyfit
    yield name, ours, "GLSAR through apply_ufunc", each * flat.shape[1]
    yield name, ours, "loop of nlme::gls", gls_loop_seconds(flat, design, "corAR1()") * flat.shape[1]
    yield name, ours, "one thread", alone
    yield "... with no cached calibration", cold, "with it", ours
    yield "... with 10% missing", gaps, "complete", ours
    yield "... with 90% masked", masked, "unmasked", ours


def scaling() -> Rows:
    small, wide, long = field(60, 100_000), field(60, 1_000_000), field(600, 100_000)
    calls = [partial(band, data, n_boot=1000) for data in (small, wide, long)] + [partial(band, small, n_boot=10_000)]
    base, *larger = seconds(*calls)
    for what, took in zip(("locations", "samples", "replicates"), larger):
        yield f"ten times the {what}", took, "100,000 x 60, 1,000 replicates", base
    short, daily = seconds(*(partial(band, field(n, 2000), cold=True) for n in (2000, 20_000)), rounds=2)
    yield "2,000 x 20,000 steps, no cached calibration", daily, "2,000 steps", short


def noise() -> Rows:
    data = field(60, 721, 1440)
    auto, ar1 = seconds(*(partial(band, data, corr) for corr in ("auto", "ar1")), rounds=2)
    yield "721 x 1440 x 60, auto", auto, "AR(1)", ar1
    sizes = [(60, 30_000), (60, 300_000), (600, 30_000)]
    base, *larger = seconds(*(partial(band, field(*size), "auto") for size in sizes), rounds=2)
    for what, took in zip(("locations", "samples"), larger):
        yield f"auto, ten times the {what}", took, "30,000 x 60", base
    empty = Sample(1, [(np.zeros(1), np.zeros((61, 1)))])
    for name, part in (("721 x 1440", data), ("64 x 128", data[:, :64, :128].copy())):

        def unchecked(part: xr.DataArray = part) -> None:
            # A mock would keep every block that it is given, which takes longer than the check.
            with (
                patch.object(Check, "findings", lambda *_, **__: Findings(Finding(0))),
                patch.object(model, "sample_of", lambda *_, **__: empty),
            ):
                band(part)

        checked, without = seconds(partial(band, part), unchecked, rounds=3 if part is data else 30)
        yield f"{name} x 60, AR(1)", checked, "without the check of the residuals", without


def warming_globe(n_lat: int, n_lon: int) -> xr.DataArray:
    """60 years, with a trend that grows eastward."""
    coords = {"lat": np.linspace(-90, 90, n_lat), "lon": np.arange(n_lon) * 360 / n_lon}
    data = field(60, n_lat, n_lon).rename(y="lat", x="lon").assign_coords(coords)
    return data + (data.time * data.lon / 9000).astype(np.float32)


def discoveries() -> Rows:
    data = warming_globe(721, 1440)
    fitted = band(data)
    ours, whole = seconds(partial(fitted.scores.excursion, [0, 0.1, 0.2], control="fdr"), partial(band, data), rounds=2)
    yield "721 x 1440, fdr for three thresholds", ours, "its AR(1) band", whole


def shares() -> Rows:
    def without_allowance(data: xr.DataArray, corr: str) -> None:
        with patch.object(Sampler, "if_affordable", return_value=None):
            band(data, corr)

    for shape in ((721, 1440), (90, 180)):
        data = warming_globe(*shape)
        for corr, rounds in (("auto", 10), ("ar1", 40)):  # many, as the machine drifts by more than the difference
            share = partial(band(data, corr).scores.share, 0)
            calls = [partial(band, data, corr), partial(without_allowance, data, corr), share]
            ours, without, of_share = seconds(*calls, rounds=rounds)
            name = f"{shape[0]} x {shape[1]} x 60, {corr}"
            yield name, ours, "without the allowance for shares", without
            yield "... `share` for one level", of_share, "its band", ours


def summer() -> Rows:
    data = xr.load_dataset(fields.REFERENCE / "summer_temperature.nc")
    call = partial(data.tas.scores.gls_band, data.design, "change", "ar1", n_boot=1000)
    published, ours = seconds(partial(call, method="multiplier"), lambda: (tails.simulations.cache_clear(), call()))
    loop = gls_loop_seconds(data.tas.values.reshape(58, -1), data.design.values, "corAR1()") * data.land.size
    yield "summer temperatures, multiplier", published, "loop of nlme::gls", loop
    yield "summer temperatures, no cached calibration", ours, "loop of nlme::gls", loop


def structures() -> Rows:
    data, groups = field(60, 10_000), np.arange(60) // 5
    cov = 0.3 ** abs(np.subtract.outer(np.arange(60), np.arange(60)))
    cases = [
        ("AR1", "ar1", None, "corAR1()"),
        ("CAR1", "car1", None, "corCAR1(form = ~t)"),
        ("Compound", "compound", groups, "corCompSymm(form = ~1 | g)"),
        ("ARMA(2, 0)", xs.corr.ARMA(2, 0), None, "corARMA(p = 2)"),
        ("ARMA(1, 1)", xs.corr.ARMA(1, 1), None, "corARMA(p = 1, q = 1)"),
        ("Known", xs.corr.Known(cov), None, "corAR1(0.3, fixed = TRUE)"),
    ]
    for name, corr, own, in_r in cases:
        (ours,) = seconds(partial(band, data, corr, groups=own, cold=True), rounds=3)
        each = gls_loop_seconds(data.values, xs.design.trend(data.time).values, in_r, t=np.arange(60), g=groups)
        yield f"10,000 x 60, {name}, no cached calibration", ours, "loop of nlme::gls", each * 10_000


def smooths() -> Rows:
    tas = xs.tutorial.open_dataset("a1b").air_temperature
    table = pd.DataFrame(tas.values.reshape(240, -1)[:, ::45]).add_prefix("v").assign(year=np.arange(240))
    each = r_seconds(table, "y <- d[[i]]; gam(y ~ s(year, k = 20, bs = 'cr'), data = d, method = 'REML')", 40)
    name = "penalised smooth_band, 37 x 49 x 240"
    yield name, *seconds(partial(tas.scores.smooth_band, corr=None)), "loop of mgcv::gam", each * tas[0].size
    ours, released = seconds_beside_release(VERSION_0_1, TUTORIAL, "tas.scores.smooth_band(corr=None)")
    yield name, ours, "version 0.1", released


def pupil() -> Rows:
    table = pd.read_csv(fields.REFERENCE / "pupil.csv")
    curves = table.set_index(["id", "seconds"]).percent_change.to_xarray()
    curves = curves.assign_coords(use=table.groupby("id").use.first().to_xarray())
    call = partial(curves.scores.functional_band, "~ use", "use", dim="id", smooth="seconds", n_components=4)
    components = np.linalg.svd((curves.groupby("use") - curves.groupby("use").mean()).values)[2][:4]
    table = table.join(pd.DataFrame(components.T, curves.seconds.values).add_prefix("phi"), on="seconds")
    terms = ["s(seconds, k = 30, bs = 'cr')", "s(seconds, by = use, k = 30, bs = 'cr')"]
    terms += [f"s(id, by = phi{i}, bs = 're')" for i in range(4)]
    body = f"bam(percent_change ~ {' + '.join(terms)}, data = d, method = 'fREML', discrete = TRUE)"
    yield (
        "functional_band, pupil data",
        *seconds(call),
        "mgcv::bam alone",
        r_seconds(table, body, 2, "d$id <- factor(d$id)"),
    )


def regression() -> Rows:
    table, grid = pd.read_csv(fields.REFERENCE / "cubic.csv"), np.linspace(-1, 1, 100)
    setup, at = ("g <- data.frame(x1 = seq(-1, 1, len = 100)); g$x2 <- g$x1", pd.DataFrame({"x1": grid, "x2": grid}))
    for outcome, family, fit in (("y", "gaussian", "lm({}, {})"), ("z", "binomial", "glm({}, binomial, {})")):
        formula = f"{outcome} ~ x1 + I(x1^2) + I(x1^3) + x2 + I(x2^2) + I(x2^3)"
        body = f"predict({fit.format(formula, 'd[sample(100, replace = TRUE), ]')}, g, se.fit = TRUE)"
        (ours,) = seconds(partial(xs.regression_band, formula, table, at=at, family=family))
        yield (
            f"regression_band, cubic, {family}",
            ours,
            "R loop of 1,999 refits",
            1999 * r_seconds(table, body, 300, setup),
        )


def questions() -> Rows:
    time = xr.date_range("1981", periods=480, freq="MS")
    rng = np.random.default_rng(0)
    data = xr.DataArray(rng.standard_normal((480, 45, 90), np.float32), {"time": time}, ("time", "y", "x"))
    index = xr.DataArray(rng.standard_normal(480), {"time": time})

    def anomalies(monthly: xr.DataArray) -> xr.DataArray:
        return monthly.groupby("time.month") - monthly.groupby("time.month").mean()

    trend, polyfit, slope, covariance = seconds(
        data.scores.trend,
        lambda: data.groupby("time.year").mean().polyfit("year", 1),
        lambda: data.scores.regress(index),
        lambda: xr.cov(anomalies(data), anomalies(index), "time"),
        rounds=3,
    )
    yield "trend, 45 x 90 x 480 months", trend, "annual means and polyfit", polyfit
    yield "regress, 45 x 90 x 480 months", slope, "anomalies and xr.cov", covariance


def _skyborns_slope(data: xr.DataArray) -> Callable[[], Any] | None:
    try:
        from skyborn.calc.mann_kendall import mann_kendall_multidim
    except ImportError:
        return None
    return partial(mann_kendall_multidim, data.values, axis=0)


def robust() -> Rows:
    """On one thread. It needs ``pip install skyborn`` for that peer."""
    data = field(60, 181, 720)
    rng = np.random.default_rng(1)
    normal, skewed = (fields.labelled(draw(size=60), data.time) for draw in (rng.standard_normal, rng.exponential))
    sen = partial(data.scores.trend, method="sen")
    correlations = {
        "correlation with a normal index": partial(data.scores.correlation, normal),
        "... with a skewed index": partial(data.scores.correlation, skewed),
        "... Spearman's": partial(data.scores.correlation, normal, method="spearman"),
        "... with a field": partial(data.scores.correlation, data.copy(data=data.values[::-1, ::-1])),
    }
    name = "181 x 720 x 60, one thread, Sen's slope"
    with dask.config.set(num_workers=1), threadpool_limits(1):
        if peer := _skyborns_slope(data):
            ours, theirs = seconds(sen, peer)
            yield name, ours, "skyborn's, without a band", theirs
        trend, of_sen, *others = seconds(data.scores.trend, sen, *correlations.values())
        yield name, of_sen, "least squares", trend
        for what, took in zip(correlations, others):
            yield what, took, "a least-squares trend", trend
        for n, n_locations in ((60, 181 * 720), (120, 20_000), (600, 4000)):
            calls = [partial(field(steps, n_locations).scores.trend, method="sen") for steps in (n, 10 * n)]
            short, long = seconds(*calls, rounds=1)
            yield f"Sen's slope, {n_locations:,} x {10 * n:,}", long, f"{n} steps", short


def figure() -> Rows:
    import matplotlib.pyplot as plt

    lat, lon = np.linspace(-90, 90, 721), np.arange(1440) / 4
    smooth = 2 + 2 * np.outer(np.cos(np.radians(lat)), np.cos(np.radians(2 * lon)))
    values = xr.DataArray(smooth + np.random.default_rng(0).normal(0, 0.1, smooth.shape), {"lat": lat, "lon": lon})
    regions = xs.band_from_bounds(values - 0.4, values + 0.4).scores.excursion([1, 2, 3])
    plt.switch_backend("agg")
    ours, plain = seconds(
        lambda: regions.scores.plot().fig.canvas.draw(),
        lambda: values.plot(figsize=(8, 4)).figure.canvas.draw(),
        rounds=3,
    )
    yield "721 x 1440 map, three thresholds", ours, "one unprojected DataArray.plot", plain


def methods() -> Rows:
    data = field(60, 181, 720)
    calls = {
        "functional_band with a design": partial(
            data.scores.functional_band, xs.design.trend(data.time), "trend", dim="time", corr=None
        ),
        "smooth_band": data.scores.smooth_band,
        "penalised smooth_band, k = 8": partial(data.scores.smooth_band, k=8, corr=None),
        "permutation_band": partial(data.scores.permutation_band, np.arange(60) % 2, dim="time", corr=None),
    }
    normal = partial(calls["permutation_band"], family="normal")
    ar1, *others, of_normal = seconds(partial(band, data), *calls.values(), normal, rounds=1)
    for name, took in zip(calls, others):
        yield f"181 x 720 x 60, {name}", took, "AR(1) band", ar1
    yield '... with family="normal"', of_normal, "the default family", others[-1]


def covariates() -> Rows:
    data = field(60, 181, 720)
    soil = data.copy(data=data.values[::-1, ::-1])

    def glsar(y: np.ndarray, x: np.ndarray) -> float:
        return sm.GLSAR(y, sm.add_constant(x), rho=1).iterative_fit().params[1]

    def on_soil() -> None:
        data.scores.gls_band(xs.design.covariates(data.time, {"soil": soil}), "soil", "ar1")

    loop = partial(
        xr.apply_ufunc, glsar, data[:, 0, :100], soil[:, 0, :100], input_core_dims=[["time"]] * 2, vectorize=True
    )
    ours, ar1, hundred = seconds(on_soil, partial(band, data), loop, rounds=3)
    yield "181 x 720 x 60, on a field", ours, "AR(1) band", ar1
    yield "181 x 720 x 60, on a field", ours, "GLSAR through apply_ufunc", hundred / 100 * data[0].size


def chunks() -> Rows:
    data = field(60, 721, 1440)
    lazy = data.chunk(y=91)
    ours, eager = seconds(lambda: band(lazy).compute(), partial(band, data), rounds=3)
    yield "721 x 1440 x 60 in memory, through dask", ours, "without dask", eager


FIRST_CALLS = {
    "trend": "tas.scores.trend()",
    "change": "tas.scores.change((1971, 1999), (2041, 2069))",
    "regress": "tas.scores.regress(index, detrend=True)",
    "correlation": "tas.scores.correlation(index, detrend=True)",
    "composite": "tas.scores.composite(index > 0, True, detrend=True)",
    **{f"corr={corr}": f"gls({corr})" for corr in ("None", "'auto'", "'ar1'", "'car1'")},
    "corr='compound'": "gls('compound', groups=np.arange(58) // 5)",
    "ARMA(2, 0)": "gls(xs.corr.ARMA(2, 0))",
    "ARMA(1, 1)": "gls(xs.corr.ARMA(1, 1))",
    "Known": "gls(xs.corr.Known(np.eye(58)))",
    "smooth_band": "tas.scores.smooth_band()",
    "penalised smooth_band": "tas.scores.smooth_band(corr=None)",
    "functional_band": "curves.scores.functional_band('~ treated', 'treated', dim='subject', smooth='hour')",
    "permutation_band": "curves.scores.permutation_band('treated', dim='subject')",
    "bootstrap_band": "curves.scores.bootstrap_band(lambda x: x.values.mean(axis=0), dim='subject')",
    "regression_band": "xs.regression_band('treated ~ response', curves[:, 20].to_dataframe(), family='binomial')",
}
SETUP = """
import time, warnings, numpy as np, xarray as xr, xr_scores as xs
warnings.simplefilter("ignore")
tas, curves = xs.tutorial.open_dataset("a1b").air_temperature, xs.tutorial.open_dataset("curves").response
index = tas.mean(["latitude", "longitude"]).rename("index")
index = index - index.rolling(time=21, center=True, min_periods=1).mean()
def gls(corr, groups="period"):
    tas.scores.gls_band(xs.design.two_periods(tas.time, (1971, 1999), (2041, 2069)), "change", corr, groups=groups)
"""


def start() -> Rows:
    def process(setup: str, code: str) -> float:
        """The time of the code in a new process with an empty cache."""
        script = f"{setup}\nstart = time.perf_counter(); {code}; print(time.perf_counter() - start)"
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache, "XR_SCORES_COMPILE": ""}
            return float(subprocess.check_output([sys.executable, "-c", script], env=env))

    imports = np.median([process("import time", "import xarray, dask.array, numba, scipy.stats") for _ in range(3)])
    for name, code in FIRST_CALLS.items():
        yield f"first call, {name}", process(SETUP, code), "imports", imports
