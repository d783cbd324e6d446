"""Months that are seen in some years only, and are noisier or quieter than the others."""

import numpy as np
import pytest
import xarray as xr

import xr_scores as xs
from simulations import climate, fields

QUICK = {"n_boot": 199}


def noisy_winters(rng, n_years=40, n_sites=1500, summer=1 / 3):
    time = climate.months(n_years)
    noise = fields.ar1(rng.standard_normal((len(time), n_sites)), 0.3)
    data = xr.DataArray(noise, {"time": time}, ("time", "site"))
    return data.where(data.time.dt.season == "DJF", summer * data)


def without_early_winters(data):
    return data.where((data.time.dt.season != "DJF") | (data.time >= data.time[data.time.size // 2]))


def without_half_of_the_winters(rng, data):
    is_lost = np.repeat(rng.random((data.time.size // 12, data.site.size)) < 0.5, 12, axis=0)
    return data.where((data.time.dt.season != "DJF") | ~data.copy(data=is_lost))


def assert_holds_its_level(band, most=0.07):
    """With one variance for all months, up to a quarter of these true nulls are rejected."""
    assert band.lower.notnull().mean() > 0.95
    assert 0.025 < (band.p_pointwise < 0.05).mean() < most


ASKED = {
    "trend": lambda data: data.scores.trend(**QUICK),
    "change": lambda data: data.scores.change((1981, 2000), (2001, 2020), min_span=0, **QUICK),
    "one slope for all months": lambda data: data.scores.gls_band(xs.design.trend(data.time), "trend", **QUICK),
}


@pytest.mark.parametrize("name", ASKED)
def test_noisy_winters_may_be_missing_in_any_years(rng, name):
    assert_holds_its_level(ASKED[name](without_half_of_the_winters(rng, noisy_winters(rng))))


def test_winters_that_start_late_give_the_same_band_as_gaps_as_absent_steps_and_on_dask(rng):
    data = without_early_winters(noisy_winters(rng)).sel(time=slice("1981-03", None))
    band = data.scores.trend(**QUICK)
    assert_holds_its_level(band)
    assert_holds_its_level(data.dropna("time").scores.trend(**QUICK))
    xr.testing.assert_allclose(data.chunk(site=400).scores.trend(**QUICK).se, band.se)


def test_a_few_winters_matter_where_the_trend_leans_on_them(rng):
    data = noisy_winters(rng, n_sites=6000)
    is_lost = (data.time.dt.season == "DJF") & (data.time.dt.year <= 1983)
    assert_holds_its_level(data.where(~is_lost).scores.trend(**QUICK))


def test_the_error_allows_for_what_the_fit_takes_from_a_few_winters(rng):
    data = without_early_winters(noisy_winters(rng, n_years=12, n_sites=6000))
    assert_holds_its_level(data.scores.trend(**QUICK), most=0.062)


def test_years_that_lack_their_only_wet_season_are_not_taken_for_quiet_ones(rng):
    assert_holds_its_level(without_half_of_the_winters(rng, noisy_winters(rng, summer=0)).scores.trend(**QUICK))
