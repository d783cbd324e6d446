"""Interpreted kernels give what compiled ones do, and small work does not wait for the compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from helpers import trend_band
from saved import make

import xr_scores as xs
from xr_scores.noise.reml import tails

HALVES = np.arange(40) // 20
CALLS = {
    **{corr: lambda d, corr=corr: trend_band(d, corr, n_boot=199) for corr in (None, "auto", "ar1", "car1")},
    "compound": lambda d: trend_band(d, "compound", groups=np.arange(40) // 5, method="multiplier", n_boot=199),
    "arma": lambda d: trend_band(d[:, :1], xs.corr.ARMA(2, 0), method="multiplier", n_boot=199),
    "variance and skew": lambda d: trend_band(d, variance=HALVES, skew=True, n_boot=199),
    "sen": lambda d: d[:16].round(1).scores.trend(method="sen", corr=None, n_boot=199),
    "functional": lambda d: d.scores.functional_band(
        xs.design.trend(d.time), "trend", dim="time", corr=None, n_boot=199
    ),
    "smooth": lambda d: d.scores.smooth_band(k=5, corr="ar1", n_boot=199),
    "regression": lambda d: make.calls()["regression_band"](),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("name", CALLS)
def test_interpreted_and_compiled_results_agree(tas, monkeypatch, name, gaps):
    if gaps:
        tas[3:6, 0, 2] = tas[:, 0, 0] = np.nan
    bands = []
    for choice in ("never", "always"):
        monkeypatch.setenv("XR_SCORES_COMPILE", choice)
        tails.simulations.cache_clear()
        bands.append(CALLS[name](tas))
    xr.testing.assert_allclose(*bands, rtol=1e-6, atol=1e-6)


# Other libraries, such as numbagg under xarray, may load Numba for their own ends. So this notes who asks for it.
A_SMALL_FIRST_CALL = """
import builtins
askers, plain_import = set(), builtins.__import__
def noting_import(name, globals=None, *others, **keywords):
    if name.partition(".")[0] in ("numba", "llvmlite"):
        askers.add((globals or {}).get("__name__", "").partition(".")[0])
    return plain_import(name, globals, *others, **keywords)
builtins.__import__ = noting_import

import xr_scores as xs
soi = xs.tutorial.open_dataset("soi").SOI_Darwin[:60]
print(soi.scores.gls_band(corr="ar1").n_obs.item(), "xr_scores" in askers)
import xr_scores.compute.simd.compiler
print("xr_scores" in askers)
"""


@pytest.mark.parametrize("setting", [{}, {"NUMBA_DISABLE_JIT": "1"}], ids=str)
def test_a_small_first_call_compiles_nothing(tmp_path, setting):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XR_SCORES_COMPILE": ""} | setting
    printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", A_SMALL_FIRST_CALL], env=env, text=True)
    after_the_call, after_loading_the_compiler = printed.splitlines()
    assert after_the_call == "60 False"
    assert after_loading_the_compiler == "True"
    assert not list(tmp_path.rglob("*.nbc"))


BROKEN_NUMBAS = {
    "that cannot be imported": "sys.modules['numba'] = None",
    "that has moved a private part": "import numba.core.cgutils as moved; del moved.get_or_insert_function",
    "that cannot compile the lanes": "import xr_scores.compute.simd.lane_intrinsics as own; own.view = own.some",
}
WITH_A_BROKEN_NUMBA = """
import sys, warnings, xarray as xr, xr_scores as xs
{breakage}
tas = xr.load_dataarray("tas.nc")
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    tas.scores.trend(n_boot=199).to_netcdf("trend.nc")
    tas.scores.envelope("time", alpha=0.5, family="normal")
print(*(own.message for own in caught if own.category is xs.ScoresWarning), sep="\\n")
"""


@pytest.mark.parametrize("numba", BROKEN_NUMBAS)
def test_a_broken_numba_gives_the_same_band_and_one_warning(tas, tmp_path, numba):
    tas.to_netcdf(tmp_path / "tas.nc")
    code = WITH_A_BROKEN_NUMBA.format(breakage=BROKEN_NUMBAS[numba])
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XR_SCORES_COMPILE": "always"}
    (message,) = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True).splitlines()
    assert "runs uncompiled" in message
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "trend.nc"), tas.scores.trend(n_boot=199), rtol=1e-6)
