"""Gaps in an axis have no area, and wider cells keep theirs."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import around, on_grid

RADIUS = 6371.0
STRETCHED = np.cumsum(np.linspace(1, 3, 30))  # from 1 to 60
KEPT = np.r_[0:8, 20:30]


def total(field):
    return around(field, 0.1).scores.excursion(0).scores.area().total_area.item()


def plane(x, **coords):
    return xr.DataArray(np.ones((3, len(x))), {"y": [0, 1e4, 2e4], "x": 1e4 * x, **coords}, ("y", "x"))


AXES = {
    "latitudes": lambda axis: on_grid(1.0, axis, [0, 1, 2]),
    "descending latitudes": lambda axis: on_grid(1.0, -axis, [0, 1, 2]),
    "longitudes across 0": lambda axis: on_grid(1.0, [0, 1, 2], (axis - 5) % 360),
    "projected": lambda axis: plane(axis, crs=((), 0, {"crs_wkt": pyproj.CRS(6933).to_wkt()})),
    "plain": plane,
    "zonal means": lambda axis: xr.DataArray(np.ones(len(axis)), {"lat": axis}),
}


@pytest.mark.parametrize("field", AXES.values(), ids=AXES)
def test_the_two_sides_of_a_gap_have_the_area_that_they_have_apart(field):
    apart = total(field(STRETCHED[:8])) + total(field(STRETCHED[20:]))
    assert total(field(STRETCHED[KEPT])) == pytest.approx(apart, rel=1e-6)


def test_one_missing_row_of_a_stretched_axis_has_no_length():
    lengths = np.gradient(STRETCHED)
    kept = np.delete(STRETCHED, 12)
    found = total(xr.DataArray(np.ones(29), {"distance": kept}))
    assert found == pytest.approx(lengths.sum() - lengths[12], abs=0.1 * lengths[12])


@pytest.mark.parametrize(
    "axis",
    [
        STRETCHED,
        np.r_[-30:-10:2, -10:10:0.25, 10, 11:31:2],
        np.r_[0:40, 39 + np.cumsum(1.3 ** np.arange(1, 8))],
        np.array([10, 20, 30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 600, 700, 850, 925, 1000]) / 15,
    ],
    ids=["gradual", "refined at the equator", "telescoping", "as pressure levels"],
)
def test_a_stretched_axis_keeps_all_its_area(axis):
    south, north = np.radians([1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2]])
    zone = np.radians(3) * (np.sin(north) - np.sin(south)) * RADIUS**2
    assert total(on_grid(1.0, axis, [0, 1, 2])) == pytest.approx(zone)


def test_a_few_alternate_rows_dropped_from_an_even_axis_are_no_coarser_part():
    kept = np.delete(np.arange(40.0), [11, 13, 15, 17])
    assert total(xr.DataArray(np.ones(36), {"distance": kept})) == 36
