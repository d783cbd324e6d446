"""Skewed noise with no keyword. The study of whole bands is benchmarks/coverage_skewed.py."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_misses_its_level, assert_rate, assert_rate_at_least, assert_rate_at_most

import xr_scores as xs
from simulations import fields, skewed, trials

# A band over 1,000 independent cells at 0.90 tests each at this level. It must cover 0.85 to 0.98.
POINTWISE = 1 - 0.9**0.001
RATES = 1 - 0.98**0.001, 1 - 0.85**0.001
N_CELLS = 200_000


def wide_field(rng, law):
    def make(n):
        values = skewed.LAWS[law](rng.standard_normal((n, N_CELLS), np.float32))
        return fields.labelled(values, skewed.FIRST_YEAR + np.arange(n))

    return make


@pytest.fixture(autouse=True)
def few_replicates(monkeypatch):
    monkeypatch.setitem(skewed.SETTINGS, "n_boot", 19)


@pytest.mark.parametrize("law", ["exponential", "lognormal"])
@pytest.mark.parametrize("name", [name for name in skewed.OF_RECORDS if "15" not in name])
def test_the_far_tail_is_as_rare_as_the_band_needs(rng, name, law):
    band = skewed.OF_RECORDS[name](rng, wide_field(rng, law))
    assert_rate(band.p_pointwise < POINTWISE, *RATES)


@pytest.mark.parametrize("law", ["normal", "exponential", "lognormal"])
@pytest.mark.parametrize("name", skewed.WITH_STORMS)
def test_the_small_group_may_be_far_more_variable_in_a_part_of_the_field(rng, name, law):
    band = skewed.WITH_STORMS[name](rng, wide_field(rng, law))
    assert_rate_at_most(band.p_pointwise < POINTWISE, RATES[1])


def test_the_chance_scatter_of_lognormal_variances_seldom_costs_their_pooling():
    def trial(rng):
        band = skewed.composite(rng, skewed.maker(rng, "lognormal", "1,000 independent cells"), sizes=(12, 48))
        return bool(band.dof.median() > 20)  # the variance of 12 values alone has 11

    assert_rate_at_least(trials.repeat("pooled lognormal variances", trial, 30), 0.85)


@pytest.mark.parametrize("law", ["gamma", "exponential", "lognormal"])
def test_the_mean_of_few_members_allows_for_it(rng, law):
    members = wide_field(rng, law)(10).drop_vars("time").rename(time="member")
    band, symmetric = (members.scores.functional_band(dim="member", skew=skew, n_boot=19) for skew in (None, False))
    assert_rate_at_most(band.p_pointwise < POINTWISE, RATES[1])
    assert_misses_its_level(symmetric.p_pointwise >= POINTWISE, 1 - POINTWISE)


def test_a_whole_band_of_few_skewed_members_holds():
    def trial(rng):
        members = xr.DataArray(rng.exponential(size=(10, 300)), dims=("member", "x"))
        return trials.covers(members.scores.functional_band(dim="member", alpha=0.1, n_boot=199), 1)

    assert_rate_at_least(trials.repeat("ten exponential members", trial, 150), 0.9)


def test_normal_members_get_the_symmetric_band_and_skewed_curves_a_leaning_one(rng):
    normal = xr.DataArray(rng.standard_normal((20, 40, 3)), {"hour": np.arange(40.0)}, ("member", "hour", "x"))
    band, symmetric = (normal.scores.functional_band(dim="member", skew=skew) for skew in (None, False))
    xr.testing.assert_equal(band.upper, symmetric.upper)
    curves = np.exp(normal[:, 0].drop_vars("hour") + normal / 10)
    band = curves.chunk(x=1).scores.functional_band(dim="member", smooth="hour", k=5, skew=True).compute()
    assert (band.upper - band.estimate > band.estimate - band.lower).all()


def test_equal_periods_allow_for_it_if_one_is_the_noisier(rng):
    data = wide_field(rng, "exponential")(60)
    data = data * xr.where(data.time > 1930, 3, 1)
    assert_rate_at_most(data.scores.change((1901, 1930), (1931, 1960), n_boot=19).p_pointwise < POINTWISE, RATES[1])


def test_a_change_in_percent_allows_for_it(rng):
    data = (1 + wide_field(rng, "exponential")(55))[:, : N_CELLS // 2]
    data = data * xr.where(data.time > 1915, 1.5, 1)
    band = data.scores.change((1901, 1915), (1916, 1955), percent=True, n_boot=19)
    regions = band.assign_attrs(alpha=10 * POINTWISE).scores.excursion(50, control="pointwise")
    assert_rate_at_most(regions.inner | ~regions.outer, 10 * RATES[1])


@pytest.mark.parametrize("question", ["regress", "correlation"])
@pytest.mark.parametrize("index", [np.asarray, np.exp], ids=["normal", "lognormal"])
def test_a_link_with_mostly_zeros_holds(question, index):
    def trial(rng):
        rain = fields.labelled(rng.exponential(size=(60, 300)) * (rng.random((60, 300)) < 0.1), np.arange(1951, 2011))
        call = getattr(rain.scores, question)
        return trials.covers(call(index(rng.standard_normal(60)), detrend=False, alpha=0.1, n_boot=99))

    assert_rate_at_least(trials.repeat(f"mostly zeros, {question}", trial, 30), 0.9)


def test_a_skewed_band_survives_saving_and_dask(rng, tmp_path):
    rain = fields.labelled(rng.gamma(1, size=(40, 6, 8)), np.arange(1971, 2011))
    design = xs.design.two_periods(rain.time, (1971, 1980), (1981, 2010))
    band = rain.scores.gls_band(design, "change")
    xr.testing.assert_allclose(rain.chunk(x=3).scores.gls_band(design, "change").compute(), band, rtol=1e-5)
    band.to_netcdf(tmp_path / "band.nc")
    regions = xr.load_dataset(tmp_path / "band.nc").scores.excursion(0, "two-sided", control="pointwise")
    np.testing.assert_array_equal(regions.inner.any("side")[0], band.p_pointwise <= 0.05)
