"""Noise that grows with an index, as rainfall's does, and noise with wild values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from simulations import trials, uneven

QUICK = {"n_boot": 199}
N = 240


def growing(rng, index, shape=(1000,), rate=0.4):
    """Independent normal noise, whose standard deviation is exp(rate * index). Its true slope is 0."""
    noise = xr.DataArray(rng.standard_normal((N, *shape)), dims=("time", "site", "run")[: 1 + len(shape)])
    return noise * np.exp(rate * index)


def false_alarms(band):
    return float((band.p_pointwise < 0.05).mean())


def assert_holds_its_level(band):
    """One variance for all steps gives about 0.12."""
    assert 0.025 < false_alarms(band) < 0.08


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def index(rng):
    return xr.DataArray(rng.standard_normal(N), {"time": 1781 + np.arange(N)})


def test_the_error_of_a_slope_is_that_of_the_steps_it_leans_on(rng, index):
    data = growing(rng, index)
    band = data.scores.regress(index, **QUICK)
    assert_holds_its_level(band)
    np.testing.assert_allclose(band.estimate, xr.cov(data, index, "time") / index.var(ddof=1))


def test_the_noise_may_grow_in_one_part_of_the_field_and_shrink_in_another(rng, index):
    rate = xr.DataArray(np.repeat([0.4, -0.4], 500), dims="site")
    assert_holds_its_level(growing(rng, index, rate=rate).scores.regress(index, **QUICK))


def test_the_noise_may_grow_toward_both_ends_of_the_index(rng, index):
    assert_holds_its_level(growing(rng, abs(index)).scores.regress(index, **QUICK))


def test_each_location_may_have_an_index_of_its_own(rng, index):
    field = xr.DataArray(rng.standard_normal((N, 1000)), index.coords, ("time", "site"))
    assert_holds_its_level(growing(rng, field).scores.regress(field, **QUICK))


def test_the_differences_between_members_show_it_too(rng, index):
    assert_holds_its_level(growing(rng, index, shape=(1000, 3)).scores.regress(index, members="run", **QUICK))


def test_the_noise_may_follow_one_of_several_indices(rng, index):
    other = index.copy(data=rng.standard_normal(N))
    band = growing(rng, index).scores.regress({"other": other, "driver": index}, **QUICK)
    for name in ("other", "driver"):
        assert_holds_its_level(band.sel(contrast=name))


def test_monthly_steps_with_gaps_and_a_lag_give_the_same_on_dask(rng, index):
    index = index.assign_coords(time=pd.date_range("2001", periods=N, freq="MS"))
    data = growing(rng, index.shift(time=1, fill_value=0))
    data = data.where(rng.random(data.shape) > 0.1)
    band = data.scores.regress(index, lag=[1], **QUICK)
    assert_holds_its_level(band)
    xr.testing.assert_allclose(data.chunk(site=300).scores.regress(index, lag=[1], **QUICK).se, band.se)


def test_cases_get_the_same_allowance_unless_a_correlation_is_named(rng, index):
    data = growing(rng, index).assign_coords(x=index).drop_vars("time").rename(time="member")
    default, named = (data.scores.gls_band("~ x", "x", dim="member", **own, **QUICK) for own in ({}, {"corr": None}))
    assert_holds_its_level(default)
    assert false_alarms(named) > 0.09


@pytest.mark.parametrize("ask", [uneven.Driven.regress_covers, uneven.Driven.correlation_covers])
def test_a_link_between_two_skewed_series_is_covered(ask):
    """With one variance for all steps, these cover 0.27 and 0.67."""
    make = uneven.ROWS["both very skewed, link 0.4, 120 steps"]
    assert trials.repeat("skewed link", lambda rng: ask(make(rng)), 60).mean() > 0.8


def test_noise_that_grows_along_a_symmetric_index_does_not_widen_a_correlation(rng, index):
    """The plain error is already larger than the scatter of such correlations."""
    noise = xr.DataArray(rng.standard_normal((N, 500)), dims=("time", "site"))
    data = np.exp(0.8 * (0.6 * index + 0.8 * noise))
    default, plain = (data.scores.correlation(index, corr=corr, **QUICK) for corr in ("auto", None))
    assert float((default.se / plain.se).median()) < 1.1


def test_wild_values_elsewhere_do_not_narrow_the_band_of_a_clean_location(rng):
    """Independent locations need the level of Sidak's correction, whatever the tails of their noise."""
    values = rng.standard_normal((40, 2000))
    values += 10 * (rng.random(values.shape) < 0.02) * rng.choice([-1, 1], values.shape)
    band = xr.DataArray(values, {"time": 1981 + np.arange(40)}, ("time", "site")).scores.trend(alpha=0.1)
    level = 2 * stats.t.sf(band.critical_value, band.dof)
    np.testing.assert_allclose(np.median(level), 1 - 0.9 ** (1 / 2000), rtol=0.3)
