"""Layers on the user's own axes."""

import cartopy.crs as ccrs
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import around, on_grid
from matplotlib.colors import to_rgb
from scipy.spatial import KDTree

LONLAT = ccrs.PlateCarree()


@pytest.fixture
def regions():
    return around(on_grid(lambda lat, lon: lat, np.arange(-85, 90, 10), np.arange(5, 360, 10)), 5).scores.excursion(18)


def users_map(regions, projection):
    ax = plt.subplots(subplot_kw={"projection": projection})[1]
    mesh = regions.estimate.plot(ax=ax, **({"transform": LONLAT} if projection else {}))
    ax.set_title("mine")
    return ax, mesh


@pytest.mark.parametrize("projection", [None, ccrs.Robinson()])
@pytest.mark.parametrize("name", ["outline", "stipple", "fill", "__call__"])
def test_the_users_limits_title_and_colours_survive(regions, projection, name):
    ax, mesh = users_map(regions, projection)
    ax.set_xlim(np.array(ax.get_xlim()) / 2)

    def state():
        ax.figure.canvas.draw()
        return ax.get_xlim(), ax.get_ylim(), ax.get_title(), ax.get_xlabel(), mesh.get_clim(), len(ax.figure.axes)

    before, meshes = state(), len(ax.findobj(mpl.collections.QuadMesh))
    getattr(regions.scores.plot, name)(ax=ax)
    assert state() == before
    assert len(ax.findobj(mpl.collections.QuadMesh)) == meshes + (name == "fill")
    assert any("surely" in text.get_text() for text in (ax.get_legend() or ax.legend()).get_texts())


@pytest.mark.parametrize("projection", [ccrs.Robinson(), ccrs.Orthographic(40, 50), ccrs.PlateCarree(33)])
def test_stipples_fill_the_region_evenly_on_the_page(regions, projection):
    ax, _ = users_map(regions, projection)
    (dots,) = regions.scores.plot.stipple(ax=ax, spacing=2)
    ax.figure.canvas.draw()
    latitudes = LONLAT.transform_points(projection, *dots.get_data())[:, 1]
    assert 19.5 < np.nanmin(latitudes) < 23 and np.nanmax(latitudes) > 80
    page = ax.transData.transform(dots.get_xydata()) * 72 / ax.figure.dpi
    nearest = KDTree(page).query(page, 2)[0][:, 1]
    np.testing.assert_allclose(np.percentile(nearest, [0, 98]), 2, rtol=1e-6)


@pytest.mark.parametrize("style", [{}, {"hatch": "///"}])
def test_a_pdf_of_a_noisy_globe_is_small(rng, tmp_path, style):
    field = on_grid(lambda lat, lon: 0 * lat, np.linspace(-90, 90, 361), np.arange(720) / 2) + rng.normal(
        size=(361, 720)
    )
    ax = plt.subplots(subplot_kw={"projection": ccrs.Robinson()})[1]
    (marks,) = around(field, 0.1).scores.excursion(0).scores.plot.stipple(ax=ax, **style)
    ax.figure.savefig(tmp_path / "map.pdf")
    assert len(marks.get_path().vertices) > 1000
    assert (tmp_path / "map.pdf").stat().st_size < 2e6


def test_speckled_outlines_do_not_swell_a_pdf(rng, tmp_path):
    field = on_grid(lambda lat, lon: 0 * lat, np.linspace(-90, 90, 181), np.arange(720) / 2) + rng.normal(
        size=(181, 720)
    )
    around(field, 0.3).scores.excursion(0).scores.plot().savefig(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").stat().st_size < 1e6


def test_an_outline_takes_a_style_and_lies_on_the_bound(regions):
    (line,) = regions.scores.plot.outline("inner", ax=users_map(regions, None)[0], c="k", lw=3)
    assert (line.get_color(), line.get_linewidth()) == ("k", 3)
    np.testing.assert_allclose(line.get_ydata()[1:], 23)


def test_two_ribbons_in_two_colours_on_a_scatter_plot():
    ax, curve = plt.subplots()[1], xr.DataArray([1.0, 2, 4], {"dose": [0.0, 1, 2]})
    ax.scatter([0, 3], [0, 5])
    before = ax.get_xlim(), ax.get_ylim()
    for shift, colour in ((0, "red"), (9, "blue")):
        shade, line = around(curve + shift, 1).scores.plot.ribbon(ax=ax, color=colour, label=colour)
        assert tuple(shade.get_facecolor()[0, :3]) == to_rgb(line.get_color()) == to_rgb(colour)
    ax.figure.canvas.draw()
    assert (ax.get_xlim(), ax.get_ylim()) == before
    assert [text.get_text() for text in ax.legend().get_texts()] == ["red", "blue"]


def test_empty_axes_grow_to_show_all_layers_and_labels_share_rows():
    ax, terms = plt.subplots()[1], xr.DataArray([1.0, 2], {"term": ["a", "b"]})
    around(terms, 1).scores.plot.intervals(ax=ax)
    _, dots = around(terms[::-1] + 20, 1).scores.plot.intervals(ax=ax, offset=0.2)
    assert dots.get_xydata().tolist() == [[22, 1.2], [21, 0.2]]
    assert ax.get_xlim()[0] <= 0 and ax.get_xlim()[1] >= 23


def test_a_layer_names_what_it_cannot_draw(regions):
    with pytest.raises(ValueError, match="varies along 'threshold'"):
        regions.scores.excursion([1, 2]).scores.plot.stipple()
    with pytest.raises(ValueError, match="needs one dimension"):
        regions.scores.plot.ribbon()
    with pytest.raises(ValueError, match="use ribbon"):
        regions.isel(lon=0).scores.plot.outline()
