"""The change since a baseline, and when it emerges."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.interpolate import CubicSpline

import xr_scores as xs

CHANGE = [[0, 3, 0, 2, 4], [0, 0, 0, 0, 0], [5, 5, 5, 5, 5], [np.nan] * 5]


def band_of(time, sign=1):
    change = sign * xr.DataArray(CHANGE, {"time": time}, ("site", "time"))
    return xs.band_from_bounds(change - 1, change + 1)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize(("kind", "sign"), [("upper", 1), ("lower", -1)])
def test_it_counts_from_the_last_return(calendar, kind, sign):
    band = band_of(xr.date_range("2000", periods=5, freq="YS", calendar=calendar), sign)
    for own in (band, band.isel(time=[3, 1, 4, 0, 2]).chunk(time=2)):
        when = own.scores.emergence([sign * 1.5, sign * 0.5], kind=kind)
        assert bool(when.latest.chunks) == bool(own.chunks)
        np.testing.assert_array_equal(when.earliest, [[2003, np.inf, 2000, np.nan], [2000, 2000, 2000, np.nan]])
        np.testing.assert_array_equal(when.estimated[0], [2003, np.inf, 2000, np.nan])
        np.testing.assert_array_equal(when.latest[0], [2004, np.inf, 2000, np.nan])


def test_a_level_may_be_a_field():
    level = xr.DataArray([3.5, -2, np.nan, 1], dims="site")
    when = band_of(np.arange(2000, 2005)).scores.emergence([level, 1.5])
    np.testing.assert_array_equal(when.estimated, [[2004, 2000, np.nan, np.nan], [2003, np.inf, 2000, np.nan]])


def test_a_saved_result_gives_areas_and_regions(tmp_path):
    band_of(np.arange(2000, 2005)).scores.emergence([0.5, 3.5]).to_netcdf(tmp_path / "when.nc")
    when = xr.load_dataset(tmp_path / "when.nc")
    assert when.scores.area(cell_area=xr.DataArray([1, 2, 4, 8], dims="site")).area.sel(
        threshold=[0.5, 3.5]
    ).values.tolist() == [[5, 4], [5, 5], [7, 5]]
    by = when.scores.excursion(2003, kind="lower").sel(emergence_level=0.5)
    assert by.inner.values.tolist() == [[True, False, True, False]]


@pytest.fixture
def warming():
    years = np.arange(1901, 2001)
    values = 285 + 4 * ((years[:, None] - 1901) / 99) ** 2 + 0.3 * np.random.default_rng(0).normal(size=(100, 30))
    return xr.DataArray(values, {"time": years}, ("time", "site"))


@pytest.mark.parametrize("corr", [None, "ar1", "auto"])
def test_the_baseline_takes_away_the_mean_of_the_smooth(warming, corr):
    plain, change = (warming.scores.smooth_band(k=5, corr=corr, baseline=b) for b in (None, (1901, 1930)))
    np.testing.assert_allclose(change.estimate, plain.estimate - plain.estimate[:30].mean("time"), atol=1e-6)
    band, fdr = (change.scores.emergence(2, control=control) for control in ("band", "fdr"))
    assert ((band.earliest <= 1974) & (band.latest >= 1974)).all()
    assert (fdr.latest <= band.latest).all() and (fdr.latest < band.latest).any()


def test_the_pooled_smooth_of_white_noise_is_close_to_least_squares(warming):
    basis = CubicSpline(np.linspace(1901, 2000, 5), np.eye(5), bc_type="natural")(warming.time)
    fit = sm.OLS(warming.values[:, 0], basis).fit().t_test(basis - basis[:30].mean(axis=0))
    band = warming.chunk(site=7).scores.smooth_band(k=5, corr="auto", baseline=(1901, 1930)).compute()
    np.testing.assert_allclose(band.estimate[:, 0], fit.effect, atol=0.02)
    np.testing.assert_allclose(band.se[:, 0], fit.sd, rtol=0.25)
