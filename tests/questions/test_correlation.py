"""Correlations against xarray and SciPy. The study of their level is benchmarks/coverage_correlations.py."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_mean, assert_rate, assert_rate_at_least, assert_same_band, nothing_computed, p_values_at
from scipy import stats

from simulations import climate, correlations, fields, questions

pytestmark = pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
METHODS = ["pearson", "spearman"]


def correlation(data, other, **keywords):
    return data.scores.correlation(other, **{"n_boot": 199, "detrend": False} | keywords)


def expected_for(method, data, other):
    if method == "pearson":
        return xr.corr(data, other, "time")

    def spearman(one, two):
        return stats.spearmanr(one, two, nan_policy="omit").statistic

    return xr.apply_ufunc(spearman, data, other, input_core_dims=[["time"]] * 2, vectorize=True, join="inner")


def ranked(series):
    return series.copy(data=stats.rankdata(series.round(9), axis=0))


def partial_correlation(method, data, other, remove):
    """Of what ``remove`` leaves; for Spearman's, of what it leaves of the ranks of that."""
    pair = [remove(own) if method == "pearson" else remove(ranked(remove(own))) for own in (data, other)]
    return xr.corr(*pair, "time")


def assert_estimates(band, expected):
    np.testing.assert_allclose(band.estimate, expected.transpose(*band.estimate.dims), atol=1e-9)


def yearly(values):
    return fields.labelled(values, 1501 + np.arange(len(values)))


def anomalies(monthly):
    return (monthly.groupby("time.month") - monthly.groupby("time.month").mean()).drop_vars("month")


@pytest.fixture
def index(tas):
    return tas.mean(["lat", "lon"]).round(1).rename("nino")  # with ties


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("other", ["index", "shorter index", "field"])
@pytest.mark.parametrize("form", ["plain", "gaps", "drizzle"])
def test_the_estimate_is_that_of_xarray_or_scipy(rng, tas, index, method, other, form):
    field = tas.copy(data=tas.values[:, ::-1] + tas.values).where(rng.random(tas.shape) > 0.1)
    other = {"index": index, "shorter index": index[5:], "field": field}[other]
    gappy = tas.round(1).where(rng.random(tas.shape) > 0.15)
    drizzle = (tas - 280).clip(min=0) ** 30
    data = {"plain": tas, "gaps": gappy, "drizzle": drizzle}[form]
    assert_estimates(correlation(data, other, method=method), expected_for(method, data, other))


@pytest.mark.parametrize("method", METHODS)
def test_each_lag_uses_all_steps_that_it_can(tas, index, method):
    band = correlation(tas, index, lag=[-2, 0, 3], method=method)
    for lag in band.lag.values:
        assert_estimates(band.sel(lag=lag), expected_for(method, tas, index.shift(time=lag)))


@pytest.mark.parametrize("method", METHODS)
def test_detrend_takes_a_line_from_both(tas, index, method):
    def detrended(series):
        numbered = series.assign_coords(time=np.arange(40))
        return numbered - xr.polyval(numbered.time, numbered.polyfit("time", 1).polyfit_coefficients)

    band = correlation(tas, index, detrend=True, method=method)
    assert_estimates(band, partial_correlation(method, tas, index, detrended))
    assert abs(band.estimate - expected_for(method, detrended(tas), detrended(index))).max() < 0.01
    assert band.title.startswith("Detrended")


@pytest.mark.parametrize("method", METHODS)
def test_the_seasonal_cycle_is_taken_from_both_and_zeros_stay_tied(rng, method):
    index = questions.nino(rng, 15) + np.tile(questions.WINTRY, 15)
    data = (questions.weather(rng, 15)[:, 0, :3] + index - 250).clip(min=0)
    assert_estimates(correlation(data, index, method=method), partial_correlation(method, data, index, anomalies))


def test_by_season_it_is_that_of_each_seasons_means(rng):
    index = questions.nino(rng, 15)
    data = questions.weather(rng, 15)[:, 0, :3] + index
    summers = [own.sel(time=own.time.dt.season == "JJA").groupby("time.year").mean() for own in (data, index)]
    assert_estimates(correlation(data, index, by="season").sel(season="JJA"), xr.corr(*summers, "year"))


