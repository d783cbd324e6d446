from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from helpers import assert_rate, coverage_at

import xr_scores as xs
from simulations import regression as simulated
from simulations import trials


@pytest.mark.parametrize("name", ["ipad_linear_coef", "ipad_logistic_coef", "cubic_linear_mean", "cubic_logistic_mean"])
def test_agrees_with_r(reference, answers, name):
    known, (file, kind, target) = answers("regression_scores")[name], name.split("_")
    at = pd.DataFrame({"x1": known["grid"], "x2": known["grid"]}) if target == "mean" else None
    family = {"linear": "gaussian", "logistic": "binomial"}[kind]
    band = xs.regression_band(
        known["formula"], pd.read_csv(reference / f"{file}.csv"), at=at, family=family, target=target, n_boot=20_000
    )
    np.testing.assert_allclose(
        [band.estimate, band.se], [known["estimate"], known.get("se") or known["se_link"]], rtol=1e-4
    )
    assert float(band.critical_value) == pytest.approx(known["critical_value"], rel=0.03)


@pytest.fixture
def table(rng):
    table = pd.DataFrame({"x": rng.standard_normal(150), "u": rng.integers(1, 5, 150), "g": np.tile(list("bac"), 50)})
    return table.assign(
        y=table.x + (table.g == "c") + rng.standard_normal(150), z=(rng.logistic(size=150) < table.x) * 1
    )


def test_a_grid_is_the_outer_product_and_the_rest_is_at_the_reference(table):
    table = table.assign(u=table.u - 2)
    band = xs.regression_band("y ~ x * g + u", table, at={"x": [-1, 0, 2], "g": ["c", "a"]})
    assert band.attrs["held_fixed"] == "u=0"
    fit = smf.ols("y ~ x * g + u", table).fit()
    expected = fit.get_prediction(band.estimate.to_dataframe().reset_index().assign(u=0))
    assert band.estimate.dims == ("x", "g")
    np.testing.assert_allclose(
        [band.estimate.values.ravel(), band.se.values.ravel()], [expected.predicted_mean, expected.se_mean]
    )
    np.testing.assert_allclose(
        xs.regression_band("y ~ x * g + u", table, at={"x": 2}).estimate, band.estimate.sel(x=2, g="a")
    )


def test_a_logistic_band_is_built_on_the_link_scale(table):
    band = xs.regression_band("z ~ x", table, at={"x": np.linspace(-3, 3, 9)}, family="binomial", null=0.5)
    fit = smf.logit("z ~ x", table).fit(disp=0).t_test(sm.add_constant(band.x.values))
    np.testing.assert_allclose(
        band.lower, 1 / (1 + np.exp(float(band.critical_value) * fit.sd - fit.effect)), rtol=1e-3
    )
    np.testing.assert_array_equal(band.p_adjusted <= 0.05, (band.lower > 0.5) | (band.upper < 0.5))
    assert "logit" in band.se.long_name
    for outcome in (table.z == 1, table.z.map({0: "no", 1: "yes"})):
        same = xs.regression_band("z ~ x", table.assign(z=outcome), at={"x": band.x.values}, family="binomial")
        np.testing.assert_allclose(same.lower, band.lower)


def test_a_contrast_gets_a_band_of_its_own(table):
    band = xs.regression_band("y ~ g", table, target="coef", w={"g[T.c]": 1, "g[T.b]": -1}, method="cma", n_boot=99_999)
    np.testing.assert_allclose(
        [band.lower, band.upper], smf.ols("y ~ g", table).fit().t_test([0, -1, 1]).conf_int()[0], atol=0.005
    )


def test_a_separate_grid_sets_the_critical_value(table):
    wide = {"x": np.linspace(-3, 3, 20)}
    band = xs.regression_band("y ~ x", table, at={"x": [0]}, boot_at=wide)
    assert band.critical_value == xs.regression_band("y ~ x", table, at=wide).critical_value


@pytest.mark.parametrize(
    "formula", ["y ~ u + I(u^2)", "y ~ u + I(u**2)", "y ~ u + {u^2}", "y ~ u + I((u)^2)", "y ~ u + I (u ^ 2)"]
)
def test_a_caret_is_a_power(table, formula):
    np.testing.assert_allclose(
        xs.regression_band(formula, table, target="coef").estimate, np.polyfit(table.u, table.y, 2)[::-1]
    )


def test_odd_column_names_and_the_dot(table):
    odd = table[["x", "u", "y"]].rename(columns={"x": "air temp (°C)", "u": "précip.mm", "y": "my y"})
    expected = xs.regression_band("y ~ x + u", table, at={"x": [1, 2], "u": 3})
    for formula in (
        "`my y` ~ .",
        "`my y` ~ `air temp (°C)` + précip.mm",
        "`my y` ~ I(`air temp (°C)`^1) + I(`précip.mm`)",
    ):
        band = xs.regression_band(formula, odd, at={"air temp (°C)": [1, 2], "précip.mm": 3})
        np.testing.assert_allclose(band.lower, expected.lower)


def test_rows_with_nan_are_dropped_and_counted(table):
    holes = table.assign(x=table.x.mask(table.index < 3), g=table.g.mask(table.index == 7), u=np.nan)
    before = holes.copy()
    band = xs.regression_band("y ~ x + g", holes, target="coef")
    xr.testing.assert_equal(band, xs.regression_band("y ~ x + g", table.drop([0, 1, 2, 7]), target="coef"))
    assert (band.attrs["n_dropped"], band.n_obs) == (4, 146)
    pd.testing.assert_frame_equal(holes, before)


