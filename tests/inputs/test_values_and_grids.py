"""Values and grids as files have them give the band of their clean form."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_band, assert_share, trend_band
from scipy import stats

import xr_scores as xs


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


STORAGE = {
    "big-endian": lambda v: v.astype(">f8"),
    "big-endian single": lambda v: v.astype(">f4"),
    "integer": lambda v: v.astype(np.int32),
    "unsigned": lambda v: v.astype(np.uint16),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda v: np.repeat(v, 2, axis=2)[:, :, ::2],
    "reversed in memory": lambda v: v[::-1, :, ::-1].copy()[::-1, :, ::-1],
}


@pytest.mark.parametrize("name", STORAGE)
def test_storage_does_not_matter_and_is_left_alone(tas, name):
    clean = (100 * tas).round()
    data = clean.copy(data=STORAGE[name](clean.values))
    before = data.copy(deep=True)
    assert_same_band(trend_band(data), trend_band(clean))
    xr.testing.assert_identical(data, before)


@pytest.mark.parametrize(("offset", "scale"), [(300, 0.01), (1e5, 1), (0, 1e-8)])
def test_single_precision_loses_nothing_more_in_the_fit(tas, offset, scale):
    single = (offset + scale * (tas - 280)).astype(np.float32)
    exact = (single.astype(float) - offset) / scale
    found, expected = trend_band(single), trend_band(exact)
    np.testing.assert_allclose(found.lower / scale, expected.lower, atol=1e-6)


@pytest.mark.parametrize("chunks", [None, {"lat": 2}])
def test_packed_and_undecoded_files(tas, tmp_path, chunks):
    tas[3, 1, 1] = tas[:, 0, 0] = np.nan
    tas.to_netcdf(
        tmp_path / "a.nc",
        encoding={"tas": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 280, "_FillValue": -32768}},
    )
    with xr.open_dataarray(tmp_path / "a.nc", mask_and_scale=False, chunks=chunks) as raw:
        assert raw.dtype == np.int16
        assert_same_band(trend_band(raw), trend_band(xr.load_dataarray(tmp_path / "a.nc")))
        assert "_FillValue" in raw.attrs


@pytest.mark.parametrize("key", ["_FillValue", "missing_value"])
def test_a_fill_value_in_the_attributes_is_a_gap(tas, key):
    tas[3, 1, 1] = np.nan
    assert_same_band(trend_band(tas.fillna(-999).assign_attrs({key: -999})), trend_band(tas))


@pytest.mark.parametrize("value", [np.inf, -np.inf, 9.969209968386869e36])
def test_infinities_are_reported_gaps(tas, value):
    tas[3, 1, 1] = np.nan
    with pytest.warns(xs.ScoresWarning, match="1 values are infinite"):
        band = trend_band(tas.fillna(value))
    assert_same_band(band, trend_band(tas))


def test_whole_missing_steps_are_gaps_of_their_length(tas):
    tas = tas.assign_coords(time=np.arange(40))
    holes = trend_band(tas.where(~tas.time.isin([5, 6, 20])), xs.corr.AR1(0.5))
    dropped = trend_band(tas.drop_sel(time=[5, 6, 20]), xs.corr.CAR1(0.5))
    assert_same_band(holes, dropped, layers=["estimate", "se"])


def test_the_order_of_locations_does_not_matter(tas, rng):
    tas = tas.where(rng.random(tas.shape) > 0.05)
    expected = trend_band(tas)
    assert_same_band(trend_band(tas[:, ::-1]).sortby("lat"), expected)
    western = tas.assign_coords(lon=(tas.lon + 180) % 360 - 180).sortby("lon")
    assert_same_band(trend_band(western).pipe(lambda b: b.sortby(b.lon % 360)), expected)
    stacked = trend_band(tas.stack(cell=("lat", "lon")))
    assert_same_band(stacked.unstack(), expected)
    assert stacked.scores.excursion(0).unstack().inner.dims == ("threshold", "lat", "lon")


def test_curvilinear_grids_and_stations_keep_their_coordinates(tas):
    lat, lon = (c.values for c in xr.broadcast(tas.lat, tas.lon))
    curved = xr.DataArray(
        tas.values, {"time": tas.time, "lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}, ("time", "j", "i")
    )
    names = [f"station {i}" for i in range(35)]
    stations = xr.DataArray(
        tas.values.reshape(40, 35).T, {"site": names, "time": tas.time, "lat": ("site", lat.ravel())}, ("site", "time")
    )
    for data in (curved, stations):
        band = trend_band(data)
        np.testing.assert_allclose(band.lower.values.ravel(), trend_band(tas).lower.values.ravel())
        xr.testing.assert_identical(band.lat, data.lat)
    with pytest.raises(ValueError, match="another grid: its coordinate 'lat'"):
        trend_band(curved, mask=curved[0].assign_coords(lat=curved.lat + 1))


def test_further_dimensions_are_part_of_the_domain(tas, rng):
    levels = xr.concat([tas + rng.standard_normal(tas.shape) * 5 for _ in range(6)], "level").assign_coords(
        level=np.arange(6) * 100
    )
    regions = trend_band(levels, None, mask=tas.lat > 0).scores.excursion(0)
    assert regions.inner.dims == ("threshold", "level", "lat", "lon")
    n_cells = 6 * 2 * 7  # nearly independent, since each level has far more noise of its own than they share
    each_covered = 1 - 2 * stats.t.sf(float(regions.critical_value), 38)
    assert_share(each_covered**n_cells, 0.95, n_draws=regions.attrs["n_boot"])


@pytest.mark.parametrize("name", ["status", "lower", "rho", "threshold"])
def test_a_coordinate_with_a_results_name_is_refused(tas, name):
    with pytest.raises(ValueError, match=f"'{name}'.*rename"):
        trend_band(tas.rename(lat=name)).scores.excursion(0)


MASKS = {
    "transposed": lambda m: m.T,
    "descending": lambda m: m[::-1],
    "zero and one": lambda m: m * 1,
    "NaN outside": lambda m: (m * 0.3).where(m),
    "fill value outside": lambda m: xr.where(m, 1, -9).assign_attrs(_FillValue=-9),
    "single-precision coordinates": lambda m: m.assign_coords(lat=m.lat.astype("f4"), lon=m.lon.astype("f4")),
    "other longitudes": lambda m: m.assign_coords(lon=(m.lon + 180) % 360 - 180).sortby("lon"),
    "a larger window": lambda m: m.reindex(lon=[140.3, *m.lon.values], fill_value=True),
    "one time step": lambda m: m.expand_dims(time=1),
    "plain array": lambda m: m.values,
    "lazy": lambda m: m.chunk(lon=3),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks_align(tas, name):
    mask = (tas[0] > 280).drop_vars("time")
    for data in (tas, tas.chunk(lat=2)):
        band = trend_band(data, mask=MASKS[name](mask))
        assert_same_band(band, trend_band(tas.where(mask)), layers=["lower", "critical_value"])
        xr.testing.assert_equal(band.status == 0, mask)


def test_a_mask_never_shrinks_or_thins_the_grid(tas):
    finer = xr.DataArray(np.ones(9), {"lat": np.linspace(-20.1, 20.1, 9)})
    for mask in (tas[0, 1:] > 0, finer):
        with pytest.raises(ValueError, match="another grid"):
            trend_band(tas, mask=mask)


def test_chained_operations(rng):
    time = xr.date_range("1981", periods=360, freq="MS")
    data = xr.DataArray(rng.standard_normal((360, 4, 6)), {"time": time, "lat": np.arange(4.0), "lon": np.arange(6.0)})
    annual = data.resample(time="YS").mean()
    assert_same_band(trend_band(data.groupby("time.year").mean(), dim="year"), trend_band(annual))
    assert_same_band(trend_band(data.coarsen(time=12).mean()), trend_band(annual), rtol=1e-3, layers=["lower"])
    by_month = data.groupby("time.month").map(trend_band)
    assert by_month.critical_value.dims == ("month",)
    assert_same_band(by_month.sel(month=3), trend_band(data[2::12]))
    assert_same_band(
        trend_band(annual.where(annual.lat > 0)).isel(lat=slice(1, None)), trend_band(annual.sel(lat=slice(1, None)))
    )
    mapped = xr.Dataset({"a": annual, "b": 2 * annual}).map(lambda variable: trend_band(variable).lower)
    np.testing.assert_allclose(mapped.b, 2 * mapped.a, atol=1e-6)


def test_monthly_sea_surface_temperatures_run_as_they_are():
    sst = xs.tutorial.open_dataset("ostia").surface_temperature
    with pytest.warns(xs.ScoresWarning, match="at_boundary"):  # 54 months hold only a few El Nino events
        band = sst.scores.gls_band(xs.design.trend(sst.time, harmonics=2), "trend", "ar1")
    np.testing.assert_array_equal(band.lower.notnull(), sst.notnull().any("time"))


def test_the_southern_oscillation_runs_as_it_is():
    soi = xs.tutorial.open_dataset("SOI_Darwin.nc").SOI_Darwin
    band = trend_band(soi)
    assert band.n_obs == soi.count()
    assert float(band.rho) == pytest.approx(soi.to_series().autocorr(), abs=0.02)
