import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_rate, assert_share, coverage_at
from scipy import optimize, stats
from scipy.interpolate import CubicSpline
from statsmodels.gam.api import BSplines, GLMGam

import xr_scores as xs
from simulations import curves as simulated
from simulations import fields, trials


@pytest.mark.parametrize("derivative", [0, 1])
@pytest.mark.parametrize("unconditional", [True, False])
def test_smooths_agree_with_mgcv(reference, answers, derivative, unconditional):
    known = answers("smooth_mgcv")
    expected = known[["fit", "derivative"][derivative]]
    series = pd.read_csv(reference / "a1b_area_mean.csv", index_col="year").tas.to_xarray()
    band = series.scores.smooth_band(corr=None, derivative=derivative, unconditional=unconditional, n_boot=20_000)
    assert (abs(band.estimate - expected["estimate"]) < 0.001 * band.se).all()
    np.testing.assert_allclose(
        band.se, expected["se" if unconditional else "se_conditional"], rtol=0.05 if unconditional else 1e-4
    )
    assert float(band.critical_value) == pytest.approx(expected["critical_value"], rel=0.02)
    assert float(band.edf) == pytest.approx(known["edf"], abs=1e-3)


@pytest.fixture
def wave(rng):
    time = np.arange(1901, 2021)
    values = 3 * np.sin((time - 1901) / 12)[:, None, None] + fields.ar1(rng.standard_normal((120, 2, 3)), 0.4) / 3
    return fields.labelled(values, time).assign_attrs(units="K")


def test_ar1_errors_and_gaps_agree_with_a_dense_reml_fit(wave, rng):
    series = wave[:, 0, 0].where(rng.random(120) > 0.15)
    seen, x = series.notnull().values, np.linspace(0, 1, 120)
    spline = CubicSpline(np.linspace(0, 1, 10), np.eye(10), bc_type="natural")
    fine = spline((np.arange(9000) + 0.5) / 9000, 2)
    penalty, basis, y = fine.T @ fine / 9000, spline(x)[seen], series.values[seen]

    def dense(theta):
        inverse = np.linalg.inv(np.tanh(theta[0]) ** abs(np.subtract.outer(*[np.flatnonzero(seen)] * 2)))
        normal = basis.T @ inverse @ basis + np.exp(theta[1]) * penalty
        beta = np.linalg.solve(normal, basis.T @ inverse @ y)
        squares = y @ inverse @ (y - basis @ beta)
        deviance = (
            np.linalg.slogdet(normal)[1] - np.linalg.slogdet(inverse)[1] - 8 * theta[1] + (len(y) - 2) * np.log(squares)
        )
        return deviance, beta, np.linalg.inv(normal) * squares / (len(y) - 2)

    theta = optimize.minimize(
        lambda t: dense(t)[0], [0.3, -9], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    ).x
    _, beta, cov = dense(theta)
    band = series.scores.smooth_band(k=10, corr="ar1", unconditional=False)
    assert float(band.rho) == pytest.approx(np.tanh(theta[0]), abs=1e-4)
    np.testing.assert_allclose(
        [band.estimate, band.se], [spline(x) @ beta, np.sum(spline(x) @ cov * spline(x), axis=1) ** 0.5], atol=1e-4
    )


def test_derivatives_are_those_of_the_curve_in_the_stated_units(wave):
    dated = wave.assign_coords(time=xr.date_range("1901", periods=120, freq="YS", calendar="360_day", use_cftime=True))
    curve, slope, bend = (dated.scores.smooth_band(corr=None, derivative=d, per="decade").estimate for d in range(3))
    decades = np.arange(120) / 10
    through = CubicSpline(decades, curve)
    np.testing.assert_allclose(slope, through(decades, 1), atol=0.02)
    np.testing.assert_allclose(bend[1:-1], through(decades, 2)[1:-1], atol=0.3)
    assert [x.units for x in (curve, slope, bend)] == ["K", "K decade-1", "K decade-2"]
    assert bend[[0, -1]].isnull().all()


def test_over_chooses_what_the_band_is_simultaneous_over(wave):
    def critical(data, **keywords):
        return data.scores.smooth_band(corr=None, n_boot=4999, **keywords).critical_value

    apart, rows, everything = (critical(wave, over=over) for over in ("time", ["time", "x"], None))
    np.testing.assert_allclose(apart[1, 2], critical(wave[:, 1, 2]), rtol=1e-5)
    np.testing.assert_allclose(rows[1], critical(wave[:, 1]), rtol=1e-5)
    assert apart.max() < rows.min() <= rows.max() < everything
    assert float(critical(wave, over=["y", "x"])) == pytest.approx(stats.t.isf(0.05 / 12, 105), rel=0.04)


def test_locations_are_as_dependent_as_their_residuals(wave):
    copies = xr.concat([wave[:, 0, 0] * (i + 1) for i in range(20)], "copy")
    np.testing.assert_allclose(
        copies.scores.smooth_band(corr=None).critical_value,
        wave[:, 0, 0].scores.smooth_band(corr=None).critical_value,
        rtol=1e-4,
    )


