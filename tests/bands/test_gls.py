"""What gls_band computes, against statsmodels, dense algebra and known distributions."""

import tracemalloc

import dask
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import (
    CHANCE_ERRORS,
    assert_mean_at_most,
    assert_rate_at_least,
    assert_rate_at_most,
    assert_same_band,
    assert_share,
    dense_gls,
    trend_band,
)
from scipy import optimize, stats
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acf

import xr_scores as xs
from simulations import fields

GROUPS = np.arange(40) // 10
SAME = GROUPS[:, None] == GROUPS
LAGS = abs(np.subtract.outer(np.arange(40), np.arange(40)))
TIMES = np.cumsum(np.random.default_rng(1).uniform(0.3, 2, 40))


def test_one_series_gets_students_interval(tas):
    series = tas[:, 0, 0]
    fit = sm.OLS(series.values, xs.design.trend(series.time).values).fit()
    band = trend_band(series, None, null=0.2)
    assert band.estimate.dims == ()
    np.testing.assert_allclose([band.lower, band.upper], fit.conf_int()[1], rtol=1e-4)
    assert float(band.p_adjusted) == pytest.approx(float(fit.t_test(([0, 1], 0.2)).pvalue), abs=1e-3)


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_independent_locations_get_sidaks_critical_value(rng, side):
    band = xr.DataArray(rng.standard_normal((200, 50)), dims=("time", "x")).scores.gls_band(
        corr=None, side=side, n_boot=20_000
    )
    each_missed = (2 if side == "both" else 1) * stats.t.sf(float(band.critical_value), 199)
    assert_share((1 - each_missed) ** 50, 0.95, n_draws=20_000)
    assert np.isfinite(band.lower).all() == (side != "upper")
    assert np.isfinite(band.upper).all() == (side != "lower")


def test_copies_of_a_location_or_a_contrast_cost_nothing(rng):
    data = xr.DataArray(np.tile(rng.standard_normal((200, 1)), 30), dims=("time", "x"))
    band = data.scores.gls_band(w=[[1], [2], [-1]], corr=None, n_boot=20_000)
    assert_share(2 * stats.t.sf(float(band.critical_value), 199), 0.05, n_draws=20_000)


def test_orthogonal_contrasts_count_as_separate_tests(rng):
    band = xr.DataArray(rng.standard_normal(400), dims="time").scores.gls_band(
        np.eye(4)[np.arange(400) % 4], np.eye(4), None, n_boot=20_000
    )
    assert band.estimate.dims == ("contrast",)
    each_missed = 2 * stats.t.sf(float(band.critical_value), 396)
    assert_share((1 - each_missed) ** 4, 0.95, n_draws=20_000)


@pytest.mark.parametrize(
    ("corr", "correlation", "bounds"),
    [
        ("ar1", lambda rho: rho**LAGS, [(-0.99, 0.99)]),
        ("car1", lambda rho: rho ** abs(TIMES[:, None] - TIMES), [(1e-9, 0.99)]),
        ("compound", lambda rho: np.where(LAGS, rho, 1), [(-0.11, 0.99)]),
        (xs.corr.ARMA(1, 1), lambda a, b: toeplitz(arma_acf([1, -a], [1, b], 40)), [(-0.98, 0.98)] * 2),
        (xs.corr.ARMA(0, 2), lambda a, b: toeplitz(arma_acf([1], [1, a, b], 40)), [(-0.49, 0.49)] * 2),
        (xs.corr.ARMA(3, 0), lambda *a: toeplitz(arma_acf([1, *(-np.array(a))], [1], 40)), [(-0.33, 0.33)] * 3),
    ],
    ids=["ar1", "car1", "compound", "arma11", "ma2", "ar3"],
)
def test_fits_with_groups_and_gaps_maximise_the_dense_restricted_likelihood(tas, rng, corr, correlation, bounds):
    data = tas[:, 0].where(rng.random((40, 7)) > 0.15).assign_coords(time=TIMES if corr == "car1" else np.arange(40))
    design, w = np.column_stack([np.ones(40), np.arange(40)]), np.array([0.0, 1])
    band = data.scores.gls_band(design, w, corr, groups=GROUPS, method="multiplier")
    for j in range(7):
        y, found = data.values[:, j], np.atleast_1d(band.get("corr_params", band.get("rho")).isel(lon=j))

        def dense(parameters, y=y):
            return dense_gls(y, design, correlation(*parameters) * SAME, w)

        estimate, unit_se, variance, deviance = dense(found)
        np.testing.assert_allclose([band.estimate[j], band.se[j]], [estimate, unit_se * variance**0.5], rtol=1e-6)
        assert deviance <= optimize.minimize(lambda x: dense(x)[3], [0.2] * len(bounds), bounds=bounds).fun + 1e-3
        assert band.n_obs[j] == np.isfinite(y).sum()


