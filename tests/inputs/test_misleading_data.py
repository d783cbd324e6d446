"""Data that a linear fit would misread is refused with its cause, and the remedy gives the true answer."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_scores as xs

QUICK = {"corr": None, "n_boot": 19}
YEARS = np.arange(1981, 2021)
CHUNKS = [None, {"station": 1}, {"time": 1}]


def in_chunks(data, chunks):
    return data.chunk(chunks) if chunks else data


def trend(data, **keywords):
    return data.scores.trend(**QUICK | keywords).estimate.values


def rising(rng, level, rate, noise):
    """By ``rate`` a decade, at four stations."""
    values = level + rate * (YEARS[:, None] - 2000) / 10 + noise * rng.standard_normal((40, 4))
    return xr.DataArray(values, {"time": YEARS}, ("time", "station"))


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(
    ("level", "code"),
    [
        (15, -999),
        (15, -99.99),
        (288, -99.9),
        (288, 9999),
        (15, 999.9),
        (0, -9.99),
        (1e5, -9999),
        (15, -32768),
        (15, 32766),
        (15, 1e10),
        (15, -9.99e8),
        (15, -999.25),
        (15, -7777),
        (15, -6999),
        (15, -1000),
        (-45, -99.9),
        (1e5, 9999),
    ],
)
def test_a_code_far_outside_all_other_values_is_refused_in_any_chunks(rng, level, code, chunks):
    data = rising(rng, level, 0.3, 0.1).astype(np.float32)
    data[3, 1], data[4, 2] = code, np.nan
    with pytest.raises(ValueError, match=re.escape(f"holds {code:.7g}, far outside")) as refusal:
        trend(in_chunks(data, chunks))
    remedy = str(refusal.value).partition("blank it with ")[2].partition(". If")[0]
    np.testing.assert_allclose(trend(eval(f"data{remedy}", {"data": data})), 0.3, atol=0.05)


def never_written(data):
    """The last year has NetCDF's default fill, unpacked, and ``where`` has dropped all that states the packing."""
    return data.where(data.time < 2020, -32767 * 0.01 + 273)


IN_DISGUISE = {
    "unpacked": never_written,
    "unpacked in single precision": lambda data: never_written(data).astype(np.float32),
    "after arithmetic": lambda data: data.where((data.time % 20 > 0) | (data.station > 0), -999) - 273.15,
    "unusual": lambda data: data.where((data.time % 20 > 0) | (data.station > 0), 4242),
    "0 K": lambda data: data.where(data.time > 1983, 0).assign_attrs(units="K"),
}


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("disguise", IN_DISGUISE)
def test_a_code_without_the_usual_digits_is_known_by_its_repeats(rng, disguise, chunks):
    data = IN_DISGUISE[disguise](rising(rng, 288, 0.3, 0.1))
    with pytest.raises(ValueError, match="looks like a code") as refusal:
        trend(in_chunks(data, chunks))
    remedy = str(refusal.value).partition("blank it with ")[2].partition(". If")[0]
    np.testing.assert_allclose(trend(eval(f"data{remedy}", {"data": data})), 0.3, atol=0.05)


def test_a_code_in_disguise_is_found_in_a_large_field_and_does_no_harm_outside_the_mask(rng):
    data = xr.DataArray(288 + rng.standard_normal((40, 90, 120)), {"time": YEARS}, ("time", "y", "x"))
    spoilt = never_written(data).where(data.x < 20, data)
    spoilt[0] = spoilt[-1].where(data.x < 20, data[0])
    for chunks in (None, {"x": 7}):
        with pytest.raises(ValueError, match=r"holds -54\.67"):
            trend(in_chunks(spoilt, chunks))
        np.testing.assert_allclose(trend(in_chunks(spoilt, chunks), mask=data.x >= 20)[:, 20:], trend(data)[:, 20:])


