"""Where each location estimates its correlation, a short or a persistent series has a p-value of its own."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate, nothing_computed, trend_band
from scipy import stats

import xr_scores as xs
from simulations import mixed
from simulations.mixed import Part
from xr_scores.inference import student

OWN = ["pointwise_dof", "pointwise_scale", "pointwise_power"]
# The share of p-values below 0.05, from the lowest to the highest in docs/coverage.md, "Short and persistent series".
AMONG_SHORT = (0.0492, 0.0596)
AMONG_ODD = (0.0467, 0.0674)
AMONG_THE_REST = (0.0442, 0.05)  # beside a tenth of odd series, and up to the nominal rate


@pytest.fixture
def stations(rng):
    """Whole, short and persistent series, with trends that make some of each significant."""
    data = mixed.field(rng, Part(400), Part(100, length=12), Part(100, rho=0.9))
    return data + data.time * xr.DataArray(rng.normal(0, 0.05, 600), dims="y")


def decided(regions):
    return (regions.inner | ~regions.outer).squeeze("threshold").values


def shared_p(band, null=0):
    """The formula of the manual, with the distribution of a location drawn at random."""
    t = np.sinh(band.t_power * np.arcsinh((band.estimate - null) / band.se / band.t_scale)) / band.t_power
    return 2 * stats.t.sf(abs(t), float(band.dof))


@pytest.mark.parametrize("corr", ["ar1", "car1", xs.corr.ARMA(2, 0)], ids=str)
def test_short_series_among_whole_ones_hold_their_level(rng, corr):
    data = mixed.field(rng, Part(3000, length=20), Part(3000))
    p = trend_band(data, corr, n_boot=19).p_pointwise[data.part == 0]
    assert_rate(p < 0.05, 0.05)
    assert_rate(p < 0.01, 0.01)


@pytest.mark.parametrize(
    ("odd", "corr"),
    [
        (Part(5000, length=12), "ar1"),
        (Part(5000, rho=0.8), "ar1"),
        (Part(5000, rho=0.9), "ar1"),
        (Part(5000, rho=0.9), "car1"),
        (Part(5000, rho=0.9, length=30), "ar1"),
    ],
    ids=["12 steps", "rho 0.8", "rho 0.9", "rho 0.9 under car1", "30 steps and rho 0.9"],
)
def test_a_tenth_of_odd_series_and_the_rest_are_wrongly_decided_about_as_often_as_they_should(rng, odd, corr):
    data = mixed.field(rng, odd, Part(45_000))
    wrong = decided(trend_band(data, corr, n_boot=19).scores.excursion(0, control="pointwise"))
    assert_rate(wrong[data.part == 0], *AMONG_ODD)
    assert_rate(wrong[data.part == 1], *AMONG_THE_REST)


def test_a_lone_short_series_is_not_judged_by_its_own_estimate_of_rho(rng):
    """Series whose rho comes out lowest have the largest errors, and would get the lightest tails."""
    whole = mixed.field(rng, Part(200))
    short = mixed.field(rng, Part(20_000, length=12))
    fits = trend_band(short, method="multiplier", n_boot=19)
    lowest = short.isel(y=[int(np.argmin(fits.rho.values))])
    band = trend_band(xr.concat([lowest, whole], "y"), n_boot=19).isel(y=0)
    # The distribution that this one series was given has to suit all series like it.
    errors = abs(fits.estimate / fits.se).values
    power = float(band.pointwise_power)
    t = np.sinh(power * np.arcsinh(errors / float(band.pointwise_scale))) / power
    p = 2 * stats.t.sf(t, float(band.pointwise_dof))
    assert_rate(p < 0.05, *AMONG_SHORT)


@pytest.mark.parametrize("n_short", [0, 100])
def test_ordinary_whole_series_have_the_distribution_of_the_band(rng, n_short):
    band = trend_band(mixed.field(rng, Part(900), Part(100, rho=0.9), Part(n_short, length=12)))
    whole = band.n_obs.values == mixed.STEPS
    ordinary = whole & (band.rho.values < 0.6)
    persistent = whole & (band.rho.values > 0.8)
    np.testing.assert_allclose(band.p_pointwise[ordinary], shared_p(band)[ordinary], rtol=1e-6)
    assert (band.p_pointwise[persistent] > shared_p(band)[persistent]).all()


@pytest.mark.parametrize("keywords", [{}, {"relative_to": "intercept"}], ids=str)
def test_pointwise_and_fdr_regions_follow_each_locations_p_value(stations, keywords):
    band = trend_band(stations + 20, **keywords)
    p = band.p_pointwise.values
    np.testing.assert_array_equal(decided(band.scores.excursion(0, control="pointwise")), p <= 0.05)
    np.testing.assert_array_equal(
        decided(band.scores.excursion(0, control="fdr")), stats.false_discovery_control(p) <= 0.05
    )


def test_a_change_in_percent_of_a_sure_level_has_the_p_value_of_the_change(stations):
    relative = trend_band(stations + 1000, relative_to="intercept")
    np.testing.assert_allclose(relative.p_pointwise, trend_band(stations + 1000).p_pointwise, rtol=1e-4)


def test_regions_for_a_named_threshold_keep_one_critical_value_for_all(stations):
    design = xs.design.trend(stations.time)
    regions = stations.scores.excursion(0, control="threshold", design=design, w="trend", corr="ar1")
    size = abs(regions.estimate / regions.se).values
    assert size[decided(regions)].min() > size[~decided(regions)].max()


def test_a_band_without_the_pointwise_variables_is_decided_by_its_shared_distribution(stations):
    band = trend_band(stations).drop_vars(OWN)
    np.testing.assert_array_equal(decided(band.scores.excursion(0, control="pointwise")), shared_p(band) <= 0.05)


def test_the_distributions_are_lazy_and_do_not_depend_on_chunks_or_order(stations):
    with nothing_computed():
        lazy = trend_band(stations[:, ::-1].chunk(y=70))
    names = [*OWN, "p_pointwise"]
    xr.testing.assert_allclose(lazy[names].isel(y=slice(None, None, -1)), trend_band(stations)[names])


def test_a_location_without_a_fit_has_no_distribution(stations):
    stations[:, 0] = np.nan
    stations[:, 1] = 3.0
    band = trend_band(stations, mask=stations.y != 2)
    for name in OWN:
        np.testing.assert_array_equal(np.flatnonzero(band[name].isnull()), [0, 1, 2])


def test_a_reopened_band_keeps_each_locations_distribution(stations, tmp_path):
    band = trend_band(stations)
    band.to_netcdf(tmp_path / "band.nc")
    regions = xr.load_dataset(tmp_path / "band.nc").scores.excursion(0, control="pointwise")
    np.testing.assert_array_equal(decided(regions), band.p_pointwise <= 0.05)
    for name in OWN:
        assert "own error" in regions[name].long_name


def test_emergence_under_pointwise_control_follows_each_locations_p_value(stations):
    band = trend_band(stations).expand_dims(year=[2000, 2001])
    emerged = band.scores.emergence(0, dim="year", control="pointwise")
    found = (band.p_pointwise <= 0.05) & (band.estimate > 0)
    np.testing.assert_array_equal(np.isfinite(emerged.latest.squeeze("threshold")), found.isel(year=0))
    assert not set(OWN) & set(emerged.variables)


def test_tails_are_accurate_where_most_locations_share_their_degrees_of_freedom(rng):
    dof = rng.choice([29.86, 7.3, 2.1, np.nan], 100_000, p=[0.6, 0.3, 0.05, 0.05])
    t = rng.normal(0, 5, (2, 100_000))
    np.testing.assert_allclose(student.upper_tail(t, dof), stats.t.sf(t, dof), rtol=2e-7)


def test_tails_are_accurate_where_each_location_has_its_own_degrees_of_freedom(rng):
    dof = np.exp(rng.uniform(0, 14, 200_000))
    t = rng.uniform(-1.5, 1.5, dof.size) * np.sqrt(np.minimum(dof, 600))
    t[::1000] = dof[::777] = np.nan
    np.testing.assert_allclose(student.upper_tail(t, dof), stats.t.sf(t, dof), rtol=1e-7)