@pytest.mark.parametrize(
    ("corr", "cov"),
    [
        (xs.corr.AR1(-0.6), (-0.6) ** LAGS),
        (xs.corr.AR1(0), np.eye(40)),
        (xs.corr.CAR1(0.5), 0.5**LAGS),
        (xs.corr.CAR1(0), np.eye(40)),
        (xs.corr.Compound(0.3), np.where(LAGS, 0.3, 1)),
    ],
    ids=lambda value: "" if isinstance(value, np.ndarray) else str(value),
)
def test_given_parameters_agree_with_statsmodels(tas, rng, corr, cov):
    data = tas[:, 0, 0].assign_coords(time=np.arange(40)).where(rng.random(40) > 0.2)
    seen, design = data.notnull().values, xs.design.trend(data.time)
    fit = sm.GLS(data.values[seen], design.values[seen], cov[np.ix_(seen, seen)]).fit()
    band = data.scores.gls_band(design, "trend", corr)
    np.testing.assert_allclose([band.estimate, band.se, band.rho], [fit.params[1], fit.bse[1], corr.rho], atol=1e-9)


@pytest.mark.parametrize("form", ["shared", "each", "labelled", "dask"])
def test_a_known_covariance_agrees_with_dense_algebra(tas, rng, form):
    data = tas.where(rng.random(tas.shape) > 0.1)[::-1]
    roots = rng.standard_normal((5, 7, 40, 60))
    covs = np.broadcast_to(roots[0, 0] @ roots[0, 0].T, (5, 7, 40, 40)) if form == "shared" else roots @ roots.mT
    labelled = xr.DataArray(covs, {"lat": tas.lat, "lon": tas.lon, "time": data.time}, ("lat", "lon", "time", "other"))
    shuffled = labelled.transpose("time", "lon", "other", "lat").isel(
        time=slice(None, None, -1), other=slice(None, None, -1)
    )
    cov = {"shared": covs[0, 0], "each": covs, "labelled": shuffled, "dask": labelled.chunk(lat=2)}[form]
    band = trend_band(data, xs.corr.Known(cov))
    assert bool(band.estimate.chunks) == (form == "dask")
    design = xs.design.trend(data.time).values
    expected = [
        dense_gls(data.values[:, i, j], design, covs[i, j], np.array([0.0, 1]))[:2] for i, j in np.ndindex(5, 7)
    ]
    np.testing.assert_allclose(
        np.column_stack([band.estimate.values.ravel(), band.se.values.ravel()]), expected, atol=1e-8
    )


def test_every_form_of_design_and_w_gives_the_same_band(tas):
    tas = tas.assign_coords(x=("time", np.arange(40.0)))
    matrix = np.column_stack([np.ones(40), tas.x])
    frame = pd.DataFrame(matrix, columns=["one", "x"])
    expected = tas.scores.gls_band(matrix, [0, 1], "ar1")
    forms = [
        (frame, "x"),
        (frame.set_index(tas.indexes["time"])[::-1], {"x": 1}),
        (xr.DataArray(matrix.T, {"term": ["one", "x"], "time": tas.time}), pd.Series({"x": 1.0, "one": 0.0})),
        ("~ x", "x"),
        ("~ time", "time"),
    ]
    for design, w in forms:
        assert_same_band(tas.scores.gls_band(design, w, "ar1"), expected)


def test_contrasts_are_labelled(tas):
    design = xs.design.trend(tas.time)
    named = tas.scores.gls_band(design, {"level": "intercept", "end": {"intercept": 1, "trend": 2}})
    both = tas.scores.gls_band(design, ["intercept", "trend"])
    xr.testing.assert_allclose(
        named.estimate.sel(contrast="end", drop=True), both.estimate.dot(xr.DataArray([1, 2], dims="contrast"))
    )
    assert both.contrast.values.tolist() == ["intercept", "trend"]
    assert "units" not in both.estimate.attrs


def test_a_labelled_design_selects_its_steps(tas):
    design = xs.design.two_periods(tas.time, (1981, 1995), (2006, 2020))
    band = tas.scores.gls_band(design, "change", groups="period")
    np.testing.assert_allclose(band.estimate, tas[25:].mean("time") - tas[:15].mean("time"))
    assert (band.n_obs == 30).all()


def test_units_and_coordinates_carry_over(tas):
    band = trend_band(tas.assign_attrs(grid_mapping="crs", standard_name="air_temperature").assign_coords(crs=0))
    assert band.estimate.attrs == {"long_name": "trend in temperature", "units": "K decade-1", "grid_mapping": "crs"}
    assert band.lat.attrs == tas.lat.attrs
    assert set(band.coords) == {"lat", "lon", "crs"}
    assert band.status.flag_meanings.split()[4] == "constant"