NO_CODES = {
    "a flood in two cells": lambda data: data.where((data.time != 2000) | (data.station > 1), 345.6),
    "a dry season": lambda data: data.where(data.time % 10 > 0, 0),
    "a constant station": lambda data: data.where(data.station > 0, 500.0),
    "classes": lambda data: (data.round() % 3).where(data.time % 10 > 0, 12),
    "a code that is stated to be real": lambda data: data.where(data.time > 1982, -999).assign_attrs(
        missing_codes="none"
    ),
}


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize("case", NO_CODES)
def test_far_values_that_may_well_be_real_are_fitted(rng, case, chunks):
    data = NO_CODES[case](rising(rng, 50, 0.3, 1))
    fitted = trend(in_chunks(data, chunks))
    np.testing.assert_allclose(fitted[1:], 10 * np.polyfit(YEARS, data, 1)[0, 1:])


def test_a_code_is_found_behind_another_fill_value(rng):
    data = rising(rng, 15, 0.3, 0.1)
    data[:3, 0] = [1e20, 9999, np.inf]
    with pytest.raises(ValueError, match="holds 9999"):
        trend(data)


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(("level", "noise", "value"), [(1010, 2, 999), (-800, 40, -999), (70, 5, 99.9)])
def test_a_value_that_only_looks_like_a_code_is_fitted(rng, level, noise, value, chunks):
    data = rising(rng, level, 0.3, noise)
    data[3, 1] = value
    np.testing.assert_allclose(trend(in_chunks(data, chunks)), 10 * np.polyfit(YEARS, data, 1)[0])


@pytest.mark.parametrize("chunks", CHUNKS)
def test_values_at_a_cap_are_no_codes_though_a_chunk_may_hold_no_others(rng, chunks):
    humidity = rising(rng, 97, 2, 1).clip(max=99)
    np.testing.assert_allclose(trend(in_chunks(humidity, chunks)), 10 * np.polyfit(YEARS, humidity, 1)[0])


@pytest.mark.parametrize("chunks", CHUNKS)
def test_a_code_that_enters_no_fit_does_no_harm(rng, chunks):
    data = rising(rng, 15, 0.3, 0.1)
    on_land = in_chunks(data.where(data.station > 0, -999), chunks)
    np.testing.assert_allclose(trend(on_land, mask=data.station > 0)[1:], trend(data)[1:])
    periods = ((1981, 1990), (2011, 2020))
    between = in_chunks(data.where(data.time != 2000, -999), chunks)
    np.testing.assert_allclose(*(own.scores.change(*periods, **QUICK).estimate for own in (between, data)))
    index = pd.Series(np.r_[rng.standard_normal(40), -99.99], [*YEARS, 2021])
    np.testing.assert_allclose(
        data.scores.regress(index, detrend=False, **QUICK).estimate, np.polyfit(index[:-1], data, 1)[0]
    )


def test_a_code_is_refused_in_whatever_enters_a_fit(rng):
    data = rising(rng, 15, 0, 1)
    spoilt = data.where(data.time < 2019, -99.99)
    days = xr.DataArray(rng.standard_normal(1461), {"time": xr.date_range("2000", periods=1461)})
    for call in (
        lambda: data.scores.regress(spoilt[:, 0].to_series()),
        lambda: data.scores.correlation(spoilt),
        lambda: data.scores.composite(xr.where(spoilt[:, 0] < 0, -999, data.time % 2), 1),
        lambda: data.scores.gls_band(spoilt[:, 0].values),
        lambda: data.scores.trend(noise=spoilt),
        lambda: data.scores.trend(mask=xr.DataArray([1, 0, 1, -9999], dims="station")),
        lambda: spoilt.scores.smooth_band(),
        lambda: spoilt.scores.functional_band(dim="time"),
        lambda: days.where(days.time != days.time[9], -999).chunk(time=365).scores.trend().compute(),
        lambda: days.where(days.time != days.time[70], -999).scores.trend(by="season"),
        lambda: days.resample(time="MS").mean().scores.regress(days.where(days.time != days.time[70], -999)),
        lambda: data.scores.gls_band(xs.design.covariates(data.time, {"x": spoilt.chunk(time=9)}), "x").estimate.values,
        lambda: data.scores.trend(noise=spoilt.chunk(time=9)).estimate.values,
        lambda: spoilt.chunk(time=9).scores.bootstrap_band(lambda own: own.mean("time"), dim="time", corr=None),
        lambda: xs.regression_band("y ~ x", {"x": data[:, 0].values, "y": spoilt[:, 1].values}),
    ):
        with pytest.raises(ValueError, match="looks like a code"):
            call()


