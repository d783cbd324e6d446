"""Grids as models and rasters describe them."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import around, on_grid

import xr_scores as xs
from xr_scores.geometry.finding import find_grid

LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": 50.0,
    "latitude_of_projection_origin": 50.0,
    "longitude_of_central_meridian": 10.0,
}
WKT = pyproj.CRS.from_cf(LAMBERT | {"false_easting": 3e6, "false_northing": 3e6, "prime_meridian_name": "Greenwich"})


def area(field, **keywords):
    return around(field, 0.1).scores.excursion(0.5).scores.area(**keywords)


def projected(units="m", metres=1, mapping=None, **attrs):
    origin = dict.fromkeys(("false_easting", "false_northing"), 3e6 / metres)
    coords = {name: (name, np.arange(0, 2e6, 1e5) / metres, {"units": units}) for name in "yx"}
    field = xr.DataArray(np.tri(20), coords, ("y", "x"), attrs=attrs or {"grid_mapping": "crs"})
    return field if "crs" in attrs else field.assign_coords(crs=((), 0, mapping or LAMBERT | origin))


FORMS = {
    "km": lambda: projected("km", 1000),
    "100 km": lambda: projected("100 km", 1e5),
    "feet": lambda: projected("US_survey_foot", 1200 / 3937),
    "parameters as text": lambda: projected(mapping=LAMBERT | {"false_easting": "3000000", "false_northing": "3e6"}),
    "GDAL": lambda: projected("km", 1000, {"spatial_ref": WKT.to_wkt()}),
    "in the data's attributes": lambda: projected(crs=WKT.to_wkt()),
    "two mappings": lambda: projected(grid_mapping="wgs: lat lon crs: x y").assign_coords(
        wgs=((), 0, {"grid_mapping_name": "latitude_longitude"})
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_projected_grid_is_the_same_in_any_form(name):
    np.testing.assert_allclose(area(FORMS[name]()).area, area(projected()).area, rtol=1e-6)


@pytest.mark.parametrize("fill", [np.nan, 9.96921e36, -999, 0, -1])
def test_coordinates_that_are_missing_over_land_leave_the_coast_whole(fill):
    lon, lat = np.meshgrid(np.linspace(100, 160, 31), np.linspace(5, 75, 26))
    land = (abs(lon - 130) < 11) & (abs(lat - 40) < 12) | (lon < 103)

    def ocean(x, y):
        return xr.DataArray(
            np.where(land, np.nan, lat > 45), {"nav_lon": (("j", "i"), x), "nav_lat": (("j", "i"), y)}, ("j", "i")
        )

    holed = ocean(*(np.where(land, fill, c) for c in (lon + 0.1 * lat, lat)))
    np.testing.assert_allclose(area(holed).area, area(ocean(lon + 0.1 * lat, lat)).area, rtol=2e-3)
    around(holed, 0.1).scores.plot(coastlines=False).fig.canvas.draw()


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (xr.DataArray(np.eye(3), dims=("south_north", "west_east")), "no longitude or latitude"),
        (on_grid(1.0, [100, 200, 300], [1, 2, 3]), "no latitudes"),
        (projected().drop_vars("crs"), "decode_coords"),
        (projected("furlong"), "no known length"),
        (projected(mapping={"grid_mapping_name": "mercatr"}), "cannot be read"),
    ],
)
def test_a_grid_that_cannot_be_read_is_never_counted_in_cells(field, cause):
    with pytest.raises(ValueError, match=cause):
        area(field)
    with pytest.warns(xs.ScoresWarning, match=cause):
        around(field, 0.1).scores.plot()
    assert area(field, cell_area=1).total_area == field.size


def test_weights_by_latitude_stand_for_every_longitude():
    field = on_grid(lambda lat, lon: 1.0 * (lat + lon > 50), np.arange(5, 80, 10), np.arange(0, 50, 10))
    xr.testing.assert_allclose(area(field, cell_area=np.cos(np.radians(field.lat))).fraction, area(field).fraction)


@pytest.mark.parametrize("name", ["station", "wmo_id", "nr"])
def test_station_numbers_are_labels(name):
    np.testing.assert_allclose(area(xr.DataArray([0.0, 0, 0, 1], {name: [1001, 1002, 1003, 94767]})).fraction, 0.25)


def test_a_gap_in_an_axis_has_no_length():
    years = np.r_[1971:1981, 2041:2046]
    np.testing.assert_allclose(area(xr.DataArray(1.0 * (years > 2000), {"year": years})).area, 5)


def test_a_region_numbered_zero_is_inside(tas):
    mask = xr.DataArray([0, 0, 1, 2, 2, np.nan, np.nan], {"lon": tas.lon})
    assert tas.scores.gls_band(mask=mask.assign_attrs(standard_name="region")).estimate.count() == 25


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_mask_whose_zero_may_be_a_region_is_refused(tas, is_lazy):
    mask = xr.DataArray([0, 0, 1, 2, 2, np.nan, np.nan], {"lon": tas.lon})
    mask = mask.chunk(lon=2) if is_lazy else mask
    with pytest.raises(ValueError, match=r"mask.notnull\(\) if it is a region, and mask > 0 if not"):
        tas.scores.gls_band(mask=mask).compute()
    for plain, n_cells in ((mask.notnull(), 25), (mask > 0, 15), (mask.clip(max=1), 15), (mask / 4, 15)):
        assert tas.scores.gls_band(mask=plain).estimate.count() == n_cells


@pytest.mark.parametrize("is_lazy", [False, True])
def test_cells_with_a_band_and_no_place_have_no_area(is_lazy):
    field = tilted(np.arange(0.0, 60, 2))
    band = around(field.assign_coords(lat=field.lat.where(field.lat < 40)), 0.1)
    band = band.chunk(j=10) if is_lazy else band
    with pytest.raises(ValueError, match=r"no known size.*cell_area=.*abs\(band.lat\) <= 90"):
        band.scores.excursion(0.5).scores.area().compute()
    assert band.scores.excursion(0.5).scores.area(cell_area=1).total_area == field.size
    placed = band.where(abs(band.lat) <= 90).scores.excursion(0.5).scores.area()
    np.testing.assert_allclose(placed.total_area, area(tilted(np.arange(0.0, 40, 2))).total_area, rtol=2e-3)


def tilted(lat):
    """A curvilinear grid with these rows."""
    x, y = np.meshgrid(np.arange(0.0, 120, 3), lat)
    return xr.DataArray(1.0 * (y > 20), {"lon": (("j", "i"), x + 0.1 * y), "lat": (("j", "i"), y)}, ("j", "i"))


DROPPED = {
    "rows": {"j": range(10, 30)},
    "one row": {"j": [25]},
    "all but a lone row": {"j": [*range(10, 20), *range(21, 30)]},
    "rows and columns": {"j": range(10, 30), "i": [*range(5, 12), *range(20, 33)]},
}


@pytest.mark.parametrize("dropped", DROPPED.values(), ids=DROPPED)
def test_the_cells_of_a_curvilinear_grid_do_not_grow_into_dropped_ones(dropped):
    field = tilted(np.arange(-40.0, 60, 2))
    for dim, positions in dropped.items():
        field = field.where(~field[dim].isin(list(positions)))
    cut = field.dropna("j", how="all").dropna("i", how="all")
    np.testing.assert_allclose(area(cut).area, area(field).area, rtol=2e-3)
    np.testing.assert_allclose(*(around(own, 0.1).scores.share(0.5).estimate for own in (cut, field)), rtol=2e-3)


def with_corners(band):
    """With bounds that are half as far apart as the centres would have them."""
    for name, offsets in {"lon": [-0.75, 0.75, 0.75, -0.75], "lat": [-0.5, -0.5, 0.5, 0.5]}.items():
        corners = band[name].variable + xr.Variable("vertex", offsets)
        band = band.assign_coords({name: band[name].assign_attrs(bounds=f"{name}_bnds"), f"{name}_bnds": corners})
    return band


LAZY_GRIDS = {
    "projected": lambda: around(projected().T, 0.1),
    "curvilinear with a hole": lambda: around(tilted(np.r_[-40.0:0:2, 20:60:2]), 0.1),
    "curvilinear with bounds": lambda: with_corners(around(tilted(np.arange(-40.0, 60, 2)), 0.1)),
}


@pytest.mark.parametrize("name", LAZY_GRIDS)
def test_areas_that_wait_for_compute_are_those_of_the_band_in_memory(name):
    band = LAZY_GRIDS[name]()
    for measure in (lambda own: own.scores.excursion(0.5).scores.area(), lambda own: own.scores.share(0.5)):
        xr.testing.assert_allclose(measure(band.chunk(7)).compute(), measure(band))


def test_a_sudden_change_of_a_curvilinear_grids_spacing_is_no_hole():
    fine, coarse = np.arange(0.0, 20), np.arange(20.0, 60, 4)
    zone = np.radians(120) * (np.sin(np.radians(58)) - np.sin(np.radians(-0.5))) * 6371**2
    assert area(tilted(np.r_[fine, coarse])).total_area == pytest.approx(zone, rel=2e-3)


CONE = {"standard_parallel": 25.0, "longitude_of_central_meridian": -95.0, "latitude_of_projection_origin": 40.0}
SOUTH = {"latitude_of_projection_origin": -90.0, "standard_parallel": 71.0}
IN_PROJS_WORDS = [
    ("lambert_conformal_conic", CONE, "lcc +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=-95"),
    ("albers_conical_equal_area", CONE, "aea +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=-95"),
    ("lambert_conformal_conic", {"standard_parallel": np.array([25.0])}, "lcc +lat_1=25 +lat_0=25"),
    (
        "polar_stereographic",
        SOUTH | {"straight_vertical_longitude_from_pole": 9.0},
        "stere +lat_0=-90 +lat_ts=-71 +lon_0=9",
    ),
    ("polar_stereographic", SOUTH | {"longitude_of_projection_origin": 9.0}, "stere +lat_0=-90 +lat_ts=-71 +lon_0=9"),
    ("stereographic", SOUTH | {"longitude_of_projection_origin": 9.0}, "stere +lat_0=-90 +lat_ts=-71 +lon_0=9"),
    (
        "albers_conical_equal_area",
        CONE | {"longitude_of_projection_origin": 265.0},
        "aea +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=-95",
    ),
    ("sinusoidal", {"longitude_of_central_meridian": 30.0}, "sinu +lon_0=30"),
    ("mercator", {"longitude_of_central_meridian": 30.0, "standard_parallel": 20.0}, "merc +lon_0=30 +lat_ts=20"),
    (
        "transverse_mercator",
        {"longitude_of_projection_origin": 9.0, "scale_factor_at_projection_origin": 0.9},
        "tmerc +lon_0=9 +k=0.9",
    ),
    ("lambert_cylindrical_equal_area", {"scale_factor_at_projection_origin": 0.8}, "cea +k_0=0.8"),
]


@pytest.mark.parametrize(("name", "parameters", "meant"), IN_PROJS_WORDS)
def test_every_parameter_of_a_grid_mapping_places_the_cells(name, parameters, meant):
    field = projected(mapping={"grid_mapping_name": name, "semi_major_axis": 6e6, **parameters})
    expected = pyproj.Proj(f"+proj={meant} +R=6e6")(*np.meshgrid(field.x, field.y), inverse=True)
    np.testing.assert_allclose(find_grid(around(field, 0.1)).centres(), expected, atol=1e-6)


def test_a_parameter_that_a_projection_has_no_place_for_is_refused():
    with pytest.raises(ValueError, match="mercator has no place for latitude_of_projection_origin=40"):
        area(projected(mapping={"grid_mapping_name": "mercator", "latitude_of_projection_origin": 40.0}))
