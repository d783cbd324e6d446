"""The areas of unstructured meshes, as their models write them."""

import sys
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import around, on_grid
from mesh_examples import RADIUS, along, degrees, healpix_latitudes, hexagons, octahedral, triangles, unit

import xr_scores as xs

SPHERE = 4 * np.pi * RADIUS**2
ESTIMATED = 0.02  # the error of a total, where a mesh's edge is found from its centres


def regions_of(field):
    return around(field, 0.1).scores.excursion(30)


def assert_areas(regions, angles, rtol=1e-6):
    """Those of all cells, and of the cells above 30."""
    areas = regions.scores.area()
    assert areas.total_area == pytest.approx(angles.sum() * RADIUS**2, rel=rtol)
    above = angles[regions.estimate.values >= 30].sum() * RADIUS**2
    assert areas.area.sel(region="estimated").item() == pytest.approx(above, rel=rtol)


def mpas(keep=slice(None), **coords):
    lon, lat, _ = hexagons()
    angles = {"lonCell": lon % 360, "latCell": lat}
    centres = {name: ("nCells", np.radians(own), {"units": "rad"}) for name, own in angles.items()}
    return along("nCells", lat, **centres, **coords)[keep]


@pytest.mark.parametrize(
    ("dim", "lon_name", "lat_name", "factor"),
    [
        ("nCells", "lonCell", "latCell", np.radians(1)),
        ("nVertices", "lonVertex", "latVertex", np.radians(1)),
        ("cell", "lon", "lat", np.radians(1)),
        ("ncells", "clon", "clat", np.radians(1)),
        ("nod2", "lon", "lat", 1),
        ("nele", "lonc", "latc", 1),
    ],
)
def test_the_centres_of_a_global_mesh_give_its_voronoi_cells_and_radians_must_be_stated(
    dim, lon_name, lat_name, factor
):
    lon, lat, angles = hexagons()
    regions = regions_of(along(dim, lat, **{lon_name: factor * lon, lat_name: factor * lat}))
    if factor != 1:
        with pytest.raises(ValueError, match="radians or in degrees"):
            regions.scores.area()
        regions[lon_name].attrs["units"] = regions[lat_name].attrs["units"] = "radian"
    assert_areas(regions, angles)


def test_points_are_no_mesh_unless_something_says_so():
    lon, lat, angles = hexagons()
    regions = regions_of(along("points", lat, lon=lon, lat=lat))
    with pytest.raises(ValueError, match=r"points have no area.*name their dimension 'cell'"):
        regions.scores.area()
    assert_areas(regions.rename(points="cell"), angles)


def test_shares_and_false_discoveries_weigh_cells_by_their_area(rng):
    _, lat, angles = hexagons()
    share = around(mpas(), 0.1).scores.share(30).estimate.item()
    assert share == pytest.approx(angles[lat >= 30].sum() / angles.sum())
    series = xr.DataArray(rng.standard_normal((12, len(lat))), dims=("time", "nCells")) + mpas() / 50
    band = series.scores.gls_band(n_boot=19)
    weighted = band.scores.significant(cell_area=xr.DataArray(angles, dims="nCells"))
    xr.testing.assert_equal(band.scores.significant(), weighted)
    assert not weighted.equals(band.scores.significant(cell_area=1))


@pytest.mark.parametrize(
    "is_kept",
    [
        lambda lon, lat: (abs(lon) < 40) & (abs(lat - 25) < 30),
        lambda lon, lat: (np.hypot(lon - 20, lat - 30) > 20) & (np.hypot(lon + 90, lat) > 40) & (lat > -60),
    ],
    ids=["regional", "without land"],
)
def test_what_a_mesh_leaves_out_has_no_area(is_kept):
    lon, lat, angles = hexagons()
    kept = is_kept(lon, lat)
    assert_areas(regions_of(mpas(kept)), angles[kept], rtol=ESTIMATED)