def test_the_recorded_seed_repeats_the_run(tas):
    first = trend_band(tas, seed=None)
    xr.testing.assert_identical(trend_band(tas, seed=first.attrs["seed"]), first)
    assert trend_band(tas, seed=1).critical_value != trend_band(tas, seed=2).critical_value


def test_hopeless_series_get_a_status_and_harm_no_other(tas):
    spoilt = tas.astype(np.float32)
    spoilt[:, 0, 0] = np.nan
    spoilt[4:, 0, 1] = np.nan
    spoilt[:, 0, 2] = 0
    spoilt[:, 0, 3] = np.where(np.arange(40) % 3, np.float32(-1.8), np.nextafter(np.float32(-1.8), np.float32(0)))
    spoilt[20:, 0, 4] = np.nan
    design = xs.design.two_periods(tas.time, (1981, 2000), (2001, 2020))
    band = spoilt.astype(float).scores.gls_band(design, "change", "ar1")
    assert band.status[0].values.tolist() == [2, 2, 4, 4, 3, 0, 0]
    assert (
        band[["estimate", "lower", "upper", "se", "p_adjusted", "rho"]]
        .isel(lat=0, lon=slice(5))
        .count()
        .to_dataarray()
        .sum()
        == 0
    )
    masked = spoilt.scores.gls_band(design, "change", "ar1", mask=band.status == 0)
    assert_same_band(masked, band, layers=["lower", "upper", "critical_value"])
    assert (masked.status[0, :5] == 1).all()


def test_min_obs_admits_short_records(tas):
    tas[6:, 0, 0] = np.nan
    assert [int(trend_band(tas, None, min_obs=least).status[0, 0]) for least in (None, 6, 7)] == [2, 0, 2]


def test_a_few_random_walks_are_flagged_wide_and_spare_the_rest(rng):
    share_flagged = 0.734  # the least in docs/coverage.md, "A few random walks in a field"
    most_widening = 1.019  # the most there
    most_flagged_yet_missed = 0.038  # likewise
    walks_flagged = []
    flagged_yet_missed = []
    widening = []
    for _ in range(12):
        data = fields.labelled(rng.standard_normal((60, 1600)), np.arange(60))
        clean = trend_band(data, alpha=0.1)
        data[:, :20] = data[:, :20].cumsum("time")
        data[:, 20] = data[:, 20].cumsum().cumsum()
        band = trend_band(data, alpha=0.1)
        flagged = (band.status == 6).values
        assert not flagged[21:].any()
        missed = (abs(band.estimate) > band.upper - band.estimate).values
        flagged_yet_missed.append((flagged & missed)[:20])
        walks_flagged.append(flagged[:20])
        widening.append(band.critical_value / clean.critical_value)
    assert_rate_at_least(walks_flagged, share_flagged)
    assert_rate_at_most(flagged_yet_missed, most_flagged_yet_missed)
    assert_mean_at_most(widening, most_widening)


def test_a_field_of_random_walks_is_reported(rng):
    with pytest.warns(xs.ScoresWarning, match="at_boundary"):
        trend_band(xr.DataArray(rng.standard_normal((60, 50)).cumsum(axis=0), {"time": np.arange(60)}, ("time", "x")))


def test_twenty_thousand_daily_steps_need_no_square_matrix(rng):
    data = xr.DataArray(
        fields.ar1(rng.standard_normal((20_000, 3)), 0.7),
        {"time": xr.date_range("1950", periods=20_000)},
        ("time", "x"),
    )
    trend_band(data[:50])
    tracemalloc.start()
    with dask.config.set(num_workers=1):  # each thread has scratch memory of its own
        band = trend_band(data, n_boot=199)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 20
    se_of_rho = np.sqrt((1 - 0.7**2) / 20_000)  # Bartlett (1946)
    np.testing.assert_allclose(band.rho, 0.7, atol=CHANCE_ERRORS * se_of_rho)


def test_a_labelled_covariance_aligns_whatever_its_dimensions_are_called(tas):
    cov, time = np.diag(np.arange(1.0, 41)), tas.indexes["time"]
    frame = pd.DataFrame(cov, time, time).iloc[:, ::-1]
    for labelled in (frame, xr.DataArray(cov, {"a": time.values, "b": time.values})):
        assert_same_band(trend_band(tas[::-1], xs.corr.Known(labelled)), trend_band(tas, xs.corr.Known(cov)))


def test_left_over_row_numbers_are_refused(tas):
    with pytest.raises(ValueError, match="left-over row numbers"):
        tas.assign_coords(time=np.arange(1, 41)).scores.gls_band(pd.DataFrame({"x": np.arange(40.0)})[1:])