CIRCLES = [
    ({"standard_name": "wind_from_direction", "units": "degree"}, 360, "directions"),
    ({"standard_name": "direction_of_sea_ice_velocity", "units": "radian"}, 2 * np.pi, "directions"),
    ({"units": "degrees_true"}, 360, "directions"),
    ({"standard_name": "sea_water_velocity_to_direction", "units": "arc_degree"}, 360, "directions"),
    ({"standard_name": "wind_dir", "units": "degrees_true"}, 360, "directions"),
    ({"standard_name": "eastward_wind", "units": "degree"}, 360, "directions"),  # as arctan2 leaves it
    ({"units": "degrees"}, 360, "directions"),
    ({"units": "rad"}, 2 * np.pi, "directions"),
    ({"units": "degrees_east"}, 360, "directions"),
    ({"standard_name": "longitude"}, 360, "directions"),
    ({"standard_name": "platform_course", "units": "degree"}, 360, "directions"),
    ({"units": "day-of-year"}, 365, "days of the year"),
    ({"units": "day of year"}, 365, "days of the year"),
    ({"standard_name": "day_of_year", "units": "1"}, 365, "days of the year"),
    ({"is_dayofyear": np.int32(1)}, 365, "days of the year"),
]


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(("attrs", "full", "what"), CIRCLES)
def test_values_on_a_circle_are_refused_only_if_they_may_wrap(rng, attrs, full, what, chunks):
    veering = rising(rng, 0, full / 100, full / 1000)
    data = in_chunks((veering % full).assign_attrs(attrs), chunks)
    with pytest.raises(ValueError, match=f"holds {what}.*drop_attrs"):
        trend(data)
    true_trend = 10 * np.polyfit(YEARS, veering, 1)[0]
    np.testing.assert_allclose(trend(((data - full / 2) % full).assign_attrs(attrs)), true_trend)


@pytest.mark.parametrize("chunks", CHUNKS)
def test_the_day_of_a_southern_summers_peak_is_refused_though_it_has_the_units_of_its_source(rng, chunks):
    days_after_july = rising(rng, 184, 4, 6).round()
    peaks = days_after_july.astype(int) * np.timedelta64(1, "D") + np.datetime64("2001-07-01")
    day = in_chunks(peaks.dt.dayofyear.assign_attrs(units="K"), chunks)
    with pytest.raises(ValueError, match=r"as days of the year do that wrap.*% 365"):
        trend(day)
    np.testing.assert_allclose(trend((day - 182) % 365), 10 * np.polyfit(YEARS, days_after_july, 1)[0])


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(("start", "full"), [(0, 360), (-180, 360), (-np.pi, 2 * np.pi)])
def test_directions_without_attributes_are_refused_where_they_plainly_wrap(rng, start, full, chunks):
    veering = rising(rng, np.array([0, full / 2, full / 2, full / 2]), full / 100, full / 100)
    data = in_chunks((veering % full + start).astype(np.float32), chunks)
    with pytest.raises(ValueError, match=f"as directions do that wrap.*% {full:g}"):
        trend(data)
    elsewhere = xr.DataArray([False, True, True, True], dims="station")
    np.testing.assert_allclose(trend(data, mask=elsewhere)[1:], 10 * np.polyfit(YEARS, veering, 1)[0, 1:], rtol=1e-4)


