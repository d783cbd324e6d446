"""The pooled noise model: corr="auto" and variance=, and what holds for all its keywords."""

import warnings

import dask
import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import (
    AT_FIVE_PERCENT,
    BY_CHANCE,
    REAL_ROW,
    REAL_SERIES,
    SE_FACTORS,
    assert_mean,
    assert_mean_at_most,
    assert_median,
    assert_misses_its_level,
    assert_rate,
    assert_rate_at_least,
    assert_rate_at_most,
    assert_same_band,
    counting_reads,
    coverage_at,
    half_width,
    independent_trends,
    nothing_computed,
    trend_band,
    true_se,
)
from scipy import linalg, stats

import xr_scores as xs
from simulations import climate, fields, trials

SLOW = climate.decays(60, (0.7, 0), (0.3, 0.8))
slow_field = climate.correlated(SLOW, size=12, smoothing=1)


def test_auto_holds_its_level_on_slow_noise_where_ar1_fails():
    level = 0.5
    most_cautious = coverage_at(level, documented=0.970, of=0.9)  # "white, plus 30% at rho 0.8"

    def covered(corr, count):
        def trial(rng):
            return trials.covers(trend_band(slow_field(rng), corr, alpha=1 - level, n_boot=199))

        return trials.repeat("slow noise", trial, count)

    assert_rate(covered("auto", 200), level, up_to=most_cautious)
    assert_misses_its_level(covered("ar1", 80), level)


def test_auto_holds_its_level_on_the_noise_of_two_climate_models(climate_data):
    level = 0.9
    # The differences of four members are worth three records. PCM has two such ensembles, and IPSL has one pair.
    n_records = {"PCM, 40 years": 6, "IPSL, 30 years of months": 1}
    covered = []
    n_in_all = 0
    for name, count in n_records.items():
        cases = list(climate.REAL[name]())
        bands = [
            data[:, ::2, ::2].scores.gls_band(**question, corr="auto", alpha=1 - level, n_boot=199)
            for data, question in cases
        ]
        windows = {data.time.values[0]: data for data, _ in cases}
        n_independent = count * independent_trends(list(windows.values()))
        small_shares = [(band.p_pointwise < 0.05).mean() for band in bands]
        assert_mean(small_shares, *AT_FIVE_PERCENT, n_independent=n_independent)
        own_covered = [trials.covers(band) for band in bands]
        assert np.mean(own_covered) >= REAL_ROW
        covered += own_covered
        n_in_all += n_independent
    assert_rate_at_least(covered, level, n_in_all)


def test_auto_reports_what_it_learnt(rng):
    slow, white = (trend_band(climate.correlated(c, smoothing=0)(rng), "auto") for c in (SLOW, np.eye(60)[0]))
    t = np.arange(60) - 29.5
    expected = 60 * (t @ t) / (t @ linalg.toeplitz(SLOW) @ t)
    assert float(slow.n_effective.median()) == pytest.approx(expected, rel=0.35)
    assert float(slow.slow_share.median()) == pytest.approx(0.3, abs=0.12)
    assert float(white.n_effective.median()) == pytest.approx(60, rel=0.15)
    assert white.slow_share.median() < 0.03
    xr.testing.assert_allclose(slow.lower, slow.estimate - slow.critical_value * slow.se)


@pytest.mark.parametrize("rho", [0.8, 0.95])
def test_a_weak_slow_part_in_a_long_record_holds_its_level_however_long_it_lasts(rng, rho):
    weather, ocean = rng.standard_normal((2, 120, 10_000))
    slow = np.linalg.cholesky(linalg.toeplitz(rho ** np.arange(120))) @ ocean
    data = fields.labelled(np.sqrt(0.8) * weather + np.sqrt(0.2) * slow, np.arange(1900, 2020))
    assert_rate(trend_band(data, "auto").p_pointwise < 0.05, *AT_FIVE_PERCENT)


def test_a_few_persistent_or_short_series_are_covered_and_seldom_widen_it_elsewhere(rng):
    """A walk that does not stand out from the field can widen it by a tenth, so the claim is for the mean."""
    most_widening = 1.016  # docs/coverage.md, "A few random walks in a field", at 0.90
    walks_covered = 0.954  # from the same table
    make = climate.correlated(climate.decays(60, (1, 0.3)))
    widening = []
    is_covered = []
    for _ in range(25):
        data = make(rng)
        odd = data.copy()
        odd[:, 0, :10] = rng.standard_normal((60, 10)).cumsum(axis=0)
        odd[:48, 0, 10:20] = np.nan
        band, clean = (trend_band(each, "auto", alpha=0.1) for each in (odd, data))
        widening.append((half_width(band) / half_width(clean))[1:].median())
        is_covered.append((abs(band.estimate) <= half_width(band))[0, :20])
    assert_mean_at_most(widening, most_widening)
    assert_rate_at_least(is_covered, walks_covered)


