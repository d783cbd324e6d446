"""Values that often tie at a limit, as rain does in a dry season, with no keyword."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate_at_least, assert_rate_at_most

from simulations import climate, fields, trials

# A band over 1,000 independent cells at 0.90 tests each at this level. It must cover at least 0.85.
POINTWISE = 1 - 0.9**0.001
MOST = 1 - 0.85**0.001
QUICK = {"n_boot": 19}


def rain(rng, n_years, dry, scatter=0.6, n_cells=40_000):
    """With a mean of 0. Without scatter it has two values only, as a record of whether there was frost has."""
    amounts = np.exp(scatter * rng.standard_normal((n_years, n_cells))) * (rng.random((n_years, n_cells)) >= dry)
    return fields.labelled(amounts - (1 - dry) * np.exp(scatter**2 / 2), 1901 + np.arange(n_years))


def as_members(data, n_treated=0):
    members = data.drop_vars("time").rename(time="member")
    return members.assign_coords(treated=("member", (np.arange(len(data)) < n_treated) * 1))


def composite_of_three_runs(data):
    runs = xr.concat([data[first::3].assign_coords(time=1901 + np.arange(20)) for first in range(3)], "run")
    return runs.scores.composite(runs.time % 5 == 0, True, members="run", **QUICK)


ASKED = {
    "composite of 6": lambda data: data.scores.composite(data.time % 10 == 0, True, **QUICK),
    "composite of 12": lambda data: data.scores.composite(data.time % 5 == 0, True, **QUICK),
    "composite of three runs": composite_of_three_runs,
    "change": lambda data: data.scores.change((1901, 1912), (1913, 1960), **QUICK),
    "regress": lambda data: data.scores.regress((data.time % 5 == 0) * 1.0, **QUICK),
}


@pytest.mark.parametrize(("dry", "scatter"), [(0.3, 0), (0.5, 0), (0.8, 0.6), (0.9, 1)])
@pytest.mark.parametrize("name", ASKED)
def test_a_few_years_that_are_all_dry_by_chance_are_no_discovery(rng, name, dry, scatter):
    band = ASKED[name](rain(rng, 60, dry, scatter))
    assert band.lower.notnull().mean() > 0.99
    assert_rate_at_most(band.p_pointwise < POINTWISE, MOST)
    assert_rate_at_most(band.p_pointwise < 0.05, 0.05)


def test_wet_events_in_a_dry_climate_are_still_found(rng):
    data = rain(rng, 60, dry=0.8, n_cells=500)
    is_event = data.time % 5 == 0
    data = data.where(~is_event, 3 + rain(rng, 60, dry=0, n_cells=500))
    assert (data.scores.composite(is_event, True).lower > 0).mean() > 0.9


def test_a_season_that_is_nearly_dry_for_decades_keeps_its_small_error(rng):
    time = climate.months(40)
    is_wet = xr.DataArray(np.isin(time.month, (6, 7, 8)), {"time": time})
    showers = rng.exponential(size=(len(time), 200)) * (rng.random((len(time), 200)) < 0.5)
    data = fields.labelled(showers, time).where(~is_wet, rng.gamma(2, 100, showers.shape))
    design = xr.concat([is_wet, ~is_wet], "term").assign_coords(term=["wet", "dry"]).astype(float)
    band = data.scores.gls_band(design, "dry", **QUICK)
    assert float(band.se.median()) == pytest.approx(showers.std() / np.sqrt(9 * 40), rel=0.5)


def test_ties_give_the_same_band_on_dask_and_in_other_units(rng):
    data = rain(rng, 60, dry=0.8, n_cells=600).where(lambda own: rng.random(own.shape) > 0.02)
    band = ASKED["composite of 12"](data)
    xr.testing.assert_allclose(ASKED["composite of 12"](data.chunk(y=250)).se, band.se)
    xr.testing.assert_allclose(ASKED["composite of 12"](100 - 30 * data).se, 30 * band.se, rtol=1e-4)


@pytest.mark.parametrize("n_years", [30, 100])
def test_a_few_wet_years_say_little_of_the_mean(rng, n_years):
    band = rain(rng, n_years, dry=0.9, scatter=1).scores.gls_band(**QUICK)
    assert_rate_at_most(band.p_pointwise < POINTWISE, MOST)


@pytest.mark.parametrize(("n_members", "dry"), [(30, 0.8), (100, 0.9)])
def test_a_few_wet_members_say_little_of_the_mean(n_members, dry):
    def trial(rng):
        members = as_members(rain(rng, n_members, dry, scatter=1, n_cells=1000))
        return trials.covers(members.scores.functional_band(dim="member", alpha=0.1, n_boot=99))

    assert_rate_at_least(trials.repeat("few wet members", trial, 30), 0.85)


def test_fewer_than_five_wet_members_among_many_give_no_band_unless_skewness_is_declined(rng):
    members = as_members(rain(rng, 30, dry=0.8, n_cells=500))
    n_wet = (members > members.min()).sum("member")
    band, plain = (members.scores.functional_band(dim="member", skew=skew, **QUICK) for skew in (None, False))
    assert ((band.status == 2) == ((n_wet > 0) & (n_wet < 5))).all()
    assert not (plain.status == 2).any()


def test_a_group_of_members_that_are_all_dry_by_chance_is_no_discovery(rng):
    members = as_members(rain(rng, 60, dry=0.8, scatter=0), n_treated=12)
    band = members.scores.functional_band("~ treated", "treated", dim="member", **QUICK)
    assert_rate_at_most(band.p_pointwise < 0.05, 0.05)
