"""Shares of an area, drawn against the threshold."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import around, trend_band

LEVELS = np.linspace(-0.2, 0.8, 11)


def texts(panels):
    panels.fig.canvas.draw()
    return {text.get_text() for text in panels.fig.findobj(plt.Text)}


def has_line(ax, x, y):
    return any(np.array_equal(line.get_xydata(), np.column_stack([x, y])) for line in ax.lines)


@pytest.fixture
def band(tas):
    return trend_band(tas)


def test_the_share_is_a_curve_within_a_ribbon(band):
    shares = band.scores.share(LEVELS)
    panels = shares.scores.plot()
    assert has_line(panels.ax, LEVELS, shares.estimate)
    (ribbon,) = panels.ax.collections
    corners = {tuple(vertex) for path in ribbon.get_paths() for vertex in path.vertices}
    assert corners == {*zip(LEVELS, shares.lower.values), *zip(LEVELS, shares.upper.values)}
    assert {"95% bounds, for all thresholds at once", "bounds", "0%", "100%"} <= texts(panels)


def test_the_legend_tells_a_bands_own_bounds_apart(band):
    assert "the band's own bounds" in texts(around(band.estimate, 0.1).scores.share(LEVELS).scores.plot())


def test_each_season_gets_a_panel(tas):
    seasons = xr.concat([tas, -tas], xr.DataArray(["DJF", "JJA"], dims="season"))
    shares = trend_band(seasons).scores.share(LEVELS)
    for ax, season in zip(shares.scores.plot().axs.flat, ["DJF", "JJA"], strict=True):
        assert season in ax.get_title()
        assert has_line(ax, LEVELS, shares.estimate.sel(season=season))


def test_an_infinite_threshold_is_left_out_of_the_curve(band):
    shares = band.scores.share([*LEVELS, np.inf])
    assert has_line(shares.scores.plot().ax, LEVELS, shares.estimate[:-1])


def test_intervals_are_rows_that_name_their_ends(band):
    panels = band.scores.share([(0, 0.2), (0.2, 0.5)], "interval").scores.plot()
    labels = [label.get_text() for label in panels.ax.get_yticklabels()]
    assert [label.partition(" K")[0] for label in labels] == ["0 to 0.2", "0.2 to 0.5"]
