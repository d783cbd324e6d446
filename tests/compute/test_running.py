"""Laziness, threads, clusters and processes."""

import gc
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof
from distributed import Client, LocalCluster
from helpers import assert_same_band, counting_reads, nothing_computed, trend_band

import xr_scores as xs
from xr_scores import compute
from xr_scores.compute import memory, scratch
from xr_scores.compute.scratch import SpilledChunk
from xr_scores.inference.multipliers import Multipliers

ON_DISK = {"xr-scores.rechunk-in-memory": "1kB"}
METHODS = {
    "gls": trend_band,
    "functional": lambda d: d.scores.functional_band(dim="time", corr=None),
    "functional smooth": lambda d: d.scores.functional_band(
        dim="time", corr=None, smooth="lon", k=5, mask=d.lon + d.lat > 150
    ),
    "smooth": lambda d: d.scores.smooth_band(k=8, corr="ar1"),
    "smooth apart": lambda d: d.scores.smooth_band(k=8, corr=None, over="time"),
    "envelope": lambda d: d.scores.envelope("time", family="normal", observed=d[0].drop_vars("time"), alpha=0.2),
    "permutation": lambda d: d.scores.permutation_band(np.arange(40) % 2, dim="time", corr=None),
}


@pytest.mark.filterwarnings("ignore:this is a null band")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chunks", [{"lat": 2, "lon": 4}, {"time": 9, "lat": 3}])
def test_every_method_is_lazy_reads_once_and_equals_its_eager_form(tas, method, chunks):
    if method != "envelope":
        tas[3:6, 1, 2] = np.nan
    reads = []
    data = counting_reads(tas.chunk(chunks), reads)
    with nothing_computed():
        regions = METHODS[method](data).scores.excursion([0.3, 280.5])
    found = regions.compute()
    assert len(reads) == data.data.npartitions
    xr.testing.assert_allclose(found, METHODS[method](tas).scores.excursion([0.3, 280.5]), rtol=1e-5)


def test_writing_a_lazy_result_reads_once_and_skips_unused_files(tas, tmp_path):
    reads = []
    data = counting_reads(tas.chunk(time=10), reads)
    design = xs.design.two_periods(tas.time, (1981, 1990), (2011, 2020))
    data.scores.excursion(1, design=design, w="change").to_netcdf(tmp_path / "out.nc")
    assert sorted(reads) == [(0, 0, 0), (3, 0, 0)]


def test_large_archives_wait_on_disk_and_leave_nothing_behind(tas, tmp_path):
    with dask.config.set({**ON_DISK, "temporary-directory": str(tmp_path)}):
        band = trend_band(tas.chunk(time=3, lon=4))
    assert any("spill" in str(key) for key in band.__dask_graph__())
    assert_same_band(band.compute(), trend_band(tas))
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_the_graph_is_linear_in_the_chunks_with_readable_names():
    def graph(years):
        values = dask.array.zeros((12 * years, 721, 1440), chunks=(12, -1, -1), dtype="f4")
        return dict(
            trend_band(xr.DataArray(values, {"time": np.arange(12 * years)}, ("time", "y", "x"))).__dask_graph__()
        )

    small, large = graph(20), graph(200)
    assert len(large) < 12 * len(small)
    assert len(pickle.dumps(large)) < 12 * len(pickle.dumps(small))
    assert {"gls_band-fit", "gls_band-calibrate"} <= {dask.utils.key_split(key) for key in small}


def test_threads_may_call_at_once(tas):
    inputs = [tas * (i + 1) + np.sin(i * tas) for i in range(8)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(trend_band, inputs))
    for data, band in zip(inputs, together):
        xr.testing.assert_identical(band, trend_band(data))


def test_many_blocks_on_threads_equal_one_thread(rng):
    data = xr.DataArray(rng.standard_normal((30, 5, 9000), np.float32), {"time": np.arange(30)}, ("time", "y", "x"))
    with dask.config.set(num_workers=1):
        alone = trend_band(data)
    with dask.config.set(num_workers=4):
        xr.testing.assert_identical(trend_band(data), alone)
    np.testing.assert_allclose(
        trend_band(data, None).estimate.values.ravel(),
        10 * np.polyfit(np.arange(30), data.values.reshape(30, -1), 1)[0],
        atol=1e-6,
    )


