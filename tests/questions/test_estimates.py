"""Each question's estimate is what plain xarray gives, in whatever form the data comes."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_band, nothing_computed

import xr_scores as xs
from simulations import questions

QUICK = {"n_boot": 199}


def slope(series, dim="year"):
    """Per decade."""
    return 10 * series.astype(float).polyfit(dim, 1).polyfit_coefficients.sel(degree=1, drop=True)


def annual(monthly):
    return monthly.astype(float).groupby("time.year").mean()


def winters(monthly):
    """Whole ones, at the year of their January."""
    means = monthly.astype(float).rolling(time=3, center=True).mean()
    januaries = means.sel(time=means.time.dt.month == 1).dropna("time", how="all")
    return januaries.assign_coords(time=januaries.time.dt.year.values).rename(time="year")


def anomalies(monthly):
    by_month = monthly.astype(float).groupby("time.month")
    return by_month - by_month.mean()


def assert_estimates(band, expected, in_errors=1e-3):
    """To this share of a standard error."""
    assert np.isfinite(band.estimate).any()
    np.testing.assert_array_equal(band.estimate.isnull(), expected.transpose(*band.estimate.dims).isnull())
    assert (abs(band.estimate - expected) / band.se).max() < in_errors


@pytest.fixture
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", xs.ScoresWarning)
        yield


@pytest.fixture(scope="module")
def real(climate_data):
    return lambda name, variable: xr.load_dataset(climate_data / f"{name}.nc")[variable]


@pytest.fixture
def monthly(rng):
    return questions.warming(rng, 20)[:, :3, :3]


@pytest.mark.usefixtures("no_warnings")
class TestRealFiles:
    def test_trends_of_an_ensemble(self, real):
        tas = real("ipsl_monthly", "tas").sel(time=slice("2015", "2054"))[..., ::2, ::2]
        assert_estimates(tas.scores.trend(members="member", **QUICK), slope(annual(tas).mean("member")))
        by_season = tas.scores.trend(members="member", by="season", **QUICK)
        assert by_season.season.values.tolist() == ["DJF", "MAM", "JJA", "SON"]
        assert_estimates(by_season.sel(season="DJF"), slope(winters(tas).mean("member")))

    def test_rainfall_in_percent(self, real):
        rain = real("us_rain_monthly", "pr")[:, ::4]
        years = annual(rain)
        first, second = years.sel(year=slice(1901, 1930)).mean("year"), years.sel(year=slice(1970, 1999)).mean("year")
        band = rain.scores.change((1901, 1930), (1970, 1999), percent=True, **QUICK)
        assert_estimates(band, 100 * (second / first - 1))
        assert band.estimate.units == "%"
        assert_estimates(rain.scores.trend(percent=True, **QUICK), 100 * slope(years) / years.mean("year"))

    def test_a_slope_and_a_composite_on_el_nino(self, real):
        sst = real("kaplan_pacific", "sst").sel(time=slice("1974", "2013"))
        nino = sst.where(abs(sst.lat) < 5).mean(["lat", "lon"])
        sst = sst[:, ::2, ::3]
        expected = xr.cov(anomalies(sst), anomalies(nino), "time") / anomalies(nino).var(ddof=1)
        assert_estimates(sst.scores.regress(nino, **QUICK), expected)

        is_event = winters(nino) > 0.5
        labels = is_event.rename(year="time").assign_coords(season="DJF")
        band = sst.sel(time=slice("1974-12", None)).scores.composite(labels, True, by="season", **QUICK)
        events, others = (winters(sst).where(chosen).mean("year") for chosen in (is_event, ~is_event))
        assert_estimates(band.sel(season="DJF"), events - others)

    def test_a_monthly_index_is_averaged_over_each_winter_and_lags_by_months(self, real):
        slp = real("ncep_slp_djf", "slp")[:, ::6, ::6].assign_coords(season="DJF")
        nino = real("kaplan_pacific", "sst").mean(["lat", "lon"])
        band = slp.scores.regress(nino, lag=[0, 3], **QUICK)
        by_year = slp.astype(float).assign_coords(time=slp.time.dt.year.values).rename(time="year")
        for lag in (0, 3):
            index = winters(nino.shift(time=lag)).sel(year=by_year.year)
            assert_estimates(band.sel(lag=lag), xr.cov(by_year, index, "year") / index.var(ddof=1))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_days_give_the_trend_of_their_months_in_any_calendar(rng, calendar):
    time = xr.date_range("1991", "2011", freq="D", calendar=calendar, inclusive="left")
    days = xr.DataArray(rng.standard_normal((len(time), 4)), {"time": time}, ("time", "x"))
    days = days + 10 * np.cos(days.time.dt.dayofyear / 58) + 0.1 * days.time.dt.year
    assert_estimates(days.scores.trend(**QUICK), slope(annual(days.resample(time="MS").mean())), in_errors=0.02)


def test_raw_values_and_anomalies_give_the_same_band(monthly):
    assert_same_band(monthly.scores.trend(**QUICK), anomalies(monthly).scores.trend(**QUICK), rtol=1e-4)


def test_each_month_counts_alike_whatever_the_gaps(rng, monthly):
    is_lost = (monthly.time.dt.season == "DJF") & (rng.random(monthly.sizes["time"]) < 0.5)
    gappy = monthly.where(~is_lost)
    of_months = [slope(annual(month)) for _, month in gappy.groupby("time.month")]
    assert_estimates(gappy.scores.trend(**QUICK), sum(of_months) / 12)


def test_a_location_that_lacks_a_season_gets_the_mean_of_the_others_if_that_is_asked_for(monthly):
    is_dark = monthly.time.dt.month == 12
    gappy = monthly.copy()
    gappy[is_dark.values, 0, 0] = np.nan
    assert_estimates(gappy.scores.trend(min_span=0, **QUICK), slope(annual(gappy)))


def test_a_winter_that_lacks_a_month_is_left_out(monthly):
    monthly[12 * 10] = np.nan
    band = monthly.scores.trend(by="season", **QUICK).sel(season="DJF")
    assert (band.n_obs == 20 - 1 - 1).all()
    assert_estimates(band, slope(winters(monthly)))


def test_irregular_samples_keep_the_seasons_out_of_the_trend(rng):
    """Summer is sampled ever more often, which a plain line would take for warming."""
    time = pd.Timestamp("1990") + pd.to_timedelta(np.sort(rng.choice(365 * 30, 4000, replace=False)), "D")
    summer = -np.cos(2 * np.pi * time.day_of_year.values / 365.25)
    is_kept = rng.random(len(time)) < 0.5 + 0.45 * summer * np.linspace(-1, 1, len(time))
    values = 10 * summer[:, None] + 0.1 * rng.standard_normal((len(time), 3))
    samples = xr.DataArray(values, {"time": time}, ("time", "x"))[is_kept]
    assert (slope(samples.assign_coords(time=time.year[is_kept]), "time") > 1).all()
    assert (abs(samples.scores.trend(**QUICK).estimate) < 0.05).all()


@pytest.mark.parametrize("corr", ["auto", None, "ar1"])
@pytest.mark.parametrize("first", [(1981, 1982), (1981, 1990)])
def test_a_change_is_the_difference_of_the_means_for_any_periods_and_errors(monthly, corr, first):
    years = annual(monthly)
    expected = years.sel(year=slice(1993, 2000)).mean("year") - years.sel(year=slice(*first)).mean("year")
    for data in (monthly, years.rename(year="time")):
        assert_estimates(data.scores.change(first, (1993, 2000), corr=corr, **QUICK), expected)


def test_several_indices_each_get_their_slope_with_the_others_held_fixed(rng, monthly):
    nino, other = questions.nino(rng, 20), questions.nino(rng, 20)
    indices = {"nino": nino, "mixed": other + 0.5 * nino}
    band = (monthly + nino).scores.regress(indices, detrend=True, **QUICK)
    months = np.eye(12)[monthly.time.dt.month - 1]
    design = np.column_stack([*indices.values(), months, months * monthly.time.dt.year.values[:, None]])
    expected = np.linalg.lstsq(design, (monthly + nino).values.reshape(240, -1), rcond=None)[0][:2]
    np.testing.assert_allclose(band.estimate.values.reshape(2, -1), expected, atol=1e-5)


def test_members_with_indices_of_their_own_give_one_slope(rng):
    index = xr.concat([questions.nino(rng, 10) for _ in range(2)], "member")
    runs = xr.concat([questions.weather(rng, 10)[:, :2, :2] + offset for offset in (0, 5)], "member") + index
    band = runs.scores.regress(index, members="member", **QUICK)
    expected = (anomalies(runs) * anomalies(index)).sum(["member", "time"]) / (anomalies(index) ** 2).sum()
    assert_estimates(band, expected, in_errors=0.5)


def test_a_field_with_members_and_a_control_keeps_the_slope_of_least_squares(rng, tas):
    soil = tas.copy(data=rng.standard_normal(tas.shape)).rename("soil")
    runs = xr.concat([tas + soil + rng.standard_normal(tas.shape) for _ in range(2)], "member")
    control = xr.DataArray(1.5 * rng.standard_normal((100, 5, 7)), tas[0].drop_vars("time").coords, tas.dims)
    band = runs.scores.regress(soil, members="member", noise=control, **QUICK)
    assert_estimates(band, xr.cov(runs.mean("member"), soil, "time") / soil.var("time", ddof=1))


@pytest.mark.parametrize(
    "ask",
    [
        lambda data, index: data.scores.trend(by="season", **QUICK),
        lambda data, index: data.scores.change((1981, 1990), (1991, 2000), percent=True, **QUICK),
        lambda data, index: data.scores.regress(index, detrend=True, **QUICK),
        lambda data, index: data.scores.composite(index > 0.5, True, detrend=True, **QUICK),
    ],
    ids=["trend", "change", "regress", "composite"],
)
def test_lazy_data_stays_lazy_and_gives_the_same_band(rng, monthly, ask):
    index = questions.nino(rng, 20)
    before = monthly.copy(deep=True)
    with nothing_computed():
        lazy = ask(monthly.chunk(time=100, x=2), index)
        mask = lazy.scores.significant()
    eager = ask(monthly, index)
    assert_same_band(lazy.compute(), eager, rtol=1e-4, layers=["estimate", "lower", "upper"])
    xr.testing.assert_equal(mask.compute(), eager.scores.significant())
    xr.testing.assert_identical(monthly, before)


def test_an_answer_is_the_same_after_saving(monthly, tmp_path):
    band = monthly.scores.trend(by="month", **QUICK)
    band.to_netcdf(tmp_path / "trend.nc")
    assert xr.load_dataset(tmp_path / "trend.nc").scores.summary() == band.scores.summary()


def test_what_cannot_be_asked_is_refused_with_its_cause(rng, monthly, tas):
    labels = questions.phases(questions.nino(rng, 20))
    for call, message in [
        (lambda: tas.scores.trend(by="season"), "by="),
        (lambda: monthly.scores.trend(by="week"), "choose from"),
        (lambda: monthly.scores.change((1981, 1990), (2030, 2040)), "second"),
        (lambda: monthly.scores.composite(labels, "El nino"), "did you mean 'El Nino'"),
        (lambda: monthly.scores.composite(labels, "neutral", "neutral"), "must differ"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_record_too_short_to_show_its_cycle_is_refused_unless_it_has_none(monthly):
    for name in ("temperature", "temperature anomaly from the mean of all months"):
        with pytest.raises(ValueError, match=r"shorter than two years.*seasonal_cycle='removed'"):
            monthly[:18].assign_attrs(long_name=name).scores.trend(**QUICK)
    anomalies = (monthly.groupby("time.month") - monthly.groupby("time.month").mean())[:18]
    band = anomalies.assign_attrs(seasonal_cycle="removed").scores.trend("year", **QUICK)
    expected = np.polyfit(np.arange(18) / 12, anomalies.values.reshape(18, -1), 1)[0]
    np.testing.assert_allclose(band.estimate.values.ravel(), expected)
