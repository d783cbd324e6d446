"""A percentage is of the size of a mean that has a true zero, and is as significant as the change itself."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate_at_least, p_values_at

from simulations import fields, trials

YEARS = np.arange(1961, 2021)
PERIODS = (1961, 1990), (1991, 2020)
QUICK = {"n_boot": 199}
CALLS = {
    "trend": lambda data, **own: data.scores.trend(**QUICK, **own),
    "sen": lambda data, **own: data.scores.trend(method="sen", **QUICK, **own),
    "change": lambda data, **own: data.scores.change(*PERIODS, **QUICK, **own),
    "change, car1": lambda data, **own: data.scores.change(*PERIODS, corr="car1", **QUICK, **own),
}
LEVELS = np.array([-20, -3, -0.1, 0.1, 3, 20])


@pytest.fixture
def flux(rng):
    """The first period has each of the levels. The second row then rises by 4, and the third falls."""
    change = np.where(YEARS > 1990, 4, 0)[:, None, None] * np.array([0, 1, -1])[:, None]
    return fields.labelled(LEVELS + change + rng.standard_normal((60, 3, 6)), YEARS).assign_attrs(units="W m-2")


def test_a_change_is_divided_by_the_size_of_the_first_mean(flux):
    first, second = (flux.sel(time=slice(*period)).mean("time") for period in PERIODS)
    np.testing.assert_allclose(CALLS["change"](flux, percent=True).estimate, 100 * (second - first) / abs(first))


@pytest.mark.parametrize("name", CALLS)
def test_it_is_as_significant_as_the_change_itself_also_where_the_mean_may_be_zero(flux, name, tmp_path):
    plain = CALLS[name](flux)
    CALLS[name](flux, percent=True).to_netcdf(tmp_path / "percent.nc")
    percent = xr.load_dataset(tmp_path / "percent.nc")
    assert (percent.status == 7).any()
    np.testing.assert_allclose(percent.p_pointwise, plain.p_pointwise, rtol=0.02)
    np.testing.assert_array_equal(percent.lower > 0, plain.lower > 0)
    np.testing.assert_array_equal(percent.upper < 0, plain.upper < 0)
    np.testing.assert_array_equal(percent.scores.significant(), plain.scores.significant())


def test_an_open_ended_band_ends_where_its_test_does(flux):
    band = CALLS["change"](flux, percent=True)
    open_ended = band.isel(y=1, x=3)
    assert open_ended.upper == np.inf and open_ended.lower > 0
    bounded = band.isel(y=1, x=5)
    np.testing.assert_allclose(
        p_values_at(open_ended, open_ended.lower), p_values_at(bounded, bounded.lower), rtol=1e-3
    )


def test_the_band_holds_whatever_the_sign_and_the_size_of_the_mean():
    def trial(rng):
        data = fields.labelled(LEVELS + 2 * (YEARS > 1990)[:, None] + rng.standard_normal((60, 6)), YEARS)
        return trials.covers(CALLS["change"](data, percent=True, alpha=0.2), 200 / abs(LEVELS))

    assert_rate_at_least(trials.repeat("percent of any mean", trial, 50), 0.8)


@pytest.mark.parametrize(
    "attrs",
    [
        *({"units": units} for units in ("degC", "°C", "degrees_Celsius", "Celsius", "deg F", "degree_C")),
        {"standard_name": "air_temperature_anomaly", "units": "K"},
        {"long_name": "Rainfall anomalies"},
    ],
    ids=str,
)
def test_an_arbitrary_zero_is_refused(flux, attrs):
    for name in ("trend", "change"):
        with pytest.raises(ValueError, match=r"zero.*Drop percent=True"):
            CALLS[name](flux.assign_attrs(attrs), percent=True)


def test_a_difference_of_temperatures_has_a_true_zero(flux):
    daily_range = flux.assign_attrs(units="degC", units_metadata="temperature: difference")
    assert CALLS["trend"](daily_range, percent=True).estimate.units == "% decade-1"
