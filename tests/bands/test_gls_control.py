"""noise=: a control run."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    AT_FIVE_PERCENT,
    REAL_FUTURE,
    SAME_VARIANCE,
    SE_FACTORS,
    assert_median,
    assert_rate,
    assert_same_band,
    half_width,
    trend_band,
    true_se,
)
from scipy import linalg

import xr_scores as xs
from simulations import climate, fields, trials


def slow_field(rng, n=60):
    return climate.correlated(climate.decays(n, (0.7, 0), (0.3, 0.8)), size=12, smoothing=0)(rng)


def white(rng, n=40, size=2000):
    return fields.labelled(rng.standard_normal((n, size)), np.arange(2001, 2001 + n))


def test_a_long_control_gives_nearly_the_true_standard_error_of_least_squares(rng):
    control = xr.concat([slow_field(rng, 400) + 9 for _ in range(3)], "run")
    data = slow_field(rng)
    band = trend_band(data, "auto", noise=control)
    cov = linalg.toeplitz(climate.decays(60, (0.7, 0), (0.3, 0.8)))
    np.testing.assert_allclose(band.estimate, trend_band(data, "auto").estimate)
    assert_median(band.se / true_se(xs.design.trend(data.time), cov), *SE_FACTORS)
    assert band.residual_check == 0


def test_no_control_is_taken_for_the_very_noise_of_the_data(rng):
    """Here the two differ in their correlation, by 0.1 from place to place, which no variance shows."""
    data = white(rng, 30, 300_000)
    data.values = fields.ar1(data.values, 0.1 * rng.standard_normal(300_000))
    band = trend_band(data, xs.corr.AR1(0), noise=white(rng, 200, 300_000), n_boot=99)
    alpha = 0.001
    assert_rate(band.p_pointwise < alpha, alpha / 2, up_to=alpha)  # as cautious as at 0.05


@pytest.mark.parametrize(
    "factor", [0.5, xr.DataArray(np.where(np.arange(12) < 4, 3, 1), dims="x")], ids=["all", "part"]
)
def test_a_control_with_another_variance_in_much_of_the_field_is_reported(rng, factor):
    with pytest.warns(xs.ScoresWarning, match="unlike that of noise="):
        trend_band(slow_field(rng), noise=slow_field(rng) * factor)


@pytest.mark.parametrize("corr", [None, "auto"])
@pytest.mark.parametrize("ratio", [1 / 9, 4, 20])
def test_the_band_follows_the_datas_variance_where_it_differs_and_shows_where(rng, corr, ratio):
    differs = np.arange(10_000) < 1000
    data = white(rng, size=10_000) * np.where(differs, ratio**0.5, 1)
    band = trend_band(data, corr, noise=white(rng, 100, 10_000))
    assert_rate(band.p_pointwise[differs] < 0.05, *AT_FIVE_PERCENT)
    assert_median(band.variance_ratio[differs] / ratio, *SAME_VARIANCE)
    assert_median(band.variance_ratio[~differs], *SAME_VARIANCE)


def test_where_the_data_is_far_louder_its_own_correlation_counts(rng):
    is_loud = np.arange(2000) < 200
    data = white(rng)
    data[:, is_loud] = 4 * fields.ar1(rng.standard_normal((40, 200)), 0.6)
    band, alone = (trend_band(data, "auto", noise=noise) for noise in (white(rng, 100), None))
    # The ratio is that of changes over one to four steps. Under AR(1), their variance goes with 1 - rho**lag.
    over_one_step, over_four_steps = 4**2 * (1 - 0.6 ** np.array([1, 4]))
    assert_median(band.variance_ratio[is_loud], over_one_step, over_four_steps)
    np.testing.assert_allclose(band.se[is_loud], alone.se[is_loud])
    assert half_width(band)[~is_loud].median() < half_width(alone)[~is_loud].median()


def test_a_bend_that_the_design_lacks_is_not_taken_for_louder_noise(rng):
    data, control = white(rng), white(rng, 200)
    bend = 4 * ((data.time - 2020.5) / 20) ** 2  # with more variance than the noise has
    straight, bent = (trend_band(each, "auto", noise=control) for each in (data, data + bend))
    assert_median(half_width(bent) / half_width(straight), *SE_FACTORS)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("variable", ["tas", "hfds", "txx"])
def test_a_models_past_serves_as_the_control_for_a_future_without_sea_ice(climate_data, variable):
    cases = climate.future_with_past(variable)
    bands = [data.scores.gls_band(**own, corr="auto", alpha=0.1, n_boot=499) for data, own in cases]
    assert np.mean([trials.covers(band) for band in bands]) >= REAL_FUTURE


def test_a_controls_seasonal_cycle_is_no_noise(rng):
    data, control = (fields.labelled(rng.standard_normal((n, 50)), climate.months(n // 12)) for n in (240, 600))
    seasonal = control + 20 * np.cos(control.time.dt.month * np.pi / 6)
    assert_same_band(*(trend_band(data, "auto", noise=own) for own in (seasonal, control)))


def test_data_that_is_slower_than_the_control_is_judged_on_its_own_and_reported(rng):
    data = white(rng)
    data.values = fields.ar1(data.values, 0.7)
    with pytest.warns(xs.ScoresWarning, match="unlike that of noise="):
        band = trend_band(data, "auto", noise=white(rng, 200))
    np.testing.assert_allclose(band.se, trend_band(data, "auto").se)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
def test_values_too_far_apart_for_changes_are_compared_by_their_scatter(rng):
    data = 3 * white(rng, 120)
    band = trend_band(data.where(data.time % 5 == 0), "auto", noise=white(rng, 200))
    assert_median(band.variance_ratio / 3**2, *SAME_VARIANCE)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
def test_a_later_period_that_is_louder_than_the_control_gets_its_own_variance(rng):
    data = white(rng, 100)
    data = data * xr.where(data.time > 2080, 3, 1)
    design = xs.design.two_periods(data.time, (2001, 2050), (2086, 2100))
    band = data.scores.gls_band(design, "change", "auto", groups="period", noise=white(rng, 200))
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.parametrize(
    "labels", [{"corr": "auto", "groups": "period"}, {"corr": "ar1", "variance": "period"}], ids=str
)
@pytest.mark.parametrize("ratio", [0.5, 2])
def test_so_does_one_that_leaves_the_whole_record_nearly_as_loud_as_the_control(rng, labels, ratio):
    data = white(rng, 100, 10_000)
    data = data * xr.where(data.time > 2080, ratio**0.5, 1)
    design = xs.design.two_periods(data.time, (2001, 2050), (2086, 2100))
    band = data.scores.gls_band(design, "change", noise=white(rng, 200, 10_000), **labels)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.parametrize(("n_years", "corr"), [(30, "auto"), (10, "auto"), (10, "ar1"), (5, None)])
def test_months_that_are_always_missing_cost_no_band(rng, n_years, corr):
    """As in the polar night. The control's seasonal cycle is still no noise."""
    data, control = (fields.labelled(rng.standard_normal((12 * n, 6000)), climate.months(n)) for n in (n_years, 20))
    control = control + 280 + 20 * np.cos(control.time.dt.month * np.pi / 6)
    is_polar = xr.DataArray(np.arange(6000) < 5000, dims=data.dims[1])
    data, control = (each.where(~is_polar | (each.time.dt.month < 8)) for each in (data, control))
    band = trend_band(data, corr, noise=control)
    assert (band.status == 0).all()
    assert float(band.variance_ratio[is_polar].median()) == pytest.approx(1, rel=0.1)
    assert_rate(band.p_pointwise[is_polar] < 0.05, *AT_FIVE_PERCENT)


def test_a_constant_control_with_a_missing_month_shows_no_noise(rng):
    data, control = (fields.labelled(rng.standard_normal((12 * n, 20)), climate.months(n)) for n in (30, 50))
    control[:, 0] = xr.where(control.time.dt.month < 12, 271.35, np.nan)
    assert trend_band(data, noise=control).status.values.tolist() == [4] + [0] * 19


def test_summers_are_compared_with_the_controls_summers(rng):
    data, control = (fields.labelled(rng.standard_normal((n, 500)), climate.months(n // 12)) for n in (480, 1200))
    data, control = (each * xr.where(each.time.dt.season == "JJA", 1, 4) for each in (data, control))
    band = trend_band(data[data.time.dt.season == "JJA"], "auto", noise=control)
    assert_median(band.variance_ratio, *SAME_VARIANCE)
