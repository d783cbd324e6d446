"""Write small simulated samples with a known truth: python data/make_samples.py [folder]"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import xr_scores as xs


def warming() -> xr.Dataset:
    """Fifty years of global temperature with polar amplification and AR(1) weather."""
    lat, lon, years = np.arange(-87.5, 90, 5), np.arange(2.5, 360, 5), np.arange(1971, 2021)
    north, east = np.meshgrid(np.radians(lat), np.radians(lon), indexing="ij")
    trend = 0.15 + 0.4 * np.sin(north).clip(0) ** 2 + 0.1 * np.cos(north) * np.sin(2 * east)
    shocks = np.random.default_rng(0).standard_normal((70, *trend.shape))
    weather = lfilter([1], [1, -0.3], gaussian_filter(shocks, (0, 2, 3), mode=["nearest", "reflect", "wrap"]), axis=0)[
        20:
    ]
    tas = 255 + 45 * np.cos(north) + trend * (years[:, None, None] - 1995) / 10 + 0.4 * weather / weather.std()
    return xr.Dataset(
        {
            "tas": (("time", "lat", "lon"), tas.astype("f4"), {"units": "K", "long_name": "air temperature"}),
            "true_trend": (("lat", "lon"), trend, {"units": "K decade-1"}),
        },
        {
            "time": xr.date_range("1971-07-01", periods=len(years), freq="YS-JUL"),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
        {"source": "simulated"},
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
    folder.mkdir(parents=True, exist_ok=True)
    for name, sample in {"global_warming.nc": warming(), "curves.nc": xs.tutorial.open_dataset("curves")}.items():
        sample.to_netcdf(folder / name)
        print(f"wrote {folder / name}")
