"""members=: runs that share a signal."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    AT_FIVE_PERCENT,
    SAME_SE,
    SE_FACTORS,
    assert_mean,
    assert_median,
    assert_rate,
    assert_same_band,
    coverage_at,
    trend_band,
    true_se,
)
from scipy import linalg

import xr_scores as xs
from simulations import climate, fields, trials

YEARS = np.arange(1951, 2011)
SLOW = climate.decays(60, (0.7, 0), (0.3, 0.8))
OFFSETS = xr.DataArray([20.0, 0, -7, 3], dims="member")
ERROR = ["estimate", "se", "dof"]


def ensemble(rng, count=4, size=12, correlation=SLOW):
    make = climate.correlated(correlation, size=size, smoothing=0)
    return xr.concat([make(rng) for _ in range(count)], "member")


def white_ensemble(rng):
    return ensemble(rng, size=50, correlation=np.eye(60)[0])


def test_they_hold_the_level_whatever_their_shared_signal_and_offsets():
    level = 0.5
    most_cautious = coverage_at(level, documented=0.953, of=0.9)  # of the rows for slow noise with members

    def trial(rng):
        data = ensemble(rng) + OFFSETS
        data = data + 5 * np.cos((data.time - data.time.mean()) / 4)
        return trials.covers(trend_band(data, "auto", members="member", alpha=1 - level, n_boot=199))

    assert_rate(trials.repeat("members", trial, 150), level, up_to=most_cautious)


def test_the_estimate_is_that_of_their_mean(rng):
    data = ensemble(rng)
    expected = 10 * data.mean("member").polyfit("time", 1).polyfit_coefficients.sel(degree=1)
    np.testing.assert_allclose(trend_band(data, "auto", members="member").estimate, expected)


def test_a_missing_member_is_as_good_as_none(rng):
    data = ensemble(rng, 3)
    holed = xr.concat([data[0] * np.nan, *data], "member")
    assert_same_band(*(trend_band(each, members="member") for each in (holed, data)), layers=ERROR)


GAPS = {
    "most end early": lambda data, rng: (data.member == 0) | (data.time <= 1985),
    "a relay": lambda data, rng: abs(data.time - 1958 - 15 * data.member) < 14,
    "at random": lambda data, rng: rng.random(data.shape) < 0.7,
}


@pytest.mark.parametrize("gaps", GAPS)
def test_offsets_cancel_whatever_the_gaps_and_the_error_allows_for_them(rng, gaps):
    data = white_ensemble(rng)
    data = data.where(GAPS[gaps](data, rng))
    band, shifted = (trend_band(each, xs.corr.AR1(0), members="member") for each in (data, data + OFFSETS))
    assert_same_band(shifted, band)
    assert_rate(band.p_pointwise < 0.1, 0.1)


def test_members_that_never_overlap_get_no_band_and_are_refused_if_that_is_so_everywhere(rng):
    data = ensemble(rng)
    overlaps = data[data.dims[-1]] > 2
    is_kept = (data.member < 2) == (data.time < 1980)
    band = trend_band(data.where(is_kept | overlaps), members="member")
    np.testing.assert_array_equal(band.lower.notnull(), overlaps.broadcast_like(band.lower))
    with pytest.raises(ValueError, match=r"share no step.*join them"):
        trend_band(data.where(is_kept), members="member")


def rounded(data, step):
    return (data / step).round() * step


STORED = {
    "double": np.asarray,
    "single": np.float32,
    "packed, each in its own steps": lambda data: rounded(data, 0.001 + 0.0002 * data.member),
    "packed coarsely": lambda data: rounded(data, 0.015 + 0.002 * data.member),
    "two decimals": lambda data: rounded(data + 0.0031 * data.member, 0.01),
}


@pytest.mark.parametrize("stored", STORED.values(), ids=STORED)
def test_a_shared_history_counts_once(rng, stored):
    data = white_ensemble(rng)
    branched = data.where(data.time > 1995, data[0]) + OFFSETS + 280
    branched = branched.copy(data=stored(branched))
    band = trend_band(branched, xs.corr.AR1(0), members="member")
    assert_rate(band.p_pointwise < 0.1, 0.1)
    variance_of_t = band.dof / (band.dof - 2)
    assert_mean((band.estimate / band.se) ** 2 / variance_of_t, 1)


def test_a_shared_history_ends_where_the_runs_part(rng):
    """Also where they are close by chance for one more step, which rounding could explain."""
    data = white_ensemble(rng)
    branched = data.where(data.time > 1995, data[0])
    expected = 10 * branched.mean("member").polyfit("time", 1).polyfit_coefficients.sel(degree=1)
    np.testing.assert_allclose(trend_band(branched, members="member").estimate, expected, atol=1e-6)


def with_history(rng, louder):
    """Three runs that are one until 1985, when the noise was so many times as large."""
    noise = fields.ar1(rng.standard_normal((60, 3, 10_000)), 0.3)
    data = xr.DataArray(noise, {"time": YEARS}, ("time", "member", "x"))
    return data.where(data.time > 1985, data.isel(member=0) * louder)


@pytest.mark.parametrize("corr", ["auto", "ar1"])
@pytest.mark.parametrize("louder", [0.5, 2])
def test_a_shared_history_has_a_variance_of_its_own(rng, corr, louder):
    band = trend_band(with_history(rng, louder), corr, members="member")
    assert_rate(band.p_pointwise < 0.05, *AT_FIVE_PERCENT)


def test_so_has_a_stretch_that_one_member_covers_alone_in_part_of_the_field(rng):
    is_loud = xr.DataArray(np.arange(10_000) < 1000, dims="x")
    data = with_history(rng, xr.where(is_loud, 3, 1))
    band = trend_band(data.where((data.member == 0) | (data.time > 1985)), members="member")
    assert_rate(band.p_pointwise[is_loud] < 0.05, *AT_FIVE_PERCENT)


def test_a_bend_in_a_shared_history_is_not_taken_for_louder_noise(rng):
    data = with_history(rng, 1)
    bend = 5 * ((data.time - 1980.5) / 30) ** 2  # with twice the variance of the noise
    straight, bent = (trend_band(each, members="member") for each in (data, data + bend))
    assert float((bent.se / straight.se).median()) == pytest.approx(1, abs=0.1)


def test_nor_is_a_bend_where_gaps_leave_one_member_for_a_step_or_two(rng):
    data = xr.DataArray(rng.standard_normal((60, 2, 2000)), {"time": YEARS}, ("time", "member", "x"))
    data = data.where((data.member == 0) | (data.time % 5 > 0))
    bend = 10 * ((data.time - 1980.5) / 30) ** 2
    straight, bent = (trend_band(each, members="member") for each in (data, data + bend))
    assert_median(bent.se / straight.se, *SAME_SE)


def test_a_copy_of_a_member_changes_nothing(rng):
    data = ensemble(rng, 3)
    doubled = xr.concat([*data, data[1]], "member")
    assert_same_band(*(trend_band(each, "auto", members="member") for each in (doubled, data)), layers=ERROR)


def test_dry_spells_in_which_members_agree_by_chance_are_no_shared_history(rng):
    drizzle = 1e-4 * rng.random((4, 60, 500)) * (np.arange(500) % 2)
    rain = drizzle + rng.exponential(size=(4, 60, 500)) * (rng.random((4, 60, 500)) < 0.3)
    data = xr.DataArray(rain, {"time": YEARS}, ("member", "time", "x"))
    with pytest.warns(xs.ScoresWarning, match="skew"):
        band = data.scores.gls_band(corr=xs.corr.AR1(0), members="member")
    np.testing.assert_allclose(band.estimate, data.mean(["member", "time"]))


def test_many_members_give_nearly_the_true_standard_error(rng):
    band = trend_band(ensemble(rng, 10), "auto", members="member")
    expected = true_se(xs.design.trend(YEARS), linalg.toeplitz(SLOW)) / np.sqrt(10)
    assert_median(band.se / expected, *SE_FACTORS)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("length", [30, 55, 110])
def test_the_error_agrees_with_the_scatter_of_a_climate_models_members(climate_data, length):
    ratios = [climate.scatter_over_error(name, length, thinned=3) for name in climate.PCM]
    error_over_scatter = 1 / np.mean(ratios)
    assert min(SE_FACTORS) < error_over_scatter < max(SE_FACTORS)
