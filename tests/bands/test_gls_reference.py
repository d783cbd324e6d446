"""gls_band against nlme and SCoRES."""

import numpy as np
import pytest
import xarray as xr

import xr_scores as xs

STRUCTURES = {
    "none": None,
    "ar1": "ar1",
    "ar1_fixed": xs.corr.AR1(0.4),
    "ar1_groups": "ar1",
    "ar1_interleaved_groups": "ar1",
    "ar1_missing": "ar1",
    "car1": "car1",
    "compound": "compound",
    "ar2": xs.corr.ARMA(2, 0),
    "arma11": xs.corr.ARMA(1, 1),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_every_structure_agrees_with_nlme(answers, name):
    known = answers("gls_nlme")
    case = known["cases"][name]
    series = case["series"]
    data = xr.DataArray(np.array([s["y"] for s in series], float), {"time": case.get("time", range(60))}, ("s", "time"))
    band = data.scores.gls_band(
        np.array(known["design"]), known["w"], STRUCTURES[name], groups=case.get("groups"), method="multiplier"
    )
    for layer in ("estimate", "se"):
        np.testing.assert_allclose(band[layer], [s[layer] for s in series], atol=1e-4)
    if name != "none":
        found = band.corr_params.T if "corr_params" in band else band.rho.values[:, None]
        np.testing.assert_allclose(found, [s["corr_params"] for s in series], atol=1e-4)


def summer_band(summer, **keywords):
    with pytest.warns(xs.ScoresWarning, match="uneven"):  # the paper counts 42 years as one lag
        return summer.tas.scores.gls_band(summer.design, "change", "ar1", alpha=0.1, n_boot=20_000, **keywords)


def test_summer_temperatures_agree_with_nlme_on_all_land_cells(summer):
    band = summer_band(summer, mask=summer.land)
    assert band.estimate.count() == 8985
    for layer in ("estimate", "se", "rho"):
        np.testing.assert_allclose(band[layer], summer[f"nlme_{layer}"], atol=1e-4)
    assert band.scores.excursion([1.5, 2, 2.5]).estimated.sum(["lat", "lon"]).values.tolist() == [4235, 2245, 574]
    assert band.critical_value == pytest.approx(4.29, rel=0.05)


@pytest.mark.parametrize(
    ("land", "keywords", "expected"),
    [
        (False, {"multiplier": "gaussian", "studentize": False}, 3.69),
        (True, {"multiplier": "gaussian", "studentize": False}, 3.49),
        (True, {}, 3.74),
    ],
)
def test_published_critical_values(summer, land, keywords, expected):
    band = summer_band(summer, mask=summer.land if land else None, method="multiplier", **keywords)
    assert float(band.critical_value) == pytest.approx(expected, rel=0.03)


def test_two_periods_is_the_papers_design(summer):
    design = xs.design.two_periods(summer.time, (1971, 1999), (2041, 2069))
    np.testing.assert_allclose(design, summer.design, atol=1e-9)
    assert design.term.values.tolist() == summer.term.values.tolist()
