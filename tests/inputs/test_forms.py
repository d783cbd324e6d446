"""One data set, written in the forms that models and tools give it, has one result in every method."""

from functools import cache

import cftime
import numpy as np
import pandas as pd
import pint_xarray  # noqa: F401
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xr_scores as xs

MONTHS = xr.date_range("1981", periods=48, freq="MS")
LAT, LON = np.array([30.0, 40, 50, 60]), np.array([-20.0, -10, 0, 10, 20])


def clean():
    rng = np.random.default_rng(0)
    values = (
        280 + np.arange(48)[:, None, None] * np.linspace(0, 0.1, 4)[:, None] + rng.standard_normal((48, 4, 5))
    ).round(2)
    values[7, 1, 1] = values[:, 3, 4] = np.nan
    return xr.DataArray(values, {"time": MONTHS, "lat": LAT, "lon": LON}, ("time", "lat", "lon"), "tas", {"units": "K"})


def times(values, **attrs):
    return lambda data: data.assign_coords(time=("time", values, attrs))


def beside(name, counted):
    def form(data):
        bare = data.assign_coords({name: ("time", data.time.values)}).drop_vars("time")
        return bare.assign_coords(time=np.arange(48)) if counted else bare

    return form


DAYS = (MONTHS - pd.Timestamp("1900")).days.values
TIMES = {
    "dates": lambda data: data,
    "noleap": lambda data: data.convert_calendar("noleap"),
    "days since": times(DAYS, units="Days since 1900-1-1", calendar="Gregorian"),
    "360 days": times(30 * np.arange(48), units="days since 1981-01-01", calendar="360"),
    "months since": times(np.arange(48) + 252.0, units="months since 1960-01-01"),
    "years since": times(np.arange(48) / 12 + 1, units="years since 1980-01-01 00:00:00"),
    "decimal years": times(1981 + np.arange(48) / 12, units="decimal year"),
    "before present": times(-31 - np.arange(48) / 12, units="yr BP"),
    "YYYYMM": times(MONTHS.strftime("%Y%m").astype(int).values),
    "ICON": times(MONTHS.strftime("%Y%m%d").astype(float).values, units="day as %Y%m%d.%f"),
    "digits of 360 days": times(MONTHS.strftime("%Y%m%d").astype(int).values, calendar="360_day"),
    "text": times(MONTHS.strftime("%Y-%m").values.astype(str)),
    "WRF's text": times(MONTHS.strftime("%Y-%m-%d_%H:%M:%S").values.astype("S")),
    "periods": lambda data: data.assign_coords(time=MONTHS.to_period()),
    "time zone": lambda data: data.assign_coords(time=MONTHS.tz_localize("Europe/Oslo")),
    "beside a bare dimension": beside("XTIME", False),
    "beside a counter": beside("time_centered", True),
}


def marked(fill, **attrs):
    return lambda data: data.fillna(fill).assign_attrs(attrs)


def packed(data):
    raw = ((data - 280) * 100).round().fillna(-30000).astype(np.int16)
    return raw.assign_attrs(data.attrs, scale_factor=0.01, add_offset=280.0, valid_range=np.int16([-9000, 9000]))


VALUES = {
    "NaN": lambda data: data,
    "valid_range": marked(-999, valid_range=[150.0, 350.0]),
    "valid_min": marked(0, valid_min=150.0),
    "packed valid_range": packed,
    "nodata": marked(-9999, nodatavals=(-9999.0,)),
    "text mark": marked(-99.9, MissingValue="-99.9"),
    "two marks": marked(1e20, _FillValue=-1.0, missing_value=[1e20, -5]),
    "pint": lambda data: data.pint.quantify(dict.fromkeys(data.coords)).assign_coords(data.coords),
    "objects": lambda data: data.copy(data=np.where(data.isnull(), None, data.values.astype(object))),
    "lazy": lambda data: marked(-999, valid_min=0.0)(data).chunk(time=20),
}


def bounded(data, **attrs):
    return data.assign_coords(lat=data.lat.assign_attrs(bounds="lat_bnds", **attrs))


def raster(data):
    return data.rename(lat="y", lon="x").assign_attrs(crs="+init=epsg:4326")


def in_radians(data):
    coords = {f"c{name}": (name, np.radians(data[name].values), {"units": "radian"}) for name in ("lat", "lon")}
    return data.assign_coords(coords).drop_vars(["lat", "lon"]).rename(lat="j", lon="i")