def test_one_series_takes_an_index_for_each_season(rng):
    data = questions.weather(rng, 15)[:, 0, 0]
    years = xr.DataArray(
        rng.standard_normal((15, 4)), {"time": 1981 + np.arange(15), "season": ["DJF", "MAM", "JJA", "SON"]}
    )
    summers = data.sel(time=data.time.dt.season == "JJA").groupby("time.year").mean()
    expected = np.corrcoef(summers, years.sel(season="JJA"))[0, 1]
    assert correlation(data, years, by="season").estimate.sel(season="JJA") == pytest.approx(expected)


def test_members_with_series_of_their_own_give_one_correlation(tas, index):
    runs = xr.concat([tas, 5 + tas.copy(data=tas.values[::-1])], "run")
    indices = xr.concat([index, index * 2], "run")
    expected = xr.corr(runs - runs.mean("time"), indices - indices.mean("time"), ["run", "time"])
    assert_estimates(correlation(runs, indices, members="run"), expected)


def test_the_data_may_be_the_index(tas, index):
    band = correlation(index, tas)
    assert_estimates(band, xr.corr(tas, index, "time"))
    assert band.lat.equals(tas.lat)


@pytest.mark.parametrize("method", METHODS)
def test_the_base_point_of_a_map_has_a_correlation_of_one(tas, method):
    band = correlation(tas, -tas[:, 2, 3], method=method)
    np.testing.assert_allclose([band[name][2, 3] for name in ("lower", "estimate", "upper")], -1)
    assert ((band.lower >= -1) & (band.upper <= 1) & (band.status == 0)).all()
    assert band.scores.significant()[2, 3]
    assert band.scores.excursion(-0.99, "lower", control="fdr").inner.sum() == 1


def test_a_location_where_either_is_constant_gets_no_band(tas):
    band = correlation(tas.where(tas.lat < 20, 0), (tas**2).where(tas.lon > 151, 0))
    np.testing.assert_array_equal(band.status == 4, (tas.lat > 20) | (tas.lon < 151))
    np.testing.assert_array_equal(band.estimate.isnull(), band.status == 4)


