"""Ages, day numbers and dates as text give the true rate, or a message that names what is open."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_scores as xs

QUICK = {"corr": None, "n_boot": 19}
AGES = np.arange(0, 22000, 500.0)  # years before 1950
MONTHS = pd.date_range("1990", periods=36, freq="MS") + pd.Timedelta(days=14)
DAY_NUMBERS = (MONTHS - pd.Timestamp("1899-12-30")).days.values


def axis(values, name="time", **attrs):
    return xr.Dataset(coords={name: (name, values, attrs)})[name]


def years_of(time):
    """Since the first step."""
    elapsed = xs.design.trend(time, per="year").sel(term="trend").values
    return elapsed - elapsed[0]


IN_YEARS = ["yr BP", "cal yr BP", "cal. yr B.P.", "years_BP", "calBP", "BP", "a BP", "years before 1950", "years ago"]
IN_YEARS += ["yrs b2k", "years before present", "calendar years BP (1950)", "calyrBP", "years BCE"]
IN_MILLENNIA = ["ka", "ka BP", "kyr BP", "kyrs B.P.", "ky BP", "cal ka BP", "ka b2k", "10^3 years ago", "kaBP"]
IN_MILLENNIA += ["thousands of years before present"]
AGE_AXES = [
    *(axis(AGES, units=units) for units in IN_YEARS),
    *(axis(AGES / 1e3, units=units) for units in IN_MILLENNIA),
    *(axis(AGES / 1e6, units=units) for units in ("Ma", "Myr ago", "million years ago")),
]


def test_ages_run_backward_in_any_spelling_of_their_units():
    for time in AGE_AXES:
        np.testing.assert_allclose(years_of(time), -AGES, err_msg=str(time.attrs))


def test_an_axis_of_ages_is_found_by_a_question():
    data = xr.DataArray(-AGES / 10 + np.sin(AGES), {"age": axis(AGES / 1e3, "age", units="ka")})
    assert data.scores.trend(**QUICK).estimate == pytest.approx(1, rel=1e-3)


def test_ages_after_1950_are_negative_and_those_of_people_run_forward():
    np.testing.assert_allclose(years_of(axis(np.arange(-70.0, 1), units="yr BP")), -np.arange(71))
    np.testing.assert_allclose(years_of(axis(np.arange(20.0, 80), "age", units="years")), np.arange(60))
    np.testing.assert_allclose(years_of(axis(np.arange(800.0, 860), "age_CE")), np.arange(60))


@pytest.mark.parametrize(
    ("time", "doubt", "units", "years"),
    [
        (axis(AGES, "age"), "ages that run backward", "yr BP", -AGES),
        (axis(AGES / 1e3, "age_ka"), "ages that run backward", "ka BP", -AGES),
        (axis(AGES, "Age_calBP"), "ages that run backward", "yr BP", -AGES),
        (axis(AGES, "year_BP"), "ages that run backward", "yr BP", -AGES),
        (axis(AGES, units="years", long_name="Age (years BP)"), "ages that run backward", "yr BP", -AGES),
        (axis(5.0 * np.arange(50), "day"), "may be hours, days", "days", 5 * np.arange(50) / 365.2425),
        (
            axis(DAY_NUMBERS, "date"),
            "spreadsheet",
            "days since 1899-12-30",
            (np.arange(36) + 14 / MONTHS.days_in_month - 14 / 31) / 12,
        ),
        (axis(AGES, "age"), "ages that run backward", "yr CE", AGES),
        (axis(AGES), "may be hours, days", "years", AGES),
        (axis(AGES), "may be hours, days", "yr BP", -AGES),
        (axis(6 * np.arange(60)), "may be hours", "hours", np.arange(60) / 4 / 365.2425),
        (axis(7 * np.arange(60)), "may be hours, days", "years", 7 * np.arange(60)),
        (axis(15 + 30 * np.arange(60)), "may be hours, days", "days", 30 * np.arange(60) / 365.2425),
    ],
)
def test_numbers_that_may_mean_something_else_need_units_for_a_rate(time, doubt, units, years):
    data = xr.DataArray(np.sin(np.arange(time.size)), {time.name: time.copy()})
    with pytest.raises(ValueError, match=rf"{doubt}.*data\['{time.name}'\].attrs\['units'\] ="):
        years_of(data[time.name])
    data[time.name].attrs["units"] = units
    np.testing.assert_allclose(years_of(data[time.name]), years)


@pytest.mark.parametrize("present", [9000, AGES.max()], ids=["of both signs", "up to 0"])
def test_ages_far_below_zero_need_calendar_years(present):
    data = xr.DataArray(np.sin(AGES), {"age_BP": axis(AGES - present, "age_BP", units="yr BP")})
    with pytest.raises(ValueError, match=r"far below 0.*rename\({'age_BP': 'year'}\)"):
        data.scores.trend(**QUICK)
    years = 1950 - data.age_BP.values
    data = data.rename({"age_BP": "year"}).assign_coords(year=("year", years, {"units": "years"}))
    assert data.scores.trend(per="year", **QUICK).estimate == pytest.approx(np.polyfit(years, data, 1)[0])


def test_a_trend_that_is_only_taken_out_needs_no_units(rng):
    steps = 6 * np.arange(60)
    data, index = (xr.DataArray(rng.standard_normal(60), {"time": steps}) for _ in range(2))
    slope = np.linalg.lstsq(np.c_[index, steps, np.ones(60)], data.values)[0][0]
    assert data.scores.regress(index, detrend=True, **QUICK).estimate == pytest.approx(slope)


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (axis(AGES / 1e3, units="kyr"), "ka BP"),
        (axis(AGES, units="14C yr BP"), "no known unit"),
        (axis(2451545 + np.arange(500)), "too large for years"),  # Julian days
        (axis(726848 + np.arange(500)), "too large for years"),  # MATLAB's
        (axis(32888 + np.arange(500)), "spreadsheet"),
        (
            axis(pd.date_range("1990", periods=36, freq="MS").strftime("%d/%m/%Y")),
            "'01/02/1990' the day and the month could be swapped",
        ),
        (axis(["1990-01-15", "1990-13-01", "1990-03-15"]), "'1990-13-01' is no date"),
        (axis(np.arange(30.0), units="years since 19600101"), "cannot be read"),
        (axis(MONTHS.strftime("%d %b %y")), "format="),
    ],
)
def test_what_cannot_be_known_is_refused(time, cause):
    with pytest.raises(ValueError, match=cause):
        xs.design.trend(time)


SPELLINGS = ["%d %b %Y", "%B %d, %Y", "%d-%b-%Y", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y.%m.%d"]
SPELLINGS += ["%Y-%m-%dT00:00:00+01:00", "%a %d %b %Y 00:00", "%m/%d/%Y 12:00 AM", "%Y/%m/%d"]


def test_dates_are_read_from_text_and_from_digits():
    forms = [axis(MONTHS.strftime(spelling)) for spelling in SPELLINGS]
    forms += [axis(MONTHS.strftime("%Y%j").astype(int))]
    forms += [axis(pd.Index(MONTHS.strftime("%d %b %Y"), dtype="string"))]
    index = pd.Series(np.arange(36.0), MONTHS)
    for time in forms:
        np.testing.assert_allclose(years_of(time), years_of(MONTHS), err_msg=str(time.values[0]))
        np.testing.assert_array_equal(xs.design.covariates(time, {"x": index}).sel(term="x"), index)


@pytest.mark.parametrize(
    ("texts", "step"),
    [
        (MONTHS.strftime("%b %Y"), 1 / 12),
        (MONTHS.strftime("%m/%Y"), 1 / 12),
        (MONTHS.strftime("%YM%m"), 1 / 12),
        (pd.period_range("1990", periods=9, freq="Q").astype(str), 1 / 4),
        ([f"{year}-{year + 1 - 2000:02}" for year in range(2000, 2010)], 1),
        (["1990.5", "1991.5", "1992.5"], 1),
    ],
)
def test_months_quarters_winters_and_years_are_read_from_text(texts, step):
    np.testing.assert_allclose(np.diff(years_of(axis(texts))), step, rtol=0.02)


@pytest.mark.parametrize(("origin", "first"), [("-4000-01-01", -4000), ("1960", 1960), ("1960-07", 1960)])
def test_years_count_from_their_origin(rng, origin, first):
    data = xr.DataArray(rng.standard_normal(30), {"time": axis(np.arange(30.0), units=f"years since {origin}")})
    assert data.scores.trend(**QUICK).period.startswith(str(first))


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "UInt16", "object", "category"])
def test_an_index_of_any_of_pandas_types_gives_the_plain_result(rng, tmp_path, dtype):
    def as_array(dtype):
        labels = [pd.Index(np.arange(1981, 2011), dtype, name="year"), pd.Index([3, 5], dtype, name="x")]
        return xr.DataArray(values, labels)

    values = rng.standard_normal((30, 2))
    for fit in (
        lambda data: data.scores.trend(**QUICK),
        lambda data: data.scores.smooth_band(k=4, n_boot=19),
        lambda data: data.scores.gls_band("~ year", "year", "ar1", n_boot=19),
        lambda data: data.scores.regress(data[:, 0].to_pandas() + np.arange(30), detrend=False, **QUICK),
    ):
        band = fit(as_array(dtype))
        xr.testing.assert_allclose(band, fit(as_array("int64")))
    band.to_netcdf(tmp_path / "band.nc")


@pytest.mark.parametrize("dates", [MONTHS, MONTHS.date, MONTHS.strftime("%d %b %Y"), MONTHS.strftime("%Y-%m-%d")])
def test_dates_count_as_years_in_a_formula(rng, dates):
    years = (MONTHS - MONTHS[0]).days.values / 365.2425
    y = 3 * years + rng.standard_normal(36)
    slope, start = np.polyfit(years, y, 1)
    table = pd.DataFrame({"when": dates, "y": y})
    for first in (MONTHS[:1], "15 Jan 1990"):
        band = xs.regression_band("y ~ when", table, at={"when": first}, method="cma")
        np.testing.assert_allclose(band.estimate, start)
    band = xr.DataArray(y, {"when": ("case", dates)}, "case").scores.gls_band("~ when", "when", None, dim="case")
    assert band.estimate == pytest.approx(slope, rel=1e-3)
    assert band.estimate.units == "year-1"


def test_the_word_trend_as_a_design_points_to_the_trend(tas):
    with pytest.raises(ValueError, match=r"it has 'time'. A text .* da.scores.trend\(\)"):
        tas.scores.gls_band("trend")


def test_a_formula_reads_model_dates(rng):
    table = {"date": xr.date_range("1990", periods=36, freq="MS", calendar="360_day"), "y": rng.standard_normal(36)}
    band = xs.regression_band("y ~ date", table, target="coef", method="cma")
    assert band.estimate[1] == pytest.approx(np.polyfit(np.arange(36) / 12, table["y"], 1)[0])


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y%j", "%Y%m%d", "%Y%m%d%H"])
@pytest.mark.parametrize("dtype", [int, float])
def test_dates_as_digits_in_a_formula_must_be_parsed_or_renamed(rng, spelling, dtype):
    table = pd.DataFrame({"date": MONTHS.strftime(spelling).astype(dtype), "y": rng.standard_normal(36)})
    with pytest.raises(ValueError, match=f"dates as digits.*format='{spelling}'"):
        xs.regression_band("y ~ date", table, method="cma")
    parsed = table.assign(date=pd.to_datetime(table["date"].astype("Int64").astype("string"), format=spelling))
    band = xs.regression_band("y ~ date", parsed, target="coef", method="cma")
    assert band.estimate[1] == pytest.approx(np.polyfit(np.arange(36) / 12, table.y, 1)[0], abs=2e-3)
    band = xs.regression_band("y ~ code", table.rename(columns={"date": "code"}), target="coef", method="cma")
    assert band.estimate[1] == pytest.approx(np.polyfit(table.date, table.y, 1)[0])