def repeating(data):
    lat, lon = (
        data[name].variable.set_dims({"time": 48, name: data.sizes[name]}).to_base_variable() for name in ("lat", "lon")
    )
    return data.drop_vars(["lat", "lon"]).assign_coords(XLAT=lat, XLONG=lon).rename(lat="south_north", lon="west_east")


GRIDS = {
    "plain": lambda data: data,
    "dangling bounds": bounded,
    "raster": raster,
    "radians": in_radians,
    "WRF": repeating,
}
METHODS = {
    "gls": lambda d: d.scores.gls_band(xs.design.trend(d.time, harmonics=1), "trend", "auto", n_boot=99),
    "periods": lambda d: d.scores.gls_band(
        xs.design.two_periods(d.time, (1981, 1982), (1984, 1984)), "change", groups="period", n_boot=99
    ),
    "functional": lambda d: d.scores.functional_band(xs.design.trend(d.time), "trend", dim="time", n_boot=99),
    "smooth": lambda d: d.scores.smooth_band(k=4, n_boot=99).isel(time=30),
    "envelope": lambda d: d.scores.envelope("time", family="normal", alpha=0.2),
    "permutation": lambda d: d.scores.permutation_band(np.arange(48) // 24, dim="time", family="normal", n_boot=99),
}


def outcome(method, data):
    band = METHODS[method](data).compute()
    area = band.scores.excursion(np.nanquantile(expected_estimate(method), 0.41)).scores.area()
    return band.lower.values, area.area.values


@cache
def expected_estimate(method):
    return METHODS[method](clean()).estimate.values


@cache
def expected(method):
    return outcome(method, clean())


def check(method, time="dates", values="NaN", grid="plain"):
    data = VALUES[values](GRIDS[grid](TIMES[time](clean())))
    for ours, wanted in zip(outcome(method, data), expected(method)):
        np.testing.assert_allclose(ours, wanted, rtol=1e-4, atol=1e-4)


pytestmark = pytest.mark.filterwarnings("ignore:this is a null band")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "form",
    [
        {key: name}
        for key, forms in {"time": TIMES, "values": VALUES, "grid": GRIDS}.items()
        for name in list(forms)[1:]
    ],
    ids=str,
)
def test_each_form_gives_the_clean_result(method, form):
    check(method, **form)


@settings(max_examples=40)
@given(*(st.sampled_from(list(forms)) for forms in (METHODS, TIMES, VALUES, GRIDS)))
def test_forms_combine(method, time, values, grid):
    check(method, time, values, grid)


@pytest.mark.parametrize("name", TIMES)
def test_a_smooths_rate_is_per_year_on_every_axis(name):
    rate, wanted = (
        data.scores.smooth_band(k=4, derivative=1, n_boot=99).estimate
        for data in (TIMES[name](clean()[:, 2, 0]), clean()[:, 2, 0])
    )
    np.testing.assert_allclose(rate, wanted, rtol=1e-4)
    assert rate.units.replace("decimal ", "") == "K year-1"


def test_durations_count_in_days():
    days = clean()[:, 0].round().astype(int)
    band = days.copy(data=days.values.astype("timedelta64[D]").astype("timedelta64[ns]")).scores.gls_band()
    np.testing.assert_allclose(band.estimate, days.mean("time"))
    assert band.estimate.units == "days"


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("shift", [280, 130], ids=["all outside", "some outside"])
def test_many_values_outside_the_valid_range_are_refused_until_they_are_masked_or_it_is_dropped(shift, is_lazy):
    data = (clean() - shift).assign_attrs(valid_range=[150.0, 350.0])
    data = data.chunk(lat=2) if is_lazy else data
    with pytest.raises(ValueError, match=r"del data.attrs\['valid_range'\].*\(x >= 150\) & \(x <= 350\)"):
        data.scores.gls_band(corr=None).compute()
    if shift == 130:
        valid = data.where(lambda x: (x >= 150) & (x <= 350))
        np.testing.assert_allclose(valid.scores.gls_band(corr=None).estimate, valid.mean("time"))
    del data.attrs["valid_range"]
    np.testing.assert_allclose(data.scores.gls_band(corr=None).estimate, data.mean("time"))