def test_a_given_correlation_gives_the_textbook_interval_for_least_squares(rng):
    series = fields.labelled(fields.ar1(rng.standard_normal(40), 0.4), np.arange(40))
    band = trend_band(series, xs.corr.AR1(0.4), variance=np.zeros(40))
    design = xs.design.trend(series.time).values
    cov = linalg.toeplitz(0.4 ** np.arange(40))
    estimate = sm.OLS(series.values, design).fit().params[1]
    se = true_se(design, cov * sm.GLS(series.values, design, cov).fit().scale)
    np.testing.assert_allclose([band.lower, band.upper], stats.t.interval(0.95, 38, estimate, se), rtol=1e-4)


def test_two_very_unequal_variances_give_welchs_interval(rng):
    late = np.arange(50) >= 30
    series = xr.DataArray(rng.standard_normal(50) * np.where(late, 30, 1), dims="time")
    band = series.scores.gls_band(np.c_[np.ones(50), late], [0, 1], None, variance=late)
    welch = stats.ttest_ind(series[late], series[~late], equal_var=False)
    assert float(band.dof) == pytest.approx(welch.df, rel=0.2)
    np.testing.assert_allclose(
        [band.lower, band.upper], welch.confidence_interval(), atol=0.05 * float(half_width(band))
    )


@pytest.mark.parametrize("keywords", [{"corr": "auto"}, {"corr": None, "variance": "time.month"}], ids=str)
def test_noisy_winters_change_the_error_and_not_the_estimate(rng, keywords):
    time = climate.months(25)
    scale = np.where(time.month < 4, 4.0, 1)
    data = fields.labelled(rng.standard_normal((300, 3000)) * scale[:, None], time)
    design = np.column_stack([xs.design.trend(time), np.eye(12)[time.month - 1, 1:]])
    band = data.scores.gls_band(design, np.eye(13)[1], **keywords)
    np.testing.assert_allclose(band.estimate, np.linalg.lstsq(design, data.values)[0][1], atol=1e-9)
    assert_median(band.se / true_se(design, np.diag(scale**2)), *SE_FACTORS)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.parametrize(("name", "variable"), [("kaplan_pacific", "sst"), ("ipsl_pr_monthly", "pr")])
def test_monthly_anomalies_give_the_answer_of_their_annual_means(climate_data, name, variable):
    months = climate.members(name, variable).squeeze(drop=True).groupby("time.month")
    anomalies = (months - months.mean()).drop_vars("month")
    with warnings.catch_warnings(action="ignore", category=xs.ScoresWarning):
        monthly, annual = (trend_band(data, "auto") for data in (anomalies, anomalies.resample(time="YS").mean()))
    assert (abs(monthly.estimate - annual.estimate) / annual.se).max() < 0.2
    assert abs(half_width(monthly) / half_width(annual) - 1).max() < 0.2


def test_most_of_the_globe_is_found_to_warm_whether_or_not_the_bend_is_fitted(climate_data):
    def warming_share(first_year, curvature=0):
        data = climate.members("gistemp_annual", "tempanomaly").sel(time=slice(str(first_year), None))
        with warnings.catch_warnings(action="ignore", category=xs.ScoresWarning):
            band = data.scores.gls_band(xs.design.trend(data.time, curvature=curvature), "trend", "auto", n_boot=99)
        return band.scores.excursion(0, control="fdr").scores.area().fraction.sel(region="inner").item()

    # The table of docs/coverage.md, in whole percent. The data is fixed, so chance has no part.
    assert warming_share(1979) >= 0.55
    straight = warming_share(1951)
    bent = warming_share(1951, curvature=1)
    assert round(straight, 2) >= 0.67
    assert round(bent, 2) >= 0.79
    assert abs(bent - straight) <= 0.15  # the most by which a finding may depend on that choice


def test_a_few_series_with_slow_swings_are_covered(climate_data):
    cases = [case for length in (30, 40, 60, 100) for case in climate.ocean_series(length)]
    with warnings.catch_warnings(action="ignore", category=xs.ScoresWarning):
        bands = [data.scores.gls_band(**own, corr="auto", alpha=0.1, n_boot=199) for data, own in cases]
    assert np.mean([trials.covers(band) for band in bands]) >= REAL_SERIES


