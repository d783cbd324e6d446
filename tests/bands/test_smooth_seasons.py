"""Smooths of data that has a seasonal cycle, or several members."""

import numpy as np
import pytest
import xarray as xr
from helpers import SAME_SE, assert_median, assert_rate_at_least, assert_same_band

from simulations import climate, fields, questions, trials

QUICK = {"n_boot": 199, "k": 4}


def monthly_noise(rng, n_years, n_locations):
    return fields.labelled(rng.standard_normal((12 * n_years, n_locations, 1)), climate.months(n_years))


def cycle(n_years):
    return climate.by_step(np.tile(questions.CYCLE, n_years))


@pytest.mark.parametrize("corr", [None, "ar1", "auto"])
def test_the_curve_is_that_of_the_annual_mean_though_early_winters_are_missing(rng, corr):
    rise = np.arange(240) / 240
    data = 0.1 * monthly_noise(rng, 20, 3) + cycle(20) + climate.by_step(rise)
    gappy = data.where((data.time.dt.season != "DJF") | (data.time.dt.year > 1990))
    band = gappy.scores.smooth_band(corr=corr, **QUICK)
    assert abs(band.estimate - climate.by_step(260 + rise)).max() < 0.1
    assert band.se.max() < 0.1


def test_anomalies_keep_the_penalised_fit_of_plain_numbers(rng):
    data = monthly_noise(rng, 20, 3)
    timed = data.assign_coords(time=1981 + np.arange(240) / 12)
    plain = data.rename(time="depth").assign_coords(depth=np.arange(240.0))
    band = timed.scores.smooth_band(corr=None, **QUICK)
    assert band.attrs["seasonal_cycle"] == "removed"
    assert_same_band(band, plain.scores.smooth_band("depth", **QUICK).rename(depth="time"), rtol=1e-3)


def test_the_error_of_a_short_record_allows_for_the_terms_of_the_cycle(rng):
    noise = monthly_noise(rng, 4, 300)
    with_cycle, without = (
        data.scores.smooth_band(corr=None, **QUICK).se.mean("time") for data in (noise + cycle(4), noise)
    )
    assert_median((with_cycle / without).values.ravel(), *SAME_SE)


def test_a_spline_with_many_knots_a_year_follows_the_seasons(rng):
    band = (0.1 * monthly_noise(rng, 3, 1) + cycle(3)).scores.smooth_band(k=18, n_boot=199)
    assert abs(band.estimate - cycle(3)).max() < 1


def test_members_share_one_curve_whose_time_of_emergence_has_bounds(monkeypatch):
    monkeypatch.setattr(questions, "SIZE", 3)
    level, n_years, change = 0.8, 30, 0.5
    true_time = 1981 + 5 / 2 + 10 * change / questions.PER_DECADE.mean()

    def trial(rng):
        runs = xr.concat([questions.warming(rng, n_years) + offset for offset in range(3)], "member")
        band = runs.scores.smooth_band(members="member", baseline=(1981, 1985), alpha=1 - level, seed=rng, **QUICK)
        assert band.estimate.dims == ("time", "y", "x")
        when = band.scores.emergence(change)
        return trials.covers(when, true_time), np.isfinite(when.latest).mean()

    covered, emerged = trials.repeat("members and emergence", trial, 12).T
    assert_rate_at_least(covered, level)
    assert emerged.mean() > 0.5  # of a change that ends three times as large


def test_members_refuse_a_band_for_each_location(tas):
    with pytest.raises(ValueError, match="members= pools"):
        xr.concat([tas, tas + 1], "member").scores.smooth_band(members="member", over="time")
