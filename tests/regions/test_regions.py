import numpy as np
import pytest
import xarray as xr
from helpers import around, on_grid, trend_band

import xr_scores as xs


@pytest.fixture
def band():
    return xs.band_from_bounds([0, 1, 2, 3, np.nan], [1, 3, 4, 4, 9], [0.5, 1.5, 2, 3.5, 5])


def members(regions):
    return [np.flatnonzero(regions[name].values).tolist() for name in ("inner", "estimated", "outer")]


@pytest.mark.parametrize(
    ("levels", "kind", "expected"),
    [
        (2, "upper", [[2, 3], [2, 3], [1, 2, 3]]),
        (2, "lower", [[0], [0, 1, 2], [0, 1, 2]]),
        ((1, 3), "interval", [[1], [1, 2], [0, 1, 2, 3]]),
        (99, "lower", [[0, 1, 2, 3]] * 3),
    ],
)
def test_sets_are_closed_and_leave_out_locations_without_a_band(band, levels, kind, expected):
    assert members(band.scores.excursion(levels, kind)) == expected


def test_two_sided_regions_are_the_upper_and_the_lower_ones(band):
    both = band.scores.excursion([1, 2], "two-sided")
    for side in ("upper", "lower"):
        assert members(both.sel(side=side)) == members(band.scores.excursion([1, 2], side))


def test_regions_can_be_inverted_anew_and_leave_the_band_alone(band):
    before = band.copy(deep=True)
    again = band.scores.excursion([(0, 1), (0, 2)], "interval").scores.excursion(3, "two-sided").scores.excursion(2)
    xr.testing.assert_identical(again, band.scores.excursion(2))
    xr.testing.assert_identical(band, before)


def test_contains_judges_each_threshold_and_side(band):
    regions = band.scores.excursion([1.5, 2.5, 3.5], "two-sided")
    assert regions.scores.contains([0.5, 2, 3, 3.2, 100]).all()
    assert regions.scores.contains([2, 2, 3, 2, 0]).values.tolist() == [[False, False], [False, False], [True, True]]
    assert not regions.sel(threshold=1.5, side="upper").scores.contains([2, 2, 3, 3, 0])
    assert band.scores.excursion([(1, 3), (3.5, 5)], "interval").scores.contains(
        [0.5, 3.2, 3, 3, 0]
    ).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("levels", "kind"),
    [
        ([], "upper"),
        (np.nan, "upper"),
        ([(1, 2)], "upper"),
        ([(2, 1)], "interval"),
        ([1, 2, 3], "interval"),
        ([1, 1], "lower"),
        ("a", "upper"),
    ],
)
def test_bad_levels_are_refused(band, levels, kind):
    with pytest.raises(ValueError, match="levels"):
        band.scores.excursion(levels, kind)


def test_bounds_are_checked(tas):
    with pytest.raises(ValueError, match="lower > upper at 1 location"):
        xs.band_from_bounds([0, 3], [1, 2])
    with pytest.raises(ValueError, match="estimate lies outside"):
        xs.band_from_bounds([0], [1], [2])
    with pytest.raises(ValueError, match="another grid"):
        xs.band_from_bounds(tas[0], tas[0, 1:] + 1)
    lazy = xs.band_from_bounds(tas.chunk() + 1, tas)
    with pytest.raises(ValueError, match="lower > upper"):
        lazy.compute()


def test_one_sided_bounds():
    assert members(xs.band_from_bounds([1, 3], np.inf).scores.excursion(2)) == [[1], [1], [0, 1]]


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.parametrize(("levels", "kind"), [([0.1, 0.3], "two-sided"), ([(0, 0.5)], "interval")])
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_regions_survive_files(tas, tmp_path, store, levels, kind):
    regions = trend_band(tas, mask=tas.lat > -15).scores.excursion(levels, kind)
    getattr(regions, f"to_{store}")(tmp_path / "saved")
    with xr.open_dataset(tmp_path / "saved", engine={"netcdf": "netcdf4"}.get(store, store), chunks={}) as opened:
        xr.testing.assert_identical(opened, regions)
        assert opened.inner.dtype == bool
        xr.testing.assert_equal(opened.scores.excursion(0.2), regions.scores.excursion(0.2))
        assert opened.scores.plot().axs.size == regions.inner[..., 0, 0].size


def test_a_file_of_format_1_opens_whole(request):
    regions = xr.load_dataset(request.path.parents[1] / "saved" / "format_1" / "gls_band-regions.nc")
    assert regions.attrs["xr_scores_format"] == 1
    xr.testing.assert_equal(regions.scores.excursion(regions.threshold.values, "two-sided"), regions)
    assert regions.scores.contains(regions.estimate).all()
    assert regions.scores.area().fraction.max() <= 1
    assert regions.scores.plot().axs.shape == (2, 2)


def test_a_newer_format_asks_for_an_upgrade(band):
    with pytest.raises(ValueError, match="upgrade"):
        band.assign_attrs(xr_scores_format=99).scores.excursion(1)


SPHERE = 4 * np.pi * 6371.0**2


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (np.linspace(90, -90, 73), np.arange(0, 360, 2.5)),
        (np.arange(-89, 90, 2), np.arange(-180, 181, 2)),
        (np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0])), np.roll(np.arange(0, 360, 5), 20)),
    ],
)
def test_a_globe_sums_to_the_sphere(lat, lon):
    areas = around(on_grid(1.0, lat, lon), 0.1).scores.excursion(0).scores.area()
    np.testing.assert_allclose(areas.area, SPHERE, rtol=1e-3)
    assert areas.area.units == "km2"


