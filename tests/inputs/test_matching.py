"""Data and an index go together by the time that their steps cover, however they are stamped."""

import re
from calendar import month_name

import cftime
import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xr_scores as xs
from simulations import fields

QUICK = {"corr": None, "n_boot": 19}
FIRST_YEAR = 1951
N_YEARS = 12
MARGIN = 2  # years by which the index is longer on each side

# The first month from January, the length and the distance to the next, all in months.
STEPS = {"year": (0, 12, 12), "winter": (-1, 3, 12), "summer": (5, 3, 12), "season": (-1, 3, 3), "month": (0, 1, 1)}
CALENDARS = ["datetime64", "standard", "julian", "noleap", "all_leap", "360_day"]
PLACES = ["start", "middle", "end"]
PLACES_IN_A_SEASON = ["in the first month", "start of the middle month", "start of the last month"]

NINO = np.random.default_rng(0).standard_normal(12 * (N_YEARS + 2 * MARGIN + 2))
FIRST_MONTH = 12 * (FIRST_YEAR - MARGIN - 1)  # of NINO


def first_months(steps, margin=0):
    start, _, distance = STEPS[steps]
    return np.arange(12 * (FIRST_YEAR - margin), 12 * (FIRST_YEAR + N_YEARS + margin), distance) + start


def means(first, length):
    return np.array([NINO[month - FIRST_MONTH :][:length].mean() for month in first])