def test_a_harbours_mesh_of_nodes_ends_at_its_outermost_ones():
    crs = pyproj.CRS(3035)  # which keeps areas
    x, y = np.meshgrid(4.2e6 + 2.0 * np.arange(30), 3.4e6 + 2.0 * np.arange(20))
    places = {
        f"mesh2d_node_{letter}": ("node", own.ravel(), {"standard_name": f"projection_{letter}_coordinate"})
        for letter, own in (("x", x), ("y", y))
    }
    field = along("node", np.ones(x.size), crs=((), 0, {"crs_wkt": crs.to_wkt()}), **places)
    assert regions_of(field).scores.area().total_area == pytest.approx(58 * 38 / 1e6, rel=ESTIMATED)


IN_SQUARE_KM = {"m^2": 1e6, "m**2": 1e6, "square meters": 1e6, "km2": 1, "km²": 1, "cm2": 1e10, "centimeter^2": 1e10}
IN_SQUARE_KM |= {"hectare": 100, "1e6 m2": 1, "sr": RADIUS**-2, "radians^2": RADIUS**-2}


@pytest.mark.parametrize(("units", "factor"), IN_SQUARE_KM.items())
def test_stated_areas_are_used_in_any_unit(factor, units):
    wet = 0.7 * hexagons()[2]
    assert_areas(regions_of(mpas(areaCell=("nCells", factor * wet * RADIUS**2, {"units": units}))), wet)


@pytest.mark.parametrize(("units", "cause"), [("", "no known area"), ("rood", "'rood'"), ("m^2", "radius 1")])
def test_areas_in_unknown_units_give_shares_and_no_total(units, cause):
    _, lat, angles = hexagons()
    wet = angles * np.where(lat > 0, 0.5, 1)
    regions = regions_of(mpas(areaCell=("nCells", wet, {"units": units})))
    with pytest.raises(ValueError, match=cause):
        regions.scores.area()
    assert regions.scores.share(30).estimate == pytest.approx(wet[lat >= 30].sum() / wet.sum())


@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_areas_that_cell_measures_names_hold_on_any_grid(rng, tmp_path, is_lazy):
    wet = xr.DataArray(rng.uniform(1, 9, (3, 4)), dims=("lat", "lon"), attrs={"units": "ha"})
    level = on_grid(lambda lat, lon: lat, [10, 20, 40], [0, 1, 2, 3])
    noise = xr.DataArray(
        rng.normal(0, 0.1, (36, 3, 4)), {"time": xr.date_range("1981", periods=36, freq="MS")}, ("time", *wet.dims)
    )
    data = (noise + level).assign_attrs(cell_measures="volume: thick area: sea")
    xr.Dataset({"v": data, "sea": wet, "thick": wet * wet}).to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", decode_coords="all", chunks={} if is_lazy else None) as ds:
        regions = ds.v.scores.gls_band(corr=None, n_boot=19).scores.excursion(30)
        assert regions.scores.area().total_area.values == pytest.approx(wet.sum().item() / 100)
        assert regions.scores.share(30).estimate.values == pytest.approx((wet[2].sum() / wet.sum()).item())
        by_season = ds.v.scores.trend(by="month", corr=None, n_boot=19).scores.excursion(0)
        np.testing.assert_allclose(by_season.scores.area().total_area, wet.sum() / 100)


REGRIDDED = {
    "coarsened": lambda field: field.coarsen(lat=2, lon=2).mean(),
    "interpolated": lambda field: field.interp(lat=np.arange(-58, 59, 2.0), lon=np.arange(4, 300, 2.0)),
}


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("how", REGRIDDED)
def test_stated_areas_that_regridding_has_averaged_are_refused(how, is_lazy):
    field = on_grid(lambda lat, lon: lat, np.arange(-88, 90, 4.0), np.arange(2, 360, 4.0)).isel(lat=slice(1, None))
    in_square_km = np.radians(4) ** 2 * RADIUS**2 * np.cos(np.radians(field.lat)) * xr.ones_like(field.lon)
    field = field.assign_coords(areacella=in_square_km.assign_attrs(standard_name="cell_area", units="km2"))
    assert regions_of(field).scores.area().total_area == pytest.approx(in_square_km.sum().item())

    regions = regions_of(REGRIDDED[how](field))
    regions = regions.chunk(lat=10) if is_lazy else regions
    with pytest.raises(ValueError, match=r"'areacella' are (0.25|4) times those of the cells"):
        regions.scores.area().compute()
    assert regions.scores.area("areacella").total_area.values == pytest.approx(regions.areacella.values.sum())


