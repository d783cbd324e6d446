"""A lazy result takes no memory before it is computed, and little while it is."""

import tracemalloc
import warnings
from functools import cache
from types import SimpleNamespace

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from helpers import nothing_computed

import xr_scores as xs

SIDE = 3000  # so large that the graph itself takes far less than a byte for each cell


def field(side, n_steps=30, freq="YS", seed=0):
    chunks = (n_steps, SIDE // 2, SIDE // 2)
    values = da.random.default_rng(seed).random((n_steps, side, side), np.float32, chunks=chunks)
    time = xr.date_range("1950", periods=n_steps, freq=freq)
    return xr.DataArray(values, {"time": time, "lat": np.linspace(-80, 80, side), "lon": np.arange(side) * 0.1})


def projected(data):
    axes = {name: (name, 100.0 * np.arange(data.lat.size), {"units": "m"}) for name in "yx"}
    return data.rename(lat="y", lon="x").assign_coords(axes).assign_attrs(crs="EPSG:3413")


@cache
def inputs(side):
    data = field(side)
    index = xr.DataArray(np.random.default_rng(0).standard_normal(30), {"time": data.time})
    return SimpleNamespace(
        data=data,
        other=field(side, seed=1),
        daily=field(side, 800, "D"),
        index=index,
        in_memory=data.copy(data=np.zeros(data.shape, np.float32)),  # whose pages are never touched
        cells=xr.DataArray(np.ones((side, side)), {"lat": data.lat, "lon": data.lon}),
        mask=xr.DataArray(np.ones((side, side), bool), {"lat": data.lat, "lon": data.lon}),
        band=data.scores.trend(),
        projected_band=projected(data).scores.trend(),
    )


CALLS = {
    "daily data": lambda given: given.daily.scores.trend(),
    "a mask": lambda given: given.data.scores.trend(mask=given.mask),
    "a control in memory": lambda given: given.data.scores.trend(noise=given.in_memory),
    "only the control is lazy": lambda given: given.in_memory.scores.trend(noise=given.other),
    "lags": lambda given: given.data.scores.regress(given.index, lag=[0, 2]),
    "a field and an index": lambda given: given.data.scores.regress({"one": given.other, "two": given.index}),
    "a field in memory": lambda given: given.data.scores.correlation(given.in_memory, lag=[0, 1]),
    "one number as a bound": lambda given: xs.band_from_bounds(given.data[0], 5),
    "false discoveries": lambda given: given.band.scores.significant(),
    "shares": lambda given: given.band.scores.share(0),
    "given areas": lambda given: given.band.scores.share(0, cell_area=given.cells),
    "lazy areas": lambda given: given.band.scores.excursion(
        0, control="fdr", cell_area=given.other[0].drop_vars("time")
    ),
    "areas of regions": lambda given: given.band.scores.excursion(0).scores.area(),
    "shares on a projected grid": lambda given: given.projected_band.scores.share(0),
    "areas on a projected grid": lambda given: given.projected_band.scores.excursion(0).scores.area(),
    "contains": lambda given: given.band.scores.excursion(0).scores.contains(0.0),
}


@pytest.mark.parametrize("name", CALLS)
def test_building_a_lazy_result_takes_less_than_a_byte_for_each_cell(name):
    CALLS[name](inputs(3))  # for its imports
    given = inputs(SIDE)
    tracemalloc.start()
    try:
        with nothing_computed():
            CALLS[name](given)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < SIDE**2


@pytest.mark.parametrize(("areas", "message"), [(-1, "negative"), (np.inf, "infinite"), (0, "0 or NaN everywhere")])
def test_lazy_areas_are_checked_when_they_are_computed(tas, areas, message):
    band = tas.chunk(lat=2).scores.trend()
    shares = band.scores.share(0, cell_area=xr.full_like(band.estimate, areas))
    with pytest.raises(ValueError, match=message):
        shares.compute()


def test_series_that_wait_on_disk_are_read_only_by_the_task_that_fits_them(tas):
    held = []

    def note_the_size(key, result, *_):
        if "slab" in str(key):
            held.append(getattr(result, "nbytes", 0))

    with dask.config.set({"xr-scores.rechunk-in-memory": "1kB"}), dask.callbacks.Callback(posttask=note_the_size):
        band = tas.chunk(time=7, lat=(1, 3, 1), lon=(2, 5)).scores.trend().compute(optimize_graph=False)
    assert held
    assert not any(held)
    xr.testing.assert_allclose(band, tas.scores.trend(), rtol=1e-5)


@pytest.mark.parametrize("scheduler", ["processes", "threads"])
@pytest.mark.filterwarnings("always::xr_scores.ScoresWarning")
def test_the_warnings_of_tasks_reach_the_caller_once(rng, scheduler):
    time = xr.date_range("1981", periods=3650, freq="D")
    daily = xr.DataArray(rng.standard_normal((3650, 2)), {"time": time, "station": [1, 2]})
    daily[0, 0] = 1e20  # which is found while days become months
    control = daily[:, ::-1].clip(max=9).assign_coords(station=[1, 2]) / 100  # and this by the survey
    band = daily.chunk(time=2000).scores.trend(noise=control)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        band.estimate.compute(scheduler=scheduler, num_workers=1)
    messages = [str(own.message) for own in caught if own.category is xs.ScoresWarning]
    assert len(messages) == 2
    assert "1 values are infinite or a usual fill value" in messages[0]
    assert "noise unlike that of noise=" in messages[1]