def test_singular_and_separated_resamples_are_counted(table):
    with pytest.warns(xs.ScoresWarning, match="singular"):
        band = xs.regression_band(
            "y ~ rare", table.assign(rare=(table.index < 2) * 1), target="coef", method="bootstrap"
        )
    assert_rate(np.arange(1999 + band.attrs["n_singular"]) < band.attrs["n_singular"], (148 / 150) ** 150)
    close = table.assign(z=(table.x > 0) ^ (table.x == table.x.min()))
    with pytest.warns(xs.ScoresWarning, match="separated"):
        band = xs.regression_band("z ~ x", close, target="coef", family="binomial", method="bootstrap")
    assert_rate(np.arange(1999 + band.attrs["n_separated"]) < band.attrs["n_separated"], (149 / 150) ** 150)


def test_with_many_replaced_resamples_the_default_is_the_wider_of_both_methods(rng):
    narrower = set()
    for _ in range(8):
        table = {"rare": (np.arange(40) < 2) * 1, "y": rng.standard_normal(40)}
        auto, bootstrap, cma = (
            partial(xs.regression_band, "y ~ rare", table, target="coef", method=method)
            for method in ("auto", "bootstrap", "cma")
        )
        with pytest.warns(xs.ScoresWarning, match="method='auto'"):
            both = [bootstrap().critical_value.item(), cma().critical_value.item()]
        assert auto().critical_value.item() == max(both)
        narrower.add(np.argmin(both))
    assert narrower == {0, 1}


@pytest.mark.parametrize(
    ("row", "documented"), [((100, "gaussian", "mean"), 0.947), ((200, "binomial", "coef"), 0.965)], ids=str
)
def test_means_and_coefficients_are_covered_at_their_level_or_as_documented(row, documented):
    level = 0.8

    def trial(rng):
        arguments, truth = simulated.simulate(rng, *row)
        return trials.covers(xs.regression_band(**arguments, alpha=1 - level, n_boot=199, seed=rng), truth)

    covered = trials.repeat("test", trial, 200)
    assert_rate(covered, *sorted([level, coverage_at(level, documented, of=0.95)]))


@pytest.mark.parametrize(
    ("formula", "keywords", "message"),
    [
        ("I(0 * z + 1) ~ x", {"family": "binomial"}, "constant: it is 1 in all 150"),
        ("I(1 * (x > 0)) ~ x", {"family": "binomial"}, "separation"),
        ("I(z * (g != 'a')) ~ g", {"family": "binomial"}, "separation"),
        ("y ~ x", {"family": "binomial"}, "0 and 1"),
        ("y ~ g", {"at": {"g": ["d"]}}, "category 'd'"),
        ("y ~ C(u)", {"at": {"u": [7]}}, "category 7"),
        ("y ~ x", {"at": {"xx": [1]}}, "'xx'"),
        ("y ~ C(x) + u", {}, "151 terms and 150 rows"),
        ("y ~ xx", {}, "'xx', which the data lacks .did you mean 'x'"),
        ("y ~ I(xx^2)", {}, "xx"),
        ("y ~ x^2", {}, r"write I\(x\*\*2\)"),
        ("y ~ x + I(2 * x)", {}, "collinear"),
        ("y ~ np.log(x)", {}, "NaN or infinite.*log"),
        ("y ~ x + np.log(u)", {"at": {"x": [0], "u": [0]}}, "set their covariates"),
        ("y ~ np.exp(x)^2", {}, "outside I"),
        ("y ~ (x)^2", {}, "outside I"),
        ("y ~ x | g", {}, "random effects"),
        ("y ~ I(x - x.mean())", {"at": {"x": [2]}}, "center"),
        ("y ~ C(u // 2)", {"at": {"u": [20]}}, "categor"),
        ("~ x", {}, "needs an outcome"),
        ("g ~ x", {}, "one column of numbers"),
        ("y ~ (x", {}, "cannot be evaluated"),
        ("y ~ x", {"w": "x"}, "target='coef'"),
    ],
)
def test_errors_name_the_cause(table, formula, keywords, message):
    with pytest.raises(ValueError, match=message):
        xs.regression_band(formula, table, **keywords)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.astype({"u": "int8"}),
        lambda t: t.astype({"u": "uint8", "g": "category"}),
        lambda t: t.astype(object),
        pd.DataFrame.convert_dtypes,
    ],
)
def test_column_types_do_not_matter(table, change):
    table, at = table.assign(u=25 * table.u), {"u": np.array([30, 90], np.int8), "g": "c"}
    expected = smf.ols("y ~ u + I(u**2) + g", table).fit().predict(pd.DataFrame({"u": [30, 90], "g": "c"}))
    np.testing.assert_allclose(xs.regression_band("y ~ u + I(u^2) + g", change(table), at=at).estimate, expected)


def test_new_points_may_be_rows_of_the_data_and_the_band_can_be_saved(table, tmp_path):
    table = table.assign(binned=pd.cut(table.x, 2))
    formula = "y ~ (binned + u)^2 + center(x) + I(x.clip(0, 1))"
    band = xs.regression_band(formula, table, at=table.head(), method="cma")
    expected = smf.ols("y ~ binned * u + x + I(x.clip(0, 1))", table).fit().fittedvalues.head()
    band.to_netcdf(tmp_path / "band.nc")
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "band.nc").estimate, expected)


def test_logistic_coefficients_get_the_wider_band_by_default(table):
    default, *others = (
        xs.regression_band("z ~ x + u", table[:60], family="binomial", target="coef", **method).critical_value
        for method in ({}, {"method": "bootstrap"}, {"method": "cma"})
    )
    assert default == max(others) > min(others)