@pytest.mark.parametrize("order", ["x y lon lat", "lon lat x y", "lat y x lon"])
def test_a_ugrid_mesh_may_have_its_nodes_in_a_projection_and_in_degrees(order):
    x, y = (own.ravel() for own in np.meshgrid(4.3e6 + 1e3 * np.arange(5), 3.2e6 + 1e3 * np.arange(5)))
    lon, lat = pyproj.Proj("EPSG:3035")(x, y, inverse=True)  # which keeps areas
    nodes = np.arange(25).reshape(5, 5)
    faces = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1).reshape(-1, 4)
    names = {"x": "projection_x_coordinate", "y": "projection_y_coordinate", "lon": "longitude", "lat": "latitude"}
    places = dict(zip(names, (x, y, lon, lat)))
    mesh = {f"node_{key}": ("n_node", own, {"standard_name": names[key]}) for key, own in places.items()}
    topology = {
        "node_coordinates": " ".join(f"node_{key}" for key in order.split()),
        "face_node_connectivity": "corners",
    }
    mesh |= {"corners": (("n_face", "four"), faces), "mesh": ((), 0, topology)}
    for kept in ("x y lon lat", "lon lat", "x y"):
        centres = {
            f"face_{key}": ("n_face", places[key][faces].mean(axis=1), {"standard_name": names[key]})
            for key in kept.split()
        }
        field = along("n_face", np.ones(16), crs=((), 0, {"crs_wkt": pyproj.CRS(3035).to_wkt()}), **centres)
        assert regions_of(field).assign(mesh).scores.area().total_area == pytest.approx(16, rel=0.01)


def test_stated_areas_need_no_places():
    regions = regions_of(along("nCells", [0, 40], areaCell=("nCells", [3.0, 1.0], {"units": "m2"})))
    np.testing.assert_allclose(regions.scores.area().fraction, 0.25)
    assert regions.scores.share(30).estimate == 0.25


def test_icons_bounds_in_radians_give_its_triangles():
    nodes, faces, angles = triangles()
    lon, lat = degrees(unit(nodes[faces].sum(axis=1)))
    centres = {
        name: ("cell", np.radians(own), {"units": "radian", "bounds": f"{name}_bnds"})
        for name, own in (("clon", lon), ("clat", lat))
    }
    corner_lon, corner_lat = np.radians(degrees(nodes[faces]))
    regions = regions_of(along("cell", lat, **centres))
    assert_areas(regions.assign(clon_bnds=(("cell", "nv"), corner_lon), clat_bnds=(("cell", "nv"), corner_lat)), angles)


def test_ugrids_topology_gives_its_faces():
    nodes, faces, angles = triangles()
    lon, lat = degrees(unit(nodes[faces].sum(axis=1)))
    node_lon, node_lat = degrees(nodes)
    padded = np.pad(faces + 1, ((0, 0), (0, 1)), constant_values=-999)
    mesh = {
        "Mesh2": ((), 0, {"node_coordinates": "node_y node_x", "face_node_connectivity": "corners"}),
        "corners": (("nMesh2_face", "four"), padded, {"start_index": 1}),
        "node_x": ("nMesh2_node", node_lon, {"standard_name": "longitude"}),
        "node_y": ("nMesh2_node", node_lat, {"standard_name": "latitude"}),
        "face_x": ("nMesh2_face", lon, {"standard_name": "longitude"}),
        "face_y": ("nMesh2_face", lat, {"standard_name": "latitude"}),
    }
    assert_areas(regions_of(along("nMesh2_face", lat)).assign(mesh), angles)