def test_long_unsorted_series_keep_their_order(rng):
    time = rng.permutation(1000)
    data = xr.DataArray(np.sin(time / 150) + rng.normal(0, 0.1, (2, 1000)), {"time": time}, ("x", "time"))
    band = data.scores.smooth_band(corr=None)
    assert band.estimate.dims == data.dims
    xr.testing.assert_allclose(band.sortby("time"), data.sortby("time").scores.smooth_band(corr=None), rtol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "documented"), [({}, 0.959), ({"height": 1}, 0.935), ({"rho": 0.5}, 0.934)], ids=str
)
def test_one_series_is_covered_at_its_level_or_as_documented(keywords, documented):
    level = 0.8
    covered = trials.repeat("test", simulated.smooth(alpha=1 - level, **keywords), 200)
    assert_rate(covered, *sorted([level, coverage_at(level, documented, of=0.95)]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"k": 121}, "more knots"), ({"derivative": 3}, "0, 1, 2"), ({"corr": "car1"}, "'ar1'"), ({"over": "z"}, "'z'")],
)
def test_errors_name_the_cause(wave, keywords, message):
    with pytest.raises(ValueError, match=message):
        wave.scores.smooth_band(**keywords)


def test_cma_of_a_line_approaches_working_and_hotelling():
    angle = np.linspace(0, np.pi, 400)
    basis = np.column_stack([np.cos(angle), np.sin(angle)])
    normal, student = (
        xs.cma_band([0, 0], np.eye(2), basis, n_boot=99_999, dof=dof).critical_value for dof in (None, 10)
    )
    assert_share(stats.chi2.cdf(normal**2, 2), 0.95, n_draws=99_999)
    assert_share(stats.f.cdf(student**2 / 2, 2, 10), 0.95, n_draws=99_999)


def test_cma_takes_a_singular_covariance():
    band = xs.cma_band([1, 2], np.ones((2, 2)), [[1, 0], [0, 3], [1, -1]], n_boot=99_999)
    np.testing.assert_allclose(band.se, [1, 3, 0], atol=1e-12)
    assert_share(2 * stats.norm.sf(band.critical_value), 0.05, n_draws=99_999)
    assert band.lower[2] == band.upper[2] == -1


def test_cma_reproduces_a_statsmodels_gam_of_two_terms(rng):
    x = rng.uniform(size=(300, 2))
    splines = BSplines(x, df=[8, 8], degree=[3, 3])
    fit = GLMGam(
        np.sin(6 * x[:, 0]) + x[:, 1] + rng.normal(0, 0.3, 300), np.ones((300, 1)), smoother=splines, alpha=[1e-3, 1]
    ).fit()
    basis = np.column_stack([np.ones(300), splines.smoothers[0].basis, np.zeros((300, 7))])
    band = xs.cma_band(fit.params, fit.cov_params(), basis)
    np.testing.assert_allclose([band.estimate, band.se], fit.partial_values(0), rtol=1e-8)


def test_cma_matches_terms_by_label():
    coef, cov = (
        pd.Series({"a": 1.0, "b": 2.0}),
        pd.DataFrame([[4.0, 0], [0, 1]], index=["b", "a"], columns=["b", "a"]),
    )
    basis = xr.DataArray([[1.0, 0], [0, 1]], {"term": ["b", "a"], "x": [10, 20]})
    band = xs.cma_band(coef, cov, basis)
    assert (band.estimate.sel(x=10), band.se.sel(x=10)) == (2, 2)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 2], [2, 1]], "positive semidefinite"),
        ([[-1, 0], [0, 1]], "positive semidefinite"),
        ([[1, 1], [0, 1]], "symmetric"),
        (np.eye(3), "shapes"),
    ],
)
def test_cma_refuses_what_is_no_covariance(cov, message):
    with pytest.raises(ValueError, match=message):
        xs.cma_band([0, 0], cov, np.eye(2))


def test_an_empty_slice_stops_no_other(wave):
    for keywords in ({"data": wave.where(wave.y > 0)}, {"data": wave, "mask": wave.y > 0}):
        band = keywords.pop("data").scores.smooth_band(corr=None, over=["time", "x"], **keywords)
        assert band.lower.isel(y=0).isnull().all()
        xr.testing.assert_allclose(band.lower.isel(y=1), wave.isel(y=1).scores.smooth_band(corr=None).lower)


@pytest.mark.parametrize(
    ("time", "knots"),
    [(np.arange(1951, 2019), 4), (np.arange(1861, 2101), 8), (xr.date_range("1861", periods=1800, freq="MS"), 5)],
    ids=["68 years", "240 years", "150 years of months"],
)
def test_without_a_penalty_there_is_a_knot_for_every_thirty_years_unless_k_is_given(rng, time, knots):
    series = fields.labelled(rng.standard_normal(len(time)), time)
    assert series.scores.smooth_band(n_boot=99).attrs["k"] == knots
    assert series.scores.smooth_band(corr="auto", k=20).attrs["k"] == 20
    assert series.scores.smooth_band(corr=None, n_boot=99).attrs["k"] == 20


def test_without_a_penalty_the_smooth_is_that_of_least_squares_whatever_the_seasons_do(rng):
    time = xr.date_range("1951", periods=600, freq="MS", calendar="360_day", use_cftime=True)
    years = np.arange(600) / 12
    is_winter = time.month < 4
    values = np.where(is_winter, 0.2 * years + 5 * rng.standard_normal(600), 0.1 * rng.standard_normal(600))
    band = fields.labelled(values, time).scores.smooth_band(corr="auto", k=4)
    basis = CubicSpline(np.linspace(0, years[-1], 4), np.eye(4), bc_type="natural")(years)
    departures = (np.eye(12) - 1 / 12)[time.month - 1, 1:]  # of each month from the mean of all
    design = np.column_stack([basis, departures, departures * years[:, None]])
    np.testing.assert_allclose(band.estimate, basis @ np.linalg.lstsq(design, values)[0][:4], atol=1e-6)