def die_once(block, marker):
    """Kill the worker that first gets here."""
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return block
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize("chunks", [{"time": 5}, {"lat": 1}])
def test_a_cluster_gives_the_same_band_though_a_worker_is_killed(tas, tmp_path, chunks):
    expected, data = trend_band(tas), tas.chunk(chunks)
    axis = data.get_axis_num(*chunks)
    first, last = (
        data.data[(slice(None),) * axis + (part,)]
        for part in (slice(-data.data.chunksize[axis]), slice(-data.data.chunksize[axis], None))
    )
    last = last.map_blocks(die_once, str(tmp_path / "died"), meta=last._meta)
    data = data.copy(data=dask.array.concatenate([first, last], axis))
    with dask.config.set(ON_DISK):
        built_before = trend_band(tas.chunk(chunks))
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
        )
        with cluster, Client(cluster):
            assert_same_band(trend_band(data).compute(), expected)
            assert_same_band(built_before.compute(), expected)
    assert (tmp_path / "died").exists()


def python(code, cwd=None, **env):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_importing_loads_nothing_heavy():
    code = "import sys, xr_scores; print([*{'matplotlib', 'cartopy', 'numba', 'formulaic'} & {*sys.modules}])"
    assert python(code).communicate()[0].strip() == "[]"


def test_a_first_band_does_not_wait_for_slow_imports():
    code = (
        "import sys, numpy as np, xarray as xr, xr_scores;"
        "xr.DataArray(np.random.default_rng(0).normal(size=(40, 9)), dims=['time', 'x']).scores.gls_band(corr='auto');"
        "print([*{'matplotlib', 'scipy.stats', 'scipy.optimize'} & {*sys.modules}])"
    )
    assert python(code, XR_SCORES_COMPILE="never").communicate()[0].splitlines()[-1] == "[]"


SMALL_JOB = (
    "import xr_scores as xs; print(xs.__file__, float(xs.cma_band([0], [[1]], [[1]], n_boot=99999).critical_value))"
)


