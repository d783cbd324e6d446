"""Bounds on shares of an area hold for all levels at once, and say something."""

import numpy as np
import pytest
import xarray as xr
from helpers import REAL_ROW, assert_misses_its_level, assert_rate_at_least, trend_band

from simulations import climate, fields, shares, trials

LEVEL = 0.6  # at which a trial tells more than at 0.9
SETTINGS = {"alpha": 1 - LEVEL, "n_boot": 199}
SIZE = 20
slow_field = climate.correlated(climate.decays(shares.N_YEARS, (0.7, 0.3), (0.3, 0.8)), size=SIZE, smoothing=3)


def holds(name, signal, part=lambda band: band, corr="auto"):
    def trial(rng):
        noise = slow_field(rng)
        question = climate.question(noise)
        data, truth = shares.planted(noise, question, signal)
        all_hold, *_ = shares.judged(part(data.scores.gls_band(**question, corr=corr, **SETTINGS)), truth)
        return all_hold

    return trials.repeat(name, trial, 80)


@pytest.mark.parametrize("signal", ["ramp", "plateau", "no signal"])
def test_bounds_hold_on_slow_noise(signal):
    assert_rate_at_least(holds(signal, signal), LEVEL)


def test_bounds_hold_for_a_part_of_the_band():
    west = xr.DataArray(np.arange(SIZE) < SIZE // 3, dims="x")
    assert_rate_at_least(holds("part", "no signal", lambda band: band.where(west)), LEVEL)


def test_bounds_fail_with_a_noise_model_that_ignores_slow_noise():
    assert_misses_its_level(holds("white", "no signal", corr=None), LEVEL)


def test_bounds_hold_for_ten_members_in_all_seasons_at_once():
    def trial(rng):
        values = fields.noise(rng, 40, smoothing=3, size=SIZE).reshape(10, 4, SIZE, SIZE)
        members = xr.DataArray(values, dims=("member", "season", "y", "x"))
        band = members.scores.functional_band(dim="member", **SETTINGS)
        all_hold, *_ = shares.judged(band, xr.zeros_like(members[0, 0]), xr.ones_like(members[0, 0]))
        return all_hold

    assert_rate_at_least(trials.repeat("members", trial, 100), LEVEL)


@pytest.mark.parametrize("signal", ["plateau", "no signal"])
def test_bounds_hold_on_the_noise_of_a_climate_model(climate_data, signal):
    windows = climate.REAL["PCM, 55 years"]()
    all_hold = [shares.on_the_globe(noise[:, ::2, ::2], question, signal)[0] for noise, question in windows]
    assert np.mean(all_hold) >= REAL_ROW


@pytest.mark.parametrize(("first_year", "least_share"), [("1979", 0.42), ("1951", 0.48)])
def test_much_of_the_globe_has_surely_warmed(climate_data, first_year, least_share):
    observed = xr.load_dataset(climate_data / "gistemp_annual.nc").tempanomaly.sel(time=slice(first_year, "2018"))
    assert trend_band(observed, "auto").scores.share(0).lower.item() >= least_share
