import gc
import json
import os

import matplotlib
import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

import xr_scores  # noqa: F401
from simulations import climate, fields

matplotlib.use("agg")
os.environ.setdefault("XR_SCORES_COMPILE", "always")  # interpreted kernels have tests of their own
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for xdist's workers, which have a core each
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would search all the libraries


@pytest.fixture(scope="session")
def reference():
    """The directory of R's answers. With XR_SCORES_REQUIRE_REFERENCE set, its absence is a failure."""
    if not fields.REFERENCE.is_dir():
        stop = pytest.fail if os.environ.get("XR_SCORES_REQUIRE_REFERENCE") else pytest.skip
        stop("the reference data with R's answers is absent; XR_SCORES_REFERENCE names its directory")
    return fields.REFERENCE


@pytest.fixture(scope="session")
def climate_data(reference):
    """Real ensembles and observations, in the folder beside R's answers."""
    if not climate.CLIMATE.is_dir():
        stop = pytest.fail if os.environ.get("XR_SCORES_REQUIRE_REFERENCE") else pytest.skip
        stop("the real climate data is absent; it lies in the folder 'climate' beside XR_SCORES_REFERENCE")
    return climate.CLIMATE


@pytest.fixture(scope="session")
def answers(reference):
    return lambda name: json.loads((reference / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def summer(reference):
    return xr.load_dataset(reference / "summer_temperature.nc")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def tas(rng):
    """40 years on a 5 x 7 grid: AR(1) noise around a trend of 0.3 K a decade."""
    values = 280 + 0.03 * np.arange(40)[:, None, None] + fields.ar1(rng.standard_normal((40, 5, 7)), 0.3)
    coords = {
        "time": xr.date_range("1981-07-01", periods=40, freq="YS-JUL"),
        "lat": ("lat", np.linspace(-20.1, 20.1, 5), {"units": "degrees_north"}),
        "lon": ("lon", 150.3 + 10 * np.arange(7), {"units": "degrees_east"}),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K", "long_name": "temperature"})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
