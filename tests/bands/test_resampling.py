"""Methods that shuffle or resample cases: along time, with few cases, and with infinite resamples."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate_at_least, nothing_computed

from simulations import fields, trials

YEARS = np.arange(1951, 2011)
QUICK = {"n_boot": 199, "alpha": 0.2}


def mean_of(cases):
    return cases.values.mean(axis=0)


CALLS = {
    "functional": lambda data, **own: data.scores.functional_band(dim="time", **QUICK, **own),
    "permutation": lambda data, **own: data.scores.permutation_band(YEARS > 1980, dim="time", **QUICK, **own),
    "a statistic's permutation": lambda data, **own: data.scores.permutation_band(
        YEARS > 1980, dim="time", statistic=lambda d, late: mean_of(d[late]), **QUICK, **own
    ),
    "bootstrap": lambda data, **own: data.scores.bootstrap_band(mean_of, dim="time", **QUICK, **own),
}


@pytest.mark.filterwarnings("ignore:199 draws are too few")
@pytest.mark.parametrize("name", CALLS)
def test_correlated_steps_in_time_are_refused_and_independent_ones_are_not(rng, name):
    white = fields.labelled(rng.standard_normal((60, 20)), YEARS)
    red = white.copy(data=fields.ar1(white.values, 0.4))
    with pytest.raises(ValueError, match=r"are correlated.*Use .*change.*corr=None"):
        CALLS[name](red)
    assert CALLS[name](red, corr=None).lower.notnull().all()
    trending = white + 0.1 * white.time
    xr.testing.assert_equal(CALLS[name](trending), CALLS[name](trending, corr=None))


@pytest.mark.parametrize("name", ["functional", "permutation"])
def test_lazy_steps_are_refused_when_they_are_computed(rng, name):
    red = fields.labelled(fields.ar1(rng.standard_normal((60, 20)), 0.4), YEARS)
    with nothing_computed():
        band = CALLS[name](red.chunk(y=5))
    with pytest.raises(ValueError, match="are correlated"):
        band.lower.compute()


def test_memory_is_found_in_any_order_of_the_steps_and_beside_alternating_places(rng):
    rho = np.repeat([0.4, -0.4], 100)
    data = fields.labelled(fields.ar1(rng.standard_normal((60, 200)), rho), YEARS)
    with pytest.raises(ValueError, match="are correlated"):
        CALLS["functional"](data[rng.permutation(60)])


def test_too_few_cases_are_refused_with_the_method_for_a_mean(rng):
    with pytest.raises(ValueError, match=r"14 cases .* too few.*functional_band\(dim='case'\)"):
        xr.DataArray(rng.standard_normal(14), dims="case").scores.bootstrap_band(mean_of, dim="case")


@pytest.mark.filterwarnings("ignore:199 draws are too few")
@pytest.mark.parametrize(("law", "truth"), [("standard_normal", 0), ("standard_exponential", 1)])
def test_the_bootstrap_of_few_cases_holds(law, truth):
    def trial(rng):
        data = xr.DataArray(getattr(rng, law)((15, 20)), dims=("case", "x"))
        return trials.covers(data.scores.bootstrap_band(mean_of, dim="case", alpha=0.1, n_boot=199), truth)

    assert_rate_at_least(trials.repeat(f"15 cases, {law}", trial, 120), 0.9)


@pytest.fixture
def events(rng):
    """In 100 past years they occur 30, 2, 0 and 0 times, and now 60 times, except at the last site."""
    counts = np.array([[30, 2, 0, 0], [60, 60, 60, 0]])
    values = np.arange(100)[None, :, None] < counts[:, None]
    return xr.DataArray(rng.permuted(values, axis=1).astype(float), dims=("period", "year", "site"))


def ratio(events):
    with np.errstate(all="ignore"):
        return events.values[1].mean(axis=0) / events.values[0].mean(axis=0)


def test_infinite_resamples_open_a_bound_and_drop_no_cell(events):
    band = events.scores.bootstrap_band(ratio, dim="year", null=1, n_boot=499)
    np.testing.assert_array_equal(band.estimate, [2, 30, np.inf, np.nan])
    np.testing.assert_array_equal(band.status, [0, 7, 7, 2])
    np.testing.assert_array_equal(band.upper == np.inf, [False, True, True, False])
    assert -np.inf < band.lower[1] < 30
    assert "where the statistic is NaN" in " ".join(str(band.scores.summary()).split())
    alone = events[..., 1].scores.bootstrap_band(ratio, dim="year", n_boot=499)
    assert alone.upper == np.inf and alone.attrs["n_failed"] == 0


def test_resamples_that_all_agree_give_no_band(events):
    band = events[0].scores.bootstrap_band(mean_of, dim="year", n_boot=499)
    np.testing.assert_array_equal(band.status, [0, 0, 4, 4])
    assert band.upper[2:].isnull().all()


def test_a_statistic_that_often_fails_is_refused(events):
    def of_the_events(past):
        return past.year.values[past.values > 0].mean() if past.any() else np.nan

    with pytest.raises(ValueError, match="NaN for over 5% of the resamples"):
        events[0, :, 1].scores.bootstrap_band(of_the_events, dim="year")
