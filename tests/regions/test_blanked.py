"""Locations without a band: those blanked after the fit stay undecided, and those with too few values stay possible."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from simulations import fields

YEARS = np.arange(1981, 2021)


@pytest.fixture
def data(rng):
    """A tenth of the stations warms."""
    values = rng.standard_normal((40, 300)) + 0.05 * np.outer(np.arange(40), np.arange(300) < 30)
    return xr.DataArray(values, {"time": YEARS, "station": np.arange(300)})


@pytest.fixture
def band(data):
    return data.scores.trend(n_boot=99)


def discoveries(p):
    return stats.false_discovery_control(p) <= 0.05


MASKS = {
    "small p-values": lambda band: band.p_pointwise < 0.05,
    "large estimates": lambda band: abs(band.estimate) > 0.25,
    "a region": lambda band: band.station < 100,
}


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize("name", MASKS)
def test_blanked_locations_count_as_tests_that_found_nothing(band, name, drop):
    keep = MASKS[name](band)
    expected = keep.copy(data=discoveries(band.p_pointwise.where(keep, 1)))
    masked = band.where(keep, drop=drop)
    for own in (masked, masked.chunk(station=70)):
        np.testing.assert_array_equal(own.scores.significant(), expected.sel(station=masked.station))
    regions = masked.scores.excursion(0, "two-sided", control="fdr")
    np.testing.assert_array_equal(regions.inner.any("side")[0], expected.sel(station=masked.station))
    assert expected.any()


def test_locations_that_never_had_a_band_do_not_count_so_that_mask_is_sharper(data):
    keep = data.station < 60
    for band in (data.scores.trend(mask=keep, n_boot=99), data.where(keep).scores.trend(n_boot=99)):
        for own in (band, band.fillna(0)):
            np.testing.assert_array_equal(own.scores.significant()[:60], discoveries(band.p_pointwise[:60]))


def test_a_mask_with_a_dimension_of_its_own_counts_each_location_once(band):
    thirds = band.station // 100 == xr.DataArray([0, 1, 2], dims="region")
    np.testing.assert_array_equal(band.where(thirds).scores.significant().any("region"), discoveries(band.p_pointwise))


def test_so_it_is_for_p_values_from_draws(rng):
    draws = xr.DataArray(rng.standard_normal((999, 200)), dims=("draw", "x"))
    test = draws.scores.envelope(observed=rng.standard_normal(200), family="normal")
    assert not test.where(test.p_pointwise < 0.05).scores.significant().any()


@pytest.mark.parametrize("control", ["band", "fdr", "pointwise"])
@pytest.mark.parametrize("kind", ["upper", "lower"])
def test_nothing_is_ruled_out_where_there_are_values_but_no_band(rng, kind, control):
    data = fields.labelled(rng.standard_normal((40, 8)), YEARS)
    data[:37, 0] = data[:20, 1] = data[:, 3] = np.nan  # too few values, a partial record, and none
    data[:, 2] = 1.0
    band = data.scores.trend(mask=data.y != 4, n_boot=99)
    regions = band.scores.excursion(100 if kind == "upper" else -100, kind, control=control).isel(threshold=0)
    np.testing.assert_array_equal(regions.outer, data.y < 3)
    assert not (regions.inner | regions.estimated).any()
    np.testing.assert_array_equal(regions.scores.area(cell_area=1).fraction, 0)
