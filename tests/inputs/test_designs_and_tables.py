"""Indices, formulas and tables as people have them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
import xarray as xr

import xr_scores as xs

MONTHS = xr.date_range("1975", periods=180, freq="MS")
NINO = pd.Series(0.3 + np.sin(np.arange(180) ** 1.5), MONTHS, name="nino")


@pytest.fixture
def height(rng):
    return xr.DataArray(
        5500 + 2 * NINO.values[60:, None] + rng.standard_normal((120, 3)), {"time": MONTHS[60:]}, ("time", "x")
    )


INDICES = {
    "array": lambda: NINO.values[60:],
    "longer": lambda: NINO.where(NINO.index.year > 1976),
    "table": NINO.to_frame,
    "mid-month": lambda: NINO.set_axis(MONTHS + pd.Timedelta(days=14)),
    "month's end": lambda: NINO.set_axis(MONTHS + pd.offsets.MonthEnd()),
    "periods": NINO.to_period,
    "other calendar": lambda: NINO.rename_axis("time").to_xarray().convert_calendar("360_day", align_on="date"),
    "other name": lambda: NINO.rename_axis("valid_time").to_xarray(),
    "decimal years": lambda: NINO.set_axis(1975 + (np.arange(180) + 0.5) / 12),
    "YYYYMM": lambda: NINO.set_axis(MONTHS.strftime("%Y%m").astype(int)),
    "nullable": NINO.convert_dtypes,
    "polars": lambda: pl.DataFrame({"nino": NINO.values[60:]}),
}


@pytest.mark.parametrize("name", INDICES)
def test_an_index_alone_gets_an_intercept_and_matches_by_month(height, name):
    band = height.scores.gls_band(INDICES[name](), corr=None)
    np.testing.assert_allclose(band.estimate, np.polyfit(NINO[60:], height, 1)[0])


def test_an_index_of_another_frequency_is_refused(height):
    with pytest.raises(ValueError, match=r"steps of 30 days and the data of 365.*resample"):
        height[6::12].scores.gls_band(NINO)


def test_a_slope_has_the_units_of_the_data_over_those_of_the_index(height):
    index = NINO.rename_axis("time").to_xarray().assign_attrs(units="W m-2")
    assert height.assign_attrs(units="m").scores.gls_band(index).estimate.units == "m (W m-2)-1"


def test_several_terms_need_an_intercept_or_a_formula_without_one(height):
    table = pd.DataFrame({"a": NINO, "b": NINO**2})[60:]
    with pytest.raises(ValueError, match=r"no intercept.*assign\(intercept=1\).*'~ 0 \+ a \+ b'"):
        height.scores.gls_band(table, "a")
    band = height.scores.gls_band(table.assign(intercept=1), "a", corr=None)
    np.testing.assert_allclose(band.estimate, np.polyfit(table.a, height, 2)[1])
    band = height.assign_coords(a=("time", table.a), b=("time", table.b)).scores.gls_band("~ 0 + a + b", "a", corr=None)
    np.testing.assert_allclose(band.estimate, np.linalg.lstsq(table, height.values)[0][0])


def test_covariates_that_a_long_table_repeats_are_read_once():
    curves = xs.tutorial.open_dataset("curves").response
    long = curves.to_dataframe().iloc[3:].to_xarray().set_coords(["treated", "age"]).response
    curves[0, :3] = np.nan
    ours, expected = (
        each.scores.functional_band("~ treated + age", "treated", dim="subject") for each in (long, curves)
    )
    np.testing.assert_allclose(ours.lower, expected.lower)


@pytest.fixture
def table(rng):
    table = pd.DataFrame(
        {"x": rng.uniform(1, 9, 40).round(2), "g": np.tile(["ice", "sea"], 20), "k": np.arange(40) % 3}
    )
    return table.assign(y=(table.x + (table.g == "sea") + rng.standard_normal(40)).round(2))


def coefficients(formula, data, **keywords):
    return xs.regression_band(formula, data, target="coef", method="cma", **keywords).estimate


def test_functions_of_r_are_known(table):
    expected = smf.ols("y ~ np.sqrt(x) + np.sin(np.pi * x) + C(k)", table).fit().params
    np.testing.assert_allclose(
        sorted(coefficients("y ~ sqrt(x) + sin(pi * x) + as.factor(k)", table).values), sorted(expected)
    )


@pytest.mark.parametrize("term", ["np.cumsum(x)", "I(x.diff().fillna(0))", "I(x.rolling(3, min_periods=1).mean())"])
def test_terms_that_look_at_other_rows_fit_the_data_and_no_new_points(table, term):
    np.testing.assert_allclose(
        xs.regression_band(f"y ~ {term}", table).estimate, smf.ols(f"y ~ {term}", table).fit().fittedvalues
    )
    with pytest.raises(ValueError, match="depend on other rows"):
        xs.regression_band(f"y ~ {term}", table, at={"x": [2, 3]})


def read(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    "form",
    [
        lambda t: pl.DataFrame(t.to_dict("list")),
        lambda t: pl.DataFrame(t.to_dict("list")).lazy(),
        lambda t: read(t.to_csv(index=False).replace(",", ", ")),
        lambda t: read(t.to_csv(index=False) + ",,,\n , , , \n"),
        lambda t: t.set_axis([7] * 40),
    ],
    ids=["polars", "lazy polars", "spaces", "blank rows", "repeated index"],
)
def test_other_forms_of_a_table_give_the_same_fit(table, form):
    np.testing.assert_allclose(coefficients("y ~ x + g", form(table)), coefficients("y ~ x + g", table))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (
            lambda t: t.assign(x=t.x.astype(str).mask(t.index == 2, "n.d.")),
            r"'x' holds text that is no number in 1 cell.*'n\.d\.' in row 2",
        ),
        (lambda t: t.assign(x=t.x.astype(str).str.replace(".", ",")), "'x'.*decimal="),
        (lambda t: t.assign(x=MONTHS[:40].strftime("%d/%m/%Y")), "'x' holds dates as text"),
        (lambda t: t.assign(x=[f"site {i}" for i in range(40)]), "'x' holds 40 different texts"),
        (lambda t: read(t.to_csv(index=False, sep=";")), "it has 'x;g;k;y'.*sep="),
        (lambda t: read("Survey,,,\n" + t.to_csv(index=False)), "skiprows="),
    ],
)
def test_a_misread_table_gets_a_message_that_names_the_cause(table, form, message):
    with pytest.raises(ValueError, match=message):
        coefficients("y ~ x + g", form(table))


@pytest.mark.parametrize("marks", [["n/a"], ["-"], ["bdl", "n.d."]])
def test_numbers_are_not_taken_for_categories_when_most_of_them_are_missing(table, marks):
    cells = np.where(table.index < 30, np.resize(marks, 40), np.resize(["1.5", "2.5"], 40))
    table = table.assign(x=cells)
    with pytest.raises(ValueError, match=f"'x' holds text that is no number in 30 cell.*{marks[0]!r} in row 0"):
        coefficients("y ~ x", table)
    assert xs.regression_band("y ~ C(x)", table, target="coef", method="cma").sizes["term"] == len(marks) + 2


def test_treatments_that_are_named_for_their_dose_are_categories(table):
    table = table.assign(g=np.resize(["5%", "10%", "control"], 40))
    np.testing.assert_allclose(coefficients("y ~ g", table), coefficients("y ~ C(g)", table))


def test_a_message_shows_only_some_of_very_many_spellings(table):
    table = pd.concat([table] * 5).assign(g=[f"{name}{number % 50}" for name in "aA" for number in range(100)])
    with pytest.raises(ValueError, match="differ only in case") as refusal:
        coefficients("y ~ g", table)
    assert str(refusal.value).count(": ") == 20


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("spelling", ["Sea", "sea ", "\uff53ea", "<b>sea</b>", "**sea**", "\x1b[1msea\x1b[0m"])
def test_categories_that_only_look_different_must_be_merged_or_told_apart(table, spelling, dtype):
    table = table.assign(g=table.g.mask(table.index == 1, spelling).astype(dtype))
    with pytest.raises(ValueError, match="differ only in case") as refusal:
        coefficients("y ~ g", table)
    assert f"table['g'].astype(object).replace({ {spelling: 'sea'}!a})" in str(refusal.value)
    for name, n_terms in (("sea", 2), ("lake", 3)):
        replaced = table.assign(g=table["g"].astype(object).replace({spelling: name}))
        assert xs.regression_band("y ~ g", replaced, target="coef", method="cma").sizes["term"] == n_terms


def test_the_result_names_its_event_and_what_is_held_fixed(table):
    band = xs.regression_band("g ~ x + k", table, at={"x": [2, 3]}, family="binomial", method="cma")
    assert (band.attrs["event"], band.attrs["held_fixed"]) == ("g[sea]", "k=0")


def test_a_covariate_that_at_leaves_out_is_at_its_mean_if_zero_is_outside_its_data(table):
    expected = smf.ols("y ~ x + k", table).fit().predict(table[:1].assign(x=table.x.mean(), k=1)).item()
    curves = xr.DataArray(np.outer(table.y, np.ones(12)), {"hour": np.arange(12.0)}, ("subject", "hour"))
    design = table[["x", "k"]].assign(intercept=1)
    for fit in (
        lambda: xs.regression_band("y ~ x + k", table, at={"k": [1]}, method="cma"),
        lambda: curves.scores.functional_band(design, at={"k": 1}, dim="subject"),
    ):
        with pytest.warns(xs.ScoresWarning, match="at their means"):
            band = fit()
        np.testing.assert_allclose(band.estimate, expected)
        assert band.attrs["held_fixed"] == f"x={table.x.mean():g}"


def test_a_column_may_have_the_name_of_a_layer(table):
    assert xs.regression_band("y ~ status", table.assign(status=table.k), at={"status": [0, 1]}).estimate.dims == (
        "status_in",
    )


def test_columns_are_not_pooled_into_one_sample(table):
    with pytest.raises(ValueError, match="select one column"):
        xs.qq_band(table[["x", "y"]])


@pytest.mark.parametrize("w", [2, np.array(2.0), xr.DataArray(2.0)])
def test_the_weight_of_a_single_term_may_be_one_number(tas, w):
    np.testing.assert_allclose(tas.scores.gls_band(w=w, corr=None).estimate, 2 * tas.mean("time"))


def test_a_dataset_in_place_of_a_field_is_named(tas):
    dataset = (tas[0] > 0).to_dataset(name="land")
    with pytest.raises(TypeError, match="mask is a Dataset; select one of its variables, 'land'"):
        tas.scores.gls_band(mask=dataset)
    with pytest.raises(TypeError, match="cov is a Dataset"):
        xs.corr.Known(dataset)
    with pytest.raises(TypeError, match="cell_area is a Dataset"):
        tas.scores.gls_band().scores.excursion(280).scores.area(cell_area=dataset)
