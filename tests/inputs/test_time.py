"""Time axes as files have them."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_band, trend_band

import xr_scores as xs
from xr_scores.inputs.time.axis import TimeAxis

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def julys(start="1981", **keywords):
    return xr.date_range(f"{start}-07-01", periods=40, freq="YS-JUL", **keywords)


AXES = {
    **{unit: julys().as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    **{calendar: julys(calendar=calendar, use_cftime=True) for calendar in CALENDARS},
    "years": np.arange(1981, 2021),
    "fractional years": np.arange(1981.5, 2021, dtype=np.float32),
    "beyond 2262": np.arange("2290", "2330", dtype="datetime64[Y]").astype("datetime64[s]"),
    "cftime beyond 2262": julys("2290", calendar="noleap", use_cftime=True),
    "undecoded": ("time", 360 * np.arange(40), {"units": "days since 1981-07-01", "calendar": "360_day"}),
}


@pytest.mark.parametrize("name", AXES)
def test_slopes_are_per_decade_on_any_axis(tas, name):
    band = trend_band(tas.assign_coords(time=AXES[name]), None)
    np.testing.assert_allclose(
        band.estimate.values.ravel(), 10 * np.polyfit(np.arange(40), tas.values.reshape(40, -1), 1)[0]
    )


@pytest.mark.parametrize(("per", "days"), [("day", 1), ("hour", 1 / 24), ("year", 365.2425), ("century", 36524.25)])
def test_daily_data_is_evenly_spaced_in_the_stated_unit(per, days):
    design = xs.design.trend(xr.date_range("2000-01-20", periods=60), per)
    np.testing.assert_allclose(design.sel(term="trend").diff("time"), 1 / days)


@pytest.mark.parametrize("name", ["valid_time", "time_counter", "year", "t"])
def test_the_single_time_axis_is_found(tas, name):
    assert_same_band(trend_band(tas.rename(time=name), dim=name), trend_band(tas))


def test_two_time_axes_are_ambiguous(tas):
    with pytest.raises(ValueError, match="several time axes"):
        tas.rename(time="valid_time").expand_dims(year=[1, 2]).scores.gls_band()


@pytest.mark.parametrize("labelled", [True, False])
def test_unsorted_steps_carry_their_design_and_groups(tas, rng, labelled):
    design, groups = xs.design.trend(tas.time), xr.DataArray(np.arange(40) // 15, {"time": tas.time})
    expected = tas.scores.gls_band(design, "trend", "ar1", groups=groups)
    for order in (np.arange(40)[::-1], rng.permutation(40)):
        own = (design, groups) if labelled else (design.values[order], groups.values[order])
        for data in (tas[order], tas[order].chunk(time=7)):
            assert_same_band(data.scores.gls_band(own[0], [0, 1], "ar1", groups=own[1]), expected)


def test_duplicate_stamps_are_listed_unless_groups_tell_them_apart(tas):
    overlapping = xr.concat([tas[:25], tas[23:]], "time")
    with pytest.raises(ValueError, match=r"duplicate stamps: 2004-07-01.*2005-07-01"):
        trend_band(overlapping, None)
    with pytest.raises(ValueError, match="duplicate stamps"):
        overlapping.scores.gls_band(xs.design.trend(tas.time), "trend")
    assert (trend_band(overlapping, groups=np.arange(42) >= 25).n_obs == 42).all()


def test_uneven_steps_warn_under_ar1_only(rng):
    monthly = xr.DataArray(rng.standard_normal(120), {"time": xr.date_range("2000", periods=120, freq="MS")})
    summers = monthly[monthly.time.dt.season == "JJA"]
    for data in (summers, monthly.drop_isel(time=50)):
        with pytest.warns(xs.ScoresWarning, match=r"uneven.*reindex.*groups=.*car1"):
            trend_band(data)
    quiet = [
        trend_band(monthly),
        trend_band(summers, groups="time.year"),
        trend_band(summers, "car1"),
        trend_band(summers, None),
    ]
    assert all(np.isfinite(band.lower) for band in quiet)


def test_car1_on_dates_reports_rho_in_its_unit(tas):
    by_year, numbers = (
        trend_band(tas, xs.corr.CAR1(per="year")),
        trend_band(tas.assign_coords(time=np.arange(40)), "car1"),
    )
    np.testing.assert_allclose(by_year.rho, numbers.rho, atol=1e-6)
    assert "one day" in trend_band(tas, "car1").rho.comment


def test_a_result_names_the_years_that_the_data_has_of_a_period(tas):
    with pytest.warns(xs.ScoresWarning, match="first period, 1979-1990, only partly.*1981 to 1990"):
        band = tas.scores.change((1979, 1990), (2000, 2010), corr=None, n_boot=19)
    assert "1981-1990 to 2000-2010" in band.title
    with pytest.warns(xs.ScoresWarning, match="baseline period, 1979-1990, only partly"):
        band = tas.scores.smooth_band(k=4, baseline=(1979, 1990), n_boot=19)
    assert "1981-1990" in band.estimate.long_name


def test_a_design_refuses_periods_that_the_data_lacks(tas):
    with pytest.raises(ValueError, match=r"first period, 1979-1990, only partly.*\(1981, 1990\)"):
        xs.design.two_periods(tas.time, (1979, 1990), (2000, 2010))
    assert len(xs.design.two_periods(tas.time, (1981, 1990), (2000, 2010))) == 21
    for second, message in [
        ((2041, 2069), "no steps in the second period, 2041-2069"),
        ((1990, 2000), "overlap"),
        ((2010, 2000), "in order"),
    ]:
        with pytest.raises(ValueError, match=message):
            xs.design.two_periods(tas.time, (1981, 1990), second)


def test_harmonics_recover_a_seasonal_cycle(rng):
    time, years = xr.date_range("2000", periods=240, freq="MS"), np.arange(240) / 12
    values = 3 * np.sin(2 * np.pi * years) - np.cos(4 * np.pi * years) + 0.1 * years + rng.normal(0, 1e-4, 240)
    design = xs.design.trend(time, harmonics=2)
    band = xr.DataArray(values, {"time": time}).scores.gls_band(design, design.term.values[1:].tolist())
    np.testing.assert_allclose(band.estimate, [1, 3, 0, 0, -1], atol=1e-3)


@pytest.mark.parametrize(
    ("time", "keywords", "message"),
    [
        (julys(), {"harmonics": 1}, "times of the year"),
        (julys(), {"per": "fortnight"}, "'decade'"),
        (["early", "late"], {}, "dates, durations or year numbers"),
        ([20010101, 20020101], {}, "too large for years"),
        ([197112, 197201], {}, "too large for years"),
        (xr.DataArray([1, 2], dims="time", attrs={"units": "m"}), {}, "no known unit of time"),
        ([2001, np.nan], {}, "missing times"),
    ],
)
def test_times_that_cannot_be_read_are_refused(time, keywords, message):
    with pytest.raises(ValueError, match=message):
        xs.design.trend(time, **keywords)


def test_a_design_refuses_a_year_that_lacks_months_and_the_question_allows_for_it(rng):
    time = xr.date_range("1971-12", "1990-12", freq="MS")
    cycle = xr.DataArray(10 * np.cos(2 * np.pi * time.month / 12) + rng.normal(0, 0.01, len(time)), {"time": time})
    with pytest.raises(ValueError, match=r"first period.*lacks steps in 1971.*scores.change"):
        xs.design.two_periods(time, (1971, 1975), (1980, 1990))
    assert abs(cycle.scores.change((1971, 1975), (1980, 1990), corr=None, n_boot=19).estimate) < 0.01


def test_plain_groups_as_long_as_a_selecting_design_follow_its_order(tas):
    design = xs.design.two_periods(tas.time, (1981, 1990), (2001, 2020))
    bands = (data.scores.gls_band(design, "change", "ar1", groups=design.period.values) for data in (tas[::-1], tas))
    assert_same_band(*bands)


def test_an_origin_that_is_no_date_is_named(tas):
    data = tas.assign_coords(time=("time", np.arange(40), {"units": "months since start"}))
    with pytest.raises(ValueError, match="'months since start' of 'time' cannot be read"):
        data.scores.gls_band()


def test_two_steps_of_an_index_in_one_year_are_named_by_their_dates(tas, rng):
    stamps = xr.date_range("1981-06-01", periods=40, freq="YS-JUN").insert(4, np.datetime64("1984-09-01"))
    index = xr.DataArray(rng.standard_normal(41), {"time": stamps})
    with pytest.raises(ValueError, match=r"duplicate stamps of one step in design.*1984-06-01.*1984-09-01"):
        tas.scores.gls_band(index)


def test_a_period_that_is_open_at_one_end_costs_no_memory_for_its_years(tas):
    with pytest.warns(xs.ScoresWarning, match="it has 2001 to 2020"):
        band = tas.scores.change((1981, 2000), (2001, 10**12), corr=None, n_boot=19)
    assert band.period == "1981-2000 to 2001-2020"


def test_a_period_of_one_year_of_days_is_called_a_year(rng):
    data = xr.DataArray(rng.standard_normal(1461), {"time": xr.date_range("2000", periods=1461)})
    with pytest.raises(ValueError, match="only one year in the second period"):
        data.scores.change((2000, 2002), (2003, 2003))


@pytest.mark.parametrize("freq", ["YS", "MS", "D"])
@pytest.mark.parametrize("call", ["trend", "regress", "gls_band"])
def test_the_datas_time_is_read_once(rng, monkeypatch, freq, call):
    time = xr.date_range("1981", "1995-12-31", freq=freq)
    data = xr.DataArray(rng.standard_normal(len(time)), {"time": time})
    arguments = [rng.standard_normal(len(time))] if call == "regress" else []
    read = []
    original = TimeAxis.__init__
    monkeypatch.setattr(TimeAxis, "__init__", lambda self, own: original(self, own) or read.append(own))
    getattr(data.scores, call)(*arguments, n_boot=19)
    assert sum(np.array_equal(own, time) for own in read if own.dtype.kind == "M") == 1