@pytest.mark.parametrize(("method", "test"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
def test_without_memory_its_p_values_are_scipys(rng, method, test):
    index = rng.standard_normal(30)
    values = rng.standard_normal((30, 100)) + 0.3 * index[:, None]
    band = correlation(yearly(values), index, corr=None, method=method)
    np.testing.assert_allclose(band.p_pointwise, [test(series, index).pvalue for series in values.T], atol=0.005)


def test_at_zero_it_is_the_test_of_the_slope(tas, index):
    slope = tas.scores.regress(index, detrend=False)
    np.testing.assert_allclose(correlation(tas, index).p_pointwise, slope.p_pointwise, rtol=1e-3)


def test_spearmans_band_depends_on_the_ranks_alone(tas, index):
    bent = correlation(np.exp(tas - 280), np.exp(10 * (index - 280)), method="spearman")
    assert_same_band(bent, correlation(tas, index, method="spearman"))


def independent_pairs(rng, truth, n, count, rho=0.0, own_rho=0.0, draw=None):
    draw = draw or rng.standard_normal
    other = fields.ar1(draw(size=(n, count)), rho)
    return yearly(truth * other + np.sqrt(1 - truth**2) * fields.ar1(draw(size=(n, count)), own_rho)), yearly(other)


@pytest.mark.parametrize("truth", [0, 0.5, -0.9])
def test_without_memory_any_value_is_tested_at_its_level(rng, truth):
    band = correlation(*independent_pairs(rng, truth, 30, 10_000), corr=None)
    assert_rate(p_values_at(band, truth) < 0.05, 0.035, up_to=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_the_memory_of_one_series_alone_matters_away_from_zero(rng, method):
    band = correlation(*independent_pairs(rng, 0.8, 120, 3000, rho=0.85), method=method)
    truth = 0.8 if method == "pearson" else 6 / np.pi * np.arcsin(0.4)
    assert_rate(p_values_at(band, truth) < 0.05, 0.03, up_to=0.07)


def test_heavy_tails_matter_away_from_zero(rng):
    band = correlation(*independent_pairs(rng, 0.8, 120, 3000, draw=rng.laplace), corr=None)
    assert_rate(p_values_at(band, 0.8) < 0.05, 0.03, up_to=0.07)


def test_spearmans_holds_its_level_far_out_in_short_records(rng):
    band = correlation(
        yearly(rng.standard_normal((10, 100_000))), rng.standard_normal(10), method="spearman", corr=None
    )
    assert_rate(band.p_pointwise < 0.001, 0.0005, up_to=0.001)


def test_a_trend_that_is_taken_from_many_zeros_does_not_link_their_ranks(rng):
    data, other = ((own - 0.5).clip(min=0) ** 2 for own in independent_pairs(rng, 0, 40, 1000))
    assert_rate(correlation(data, other, method="spearman", detrend=True).p_pointwise < 0.05, 0.03, up_to=0.06)


def test_a_shared_dry_season_does_not_link_the_ranks_of_anomalies(rng):
    cycle = np.tile(questions.WINTRY, 20)[:, None]
    values = (rng.standard_normal((2, 240, 200)) + 1.5 * cycle).clip(min=0) ** 2
    band = correlation(*(fields.labelled(own, climate.months(20)) for own in values), method="spearman")
    assert_mean(band.estimate.values, 0)


@pytest.mark.parametrize(
    ("method", "data", "other", "chance"),
    [
        ("spearman", [1, 2, 5, 9], [1, 3, 4, 5], 1 / 24),
        *((method, [0] * 39 + [3], [0] * 39 + [5], 1 / 40) for method in METHODS),
    ],
)
def test_a_perfect_match_is_no_rarer_than_its_chance(method, data, other, chance):
    band = correlation(yearly(np.array(data)), np.array(other), method=method, corr=None, alpha=0.01, n_boot=999)
    assert band.estimate == pytest.approx(1)
    assert band.lower < 0
    assert chance < band.p_pointwise < 4 * chance  # twice that, for two sides, within a factor of two


def test_it_holds_between_unrelated_members_of_a_climate_model(climate_data):
    pairs = correlations.unrelated_members(55, field=False)
    thinned = [pair._replace(data=pair.data[:, ::4, ::4]) for pair in pairs]
    assert_rate_at_least([pair.is_covered() for pair in thinned], 0.8)


def test_any_threshold_can_be_asked_for_also_of_a_saved_band(rng, tmp_path):
    truth = xr.DataArray(np.linspace(-0.9, 0.9, questions.SIZE), dims="x")
    band = correlations.persistent(rng, truth, n=200, rho=0.3).band()
    band.to_netcdf(tmp_path / "band.nc")
    band = xr.load_dataset(tmp_path / "band.nc")
    cell = band.isel(x=0, y=0)
    level = 2 * stats.t.sf(cell.critical_value, cell.dof)
    np.testing.assert_allclose([p_values_at(cell, cell.lower), p_values_at(cell, cell.upper)], level, rtol=1e-3)
    sure, found = (band.scores.excursion(0.4, control=control).inner for control in ("band", "fdr"))
    assert sure.isel(x=-1).all()
    assert (found >= sure).all()
    assert not (sure & (truth < 0.4)).any()
    shares = band.scores.share([-2, -1, 0.4, 1, 2])
    true = [1, 1, 0.3, 0, 0]
    assert ((shares.lower <= true) & (shares.upper >= true) & (shares.upper - shares.lower < 0.3)).all()


@pytest.mark.parametrize("method", METHODS)
def test_it_is_lazy_and_does_not_depend_on_the_chunks(tas, method):
    other = tas.copy(data=tas.values[:, ::-1] + tas.values[:, :, ::-1])
    keywords = {"mask": tas.lat > -20, "method": method, "detrend": True}
    with nothing_computed():
        lazy = correlation(tas.chunk(lon=3), other.chunk(lat=2, time=10), **keywords)
    assert_same_band(lazy.compute(), correlation(tas, other, **keywords))


def test_it_names_what_it_is(tas, index):
    band = correlation(tas, index.assign_attrs(units="K"), lag=1, method="spearman")
    assert band.title == "Rank correlation of temperature with nino at lag 1, 1982-2020"
    assert (band.estimate.units, band.se.scale) == ("1", "Fisher z")
    assert "The rank correlation of temperature with nino" in " ".join(str(band.scores.summary()).split())


def test_what_it_cannot_do_is_refused_with_a_remedy(tas, index):
    with pytest.raises(ValueError, match=r"members= cannot show.*\.mean\('run'\)"):
        correlation(xr.concat([tas, tas + 1], "run"), index, members="run")
    with pytest.raises(ValueError, match="noise= cannot show"):
        correlation(tas, index, noise=tas)
    with pytest.raises(TypeError, match="one index or field"):
        correlation(tas, {"nino": index, "other": index**2})
    with pytest.raises(ValueError, match="'year' does not vary"):
        correlation(tas, tas.time.dt.year, detrend=True)