def test_an_array_of_uxarray_keeps_its_grid_in_a_saved_band(rng, tmp_path):
    nodes, faces, angles = triangles()
    names = ("face_lon", "face_lat", "node_lon", "node_lat", "face_node_connectivity")
    arrays = (*degrees(unit(nodes[faces].sum(axis=1))), *degrees(nodes), faces)

    class WithGrid(xr.DataArray):
        __slots__ = ()
        uxgrid = SimpleNamespace(source_grid_spec="UGRID", n_face=320, **dict(zip(names, map(xr.DataArray, arrays))))

    data = WithGrid(rng.standard_normal((12, 320)) + arrays[1], dims=("time", "n_face"))
    data.scores.gls_band(n_boot=19).to_netcdf(tmp_path / "band.nc")
    assert_areas(xr.load_dataset(tmp_path / "band.nc").scores.excursion(30), angles)
    assert not data.coords


def numbered(name, **attrs):
    """The northern third of a HEALPix grid."""
    return along("i", healpix_latitudes(4)[:64], **{name: ("i", np.arange(64), attrs)})


HEALPIX = {
    "nested": lambda: healpix_latitudes(4),
    "ring": lambda: healpix_latitudes(4, "ring"),
    "regional": lambda: healpix_latitudes(4).assign_coords(cell=np.arange(192))[5:50],
    "CF": lambda: numbered("index", standard_name="healpix_index").assign_coords(
        crs=((), 0, {"grid_mapping_name": "healpix", "refinement_level": 2, "indexing_scheme": "nested"})
    ),
    "xdggs": lambda: numbered("cell_ids", grid_name="healpix", level=2, indexing_scheme="nested"),
}


@pytest.mark.parametrize("field", HEALPIX.values(), ids=HEALPIX)
def test_healpix_cells_have_equal_areas_even_without_the_library(field, monkeypatch):
    regions = regions_of(field())
    monkeypatch.setitem(sys.modules, "healpix", None)
    assert_areas(regions, np.full(regions.estimate.size, 4 * np.pi / 192))


@pytest.mark.parametrize("is_kept", [lambda lon, lat: lat < 90, lambda lon, lat: (lat > 10) & ((lon + 50) % 360 < 120)])
def test_a_reduced_gaussian_grid_has_gausss_weights(is_kept):
    lon, lat, angles = octahedral()
    kept = is_kept(lon, lat)
    field = along("values", lat, longitude=lon.astype(np.float32), latitude=lat.astype(np.float32))
    assert_areas(regions_of(field[kept]), angles[kept], rtol=1e-5)


@pytest.mark.parametrize(
    ("sizes", "rtol"),
    [
        ({"nf": 6, "Ydim": 18, "Xdim": 18}, 1e-7),
        ({"Ydim": 6 * 18, "Xdim": 18}, ESTIMATED),
        ({"element": 6, "point": 18 * 18}, 1e-7),
    ],
    ids=["tiles", "one above the other", "a row for each"],
)
def test_a_cubed_sphere_covers_the_globe_with_six_equal_tiles(sizes, rtol):
    x, y = np.meshgrid(*[np.tan(np.radians(np.arange(-42.5, 45, 5)))] * 2)
    face = np.stack([x, y, np.ones_like(x)], axis=-1)
    lon, lat = degrees(np.array([np.roll(sign * face, turn, axis=-1) for turn in range(3) for sign in (1, -1)]))
    first_tile = np.zeros_like(lon)
    first_tile[0] = 40
    values, lon, lat = (xr.Variable(sizes, own.reshape(*sizes.values())) for own in (first_tile, lon, lat))
    field = xr.DataArray(values, {"lons": lon, "lats": lat})
    np.testing.assert_allclose(regions_of(field).scores.area().area, SPHERE / 6, rtol=rtol)