@pytest.mark.parametrize("curvilinear", [False, True])
def test_polar_caps_have_their_area(curvilinear):
    field = on_grid(lambda lat, lon: lat, np.arange(-89.5, 90), np.arange(0.5, 360))
    if curvilinear:
        field = xr.DataArray(
            field.values, {c.name: (("j", "i"), c.values) for c in xr.broadcast(field.lat, field.lon)}, ("j", "i")
        )
    fraction = around(field, 10).scores.excursion(30).scores.area().fraction
    np.testing.assert_allclose(fraction[:, 0], (1 - np.sin(np.radians([40, 30, 20]))) / 2, rtol=1e-3)


def test_a_region_across_greenwich_is_not_stretched_round_the_globe():
    areas = around(on_grid(1.0, [-0.5, 0.5], [0.5, 1.5, 358.5, 359.5]), 0.1).scores.excursion(0).scores.area()
    assert float(areas.total_area) == pytest.approx(8 * (np.pi * 6371 / 180) ** 2, rel=1e-3)


def test_cell_bounds_and_given_areas_are_used():
    regions = around(on_grid(lambda lat, lon: lat, [-10, 50], [0, 180]), 1).scores.excursion(0)
    bounded = regions.assign_coords(
        lat=regions.lat.assign_attrs(bounds="edges"), edges=(("lat", "two"), [[-90, 30], [30, 90]])
    )
    np.testing.assert_allclose(bounded.scores.area().area, SPHERE / 4)
    np.testing.assert_allclose(regions.scores.area(xr.DataArray([[1, 9], [2, 8]], dims=("lon", "lat"))).fraction, 0.85)


def test_the_ocean_of_a_model_has_about_the_real_oceans_area():
    data = xs.tutorial.open_dataset("nemo")
    regions = around(data.tos, 1).scores.excursion(20)
    inferred, bounded = (r.scores.area().total_area.item() for r in (regions, regions.assign_coords(data.coords)))
    assert bounded == pytest.approx(3.61e8, rel=0.02)
    assert inferred == pytest.approx(bounded, rel=0.005)


def test_projected_and_rotated_cells_agree_with_geodesy():
    import pyproj

    data = xs.tutorial.open_dataset("stereographic").data.fillna(0)
    inside = {"x": slice(1, -1), "y": slice(1, -1)}
    rim = [np.concatenate([c[0], c[:, -1], c[-1, ::-1], c[::-1, 0]]) for c in (data.lon.values, data.lat.values)]
    through_centres = abs(pyproj.Geod(a=6378169, f=0).polygon_area_perimeter(*rim)[0]) / 1e6
    smaller, larger = (float(around(d, 1).scores.excursion(0).scores.area().total_area) for d in (data[inside], data))
    assert (smaller + larger) / 2 == pytest.approx(through_centres, rel=1e-3)


def test_areas_keep_other_dimensions_and_leave_out_missing_cells(tas):
    field = tas[:3].where(tas.lat > 0).rename(time="level")
    areas = around(field, 0.1).scores.excursion([0, 999]).scores.area()
    assert areas.fraction.dims == ("region", "threshold", "level")
    np.testing.assert_allclose(areas.fraction.mean(["region", "level"]), [1, 0])


def test_stations_need_areas():
    stations = xr.DataArray([1.0, 2], {"lat": ("s", [0, 1]), "lon": ("s", [0, 1])}, "s")
    with pytest.raises(ValueError, match="cell_area"):
        around(stations, 1).scores.excursion(0).scores.area()


def test_pandas_objects_align_by_label():
    series = xr.DataArray([1.0, 2, 3], {"name": list("abc")}).to_series().rename_axis(None)
    band = xs.band_from_bounds(series, (series + 0.5)[::-1])
    assert band.upper.values.tolist() == [1.5, 2.5, 3.5]
    assert band.scores.excursion(2).scores.contains(series[::-1])


@pytest.mark.parametrize("keep", [lambda g: abs(g.lat) > 60, lambda g: g.lat != 5, lambda g: g.lon % 180 < 40])
def test_dropped_cells_have_no_area(keep):
    globe = on_grid(lambda lat, lon: lat, np.arange(-85, 90, 10), np.arange(5, 360, 10))
    masked, dropped = (around(globe.where(keep(globe), drop=drop), 1).scores.excursion(0) for drop in (False, True))
    after = around(globe, 1).scores.excursion(0).where(keep(globe))
    for regions in (dropped, after):
        np.testing.assert_allclose(regions.scores.area().area, masked.scores.area().area)


def test_zonal_means_are_weighted_by_area_and_members_are_kept():
    zones = on_grid(lambda lat, lon: abs(lat), np.arange(-85, 90, 10), [0, 1]).rename(lon="member")
    fraction = around(zones, 1).scores.excursion(60).scores.area().fraction
    assert fraction.sizes["member"] == 2
    np.testing.assert_allclose(fraction, 1 - np.sin(np.radians(60)))


def test_concatenated_regions_are_judged_by_threshold(band):
    joined = xr.concat([band.scores.excursion(level) for level in (1.5, 3.5)], "threshold", data_vars="all")
    assert joined.scores.contains([2, 2, 3, 3, 0]).values.tolist() == [False, True]
