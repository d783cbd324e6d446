"""With no keyword, gls_band and smooth_band allow for all that the questions do. The study is in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import (
    AT_FIVE_PERCENT,
    REAL_ROW,
    assert_misses_its_level,
    assert_rate,
    assert_rate_at_least,
    assert_rate_at_most,
    assert_same_band,
    nothing_computed,
)

import xr_scores as xs
from simulations import climate, defaults, fields, questions, trials

YEARS = np.arange(1951, 2011)
QUICK = {"n_boot": 199}
pytestmark = pytest.mark.filterwarnings("error:the band may not have its stated level")


def red(rng, n_cells=2000, time=YEARS):
    return fields.labelled(fields.ar1(rng.standard_normal((len(time), n_cells)), 0.6), time)


def trend_of(data, dim="time", **keywords):
    return data.scores.gls_band(xs.design.trend(data[dim]), "trend", dim=dim, **QUICK | keywords)


@pytest.mark.parametrize("call", defaults.CALLS)
def test_they_hold_on_a_climate_models_own_noise(climate_data, call):
    held = [defaults.CALLS[call](*case) for case in climate.Windows(climate.IPSL, length=70, step=18)()]
    assert np.mean(held) >= REAL_ROW


def test_a_trend_design_gives_the_band_of_trend_on_raw_months(rng):
    data = questions.warming(rng, 20)
    assert_same_band(trend_of(data), data.scores.trend(**QUICK))


def test_two_periods_give_the_band_of_change_with_its_variances_and_skewness(rng):
    rain = fields.labelled(rng.exponential(size=(60, 200)) * np.where(YEARS > 1965, 2, 1)[:, None], YEARS)
    periods = (1951, 1965), (1971, 2010)
    band = rain.scores.gls_band(xs.design.two_periods(rain.time, *periods), "change", **QUICK)
    assert_same_band(band, rain.scores.change(*periods, **QUICK))


TIMES = {
    "dates named t": ("t", pd.date_range("1951", periods=60, freq="YS")),
    "years named yr": ("yr", YEARS),
    "durations": ("lead", pd.to_timedelta(np.arange(60), "D")),
    "hours by their units": ("s", ("s", np.arange(60.0), {"units": "hours"})),
}


@pytest.mark.parametrize("name", TIMES)
def test_time_is_known_under_any_name(rng, name):
    dim, labels = TIMES[name]
    data = red(rng, 20)
    renamed = data.rename(time=dim).assign_coords({dim: labels})
    assert_same_band(renamed.scores.gls_band(dim=dim, **QUICK), data.scores.gls_band(corr="auto", **QUICK))
    assert renamed.scores.smooth_band(dim, **QUICK).attrs["corr"] == "auto"


def test_an_axis_that_may_be_time_is_refused_if_its_samples_are_correlated(rng):
    data = red(rng, 50).drop_vars("time").rename(time="t")
    for call in (data.scores.gls_band, data.scores.smooth_band):
        with pytest.raises(ValueError, match=r"along 't' are correlated.*corr='auto'.*corr=None"):
            call(dim="t")
    with nothing_computed():
        lazy = data.chunk(y=20).scores.gls_band(dim="t")
    with pytest.raises(ValueError, match="are correlated"):
        lazy.compute()
    assert trend_of(data.assign_coords(t=np.arange(60)), "t").attrs["corr"] == "auto"


@pytest.mark.parametrize("dim", ["member", "depth"])
def test_along_other_dimensions_cases_are_independent(rng, dim):
    data = xr.DataArray(rng.standard_normal((25, 30)), dims=(dim, "x"))
    band = data.scores.gls_band(dim=dim, **QUICK)
    np.testing.assert_allclose(band.se, data.std(dim, ddof=1) / 5, rtol=1e-6)
    assert band.attrs["corr"] == "none"


def test_a_named_model_gets_nothing_unasked(rng):
    data = np.exp(questions.warming(rng, 8)[:, 0, :3] / 100)
    design = xs.design.trend(data.time)
    with pytest.warns(xs.ScoresWarning, match="seasonal cycle"):
        band = data.scores.gls_band(design, "intercept", None, **QUICK)
    fits = [sm.OLS(series, design.values).fit() for series in data.values.T]
    np.testing.assert_allclose(
        [band.estimate, band.se], [[fit.params[0] for fit in fits], [fit.bse[0] for fit in fits]]
    )
    np.testing.assert_allclose(band.upper - band.estimate, band.estimate - band.lower)


def test_the_published_method_needs_a_named_correlation_along_time(tas):
    with pytest.raises(ValueError, match=r"corr='ar1', or corr=None"):
        trend_of(tas, method="multiplier")


def campaigns(rng, starts):
    """Five samples within a few days of each start, in years."""
    return np.sort(np.repeat(starts, 5) + rng.uniform(0, 0.01, 5 * len(starts)))


UNEVEN = {
    "at random": lambda rng: np.sort(rng.uniform(0, 100, 60)),
    "two lengths of step": lambda rng: np.cumsum(rng.choice([1.3, 3.1], 60)),
    "in campaigns of one season": lambda rng: campaigns(rng, rng.choice(60, 12, replace=False)),
}


@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_steps_hold_their_level_without_a_warning(rng, name):
    elapsed = UNEVEN[name](rng)
    links = np.exp(-np.diff(elapsed, prepend=0) / 3)
    data = fields.labelled(fields.autoregress(rng.standard_normal((60, 2000)), links), 1900 + elapsed)
    assert_rate_at_most(trend_of(data).p_pointwise < 0.05, AT_FIVE_PERCENT[1])


def test_campaigns_that_the_seasonal_cycle_would_use_up_are_refused(rng):
    time = 1900 + campaigns(rng, rng.uniform(0, 60, 8))
    with pytest.raises(ValueError, match=r"short campaigns.*average each"):
        trend_of(fields.labelled(rng.standard_normal((40, 20)), time))


@pytest.mark.parametrize("freq", ["MS", "5D"])
@pytest.mark.parametrize("harmonics", [0, 1])
def test_no_seasonal_cycle_passes_for_a_trend(rng, freq, harmonics):
    time = pd.date_range("2000", "2007-08", freq=freq)
    phase = 2 * np.pi * (time.month - 1 if freq == "MS" else (time.day_of_year - 1) * 12 / 365.25).values / 12
    cycle = 10 * np.sin(phase) + 5 * np.sin(2 * phase)
    data = fields.labelled(cycle[:, None] + rng.standard_normal((len(time), 2000)), time)
    band = data.scores.gls_band(xs.design.trend(time, harmonics=harmonics), "trend", **QUICK)
    assert_rate_at_most(band.p_pointwise < 0.05, 0.05)
    assert abs(band.estimate.mean()) < 0.1 * band.se.mean()


def test_the_mean_counts_each_month_alike_and_a_seasonal_term_keeps_its_meaning(rng):
    data = questions.weather(rng, 10)[:-5, 0]
    np.testing.assert_allclose(data.scores.gls_band(**QUICK).estimate, data.groupby("time.month").mean().mean("month"))
    is_winter = data.time.dt.season == "DJF"
    band = data.assign_coords(winter=is_winter.astype(int)).scores.gls_band("~ winter", "winter", **QUICK)
    np.testing.assert_allclose(band.estimate, data[is_winter].mean("time") - data[~is_winter].mean("time"))


@pytest.mark.parametrize("n_years", [2, 4])
def test_the_months_of_a_short_record_get_their_own_variances(rng, n_years):
    time = climate.months(n_years)
    scale = np.where(time.month < 5, 4.0, 1)
    data = fields.labelled(rng.standard_normal((len(time), 3000)) * scale[:, None], time)
    band = data.scores.regress(data.time.copy(data=rng.standard_normal(len(time)) * scale), **QUICK)
    assert_rate_at_most(band.p_pointwise < 0.05, AT_FIVE_PERCENT[1])


def test_a_variance_that_changes_in_a_part_of_the_field_is_allowed_for(rng):
    is_loud = (YEARS[:, None] > 1995) & (np.arange(8000) < 2000)
    band = trend_of(fields.labelled(rng.standard_normal((60, 8000)) * np.where(is_loud, 4, 1), YEARS))
    assert_rate_at_most(band.p_pointwise[:2000] < 0.01, 0.01)


def test_a_trend_that_would_pass_for_a_link_is_refused_with_both_ways_on(rng):
    rise = np.linspace(-2, 2, 60)
    data = fields.labelled(rise[:, None] + rng.standard_normal((60, 500)), YEARS)
    index = {"index": rise + rng.standard_normal(60)}
    with pytest.raises(ValueError, match=r"trend=True.*name corr='auto'"):
        data.scores.gls_band(xs.design.covariates(data.time, index), "index", **QUICK)
    band = data.scores.gls_band(xs.design.covariates(data.time, index, trend=True), "index", **QUICK)
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
def test_a_smooth_holds_on_red_noise_where_the_penalised_one_does_not():
    def trial(rng):
        data = red(rng, 30)
        return [trials.covers(data.scores.smooth_band(alpha=0.1, **QUICK, **own)) for own in ({}, {"corr": None})]

    default, independent = trials.repeat("smooth of red noise", trial, 30).T
    assert_rate_at_least(default, 0.9)
    assert_misses_its_level(independent, 0.9)


def test_the_smooth_of_the_whole_field_stands_in_for_that_of_each_location(rng):
    data = red(rng, 10)
    with pytest.warns(xs.ScoresWarning, match="wider than over= needs"):
        band = data.scores.smooth_band(over="time", **QUICK)
    xr.testing.assert_identical(band, data.scores.smooth_band(**QUICK))


def test_a_smooth_of_a_few_days_can_follow_the_day(rng):
    time = pd.date_range("2000", periods=72 * 3, freq="20min")
    truth = 5 * np.sin(2 * np.pi * np.arange(len(time)) / 72)
    band = fields.labelled(truth + rng.standard_normal(len(time)), time).scores.smooth_band(**QUICK)
    assert abs(band.estimate - truth).max() < 1.5
