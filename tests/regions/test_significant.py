"""Where a band differs from its null value."""

import numpy as np
import pytest
import xarray as xr
from helpers import around, trend_band
from scipy import stats

import xr_scores as xs


@pytest.fixture
def dipole(rng):
    """Trends from strong cooling in the west to strong warming in the east."""
    trends = np.linspace(-0.1, 0.1, 12) * np.arange(30)[:, None, None]
    coords = {"time": np.arange(1981, 2011), "lat": np.linspace(0, 80, 9), "lon": np.arange(12.0) * 10}
    return xr.DataArray(trends + rng.standard_normal((30, 9, 12)), coords)


def benjamini_hochberg(p, alpha=0.05):
    return p.copy(data=stats.false_discovery_control(p.values, axis=None).reshape(p.shape) <= alpha)


@pytest.mark.parametrize("null", [0, 0.3])
def test_each_control_decides_as_its_p_values_do_on_both_sides(dipole, null):
    band = trend_band(dipole, corr=None, null=null)
    expected = {
        "fdr": benjamini_hochberg(band.p_pointwise),
        "pointwise": band.p_pointwise <= 0.05,
        "band": band.p_adjusted <= 0.05,
    }
    for control, cells in expected.items():
        found = band.scores.significant(control, cell_area=1 if control == "fdr" else None)
        np.testing.assert_array_equal(found, cells)
        assert found.dtype == bool
        assert set(np.sign(band.estimate.values[found] - null)) == {-1, 1}


def test_by_default_it_is_what_two_sided_regions_find_at_a_false_discovery_rate(dipole):
    band = dipole.where(dipole.lon > 0).scores.trend()
    regions = band.scores.excursion(0, "two-sided", control="fdr")
    np.testing.assert_array_equal(band.scores.significant(), regions.inner.any(["threshold", "side"]))
    xr.testing.assert_identical(regions.scores.significant(), band.scores.significant())
    assert not band.scores.significant().sel(lon=0).any()


def test_a_one_sided_band_finds_its_own_side_only(dipole):
    band = trend_band(dipole, corr=None, side="lower")
    assert set(np.sign(band.estimate.values[band.scores.significant()])) == {1}


def test_bands_from_draws_use_their_own_p_values(dipole):
    test = dipole.scores.permutation_band(dipole.time > 1995, dim="time", n_boot=4999)
    np.testing.assert_array_equal(test.scores.significant(cell_area=1), benjamini_hochberg(test.p_pointwise))
    outside = (test.observed < test.lower) | (test.observed > test.upper)
    np.testing.assert_array_equal(test.scores.significant("band"), outside)
    assert outside.any()


def test_what_has_nothing_to_test_is_refused_with_a_remedy(dipole):
    bounds = around(dipole, 1)
    for result, message in [
        (bounds, "pass control='band'"),
        (bounds.scores.emergence(1), "excursion"),
        (bounds.scores.share(0), "use the band"),
        (dipole[:, 0, :2].scores.envelope("time", alpha=0.5), "observed="),
    ]:
        with pytest.raises(ValueError, match=message):
            result.scores.significant()
    assert xs.band_from_bounds([-1, 0, 1], [0, 1, 2]).scores.significant("band").values.tolist() == [0, 0, 1]