def test_counts_of_days_and_rare_storms_are_not_taken_for_values_that_wrap(rng):
    days_with_ice = rising(rng, 0, 0, 20).round().clip(min=0)
    days_with_ice[:20] = 365 - days_with_ice[:20]
    rain = abs(rising(rng, 0, 0, 20))
    rain[[7, 30], 0] = [290, 355]
    for data in (days_with_ice, rain):
        np.testing.assert_allclose(trend(data), 10 * np.polyfit(YEARS, data, 1)[0])


def test_sectors_of_the_wind_may_label_a_composite(rng):
    data = rising(rng, 0, 0, 1)
    sector = xr.DataArray(np.tile([0, 90, 180, 270], 10), {"time": YEARS}, attrs={"units": "degree"})
    band = data.scores.composite(sector, 270, 0, detrend=False, **QUICK)
    np.testing.assert_allclose(band.estimate, data[3::4].mean("time") - data[::4].mean("time"))


def test_days_of_the_year_may_differ_widely_between_places(rng):
    onset = rising(rng, np.array([40, 120, 220, 330]), 2, 3).assign_attrs(standard_name="day_of_year")
    np.testing.assert_allclose(trend(onset), 10 * np.polyfit(YEARS, onset, 1)[0])


def test_the_spread_of_directions_is_no_direction(rng):
    data = rising(rng, 200, 0, 90).assign_attrs(standard_name="sea_surface_wave_directional_spread", units="degree")
    np.testing.assert_allclose(trend(data), 10 * np.polyfit(YEARS, data, 1)[0])


@pytest.mark.parametrize("has_counter", [False, True])
@pytest.mark.parametrize("days_apart", [0, 3])
@pytest.mark.parametrize("dim", ["time", "obs"])
def test_stations_that_are_stored_end_to_end_are_refused_until_they_are_unstacked(rng, dim, days_apart, has_counter):
    stations = rising(rng, 8 * np.arange(4), 0.3, 0.05)
    dates = pd.date_range("1981-07-01", periods=40, freq="YS-JUL")
    time = np.concatenate([dates + pd.Timedelta(days=days_apart * number) for number in range(4)])
    ids = ("obs", np.repeat(list("abcd"), 40), {"cf_role": "timeseries_id"})
    ragged = xr.DataArray(stations.T.values.ravel(), {"time": ("obs", time), "name": ids}, "obs")
    with pytest.raises(ValueError, match=r"stations.*set_index\(obs=\['name', 'time'\]\).unstack"):
        trend(ragged.assign_coords(obs=range(160)) if has_counter else ragged, dim=dim)
    for call in (ragged.scores.gls_band, ragged.scores.smooth_band):
        with pytest.raises(ValueError, match="several stations"):
            call(dim=dim)
    if not days_apart:
        with pytest.raises(ValueError, match=r"duplicate stamps.*end to end"):
            trend(ragged.drop_vars("name"), dim=dim)
        np.testing.assert_allclose(trend(ragged.set_index(obs=["name", "time"]).unstack()), 0.3, atol=0.03)


@pytest.mark.parametrize(("name", "ids"), [("id", ["a", "b"]), ("wmo", [7149, 7650]), ("lat", [48.7, 43.4])])
def test_records_that_run_through_the_same_months_are_told_apart_by_a_label_of_any_name(rng, name, ids):
    stations = rising(rng, 8 * np.arange(4), 0.3, 0.05)
    dates = pd.date_range("1981-07-01", periods=40, freq="YS-JUL")
    first, second = (xr.DataArray(stations.values[:, n], {"time": dates + pd.Timedelta(days=3 * n)}) for n in (0, 1))
    ragged = xr.concat([first, second[10:]], "time").assign_coords({name: ("time", np.repeat(ids, [40, 30]))})
    with pytest.raises(ValueError, match=f"several stations.*{name!r}"):
        trend(ragged)


