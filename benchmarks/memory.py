"""Peak resident memory, each case in a process of its own: python benchmarks/memory.py case [folder]"""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import xr_scores as xs

YEARS = 66  # of monthly quarter-degree maps: 3.3 GB
YEARS_OF_DAYS = 30  # of maps of about one degree: as much


def _write_months(folder: Path) -> None:
    rng, coords = np.random.default_rng(0), {"lat": np.linspace(90, -90, 721), "lon": np.arange(1440) / 4}
    for year in range(1851, 1851 + YEARS):
        if not (path := folder / f"tas_{year}.nc").exists():
            values = rng.standard_normal((12, 721, 1440), np.float32) + np.float32(280 + 0.01 * (year - 1851))
            months = {"time": xr.date_range(str(year), periods=12, freq="MS")}
            xr.DataArray(values, months | coords, name="tas", attrs={"units": "K"}).to_netcdf(path)


def _write_days(folder: Path) -> None:
    rng, coords = np.random.default_rng(0), {"lat": np.linspace(90, -90, 192), "lon": np.arange(392) * 360 / 392}
    for year in range(1981, 1981 + YEARS_OF_DAYS):
        if not (path := folder / f"daily_{year}.nc").exists():
            days = {"time": xr.date_range(f"{year}-01-01", f"{year}-12-31")}
            values = rng.standard_normal((len(days["time"]), 192, 392), np.float32)
            values += np.float32(280 + 0.01 * (year - 1981))
            xr.DataArray(values, days | coords, name="tas", attrs={"units": "K"}).to_netcdf(path)


def write_archives(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _write_months(folder)
    _write_days(folder)


def archive_band(folder: str, name: str = "tas", load: bool = False, **opening: object) -> float:
    if opening:  # each file is visited for every chunk, so all should stay open
        xr.set_options(file_cache_maxsize=YEARS + 1)
    tas = xr.open_mfdataset(f"{folder}/{name}_*.nc", **opening).tas
    tas = tas.load() if load else tas
    tas[:, 0, :99].scores.trend().compute()  # loads the kernels
    global began
    began = time.perf_counter()
    band = tas.scores.trend().compute()
    assert abs(band.estimate.mean() - 0.1) < 1e-3
    return float(band.critical_value.median())


def on_cluster(folder: str) -> str:
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit="2GB", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        before = set(client.scheduler_info()["workers"])
        critical = archive_band(folder)
        peak = max(client.run(own_peak).values())
        restarted = len(before - set(client.scheduler_info()["workers"]))
    return f"critical value {critical:.4f}; larger worker {peak:.2f} GB; {restarted} restarted"


def in_memory(n_boot: int) -> str:
    data = xr.DataArray(np.random.default_rng(0).standard_normal((60, 200_000), np.float32), dims=("time", "x"))
    return f"critical value {float(data.scores.gls_band(corr=None, n_boot=n_boot).critical_value):.4f}"


def streaming(_: str) -> str:
    band = xs.simulate_envelope(lambda rng: rng.standard_normal(20_000).cumsum(), n_sim=9999)
    return f"pointwise level {float(band.pointwise_alpha):.4f}"


SMALL = {
    "200,000 x 60 in memory, 1,000 replicates": lambda _: in_memory(1000),
    "200,000 x 60 in memory, 100,000 replicates": lambda _: in_memory(100_000),
    "streaming 9,999 draws of 20,000 values": streaming,
}
LARGE = {
    "3.3 GB, in memory": lambda folder: f"critical value {archive_band(folder, load=True):.4f}",
    "3.3 GB, spatial chunks, threads": lambda folder: f"critical value {archive_band(folder, chunks={'lat': 7}):.4f}",
    "3.3 GB, a chunk a year, threads": lambda folder: f"critical value {archive_band(folder):.4f}",
    "3.3 GB of days, a chunk a year, threads": lambda folder: (
        f"critical value {archive_band(folder, name='daily'):.4f}"
    ),
    "3.3 GB, a chunk a year, two workers of 2 GB": on_cluster,
}


def rows(folder: Path | None) -> Iterator[list[str]]:
    if folder:
        write_archives(folder)
    for name in SMALL | (LARGE if folder else {}):
        output = subprocess.run(
            [sys.executable, __file__, name, str(folder)], check=True, stdout=subprocess.PIPE, text=True
        )
        yield [name, *output.stdout.strip().split("|")]


def own_peak() -> float:
    """In GB. Unlike getrusage, this does not inherit the peak of the process that started us. Linux only."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


if __name__ == "__main__":
    began = time.perf_counter()
    result = (SMALL | LARGE)[sys.argv[1]](sys.argv[-1])
    print(f"{own_peak():.2f}|{time.perf_counter() - began:.1f}|{result}")
