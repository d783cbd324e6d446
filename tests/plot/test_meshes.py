"""Maps of unstructured meshes, judged by their pixels."""

import sys

import cartopy.crs as ccrs
import healpix
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import around
from matplotlib.colors import to_rgb
from mesh_examples import along, healpix_latitudes, hexagons, octahedral

import xr_scores as xs

RED = to_rgb("red")


def map_axes(projection=None):
    ax = plt.figure(figsize=(7.2, 3.6)).add_axes((0, 0, 1, 1), projection=projection or ccrs.PlateCarree())
    ax.set_global()
    ax.spines["geo"].set_visible(False)
    return ax


def is_red(ax, lon, lat):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    on_map = ax.projection.transform_points(ccrs.PlateCarree(), lon, lat)[:, :2]
    column, row = ax.transData.transform(on_map).astype(int).T
    return (pixels[row, column] == RED).all(axis=-1)


def filled(field, projection=None):
    """With the cells above 0 in red."""
    ax = map_axes(projection)
    around(field, 0.01).scores.excursion(0).scores.plot.fill("estimated", ax=ax, color=RED)
    return ax


def mpas():
    lon, lat, _ = hexagons()
    return along("nCells", lat, lon=lon, lat=lat)


def reduced():
    lon, lat, _ = octahedral()
    return along("values", lat, longitude=lon, latitude=lat)


MESHES = {"MPAS": mpas, "HEALPix": lambda: healpix_latitudes(8), "reduced Gaussian": reduced}


@pytest.fixture
def anywhere(rng):
    return rng.uniform(-179.5, 179.5, 5000), rng.uniform(-89.5, 89.5, 5000)


@pytest.mark.parametrize("field", MESHES.values(), ids=MESHES)
def test_a_global_mesh_leaves_no_gap_at_the_poles_or_the_maps_edge(field, anywhere):
    assert is_red(filled(field() + 100, ccrs.PlateCarree(33)), *anywhere).all()


@pytest.mark.parametrize("order", ["nest", "ring"])
def test_healpix_cells_lie_where_the_library_finds_them(order, anywhere, rng):
    signs = rng.choice([-1.0, 1.0], 48)
    lon, lat = anywhere
    # Places within a pixel, half a degree, of a cell's side may have either colour.
    shifts = [(east, north) for east in (-0.5, 0.5) for north in (-0.5, 0.5)]
    nearby = [signs[healpix.ang2pix(2, lon + x, lat + y, nest=order == "nest", lonlat=True)] for x, y in shifts]
    is_clear = np.ptp(nearby, axis=0) == 0
    found = is_red(filled(healpix_latitudes(2, order).copy(data=signs)), lon, lat)
    np.testing.assert_array_equal(found[is_clear], nearby[0][is_clear] > 0)


def test_removed_land_stays_empty(anywhere):
    lon, lat = anywhere
    field = mpas()
    painted = is_red(filled(field[np.hypot(field.lon, field.lat) > 30] + 100), lon, lat)
    cell_width = 3  # degrees, at the coast
    assert not painted[np.hypot(lon, lat) < 30 - cell_width].any()
    assert painted[np.hypot(lon, lat) > 30 + cell_width].all()


@pytest.mark.parametrize("field", MESHES.values(), ids=MESHES)
def test_outlines_and_stipples_follow_the_set(field):
    regions = around(field(), 0.01).scores.excursion(32)
    ax = map_axes()
    (line,) = regions.scores.plot.outline("estimated", ax=ax)
    (dots,) = regions.scores.plot.stipple("estimated", ax=ax)
    ax.figure.canvas.draw()
    lon, lat = line.get_xydata()[np.isfinite(line.get_xdata())].T
    np.testing.assert_allclose(lat, 32, atol=0.5)
    assert np.ptp(lon) > 359
    cell_width = 8  # degrees, at most
    assert abs(dots.get_ydata().min() - 32) < cell_width
    assert dots.get_ydata().max() > 90 - cell_width


def test_a_whole_figure_is_a_map_with_every_cell_and_the_coasts():
    ax = around(healpix_latitudes(4), 10).scores.excursion(0).scores.plot().ax
    cells = next(own for own in ax.collections if own.get_array() is not None)
    assert set(cells.get_array()) == set(healpix_latitudes(4).values)
    assert "_coastlines" in [own.get_label() for own in ax.collections]


def test_cells_that_are_far_apart_are_points():
    field = mpas()[::100].assign_coords(cell_area=("nCells", np.ones(26), {"units": "km2"}))
    ax = map_axes()
    (dots,) = around(field + 100, 1).scores.excursion(0).scores.plot.outline("inner", ax=ax)
    np.testing.assert_allclose(dots.get_ydata(), field.lat, atol=1e-6)


def test_a_missing_library_is_named(monkeypatch):
    band = around(healpix_latitudes(1), 1)
    monkeypatch.setitem(sys.modules, "healpix", None)
    with pytest.warns(xs.ScoresWarning, match=r"xr-scores\[healpix\]"):
        band.scores.plot()


def test_a_gap_in_uneven_latitudes_stays_empty_on_maps_and_on_plain_axes():
    north = 90 - np.cumsum(np.linspace(1.5, 3, 24))  # down to 36
    field = xr.DataArray(np.ones((48, 12)), {"lat": np.r_[-north, north[::-1]], "lon": np.arange(0, 360, 30)})
    painted = is_red(filled(field), np.zeros(4), np.array([-37, -33, 33, 37]))
    assert painted.tolist() == [True, False, False, True]

    _, ax = plt.subplots()
    section = around(field.rename(lon="depth"), 0.1).scores.excursion(0)
    (dots,) = section.scores.plot.stipple("inner", ax=ax, x="lat", y="depth")
    ax.figure.canvas.draw()
    assert abs(dots.get_xdata()).min() > 33
