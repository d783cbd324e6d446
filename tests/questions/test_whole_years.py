"""A yearly freq is believed, unless the data plainly follows the index of a few months."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

QUICK = {"corr": None, "n_boot": 19}
MONTHS = pd.date_range("1971-01", "2020-12", freq="MS")


def monthly(rng, slope=2.0, memory=0.0, n_stations=6):
    """A field and the index that it follows in every month."""
    index = xr.DataArray(lfilter([1], [1, -memory], rng.standard_normal(600)), {"time": MONTHS}, "time", name="nino")
    return slope * index + xr.DataArray(rng.standard_normal((600, n_stations)), dims=("time", "station")), index


def in_months(field, *months):
    return field.sel(time=field.time.dt.month.isin(months))


def with_inferred_freq(field):
    """As pandas leaves the dates when it has aligned two arrays."""
    return field.assign_coords(time=pd.DatetimeIndex(field.time.values, freq="infer"))


SELECTED = {
    "June": lambda field: with_inferred_freq(in_months(field, 6)),
    "January": lambda field: with_inferred_freq(in_months(field, 1)),
    "JJA": lambda field: in_months(field, 6, 7, 8).resample(time="YS").mean(),
    "JJAS": lambda field: in_months(field, 6, 7, 8, 9).resample(time="YE").mean(),
    "DJF": lambda field: in_months(field, 12, 1, 2).resample(time="YS-DEC").mean()[1:-1],
}


@pytest.mark.parametrize("chunks", [None, {"time": 7}, {"station": 1}])
@pytest.mark.parametrize("season", SELECTED)
def test_selected_months_with_a_yearly_freq_are_refused_with_the_line_that_names_them(rng, season, chunks):
    field, index = monthly(rng)
    data = SELECTED[season](field)[:-1]
    data = data.chunk(chunks) if chunks else data
    with pytest.raises(ValueError, match=f"each step of the data is a whole year.*season='{season}'"):
        data.scores.regress(index, **QUICK).compute()
    named = data.assign_coords(season=season).scores.regress(index, **QUICK)
    np.testing.assert_allclose(named.estimate.mean(), 2, atol=0.2)


def test_selected_months_are_refused_in_any_question_and_beside_any_finer_index(rng):
    field, index = monthly(rng)
    summers = SELECTED["JJA"](field) + np.arange(50)[:, None]  # with a trend, a gap and a constant station
    summers[3, 1], summers[:, 2] = np.nan, 0
    days = index.reindex(time=pd.date_range("1971", "2020-12-31"), method="ffill")
    for call in (
        lambda: summers.scores.correlation(index, **QUICK),
        lambda: summers[:, 0].scores.regress(index, **QUICK),
        lambda: summers.scores.regress(days, **QUICK),
        lambda: summers.scores.regress(index.chunk(time=100), **QUICK).compute(),
        lambda: summers.scores.regress(index.resample(time="QS-DEC").mean(), **QUICK),
        lambda: summers.scores.regress({"other": monthly(rng)[1], "nino": index}, lag=[0, 1], **QUICK),
    ):
        with pytest.raises(ValueError, match=r"follows the J\w+ values of 'nino'"):
            call()


@pytest.mark.parametrize("chunks", [None, {"station": 70}])
def test_selected_months_are_refused_beside_a_field_that_differs_at_each_location(rng, chunks):
    coords = {"time": MONTHS, "station": np.arange(500)}
    other = xr.DataArray(rng.standard_normal((600, 500)), coords, ("time", "station"), name="soil")
    field = (2 * other + rng.standard_normal(other.shape)).rename("rain")
    other = other.T[::-1].chunk(chunks) if chunks else other.T[::-1]
    with pytest.raises(ValueError, match="follows the JJA values of 'soil'"):
        SELECTED["JJA"](field).scores.correlation(other, **QUICK).compute()
    years = field.resample(time="YS").mean().scores.regress(other, **QUICK)
    np.testing.assert_allclose(years.estimate.mean(), 2, atol=0.05)


@pytest.mark.parametrize("n_stations", [1, 30])
@pytest.mark.parametrize("n_years", [12, 50])
def test_whole_years_are_fitted_whether_or_not_they_follow_the_index(rng, n_years, n_stations):
    for slope in (0, 0.3, 2):
        for memory in (0, 0.9):
            field, index = monthly(rng, slope, memory, n_stations)
            data = field.resample(time="YS").mean()[:n_years]
            expected = np.polyfit(index.resample(time="YS").mean()[:n_years], data, 1)[0]
            np.testing.assert_allclose(data.scores.regress(index, detrend=False, **QUICK).estimate, expected)


def test_whole_years_that_follow_the_index_late_are_fitted_at_that_lag_or_by_their_name(rng):
    field, index = monthly(rng)
    late = field.shift(time=9).resample(time="YS").mean()[1:]
    np.testing.assert_allclose(late.scores.regress(index, lag=9, **QUICK).estimate.mean(), 2, atol=0.2)
    at_once = late.assign_coords(season="annual").scores.regress(index, **QUICK)
    np.testing.assert_allclose(at_once.estimate, np.polyfit(index.resample(time="YS").mean()[1:], late, 1)[0])


def test_observed_winters_are_told_from_observed_years(climate_data):
    sst = xr.load_dataset(climate_data / "kaplan_pacific.nc").sst.sel(time=slice("1950", None))
    nino = sst.where((abs(sst.lat) < 5) & (sst.lon > -170) & (sst.lon < -120)).mean(["lat", "lon"])
    rain = xr.load_dataset(climate_data / "us_rain_monthly.nc").pr.sel(time=slice("1950", None))
    with pytest.raises(ValueError, match="each step of the data is a whole year"):
        in_months(sst, 12, 1, 2).resample(time="YS-DEC").mean()[1:-1].scores.regress(nino, detrend=True, **QUICK)
    for field in (sst, rain):
        for freq in ("YS", "YS-APR", "YS-JUL", "YS-OCT", "YS-DEC"):
            band = field.resample(time=freq).mean()[1:-1].scores.regress(nino, detrend=True, **QUICK)
            assert band.estimate.notnull().any()