def test_steps_that_only_have_numbers_are_not_called_years():
    counted = clean().assign_coords(time=np.arange(48))
    estimate = counted.scores.gls_band(xs.design.trend(counted.time), "trend").estimate
    assert "units" not in estimate.attrs
    assert estimate.long_name == "trend in tas per 10 steps"
    assert counted.scores.smooth_band(k=4, derivative=1).estimate.long_name.endswith("per step")
    with pytest.warns(xs.ScoresWarning, match="no coordinate"):
        xs.design.trend(counted.drop_vars("time").time)


ENDS = [cftime.DatetimeNoLeap(1981 + (m + 1) // 12, (m + 1) % 12 + 1, 1) for m in range(48)]
INDEX = pd.Series(np.sin(np.arange(72)), xr.date_range("1980", periods=72, freq="MS"))
BY_MONTHS = {
    "periods": METHODS["periods"],
    "change": lambda data: data.scores.change((1981, 1982), (1983, 1984), corr=None, n_boot=19),
    "by": lambda data: data.scores.trend(by="season", corr=None, n_boot=19),
    "baseline": lambda data: data.scores.smooth_band(k=4, baseline=(1981, 1982), n_boot=19),
    "design": lambda data: data.scores.gls_band(INDEX, n_boot=19),
    "regress": lambda data: data.scores.regress(INDEX, corr=None, n_boot=19),
}


@pytest.mark.parametrize("name", BY_MONTHS)
@pytest.mark.parametrize("is_end", [True, False])
def test_monthly_stamps_of_a_file_that_may_be_ends_need_their_bounds_where_the_month_matters(name, is_end):
    starts = [cftime.DatetimeNoLeap(1981, 1, 1), *ENDS[:-1]]
    ds = times(ENDS if is_end else starts, bounds="time_bnds")(clean()).to_dataset()
    ds["time_bnds"] = (("time", "two"), np.transpose([starts, ENDS]))
    ds.time.encoding["units"] = "days since 1981-01-01"
    for data in (ds.tas, ds.tas.sel(time=slice("1981-06", None))):
        with pytest.raises(ValueError, match=r"end of the month before.*time_start=ds.time_bnds\[:, 0\]"):
            BY_MONTHS[name](data if name != "periods" else ds.tas)
    settled = ds.tas.assign_coords(time_start=ds.time_bnds[:, 0], time_end=ds.time_bnds[:, 1])
    np.testing.assert_allclose(BY_MONTHS[name](settled).estimate, BY_MONTHS[name](clean()).estimate, atol=1e-6)


def test_means_from_resample_are_not_taken_for_ends_though_they_keep_the_attribute_of_bounds():
    days = xr.date_range("1981", "1984-12-31", calendar="noleap", use_cftime=True)
    data = xr.DataArray(np.sin(np.arange(len(days))), {"time": ("time", days, {"bounds": "time_bnds"})})
    data.time.encoding["units"] = "days since 1981-01-01"
    change = BY_MONTHS["change"]
    assert change(data.resample(time="MS").mean()).estimate == pytest.approx(change(data).estimate.item())


def test_monthly_stamps_that_may_be_ends_serve_for_a_trend_and_for_an_index_of_the_same_files():
    data = times(ENDS, bounds="time_bnds")(clean())
    for ask in (
        lambda data: data.scores.trend(corr=None, n_boot=19),
        lambda data: data.scores.regress(data.mean(["lat", "lon"]), lag=1, detrend=False, corr=None, n_boot=19),
    ):
        np.testing.assert_allclose(ask(data).estimate, ask(clean()).estimate)


def test_saved_files_refer_to_nothing_absent(tmp_path):
    data = bounded(clean()).assign_attrs(grid_mapping="crs").rename(lon="speed")
    data = data.assign_coords(speed=data.speed.assign_attrs(units="m/s")).isel(time=slice(20))
    band = data.fillna(280).scores.smooth_band("speed", k=3, derivative=1, min_obs=4)
    band.scores.excursion(0).to_netcdf(tmp_path / "band.nc")
    raw = xr.load_dataset(tmp_path / "band.nc", decode_cf=False)
    assert band.estimate.units == "K (m/s)-1"
    assert raw.attrs["Conventions"].startswith("CF-")
    assert not [name for name, v in raw.variables.items() if {"bounds", "grid_mapping"} & set(v.attrs)]
    assert not [name for name in raw.indexes if "_FillValue" in raw[name].attrs]
    assert data.lat.attrs["bounds"] == "lat_bnds"