def test_noise_that_fades_over_the_whole_field_gets_its_true_error(rng):
    """As in observations, whose early years rest on few stations. The ends weigh most in a trend."""
    scale = np.interp(np.arange(80), [0, 15, 25], [4, 4, 1])
    data = fields.labelled(rng.standard_normal((80, 3000)) * scale[:, None], np.arange(1900, 1980))
    band = trend_band(data, "auto")
    assert float(band.se.median()) == pytest.approx(true_se(xs.design.trend(data.time), np.diag(scale**2)), rel=0.1)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.parametrize("freq", ["YS", "MS"])
@pytest.mark.parametrize("keywords", [{"corr": "auto"}, {"corr": "ar1", "skew": True}], ids=str)
def test_an_absent_step_is_a_missing_value(rng, freq, keywords):
    time = xr.date_range("1901", periods=400 if freq == "MS" else 100, freq=freq)
    data = fields.labelled(fields.ar1(rng.standard_normal((len(time), 50)), 0.6), time)
    is_there = xr.DataArray((np.arange(len(time)) % 12 != 5) & (abs(np.arange(len(time)) - 50) > 6), dims="time")
    absent, missing = (trend_band(each, **keywords) for each in (data[is_there.values], data.where(is_there)))
    assert_same_band(absent, missing, rtol=0.01, layers=["estimate", "se"])


def test_the_summers_of_each_year_need_no_groups_and_groups_that_cut_the_memory_are_reported(rng):
    time = climate.months(60)
    noise = sum(fields.ar1(rng.standard_normal((720, 1000)), rho) for rho in (0.5, np.exp(-1 / 48)))
    summers = fields.labelled(noise, time)[time.month.isin([6, 7, 8])]
    assert_rate(trend_band(summers, "auto").p_pointwise < 0.05, *AT_FIVE_PERCENT)
    with pytest.warns(xs.ScoresWarning, match="between neighbouring groups"):
        trend_band(summers, "auto", groups="time.year")


@pytest.mark.parametrize("keywords", [{"corr": "auto"}, {"corr": "ar1", "variance": "time.month"}], ids=str)
@pytest.mark.parametrize("wet_months", [[6, 7, 8], [7]], ids=str)
def test_months_in_which_it_never_rains_do_not_narrow_the_band(rng, keywords, wet_months):
    time = climate.months(12)
    data = fields.labelled(rng.standard_normal((144, 3000)) * time.month.isin(wet_months)[:, None], time)
    band = data.scores.gls_band(xs.design.trend(time, harmonics=3), "trend", **keywords)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


def test_a_line_through_a_quiet_and_a_loud_period_holds_its_level(rng):
    """It passes the quiet one at a distance, which is not that period's noise."""
    is_loud = np.arange(60) >= 50
    data = xr.DataArray(rng.standard_normal((60, 20_000)) * np.where(is_loud, 100, 1)[:, None], dims=("time", "x"))
    band = data.scores.gls_band(np.c_[np.ones(60), np.arange(60)], [0, 1], None, variance=is_loud)
    assert_rate(band.p_pointwise < 0.001, 0.001)


def test_the_variance_of_a_short_persistent_period_counts_as_uncertain(rng):
    """Its 15 values are worth far fewer independent ones."""
    is_late = np.arange(60) >= 45
    scale = np.where(is_late[:, None], np.exp(rng.standard_normal(50_000)), 1)
    data = xr.DataArray(scale * fields.ar1(rng.standard_normal((60, 50_000)), 0.85, restart=45), dims=("time", "x"))
    band = data.scores.gls_band(
        np.c_[np.ones(60), is_late], [0, 1], xs.corr.AR1(0.85), groups=is_late, variance=is_late
    )
    assert_rate(band.p_pointwise < 0.001, 0.001)


def test_a_covariate_field_may_have_absent_steps(rng):
    data, driver = (fields.labelled(rng.standard_normal((60, 1000)), np.arange(60)).drop_sel(time=7) for _ in "ab")
    band = data.scores.gls_band(xs.design.covariates(data.time, {"driver": driver}), "driver", "auto")
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