def stamp(first, length, place, calendar):
    def start_of(month):
        return cftime.datetime(month // 12, month % 12 + 1, 1, calendar=calendar.replace("datetime64", "standard"))

    start, end = start_of(first), start_of(first + length)
    date = {
        "start": start,
        "middle": start + (end - start) / 2,
        "end": end - pd.Timedelta(days=1),
        "in the first month": start + pd.Timedelta(days=15),
        "start of the middle month": start_of(first + 1),
        "start of the last month": start_of(first + 2),
    }[place]
    return np.datetime64(date.isoformat(), "s") if calendar == "datetime64" else date


def stamped(values, first, length, place="start", calendar="datetime64"):
    return xr.DataArray(values, {"time": [stamp(month, length, place, calendar) for month in first]}, "time")


def series(steps, place="start", calendar="datetime64", margin=0):
    first, length = first_months(steps, margin), STEPS[steps][1]
    return stamped(means(first, length), first, length, place, calendar)


def bounded(array, steps, margin=0):
    """With the true start and end of each step, in the calendar of its stamps."""
    first, length = first_months(steps, margin), STEPS[steps][1]
    calendar = array.time.dt.calendar if array.time.dtype == object else "datetime64"
    start, end = ([stamp(month, length, "start", calendar) for month in own] for own in (first, first + length))
    return array.assign_coords(time_start=("time", start), time_end=("time", end))


def named(array, steps):
    if steps == "season":
        return array.assign_coords(season=array.time.dt.season)
    return (
        array
        if steps == "month"
        else array.assign_coords(season={"year": "annual", "winter": "DJF", "summer": "JJA"}[steps])
    )


def stated(array, steps, margin, way):
    return bounded(array, steps, margin) if way == "bounds" else named(array, steps)


WAYS = st.sampled_from(["bounds", "season"])
IS_OPEN = "nothing states which months|the stamps leave open"


def with_noise(signal):
    return 2 * signal + 0.01 * np.random.default_rng(1).standard_normal(signal.shape)


def by_design(data, index):
    return data.scores.gls_band(xs.design.covariates(data.time, {"nino": index}), "nino", **QUICK)


def by_table(data, index):
    return data.scores.gls_band(index.rename("nino"), "nino", **QUICK)


def by_question(data, index):
    return data.scores.regress(index, **QUICK)


def assert_slope_of_two(band, n_steps):
    assert band.n_obs == n_steps
    assert abs(band.estimate - 2) < 0.02


@st.composite
def stampings(draw, steps):
    places = PLACES + PLACES_IN_A_SEASON * (steps in ("winter", "summer", "season"))
    return draw(st.sampled_from(places)), draw(st.sampled_from(CALENDARS))


@settings(max_examples=60)
@given(st.sampled_from(list(STEPS)), st.sampled_from([by_design, by_table, by_question]), st.data())
def test_every_stamping_of_like_steps_gives_one_answer(steps, fit, data):
    expected = np.polyfit(series(steps), with_noise(series(steps)), 1)[0]
    ours = with_noise(series(steps, *data.draw(stampings(steps))))
    index = series(steps, *data.draw(stampings(steps)), margin=MARGIN)
    try:
        band = fit(ours, index)
    except ValueError as error:
        assert re.search(IS_OPEN, str(error))
        band = fit(stated(ours, steps, 0, data.draw(WAYS)), stated(index, steps, MARGIN, data.draw(WAYS)))
    assert band.n_obs == len(first_months(steps))
    assert band.estimate == pytest.approx(expected, rel=1e-3)  # the questions also take out a seasonal cycle


FINER = [("year", "month"), ("winter", "month"), ("summer", "month"), ("season", "month"), ("winter", "season")]
TWO_STAMPINGS = st.tuples(*[st.tuples(st.sampled_from(PLACES), st.sampled_from(CALENDARS))] * 2)


@settings(max_examples=40)
@given(st.sampled_from(FINER), st.sampled_from([by_design, by_question]), TWO_STAMPINGS, WAYS)
def test_a_finer_index_is_averaged_over_the_stated_months_and_over_no_others(steps, fit, stampings, way):
    data = with_noise(series(steps[0], *stampings[0]))
    index = stated(series(steps[1], *stampings[1], margin=MARGIN), steps[1], MARGIN, way)
    with pytest.raises(ValueError, match=r"nothing states which months.*of the data.*season=.*time_start="):
        fit(data, index)
    assert_slope_of_two(fit(stated(data, steps[0], 0, way), index), len(data))


@settings(max_examples=40)
@given(st.sampled_from(["year", "season"]), st.sampled_from([by_design, by_table, by_question]), TWO_STAMPINGS, WAYS)
def test_a_coarser_index_holds_for_its_stated_months(steps, fit, stampings, way):
    start, length, _ = STEPS[steps]
    months = first_months("month")
    data = with_noise(stamped(means(months - (months - start) % length, length), months, 1, *stampings[0]))
    index = series(steps, *stampings[1], margin=MARGIN)
    with pytest.raises(ValueError, match="nothing states which months"):
        fit(data, index)
    assert_slope_of_two(fit(data, stated(index, steps, MARGIN, way)), len(months))


def test_the_value_of_a_plain_year_holds_for_its_months():
    years = pd.Series(NINO[:N_YEARS], FIRST_YEAR + np.arange(N_YEARS))
    assert_slope_of_two(by_question(with_noise(series("month").copy(data=years.repeat(12))), years), 12 * N_YEARS)


@pytest.mark.parametrize("fit", [by_design, by_table, by_question])
@pytest.mark.parametrize(("fine", "coarse"), [("D", "MS"), ("6h", "D")])
def test_days_take_their_month_and_hours_their_day(rng, fit, fine, coarse):
    time = pd.date_range("2001-01-01", "2003-12-31 23:00" if fine == "D" else "2001-01-31 23:00", freq=fine)
    index = xr.DataArray(rng.standard_normal(len(time)), {"time": time}).resample(time=coarse).first()
    band = fit(with_noise(index.reindex(time=time, method="ffill")), index.convert_calendar("noleap"))
    assert_slope_of_two(band, len(index) if fit is by_question and fine == "D" else len(time))


def test_stamps_that_may_as_well_be_of_december_and_of_the_whole_year_need_plain_years():
    data = with_noise(series("winter", "in the first month"))
    index = series("winter", "start of the middle month", margin=MARGIN)
    with pytest.raises(
        ValueError, match=r"leave open which years go together.*name the months of both.*give both plain years"
    ):
        by_design(data, index)
    data = data.assign_coords(time=data.time.dt.year + 1)
    assert_slope_of_two(by_design(data, index.assign_coords(time=index.time.dt.year)), N_YEARS)


@pytest.mark.parametrize("fit", [by_design, by_table, by_question])
def test_a_bare_year_beside_a_winter_is_refused_until_the_doubt_is_settled(fit):
    data = with_noise(series("winter"))
    index = series("winter", margin=MARGIN).assign_coords(time=np.arange(-MARGIN, N_YEARS + MARGIN) + FIRST_YEAR)
    with pytest.raises(ValueError, match="leave open which years go together, such as 1950-12-01"):
        fit(data, index)
    assert_slope_of_two(fit(data.assign_coords(time=data.time.dt.year + 1), index), N_YEARS)
    with pytest.raises(ValueError, match="leave open which years"):  # equal lengths are no statement
        fit(data, index[MARGIN:-MARGIN])


@pytest.mark.parametrize("place", PLACES)
def test_a_winter_goes_with_the_autumn_before_it_if_both_are_named_or_stamped_in_one_year(place):
    autumns = first_months("winter", MARGIN) - 3
    index = stamped(means(autumns, 3), autumns, 3)
    data = series("winter", place).copy(data=with_noise(index.values[MARGIN:-MARGIN]))
    assert_slope_of_two(by_design(data.assign_coords(season="DJF"), index.assign_coords(season="SON")), N_YEARS)
    if place == "start":
        assert_slope_of_two(by_design(data, index), N_YEARS)
        return
    with pytest.raises(ValueError, match="give both plain years"):
        by_design(data, index)
    data = data.assign_coords(time=data.time.dt.year, season="DJF")
    assert_slope_of_two(by_design(data, index.assign_coords(time=index.time.dt.year + 1)), N_YEARS)


def test_seasons_that_may_pair_either_way_need_the_same_stamps():
    data = with_noise(series("season", "start of the last month"))
    index = series("season", "in the first month")
    with pytest.raises(ValueError, match=r"nothing states which months.*season=lambda x: x.time.dt.season"):
        by_question(data, index)
    assert_slope_of_two(by_question(data, index.assign_coords(time=data.time)), len(data))


@pytest.mark.parametrize("calendar", ["datetime64", "360_day"])
@pytest.mark.parametrize(("first_month", "labels"), [(0, "JFM AMJ JAS OND"), (-1, "DJF MAM JJA SON")])
def test_seasons_stamped_on_1_january_need_their_names(calendar, first_month, labels):
    quarters = first_months("season") + 1
    data = with_noise(stamped(means(quarters + first_month, 3), quarters, 3, "start", calendar))
    months = series("month", margin=MARGIN)
    for ask in (lambda: by_question(data, months), lambda: data.scores.trend(by="season", **QUICK)):
        with pytest.raises(ValueError, match="nothing states which months"):
            ask()
    data = data.assign_coords(season=("time", labels.split() * N_YEARS))
    assert_slope_of_two(by_question(data, months), len(data))
    assert data.scores.trend(by="season", **QUICK).season.values.tolist() == labels.split()


@pytest.mark.parametrize("fit", [by_design, by_table, by_question])
def test_steps_that_an_index_lacks_are_counted_in_a_warning(fit):
    data, index = with_noise(series("month")), series("month")[24:]
    with pytest.warns(xs.ScoresWarning, match="no step for 24 of the data's 144, the first at 1951-01-01"):
        fit(data, index)
    assert_slope_of_two(fit(data[24:], index), 120)


def test_a_lag_and_a_chosen_period_cost_steps_without_a_warning():
    data = with_noise(series("month"))
    assert data.scores.regress(series("month"), lag=3, **QUICK).n_obs == 141
    assert data.scores.gls_band(xs.design.trend(data.time[24:]), "trend", **QUICK).n_obs == 120
    with pytest.warns(xs.ScoresWarning, match="no step for 132 of"):
        data.scores.gls_band(xs.design.trend(data.time[::12]), "trend", **QUICK)


def test_a_weekly_index_does_not_thin_daily_data_in_silence(rng):
    data = xr.DataArray(rng.standard_normal(700), {"time": pd.date_range("2001", periods=700)})
    with pytest.warns(xs.ScoresWarning, match="no step for 600 of"):
        by_design(data, data[::7] + rng.standard_normal(100))


def test_ages_match_in_other_units(rng):
    ages = np.arange(20.0)
    index = xr.DataArray(rng.standard_normal(20), {"time": ("time", 1000 * ages, {"units": "yr BP"})})
    data = with_noise(index).assign_coords(time=("time", ages, {"units": "ka BP"}))
    assert_slope_of_two(by_design(data, index), 20)


DATES = pd.date_range("1951", periods=144, freq="MS")
DAYS_IN_YEAR = 365 + DATES.is_leap_year


@pytest.mark.parametrize(
    "years",
    [
        DATES.year + (DATES.day_of_year - 1) / DAYS_IN_YEAR,
        DATES.year + (DATES.day_of_year - 1) / 365.25,
        DATES.year + (DATES.day_of_year + DATES.days_in_month - 2) / DAYS_IN_YEAR,
        np.round(1951 + np.arange(144) / 12, 2),
        DATES.year + DATES.month / 100,
    ],
    ids=["start", "start, by the mean year", "end", "rounded", "year.month"],
)
def test_decimal_years_fall_into_their_own_months(years):
    data = with_noise(series("month")).assign_coords(time=np.asarray(years))
    assert_slope_of_two(by_question(data, series("month", margin=MARGIN)), 144)


@pytest.fixture
def water_years():
    months = series("month", margin=MARGIN)
    return with_noise(months.resample(time="YS-OCT").mean()[2:-2]), months


def test_periods_say_which_months_their_years_cover(water_years):
    data, months = water_years
    data = data.assign_coords(time=data.indexes["time"].to_period("Y-SEP"))
    assert_slope_of_two(by_question(data, months), len(data))
    assert_slope_of_two(by_design(data, months.resample(time="YE-SEP").mean()), len(data))


def test_the_months_of_a_water_year_or_of_one_month_can_be_named(water_years):
    data, months = water_years
    data = data.assign_coords(time=data.time.values)
    assert_slope_of_two(by_question(data.assign_coords(season="ONDJFMAMJJAS"), months), len(data))
    julys = with_noise(series("month")[6::12]).assign_coords(season="July")
    assert_slope_of_two(by_question(julys, months), N_YEARS)


@pytest.mark.parametrize("fit", [by_design, by_question])
@pytest.mark.parametrize(("month", "place"), [(9, "start"), (1, "middle"), (7, "middle"), (8, "end")])
def test_one_month_that_is_stamped_as_a_season_needs_its_name(fit, month, place):
    months = series("month", place, margin=MARGIN)
    data = with_noise(series("month", place)[month - 1 :: 12])
    with pytest.raises(ValueError, match=r"nothing states which months.*name the months"):
        fit(data, months)
    assert_slope_of_two(fit(data.assign_coords(season=month_name[month]), months), N_YEARS)


@pytest.mark.parametrize("freq", ["YS", "YE", "YS-JUL", "YS-JUN", "YE-SEP", "YS-DEC", "QS-DEC", "QS", "QE-FEB"])
def test_the_freq_of_resample_states_the_months(freq):
    months = series("month", margin=MARGIN)
    data = with_noise(months.resample(time=freq).mean()[1:-1])
    assert_slope_of_two(by_question(data, months), len(data))
    assert_slope_of_two(by_question(data[::-1], months), len(data))
    if freq.startswith("Q"):
        assert_slope_of_two(by_question(data[::4], months), len(data[::4]))


MONTHLY = series("month", margin=MARGIN).assign_coords(time=pd.date_range("1949", "1964-12", freq="MS"))
UNSTATED = {
    "Junes": (lambda: MONTHLY[MONTHLY.time.dt.month == 6], "June"),
    "every twelfth month": (lambda: MONTHLY[11::12], "December"),
    "Junes in cftime": (lambda: MONTHLY.convert_calendar("noleap")[5::12], "June"),
    "plain years": (lambda: MONTHLY.groupby("time.year").mean(), "annual"),
    "a monsoon": (lambda: MONTHLY.resample(time=xr.groupers.SeasonResampler(["JJAS"])).mean(), "JJAS"),
    "an unknown season": (lambda: MONTHLY.resample(time="YS").mean().assign_coords(season="wet"), "annual"),
}


@pytest.mark.parametrize(("make", "season"), UNSTATED.values(), ids=UNSTATED)
def test_stamps_alone_state_no_months(make, season):
    data = with_noise(make())
    with pytest.raises(ValueError, match="nothing states which months"):
        by_question(data, MONTHLY)
    assert_slope_of_two(by_question(data.assign_coords(season=season), MONTHLY), len(data))


def test_steps_whose_bounds_are_cut_short_must_be_dropped():
    data = bounded(with_noise(series("year")), "year")
    ends = data.time_end.values.copy()
    ends[-1] -= np.timedelta64(184, "D")
    data = data.assign_coords(time_end=("time", ends))
    with pytest.raises(ValueError, match=r"by its bounds.*different numbers of months"):
        by_question(data, MONTHLY)
    assert_slope_of_two(by_question(data[:-1], MONTHLY), N_YEARS - 1)


def test_one_year_by_season_is_too_short_and_has_no_other_labels():
    with pytest.raises(ValueError, match="1 rows"):
        with_noise(MONTHLY[2:11]).assign_attrs(seasonal_cycle="removed").scores.regress(MONTHLY, by="season")


@pytest.mark.parametrize("beside", ["valid_time", "step", "both", "valid_time alone"])
def test_a_forecast_belongs_to_the_month_for_which_it_is_valid(beside):
    data = with_noise(MONTHLY)
    lead = pd.Timedelta("12h")
    valid = data.indexes["time"] + lead / 2
    coords = {
        "valid_time": ("time", valid, {"standard_name": "time"}),
        "step": ((), lead, {"standard_name": "forecast_period"}),
    }
    data = data.assign_coords(time=("time", valid - lead, {"standard_name": "forecast_reference_time"}))
    data = data.assign_coords(coords if beside == "both" else {name: coords[name] for name in beside.split()[:1]})
    if beside.endswith("alone"):
        data.time.attrs.clear()
    for fit in (by_design, by_table, by_question):
        assert_slope_of_two(fit(data, MONTHLY), len(data))


def test_hours_in_other_time_zones_go_together_by_their_instants(rng):
    utc = pd.date_range("2011-10-10", "2011-11-10", freq="h", tz="UTC")  # in which summer time ends
    index = pd.Series(rng.standard_normal(len(utc)), utc)
    data = xr.DataArray(with_noise(index.values), {"time": utc.tz_convert("Europe/Berlin")})
    for own in (index, index.tz_convert("America/Denver"), index.set_axis(data.indexes["time"].astype(str))):
        assert_slope_of_two(by_question(data, own[::-1]), len(utc))
    with pytest.raises(ValueError, match="has a time zone"):
        by_question(data, index.tz_localize(None))
    rate = data.copy(data=np.arange(len(utc)) + 1e-6 * index.values).scores.trend("hour", **QUICK)
    assert rate.estimate == pytest.approx(1, abs=1e-6)


def test_a_year_from_october_is_not_paired_with_a_bare_year(water_years):
    data = water_years[0].assign_coords(time=water_years[0].time.values)
    with pytest.raises(ValueError, match="leave open which years"):
        by_design(data, pd.Series(NINO[:20], np.arange(1948, 1968)))


@pytest.mark.parametrize("step", ["2MS", "6MS"])
def test_steps_of_several_months_need_an_index_on_the_same_steps(step):
    data = with_noise(series("month").resample(time=step).mean())
    with pytest.raises(ValueError, match=r"nothing states which months.*same stamps"):
        by_design(data, series("month"))
    assert_slope_of_two(by_design(data, series("month").resample(time=step).mean()), len(data))
    selected = with_noise(series("month").sel(time=data.time))
    assert_slope_of_two(by_design(selected, series("month").sel(time=data.time)), len(data))


@pytest.mark.parametrize("fit", [by_design, by_question])
def test_the_month_that_groupby_leaves_on_rolling_means_states_nothing(fit):
    months = series("month", margin=MARGIN)
    anomalies = months.groupby("time.month") - xr.zeros_like(months.groupby("time.month").mean())
    winters = with_noise(anomalies.rolling(time=3, center=True).mean()[12::12])
    with pytest.raises(ValueError, match="nothing states which months"):
        fit(winters, months)
    assert_slope_of_two(fit(winters.assign_coords(season="DJF"), months), len(winters))
    septembers = with_noise(anomalies[8::12])
    with pytest.raises(ValueError, match="nothing states which months"):
        fit(septembers, months)
    assert_slope_of_two(fit(septembers.assign_coords(season="September"), months), len(septembers))


def test_an_index_that_is_mostly_missing_leaves_gaps_in_even_steps(rng):
    index = xr.DataArray(rng.standard_normal(200), {"time": np.arange(1801, 2001)})
    data = 2 * index + fields.ar1(rng.standard_normal(200), 0.8)
    is_kept = abs(index) > 1
    is_kept[[0, -1]] = True
    band = data.scores.regress(index.where(is_kept), n_boot=19)
    with_gaps = data.where(is_kept).scores.regress(index, n_boot=19)
    assert band.n_obs == is_kept.sum()
    assert band.se.item() == pytest.approx(with_gaps.se.item(), rel=0.05)


def test_summers_with_bare_years_are_told_how_to_meet_an_index_of_summer_months():
    months = series("month")[series("month").time.dt.season == "JJA"]
    summers = with_noise(months.groupby("time.year").mean())
    with pytest.raises(ValueError, match=r"nothing states which months.*assign_coords\(season="):
        by_question(summers, months)
    assert_slope_of_two(by_question(summers.assign_coords(season="JJA"), months), N_YEARS)


TABLES = {
    "dates": lambda table: table,
    "text": lambda table: table.assign(time=table.time.dt.strftime("%Y-%m")),
    "digits": lambda table: table.assign(time=100 * table.time.dt.year + table.time.dt.month),
    "year and month": lambda table: table.assign(YR=table.time.dt.year, MON=table.time.dt.month).drop(columns="time"),
    "polars": lambda table: polars.DataFrame({"time": table.time.dt.date.tolist(), "nino": table.nino.tolist()}),
}


@pytest.mark.parametrize("form", TABLES.values(), ids=TABLES)
def test_a_table_goes_by_its_columns_of_times_and_does_not_fit_them(form):
    data = with_noise(series("month"))
    newest_first = form(series("month", margin=MARGIN)[::-1].to_series().rename("nino").reset_index())
    assert_slope_of_two(by_question(data, newest_first), len(data))
    assert_slope_of_two(data.scores.gls_band(xs.design.covariates(data.time, newest_first), "nino", **QUICK), len(data))


def test_a_column_of_years_stays_a_covariate_and_is_refused_if_they_are_not_the_datas():
    data = with_noise(series("year"))
    table = pd.DataFrame({"year": data.time.dt.year, "nino": series("year")})
    assert data.scores.regress(table, detrend=False, **QUICK).contrast.values.tolist() == ["year", "nino"]
    newest_first = table[::-1].reset_index(drop=True)
    with pytest.raises(ValueError, match=r"set_index\('year'\)"):
        by_question(data, newest_first)
    assert_slope_of_two(by_question(data, newest_first.set_index("year")), N_YEARS)
    assert_slope_of_two(by_question(data, table.assign(year=table.year + 1).drop(columns="year")), N_YEARS)
    assert data.drop_vars("time").scores.regress(table, detrend=False, **QUICK).n_obs.max() == N_YEARS
    with pytest.raises(ValueError, match=r"'source' holds text.*'buoy'"):
        by_question(data, table.assign(source="buoy"))


@pytest.mark.parametrize("fit", [by_design, by_table, by_question])
def test_levels_of_years_and_months_are_dates(fit):
    months = series("month", margin=MARGIN)
    stacked = months.groupby(["time.year", "time.month"]).mean().stack(time=["year", "month"])
    grouped = months.to_series().groupby([months.indexes["time"].year, months.indexes["time"].month]).mean()
    data = with_noise(series("month"))
    for index in (stacked, grouped):
        assert_slope_of_two(fit(data, index), len(data))
    assert_slope_of_two(fit(with_noise(stacked), months), len(months))


def test_levels_that_make_no_date_are_refused():
    index = pd.Series(NINO[:N_YEARS], pd.MultiIndex.from_product([["a"], range(N_YEARS)]))
    with pytest.raises(ValueError, match="several levels"):
        by_question(series("year"), index)


@pytest.mark.parametrize("by", ["season", "month"])
def test_seasons_that_the_data_has_as_a_dimension_each_get_their_own_months_of_an_index(by):
    steps = series(by)
    years = ("time", np.arange(len(steps)) // (len(steps) // N_YEARS) + FIRST_YEAR)
    data = with_noise(steps.assign_coords(year=years).groupby(["year", f"time.{by}"]).mean())
    months = series("month", margin=MARGIN)
    np.testing.assert_allclose(by_question(data, months).estimate, 2, atol=0.03)
    assert (data.scores.correlation(months, **QUICK).estimate > 0.99).all()
    unnamed = data.drop_vars(by)
    with pytest.raises(ValueError, match=r"name no months.*Fit each alone.*rename that dimension"):
        by_question(unnamed, months)
    first = unnamed.isel({by: 0}).assign_coords(season="DJF" if by == "season" else "January")
    assert_slope_of_two(by_question(first, months), N_YEARS)
    assert by_question(unnamed.rename({by: "lead"}).assign_coords(season="annual"), months).estimate.dims == ("lead",)


@pytest.mark.parametrize("fit", [by_design, by_table, by_question])
def test_an_unnamed_index_that_may_be_left_over_row_numbers_is_refused(fit):
    data = with_noise(xr.DataArray(NINO[:40], {"time": np.arange(1, 41)}))
    by_row, by_label = pd.Series(NINO[:40])[1:], pd.Series(NINO[:39], np.arange(1, 40))
    with pytest.raises(ValueError, match=r"left-over row numbers.*rename_axis\('time'\).*set_axis"):
        fit(data, by_row)
    for index in (by_row.set_axis(data.indexes["time"][by_row.index]), by_label.rename_axis("time")):
        with pytest.warns(xs.ScoresWarning, match="no step for 1 of"):
            assert_slope_of_two(fit(data, index), 39)


@pytest.mark.parametrize("ask", [by_design, by_question, lambda data, index: data.scores.correlation(index)])
def test_an_index_without_any_value_is_named_as_the_cause(ask):
    with pytest.raises(ValueError, match="is missing at every step"):
        ask(with_noise(series("month")), series("month") * np.nan)


@pytest.mark.parametrize("calendar", ["datetime64", "360_day"])
def test_an_index_of_other_years_is_refused_with_the_plain_dates_of_the_data(calendar):
    months = series("month", calendar=calendar)
    with pytest.raises(ValueError, match="runs from 1951-01-01 to 1956-12-01, has"):
        by_question(with_noise(months[:72]), months[72:])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%a %d/%m/%Y"])
def test_days_that_come_first_are_not_compared_as_months(rng, spelling):
    days = pd.date_range("2001-01-01", "2003-12-31")
    index = xr.DataArray(rng.standard_normal(len(days)), {"time": days})
    as_text = index.assign_coords(time=days.strftime(spelling))
    for fit in (by_table, by_question):
        assert_slope_of_two(fit(with_noise(as_text), index), len(days))
        assert_slope_of_two(fit(with_noise(index), as_text), len(days))


def test_the_freq_that_aligning_infers_for_the_dates_of_a_file_states_nothing(tmp_path):
    MONTHLY.to_netcdf(tmp_path / "a.nc")
    months = xr.load_dataarray(tmp_path / "a.nc")
    junes = with_noise(months[months.time.dt.month == 6]).where(months > -9)
    with pytest.raises(ValueError, match="nothing states which months"):
        by_question(junes, months)
    assert_slope_of_two(by_question(with_noise(months.resample(time="YS-JUN").mean()[1:-1]), months), 15)


def test_a_season_overrules_bounds_periods_and_freq():
    months = series("month", margin=MARGIN)
    rolled = bounded(months, "month", MARGIN).rolling(time=3, center=True).mean()[12::12]
    winters = with_noise(series("winter"))
    for data in (
        with_noise(rolled),
        winters.assign_coords(time=pd.period_range("1951", periods=N_YEARS, freq="Y")),
        winters.assign_coords(time=pd.date_range("1951", periods=N_YEARS, freq="YE")),
    ):
        assert_slope_of_two(by_question(data.assign_coords(season="DJF"), months), len(data))


def test_bounds_that_resample_has_averaged_state_nothing():
    ds = bounded(series("month"), "month").rename("v").reset_coords().assign(v=with_noise(series("month")))
    years = ds.resample(time="YS").mean().set_coords(["time_start", "time_end"]).v
    assert_slope_of_two(by_question(years, series("month")), N_YEARS)


def test_running_means_with_their_bounds_stand_for_their_middle_months():
    first = first_months("month") - 1
    start, end = ([stamp(month, 3, "start", "datetime64") for month in own] for own in (first, first + 3))
    plain = series("month").copy(data=means(first, 3))
    running = plain.assign_coords(time_start=("time", start), time_end=("time", end))
    for data, index in ((running, running), (plain, running), (running, series("month", margin=MARGIN))):
        assert_slope_of_two(by_question(with_noise(data), index), len(first))


def test_a_named_winter_goes_with_the_plain_year_of_its_january():
    index = pd.Series(series("winter").values, FIRST_YEAR + np.arange(N_YEARS))
    assert_slope_of_two(by_question(with_noise(series("winter")).assign_coords(season="DJF"), index), N_YEARS)


def test_forecasts_are_not_paired_by_their_starts_in_silence():
    starts = ("time", MONTHLY.time.values, {"standard_name": "forecast_reference_time"})
    lead = {"standard_name": "forecast_period", "units": "hours"}
    data = with_noise(MONTHLY.shift(time=-1, fill_value=0)).assign_coords(time=starts, step=((), 24 * 45, lead))
    assert_slope_of_two(by_question(data[:-1], MONTHLY), len(data) - 1)
    with pytest.raises(ValueError, match="has the stamps of their starts"):
        by_question(data, MONTHLY)
    with pytest.raises(ValueError, match="several leads along 'step'"):
        by_question(data.expand_dims("step"), MONTHLY)


def test_intervals_of_dates_are_bounds():
    steps = bounded(with_noise(series("winter")), "winter")
    intervals = pd.IntervalIndex.from_arrays(steps.time_start.values, steps.time_end.values, closed="left")
    assert_slope_of_two(by_question(xr.DataArray(steps.values, {"time": intervals}), MONTHLY), N_YEARS)


@pytest.mark.parametrize(("sample", "name", "season"), [("z500", "z", "DJF"), ("pacific_sst", "sst", "NDJFM")])
def test_the_seasonal_samples_state_their_months(sample, name, season):
    data = xs.tutorial.open_dataset(sample)[name].sel(time=slice("1970", "2000"))
    band = data.scores.regress(xs.tutorial.open_dataset("soi").SOI_Darwin, detrend=True, **QUICK)
    assert f"({season} mean)" in band.title
