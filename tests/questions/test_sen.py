"""Sen's slope against SciPy and against all pairs. The study of its level is benchmarks/coverage_sen.py."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate, assert_same_band, half_width, nothing_computed, p_values_at
from scipy import stats

from simulations import climate, fields, questions, sen
from xr_scores.regions.significance import significance

pytestmark = pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")


def sens_slope(data, **keywords):
    return data.scores.trend(**{"per": "year", "method": "sen", "n_boot": 199} | keywords)


def yearly(values):
    return fields.labelled(values, 1001 + np.arange(len(values)))


def with_trends(rng, n, count=40):
    return rng.standard_normal((n, count)) + np.outer(np.arange(n) / n, rng.standard_normal(count))


KINDS = {
    "plain": lambda rng, values: values,
    "gaps": lambda rng, values: np.where(rng.random(values.shape) < 0.2, np.nan, values),
    "whole numbers": lambda rng, values: np.round(3 * values),
    "tenths of a kelvin": lambda rng, values: np.round(290 + values, 1),
    "many zeros": lambda rng, values: np.maximum(values - rng.random(values.shape[1]), 0),
    "wild": lambda rng, values: np.where(rng.random(values.shape) < 0.05, -7654 + values, values),
    "tiny": lambda rng, values: values * 1e-25,
}


@pytest.mark.parametrize(("n", "count"), [(29, 20), (30, 20), (950, 2)])  # pairs: even, odd, and too many to compare
@pytest.mark.parametrize("kind", KINDS)
def test_the_slope_and_tau_are_scipys_on_uneven_times(rng, kind, n, count):
    years = np.sort(rng.choice(np.arange(1000, 1000 + 2 * n), n, replace=False))
    values = KINDS[kind](rng, with_trends(rng, n, count))
    band = sens_slope(fields.labelled(values, years), corr=None)
    for series, slope, tau in zip(values.T, band.estimate.values, band.tau.values):
        seen = ~np.isnan(series)
        expected = stats.theilslopes(series[seen], years[seen]).slope
        assert slope == pytest.approx(expected, rel=1e-9, abs=1e-12 * np.nanmedian(abs(series)))
        assert tau == pytest.approx(stats.kendalltau(years[seen], series[seen]).statistic, abs=1e-12)
    assert ((band.lower < band.estimate) & (band.estimate < band.upper)).all()


def test_monthly_slopes_are_taken_within_each_month(rng):
    data = questions.warming(rng, 11)[3:, 0, :4]
    data = data.where(rng.random(data.shape) > 0.2).where((data.time.dt.month > 2) | (data.x > 0))
    band = sens_slope(data, min_span=0)
    elapsed = data.time.dt.year.values[:, None] - data.time.dt.year.values
    is_pair = (elapsed > 0) & (data.time.dt.month.values[:, None] == data.time.dt.month.values)
    for series, slope, tau in zip(data.values.T, band.estimate.values, band.tau.values):
        slopes = (series[:, None] - series)[is_pair] / elapsed[is_pair]
        assert slope == pytest.approx(np.nanmedian(slopes))
        assert tau == pytest.approx(np.nanmean(np.sign(slopes)))


def test_by_season_it_is_the_slope_of_each_seasons_means(rng):
    data = questions.warming(rng, 15)[:, 0, :2]
    summers = data.sel(time=data.time.dt.season == "JJA").groupby("time.year").mean()
    expected = [stats.theilslopes(series, summers.year).slope for series in summers.values.T]
    np.testing.assert_allclose(sens_slope(data, by="season").estimate.sel(season="JJA"), expected)


@pytest.mark.parametrize("kind", ["plain", "whole numbers", "many zeros", "wild"])
def test_without_memory_its_p_values_are_mann_and_kendalls(rng, kind):
    values = KINDS[kind](rng, with_trends(rng, 30, 200))
    values = values[:, values.any(axis=0)]
    band = sens_slope(yearly(values), corr=None)
    expected = [sen.mann_kendall_p(series) for series in values.T]
    np.testing.assert_allclose(2 * stats.t.sf(abs(band.mann_kendall_t), band.dof), expected, atol=0.01)
    np.testing.assert_allclose(band.p_pointwise, expected, atol=0.01)


def test_its_small_p_values_are_those_of_the_exact_test(rng):
    """There the normal approximation is several times too large."""
    values = rng.standard_normal((30, 60)) + 0.14 * np.arange(30)[:, None]
    exact = np.array([stats.kendalltau(np.arange(30), series, method="exact").pvalue for series in values.T])
    is_small = (exact > 1e-6) & (exact < 1e-4)
    assert is_small.any()
    np.testing.assert_allclose(sens_slope(yearly(values), corr=None).p_pointwise[is_small], exact[is_small], rtol=0.5)


def test_its_bounds_are_near_those_of_sens_interval(rng):
    """On skewed data, where the two sides of that interval differ."""
    values = rng.exponential(size=(50, 100)) + np.arange(50)[:, None]
    band = sens_slope(yearly(values), corr=None)
    alpha = 2 * stats.t.sf(band.critical_value, band.dof).mean()
    expected = np.array([stats.theilslopes(series, alpha=alpha)[2:] for series in values.T]).T
    ratios = ([band.lower, band.upper] - band.estimate.values) / (expected - band.estimate.values)
    assert np.median(abs(ratios - 1)) < 0.05


@pytest.mark.parametrize("slope", [0, 0.03, 1])
def test_its_test_holds_its_level_on_skewed_noise(rng, slope):
    values = rng.exponential(size=(30, 20_000)) + slope * np.arange(30)[:, None]
    band = sens_slope(yearly(values), corr=None)
    assert_rate(p_values_at(band, slope) < 0.01, 0.009, up_to=0.01)


def test_the_level_of_the_field_is_that_of_least_squares(rng):
    """Both have the same dependence to allow for."""
    data = yearly(fields.noise(rng, 20, smoothing=3))
    sen_band, linear = (data.scores.trend(method=own, corr=None) for own in ("sen", "least_squares"))
    assert sen_band.critical_value.median() == pytest.approx(float(linear.critical_value.median()), rel=0.05)


def test_memory_widens_the_band_as_for_least_squares(rng):
    data = yearly(fields.ar1(rng.standard_normal((80, 300)), 0.6))
    ratio = half_width(sens_slope(data)) / half_width(data.scores.trend("year", n_boot=199))
    assert 0.95 < ratio.median() < 1.15


def test_wild_values_hardly_widen_it(rng):
    case = sen.persistent(rng)
    ratio = half_width(sens_slope(sen.with_wild_values(rng, case).data)) / half_width(sens_slope(case.data))
    assert ratio.mean() < 1.1


def test_it_holds_on_a_climate_models_noise(climate_data):
    results = [sen.compare(case) for case in sen.real_windows(climate.Windows(climate.IPSL, 40, 20))]
    covered, _, width = np.transpose(results)
    assert_rate(covered, 0.87, up_to=0.97)
    assert np.median(width) < 1.15


def test_a_trend_that_orders_all_values_is_found_in_any_noise(rng):
    """The ranks of so few values could not tell it from slow noise."""
    values = fields.ar1(rng.standard_normal((9, 50)), 0.9) + 100 * np.arange(9)[:, None]
    assert (sens_slope(yearly(values)).lower > 90).all()


def test_mostly_zeros_give_a_slope_of_zero_with_room_around_it_and_say_so(rng):
    band = sens_slope(yearly(np.maximum(with_trends(rng, 40) - 1, 0)))
    flat = band.where(band.estimate == 0, drop=True)
    assert flat.sizes["y"] > 20
    assert ((flat.lower < -1e-4) & (flat.upper > 1e-4)).all()
    assert "Sen's slope is exactly 0" in " ".join(str(band.scores.summary()).split())


def test_a_slope_that_ties_make_zero_is_significant_on_the_side_of_its_tau(rng):
    counts = rng.poisson(np.linspace(0.02, 0.9, 60)[:, None], (60, 40))
    band = sens_slope(yearly(np.hstack([counts, counts[::-1]])), corr=None)
    is_found = band.scores.significant("pointwise")
    np.testing.assert_array_equal(is_found, band.p_pointwise <= 0.05)
    assert (is_found & (band.estimate == 0)).sum() > 20
    found = significance(band, "pointwise")
    np.testing.assert_array_equal(found.above, is_found & (band.tau > 0))
    assert not band.scores.excursion(1e-9, control="pointwise").inner.where(band.estimate == 0, False).any()


def test_in_percent_it_is_relative_to_the_mean_and_as_significant(tas):
    data = (tas - 270) * xr.where(tas.lat > 0, 1, -1)
    plain = sens_slope(data)
    relative = sens_slope(data, percent=True)
    np.testing.assert_allclose(relative.estimate, 100 * plain.estimate / abs(data.mean("time")))
    np.testing.assert_allclose(relative.p_pointwise, plain.p_pointwise, rtol=1e-6)
    expected = 100 * plain.lower / abs(data.mean("time"))
    assert (abs(relative.lower - expected) < 0.1 * relative.se).all()


@pytest.mark.parametrize("method", ["sen", "least_squares"])
def test_a_percentage_of_a_mean_of_zero_is_unbounded_and_as_significant_as_the_trend(tas, method):
    band = sens_slope(tas - tas.mean("time"), percent=True, method=method)
    assert ((band.upper == np.inf) & (band.status == 7)).all()
    np.testing.assert_allclose(band.p_pointwise, sens_slope(tas, method=method).p_pointwise, rtol=1e-4)


def test_it_is_lazy_and_depends_neither_on_chunks_nor_on_the_order_of_steps(tas):
    data = tas.round(1).where(tas != tas[3])
    mask = tas.lat > -20
    with nothing_computed():
        lazy = sens_slope(data[::-1].chunk(time=10, lon=3), mask=mask)
    assert_same_band(lazy.compute(), sens_slope(data, mask=mask))


def test_regions_p_values_and_bounds_agree_near_zero(rng):
    band = sens_slope(yearly(np.round(2 * with_trends(rng, 30, 500))), corr=None, alpha=0.5)
    level = 2 * stats.t.sf(band.critical_value, band.dof)
    assert (band.lower > 0).any()
    np.testing.assert_array_equal(band.scores.significant("band"), band.p_pointwise < level)
    np.testing.assert_array_equal(band.scores.significant("pointwise"), band.p_pointwise <= 0.5)


def test_a_long_record_needs_no_memory_for_its_pairs(rng):
    n = 10_000
    data = fields.labelled(rng.standard_normal(n), np.arange(n))
    sens_slope(data[:50], corr=None)  # which compiles
    tracemalloc.start()
    sens_slope(data, corr=None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < n * (n - 1) / 2  # one byte for each


def test_what_it_cannot_do_is_refused_with_a_remedy(tas):
    with pytest.raises(ValueError, match=r"members= cannot show.*\.mean\('run'\)"):
        sens_slope(xr.concat([tas, tas + 1], "run"), members="run")
    with pytest.raises(ValueError, match="noise= cannot show"):
        sens_slope(tas, noise=tas)
    with pytest.raises(ValueError, match="one value for each 'depth'"):
        sens_slope(tas.rename(time="depth").assign_coords(depth=np.arange(40) // 2), dim="depth", corr=None)
    with pytest.raises(ValueError, match="too few months occur twice"):
        sens_slope(tas[:12].assign_coords(time=climate.months(6)[::5][:12]))