def test_daily_data_with_gaps_and_a_seasonal_cycle(rng):
    time = xr.date_range("2001", periods=3650)
    weather, slow = (fields.ar1(rng.standard_normal((3650, 400)), rho) for rho in (0.7, 0.995))
    values = weather + 0.2 * slow + 10 * np.cos(2 * np.pi * np.arange(3650) / 365.2425)[:, None]
    values[rng.random(values.shape) < 0.1] = np.nan
    band = fields.labelled(values, time).scores.gls_band(xs.design.trend(time, harmonics=2), "trend", "auto")
    assert band.attrs["steps_averaged"] > 10
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


THINNED = {
    "at random": lambda rng, time: rng.random((len(time), 3000)) < 0.12,
    "one day a week": lambda rng, time: (np.arange(len(time)) % 7 == 0)[:, None],
}


@pytest.mark.parametrize("kept", THINNED.values(), ids=THINNED)
@pytest.mark.parametrize("noise", [[(1, 0.85)], [(1, 0), (0.4, 0.99)]], ids=["weather", "white and slow"])
def test_years_with_few_days_do_not_narrow_the_band(rng, kept, noise):
    """A third of the stations measured rarely until the last fifth of the record, which then sets their mean."""
    time = xr.date_range("2001", "2020-12-31")
    values = sum(size * fields.ar1(rng.standard_normal((len(time), 3000), np.float32), rho) for size, rho in noise)
    is_thinned = np.arange(3000) < 1000
    is_seen = kept(rng, time) | (time.year > 2016)[:, None] | ~is_thinned
    band = fields.labelled(np.where(is_seen, values, np.nan), time).scores.gls_band(corr="auto", n_boot=99)
    error = band.estimate / band.se
    variance_ratio = float(error[is_thinned].var() / error[~is_thinned].var())
    lowest, highest = stats.f.interval(1 - BY_CHANCE, is_thinned.sum() - 1, (~is_thinned).sum() - 1)
    assert lowest < variance_ratio < highest
    assert_rate_at_most(band.p_pointwise[is_thinned] < 0.05, max(AT_FIVE_PERCENT))


def test_gaps_in_persistent_noise_are_not_taken_for_a_change_of_variance(rng):
    years = np.arange(1901, 2021)
    is_seen = (abs(years - 1960.5) > 35)[:, None] | (rng.random((120, 10_000)) < 0.4)
    data = fields.labelled(np.where(is_seen, fields.ar1(rng.standard_normal((120, 10_000)), 0.8), np.nan), years)
    band = trend_band(data, "auto")
    assert band.residual_check == 0
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("other_runs", ["members", "noise"])
def test_gaps_that_differ_between_places_do_not_make_the_result_depend_on_the_chunks(rng, other_runs):
    time = climate.months(20)
    runs = xr.DataArray(fields.ar1(rng.standard_normal((240, 2, 40)), 0.6), {"time": time}, ("time", "member", "x"))
    runs[:120, :, :5] = runs[:120, :, :5].where(rng.random((120, 1, 5)) < 0.3)  # thin years
    runs[:90, 1, 10:15] = np.nan  # a lone stretch
    runs[5::12, :, 20:25] = np.nan  # a missing month

    def band(data):
        if other_runs == "members":
            return trend_band(data, members="member")
        return trend_band(data.isel(member=0), noise=data.isel(member=1))

    assert band(runs).lower.notnull().all()
    xr.testing.assert_allclose(band(runs.chunk(x=5)).compute(), band(runs), rtol=1e-5)


