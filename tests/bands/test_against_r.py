"""The answers of nlme, mgcv, lm and glm that tests/r/make.R saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logit

import xr_scores as xs

R = json.loads((Path(__file__).parents[1] / "r" / "answers.json").read_text())
STEPS = pd.DataFrame(R["steps"])
STRUCTURES = {
    "none": {"corr": None},
    "ar1": {"corr": "ar1"},
    "ar1_fixed": {"corr": xs.corr.AR1(0.4)},
    "ar1_groups": {"corr": "ar1", "groups": STEPS.half.values},
    "ar1_gaps": {"corr": "ar1"},
    "car1": {"corr": "car1"},
    "compound": {"corr": "compound", "groups": STEPS.fifth.values},
    "ar2": {"corr": xs.corr.ARMA(2, 0)},
    "arma11": {"corr": xs.corr.ARMA(1, 1)},
}


@pytest.mark.parametrize("name", R["gls"])
def test_slopes_and_correlations_are_those_of_nlme(name):
    series = pd.DataFrame(R["gls"][name])
    time = STEPS.time if name == "car1" else STEPS.step
    data = xr.DataArray(np.array(list(series.y), float), {"time": time.values}, ("series", "time"))
    band = data.scores.gls_band(np.c_[np.ones(50), STEPS.step], [0, 1], method="multiplier", **STRUCTURES[name])
    np.testing.assert_allclose([band.estimate, band.se], [series.estimate, series.se], rtol=1e-3, atol=1e-6)
    if name != "none":
        parameters = band.corr_params.T if "corr_params" in band else band.rho.values[:, None]
        np.testing.assert_allclose(parameters, list(series.parameters), atol=2e-4)


@pytest.mark.parametrize(("derivative", "name"), [(0, "fit"), (1, "derivative")])
def test_a_smooth_is_that_of_mgcv(derivative, name):
    series, expected = pd.DataFrame(R["smooth"]["data"]).set_index("year").y.to_xarray(), R["smooth"][name]
    band, conditional = (
        series.scores.smooth_band(k=15, corr=None, derivative=derivative, unconditional=value, n_boot=20_000)
        for value in (True, False)
    )
    assert (abs(band.estimate - expected["estimate"]) < 0.001 * band.se).all()
    assert float(band.edf) == pytest.approx(R["smooth"]["edf"], abs=1e-3)
    np.testing.assert_allclose(conditional.se, expected["se_conditional"], rtol=1e-4)
    np.testing.assert_allclose(band.se, expected["se"], rtol=0.05)
    # R's draws are normal, and ours allow for the error in the variance, which adds up to 3% at 90 degrees of freedom.
    assert 1 < float(band.critical_value) / expected["critical_value"] < 1.04


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("target", ["coef", "mean"])
def test_regressions_are_those_of_lm_and_glm(family, target):
    known = R["regression"]
    at, expected = pd.DataFrame(known["grid"]) if target == "mean" else None, known[family][target]
    band = xs.regression_band(
        known[family]["formula"], known["data"], at=at, family=family, target=target, method="bootstrap", n_boot=20_000
    )
    estimate = logit(band.estimate) if (family, target) == ("binomial", "mean") else band.estimate
    np.testing.assert_allclose([estimate, band.se], [expected["estimate"], expected["se"]], rtol=1e-6)
    assert float(band.critical_value) == pytest.approx(expected["critical_value"], rel=0.03)