def test_rows_that_only_store_a_mesh_are_not_taken_for_neighbours():
    lon, lat, angles = (own.reshape(61, 42) for own in hexagons())
    dims = ("block", "place")
    assert_areas(regions_of(xr.DataArray(lat, {"lon": (dims, lon), "lat": (dims, lat)}, dims)), angles)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (lambda: along("n_face", range(5)), "no longitude or latitude"),
        (lambda: along("cell", range(5), {"mesh": "Mesh2", "location": "face"}), "no longitude or latitude"),
        (lambda: along("values", range(5), {"GRIB_gridType": "unstructured_grid"}), "no longitude or latitude"),
        (lambda: along("grid_cells", range(5)), "no longitude or latitude"),
        (lambda: along("cell", range(5), {"grid_type": "unstructured"}), "no longitude or latitude"),
        (lambda: mpas().drop_vars("lonCell"), "no longitude or latitude"),
        (lambda: healpix_latitudes(2).drop_vars("crs"), "did not come along"),
        (lambda: healpix_latitudes(2)[:20], "assign their numbers"),
        (lambda: healpix_latitudes(2, "zuniq"), "indexing_scheme"),
        (lambda: mpas(np.random.default_rng(0).random(2562) < 0.3), "too scattered"),
        (lambda: mpas([1, 50, 700]), "too few"),
    ],
)
def test_a_mesh_whose_cells_are_unknown_is_never_counted_in_silence(field, cause):
    regions = regions_of(field())
    with pytest.raises(ValueError, match=cause):
        regions.scores.area()
    with pytest.warns(xs.ScoresWarning, match=cause):
        regions.scores.share(30)
    assert regions.scores.area(cell_area=1).total_area == regions.estimate.size


@pytest.mark.parametrize(("units", "factor"), [("radian", 1), ("degrees", np.radians(1))])
def test_a_regional_mesh_that_may_be_in_radians_or_degrees_needs_units(units, factor):
    lon, lat = (own.ravel() for own in np.meshgrid(np.arange(20) / 50, np.arange(20) / 50))
    band = regions_of(along("nCells", lat, lon=lon, lat=lat))
    with pytest.raises(ValueError, match=r"radians or in degrees.*band\['lat'\].attrs\['units'\] = 'radian'"):
        band.scores.area()
    band["lon"].attrs["units"] = band["lat"].attrs["units"] = units
    box = 0.4 * factor * (np.sin(0.39 * factor) - np.sin(-0.01 * factor)) * RADIUS**2
    assert band.scores.area().total_area == pytest.approx(box, rel=0.05)


def test_stations_stay_stations_with_their_catchments(rng):
    lon, lat = degrees(rng.standard_normal((300, 3)))
    scattered = along("i", lat, lon=lon.round(), lat=lat.round(), area=rng.random(300))
    for stations in (scattered, mpas().rename(nCells="station")):
        assert regions_of(stations).scores.share(30).estimate == pytest.approx((stations >= 30).mean().item())
        with pytest.raises(ValueError, match="points have no area"):
            regions_of(stations).scores.area()


@pytest.mark.parametrize("names", [("lng", "lat"), ("decimalLongitude", "decimalLatitude"), ("LON_DEG", "LAT_DEG")])
def test_longitude_and_latitude_have_many_spellings(names):
    lon, lat = names
    globe = xr.DataArray(np.ones((6, 4)), {lat: np.arange(-75, 90, 30), lon: np.arange(0, 360, 90)})
    assert regions_of(globe).scores.area().total_area == pytest.approx(SPHERE)


@pytest.mark.parametrize("cell_area", [2, np.full((2, 3), 2)], ids=["a number", "one map"])
def test_areas_without_names_hold_for_each_season(cell_area):
    seasons = on_grid(1.0, [0, 1], [0, 1, 2]).expand_dims(season=["DJF", "JJA"])
    assert regions_of(seasons).scores.area(cell_area).total_area.values.tolist() == [12, 12]


def test_regions_of_regionmask_are_put_on_the_grid(tas):
    class Tropics:
        def mask_3D(self, lon, lat, drop):
            return xr.concat([(abs(lat) < 15) & (lon < 165), (abs(lat) < 15) & (lon > 205)], "region")

    assert tas.scores.gls_band(mask=Tropics(), n_boot=19).estimate.count() == 9
    with pytest.raises(ValueError, match=r"regions.mask\(lon, lat\)"):
        tas.drop_vars("lon").scores.gls_band(mask=Tropics())