KEYWORDS = {
    "auto": lambda data: {"corr": "auto"},
    "noise": lambda data: {"noise": data.isel(member=0, time=slice(None, None, -1), drop=True) * 1.1},
    "members": lambda data: {"members": "member", "side": "lower"},
    "variance and skew": lambda data: {"variance": np.arange(40) // 20, "skew": True, "mask": data.lat > -15},
}


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize(
    ("chunks", "room"), [({"lat": 2, "lon": 4}, "1GB"), ({"time": 9, "lat": 3}, "1kB"), ({"lon": 3}, "1kB")]
)
def test_it_is_lazy_reads_once_and_does_not_depend_on_the_chunks(tas, rng, name, chunks, room):
    whole = xr.concat([tas, tas + rng.standard_normal(tas.shape)], "member")
    whole[0, 3:6, 1, 2] = np.nan
    reads = []
    data = counting_reads(whole.chunk(chunks), reads)
    with nothing_computed(), dask.config.set({"xr-scores.rechunk-in-memory": room}):
        band = trend_band(data, **KEYWORDS[name](data))
    xr.testing.assert_allclose(band.compute(), trend_band(whole, **KEYWORDS[name](whole)), rtol=1e-5)
    assert len(reads) == data.data.npartitions


def test_units_signal_and_the_order_of_locations_do_not_matter(rng):
    data = climate.correlated(SLOW)(rng).drop_vars("time")
    design = xs.design.trend(np.arange(60)).values
    band = data.scores.gls_band(design, [0, 1], "auto")
    other = (
        (1e-9 * (data + 300 + design[:, 1, None, None]))[:, ::-1].transpose().scores.gls_band(design, [0, 1], "auto")
    )
    np.testing.assert_allclose(1e9 * other.lower.T[::-1] - 1, band.lower, atol=1e-5)


def test_contrasts_one_side_and_unusable_locations(tas):
    tas[:, 0, 0], tas[3:, 0, 1], tas[:, 0, 2] = np.nan, np.nan, 280
    band = tas.scores.gls_band(xs.design.trend(tas.time), ["intercept", "trend"], "auto", side="upper", null=0.3)
    assert band.status[0, :4].values.tolist() == [2, 2, 4, 0]
    assert band.upper[:, 0, :3].isnull().all()
    assert np.isneginf(band.lower[:, 1:]).all()
    np.testing.assert_array_equal(band.p_adjusted <= 0.05, band.upper < 0.3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (lambda d: {"corr": "auto", "method": "multiplier"}, "published procedure"),
        (lambda d: {"corr": "car1", "skew": True}, "skew=True needs.*'auto'"),
        (lambda d: {"skew": "yes"}, "True, False or None"),
        (lambda d: {"members": "memebr"}, "'lat', 'lon'"),
        (lambda d: {"members": "time"}, "beside 'time'"),
        (lambda d: {"variance": "perido"}, "variance='perido' is not a coordinate"),
        (lambda d: {"variance": np.arange(40) > 0}, "too few steps with the label"),
        (lambda d: {"noise": d[:3]}, "3 steps"),
        (lambda d: {"noise": d.isel(lon=0)}, "lacks 'lon'"),
        (lambda d: {"noise": d.assign_coords(lat=d.lat + 1)}, "another grid"),
        (lambda d: {"noise": d.assign_coords(time=xr.date_range("2000", periods=40, freq="MS"))}, "resample"),
    ],
)
def test_bad_arguments_are_named(tas, keywords, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        tas.chunk().scores.gls_band(**keywords(tas))


def test_curvature_leaves_the_trend_the_mean_rate(tas):
    bent = tas + 0.01 * (tas.time.dt.year - 1990) ** 2
    design = xs.design.trend(tas.time, curvature=2)
    assert design.term.values.tolist() == ["intercept", "trend", "curvature1", "curvature2"]
    slopes = np.polyfit(np.arange(40) / 10, bent.values.reshape(40, -1), 1)[0]
    np.testing.assert_allclose(bent.scores.gls_band(design, "trend").estimate.values.ravel(), slopes)
    with pytest.raises(ValueError, match="curvature"):
        xs.design.trend(range(2000, 2004), curvature=2)


@pytest.mark.filterwarnings("ignore:.*lack some months")
@pytest.mark.parametrize(("n", "freq"), [(240, "MS"), (40, "YS")])
def test_the_sample_of_a_field_depends_on_neither_chunks_nor_order_nor_signal(rng, n, freq):
    time = xr.date_range("1981", periods=n, freq=freq)
    data = xr.DataArray(fields.ar1(rng.standard_normal((n, 3000)), 0.5), {"time": time, "x": np.arange(3000)})
    data[:, :600] = data[:, :600].where(rng.random((n, 600)) > 0.4)  # too sparse for a glance at some years
    data[:12, 600:700] = np.nan
    mostly_masked = data.where(data.x % 3 > 0)
    expected = mostly_masked.scores.trend(n_boot=99).se
    others = [mostly_masked.chunk(x=450), mostly_masked[:, ::-1], mostly_masked + 0.3 * data.time.dt.year]
    for other in others:
        xr.testing.assert_allclose(other.scores.trend(n_boot=99).se.sortby("x"), expected, rtol=1e-5)


def test_every_location_that_lacks_a_month_is_found_in_a_large_field(rng):
    time = xr.date_range("1981", periods=240, freq="MS")
    data = xr.DataArray(rng.standard_normal((240, 5000)), {"time": time}, ("time", "x"))
    data[::12, ::100] = np.nan
    np.testing.assert_array_equal(np.flatnonzero(data.scores.trend(n_boot=99).status), np.arange(0, 5000, 100))