def test_parts_of_one_record_may_be_labelled_and_joined_in_any_order(rng):
    months = pd.date_range("1981", periods=480, freq="MS")
    data = xr.DataArray(0.3 * np.arange(480) / 120 + 0.1 * rng.standard_normal(480), {"time": months})
    experiments = [data[300:].assign_coords(experiment="ssp585"), data[:300].assign_coords(experiment="historical")]
    halves = [part.assign_coords(is_wet=is_wet) for is_wet, part in data.groupby(data.time.dt.month > 6)]
    for parts in (experiments, halves):
        np.testing.assert_allclose(trend(xr.concat(parts, "time", coords="all")), trend(data))


def test_tiles_that_share_a_stamp_are_to_be_merged_and_not_dropped(rng):
    data = rising(rng, 0, 0.3, 0.1)
    tiles = xr.concat([data.where(data.station < 2), data.where(data.station >= 2)], "time")
    with pytest.raises(ValueError, match=r"tiles.*groupby\('time'\).mean\(\)") as refusal:
        trend(tiles)
    assert "drop_duplicates" not in str(refusal.value)
    np.testing.assert_allclose(trend(tiles.groupby("time").mean()), trend(data))


def with_a_daily_cycle(rng, time):
    cycle = 5 * np.cos(2 * np.pi * (time.hour.values - 14) / 24)
    return xr.DataArray(cycle[:, None] + rng.standard_normal((len(time), 3)), {"time": time}, ("time", "station"))


SIX_HOURLY = pd.date_range("2001", "2010-12-31 18:00", freq="6h")
IS_BY_DAY = SIX_HOURLY.hour >= 12
IS_LATE = SIX_HOURLY.year > 2004
HOURS_THAT_CHANGE = {
    "nights missing at one station": lambda air: air.where(
        (air.station > 0) | (air.time.dt.hour >= 12) | (air.time.dt.year > 2004)
    ),
    "nights absent": lambda air: air[IS_BY_DAY | IS_LATE],
    "one reading a day": lambda air: air[SIX_HOURLY.hour == np.where(IS_LATE, 6, 18)],
}


@pytest.mark.parametrize("change", HOURS_THAT_CHANGE.values(), ids=HOURS_THAT_CHANGE)
def test_hours_of_observation_that_change_are_refused(rng, change):
    air = change(with_a_daily_cycle(rng, SIX_HOURLY))
    for call in (
        lambda: trend(air),
        lambda: trend(air.chunk(time=1000, station=2)),
        lambda: air.scores.change((2001, 2004), (2005, 2010)),
        lambda: air.scores.gls_band(xs.design.trend(air.time), "trend"),
        lambda: air.scores.smooth_band(),
    ):
        with pytest.raises(ValueError, match="hours of observation change"):
            call()


def test_hours_that_change_are_found_in_a_part_of_a_large_field(rng, monkeypatch):
    monkeypatch.setattr("xr_scores.inputs.time.hours._MOST_VALUES", 100)
    air = with_a_daily_cycle(rng, pd.date_range("2001", "2010-12-31 23:00", freq="h"))
    np.testing.assert_allclose(trend(air), 0, atol=0.1)
    with pytest.raises(ValueError, match="hours of observation change"):
        trend(air.where((air.time.dt.hour >= 8) | (air.time.dt.year > 2004)))


def test_hours_that_stay_the_same_or_are_in_the_design_are_fitted(rng):
    air = with_a_daily_cycle(rng, SIX_HOURLY)
    in_daylight = IS_BY_DAY | ((SIX_HOURLY.hour == 6) & (SIX_HOURLY.quarter == 2))
    for data in (air.where(rng.random(air.shape) > 0.3), air[IS_BY_DAY], air[in_daylight]):
        np.testing.assert_allclose(trend(data), 0, atol=0.4)
    air = air[IS_BY_DAY | IS_LATE].assign_coords(hour=lambda x: x.time.dt.hour)
    band = air.scores.gls_band("~ time + C(hour)", "time", n_boot=19)
    np.testing.assert_allclose(band.estimate, 0, atol=0.02)