def test_processes_may_compile_into_one_cache_at_once(tmp_path):
    for _ in ("compiling", "loading"):
        for process in [python(SMALL_JOB, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]:
            assert float(process.communicate()[0].split()[-1]) == pytest.approx(1.96, abs=0.02)
    assert list(tmp_path.rglob("*.nbc"))


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(Path(xs.__file__).parent, tmp_path / "xr_scores", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of directories stop even a user whom permissions do not.
    blocked = tmp_path / "xr_scores" / "kernels" / "__pycache__"
    blocked.touch()
    output = python(
        SMALL_JOB, tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR=""
    ).communicate()[0]
    assert output.startswith(str(tmp_path))
    assert float(output.split()[-1]) == pytest.approx(1.96, abs=0.02)


@pytest.mark.parametrize(("progress", "shown"), [(None, False), (False, False), (True, True)])
def test_progress_is_quiet_unless_watched_or_asked_for(tas, capsys, progress, shown):
    trend_band(tas, progress=progress)
    assert ("gls_band" in capsys.readouterr().err) == shown


def test_long_work_in_a_terminal_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    list(compute.map_threads(abs, range(3), "short", None))
    list(compute.with_progress(map(time.sleep, [1.1, 1.1, 0.2]), 3, "long", None))
    output = capsys.readouterr().err
    assert "long" in output
    assert "short" not in output


@pytest.fixture
def ctrl_c():
    """A shell ignores it in jobs that it starts in the background."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_drops_the_remaining_work(ctrl_c):
    done = []

    def work(item):
        if item == 5:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.01)
        done.append(item)

    with dask.config.set(num_workers=2), pytest.raises(KeyboardInterrupt):
        list(compute.map_threads(work, range(1000), "work", False))
    assert len(done) < 30


def test_files_go_through_a_cluster_to_zarr_though_a_worker_is_killed(tas, tmp_path):
    for decade in range(4):
        tas[10 * decade : 10 * decade + 10].to_netcdf(tmp_path / f"tas_{decade}.nc")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50)
    with dask.config.set(ON_DISK), cluster, Client(cluster), xr.open_mfdataset(str(tmp_path / "tas_*.nc")) as files:
        data = files.tas.copy(
            data=files.tas.data.map_blocks(die_once, str(tmp_path / "died"), meta=files.tas.data._meta)
        )
        regions = trend_band(data, "auto").scores.excursion([0, 0.3], control="fdr")
        regions.to_zarr(tmp_path / "regions.zarr", consolidated=False)
        with pytest.warns(xs.ScoresWarning, match="1 values are infinite"):
            trend_band(data.where((data.time != data.time[0]) | (data.lat + data.lon > 131), np.inf), None).compute()
            time.sleep(0.5)  # the warning travels by itself
    assert (tmp_path / "died").exists()
    expected = trend_band(tas, "auto").scores.excursion([0, 0.3], control="fdr")
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "regions.zarr", consolidated=False).compute(), expected)


@pytest.mark.filterwarnings("ignore:this is a null band", "ignore:The data type")
@pytest.mark.parametrize("method", [*METHODS, "bounds"])
def test_any_lazy_result_can_be_written_whatever_its_chunks(tas, tmp_path, method):
    data = tas.assign_coords(area=(tas.lat * tas.lon).chunk(lat=(1, 4))).chunk(
        time=(3, 30, 7), lat=(1, 3, 1), lon=(2, 5)
    )
    make = METHODS.get(method, lambda d: xs.band_from_bounds(d[0] - 1, d[0].chunk(lon=3)))
    regions = make(data).scores.excursion([0.3, 280.5])
    regions.to_zarr(tmp_path / "regions.zarr", consolidated=False)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "regions.zarr", consolidated=False).compute(), regions.compute())


def test_bands_of_different_data_have_different_keys(tas):
    with dask.config.set(delayed_pure=True):
        first, second = dask.compute(*((tas.chunk(lat=2) + shift).scores.gls_band(corr="auto") for shift in (0, 5)))
    np.testing.assert_allclose(second.estimate - first.estimate, 5)


def test_dask_sees_the_size_of_a_fitted_chunk():
    data, sizes = xr.DataArray(np.random.default_rng(0).normal(size=(20, 20_000)), dims=("time", "x")).chunk(), {}
    with Callback(posttask=lambda key, result, *_: sizes.update({str(key): sizeof(result)})):
        band = data.scores.gls_band().compute(scheduler="sync", optimize_graph=False)
    assert sum(size for key, size in sizes.items() if "gls_band-fit" in key) > band.estimate.nbytes + band.se.nbytes


def test_scratch_files_travel_by_name_between_local_processes_and_those_of_dead_runs_are_swept(tas, tmp_path):
    dead = python("pass")
    dead.communicate()
    (tmp_path / f"{scratch._prefix()}{dead.pid}-left.chunk").touch()
    assert len(pickle.dumps(SpilledChunk(np.zeros(10_000), str(tmp_path), os.getpid()))) < 1000
    with dask.config.set({**ON_DISK, "temporary-directory": str(tmp_path)}, scheduler="processes", num_workers=2):
        assert_same_band(trend_band(tas.chunk(time=15), None).compute(), trend_band(tas, None))
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("library", "function", "elsewhere"),
    [(socket, "gethostname", f"{socket.gethostname()}-1"), (os, "readlink", "pid:[1]")],
    ids=["host", "container"],
)
def test_scratch_files_of_processes_that_cannot_be_seen_are_left_alone(tmp_path, library, function, elsewhere):
    if function == "readlink" and sys.platform != "linux":
        pytest.skip("containers are told apart on Linux")
    dead = python("pass")
    dead.communicate()
    with patch.object(library, function, return_value=elsewhere):
        theirs = tmp_path / f"{scratch._prefix()}{dead.pid}-in-use.chunk"
    theirs.touch()
    SpilledChunk(np.zeros(3), str(tmp_path), os.getpid())
    assert theirs.exists()


def test_a_subclass_of_client_is_a_cluster(tas):
    class GatewayClient(Client):
        pass

    cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, silence_logs=50)
    with dask.config.set(ON_DISK), cluster, GatewayClient(cluster):
        band = trend_band(tas.chunk(time=5))
    assert not any("spill" in str(key) for key in band.__dask_graph__())


def test_threads_share_one_drawing_of_the_multipliers(monkeypatch):
    draws, draw = [], Multipliers.draw
    monkeypatch.setattr(Multipliers, "draw", lambda self: (draws.append(1), time.sleep(0.1), draw(self))[-1])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(Multipliers.offsets, [Multipliers("rademacher", 31, 77, 123)] * 4))
    assert len(draws) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.scores.gls_band(n_boot=10**7),
        lambda d: d.scores.gls_band(xs.design.trend(d.time), np.c_[np.ones(9000), np.arange(9000)]),
        lambda d: xs.band_from_bounds(np.zeros(10**6), 1).scores.excursion(np.arange(1000)),
        lambda d: xs.regression_band("y ~ C(id)", {"y": np.arange(20_000.0), "id": np.arange(20_000) // 2}),
    ],
    ids=["replicates", "contrasts", "levels", "categories"],
)
def test_oversize_input_is_refused_against_the_limit_of_a_container(tas, monkeypatch, call):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [4 * 10**9])
    with pytest.raises(ValueError, match=r"would need.*may use 4\.0 GB"):
        call(tas)
