"""Made-up samples with a known truth, for what no package ships: ensembles, rainfall and curves of subjects."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

_GRID = xr.Dataset(
    coords={
        "lat": ("lat", np.arange(-87.5, 90, 5), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(2.5, 360, 5), {"units": "degrees_east"}),
    }
)
_NORTH = np.radians(_GRID.lat)
_EAST = np.radians(_GRID.lon)
_PATTERN_WIDTHS = (1.5, 3)  # in cells, to the north and the east
_PERSISTENCE = 0.3  # the correlation of one year's weather with the next's
_SPIN_UP = 10  # years


def _years(first: int, last: int) -> xr.DataArray:
    """The numbers of the years, stamped in their middles."""
    time = xr.date_range(f"{first}-07-01", f"{last}-07-01", freq="YS-JUL")
    return xr.DataArray(time.year.values, {"time": time.values})  # without the freq, which would say July to June


def _patterns(rng: np.random.Generator, **sizes: int) -> xr.DataArray:
    """Independent smooth maps with a standard deviation of 1, along the dimensions that are named."""
    shocks = rng.standard_normal((*sizes.values(), _GRID.lat.size, _GRID.lon.size), dtype=np.float32)
    smooth = gaussian_filter(shocks, _PATTERN_WIDTHS, mode=["reflect", "wrap"], axes=(-2, -1))
    return xr.DataArray(smooth / smooth.std(), _GRID.coords, (*sizes, "lat", "lon"))


def _weather(rng: np.random.Generator, years: xr.DataArray, **sizes: int) -> xr.DataArray:
    """Such maps for each year, with some memory of the year before."""
    shocks = _patterns(rng, time=_SPIN_UP + years.size, **sizes)
    persistent = lfilter([np.sqrt(1 - _PERSISTENCE**2)], [1, -_PERSISTENCE], shocks, axis=0)
    return shocks.copy(data=persistent)[_SPIN_UP:].assign_coords(time=years.time)


def _as_a_model_writes_it(values: xr.DataArray, runs: str, *, long_name: str, units: str) -> xr.DataArray:
    values = values.transpose(runs, "time", "lat", "lon").astype(np.float32)
    return values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)


def members() -> xr.Dataset:
    """Ten runs of one model, which warms most in the Arctic."""
    n_members = 10
    years = _years(1971, 2030)
    climate = 250 + 50 * np.cos(_NORTH)
    arctic = np.sin(_NORTH).clip(min=0) ** 2
    true_trend = 0.12 + 0.4 * arctic + 0.08 * np.cos(_NORTH) * np.sin(2 * _EAST)
    weather = (0.3 + 0.5 * arctic) * _weather(np.random.default_rng(0), years, member=n_members)

    ts = climate + true_trend * (years - 2000) / 10 + weather
    return xr.Dataset(
        {
            "ts": _as_a_model_writes_it(ts, "member", long_name="simulated surface temperature", units="K"),
            "true_trend": true_trend.drop_attrs(deep=False).assign_attrs(units="K decade-1"),
        },
        coords={"member": 1 + np.arange(n_members)},
        attrs={"source": "simulated"},
    )


def models() -> xr.Dataset:
    """The rainfall of twelve models. They share wetter tropics and poles and drier subtropics, and differ besides."""
    n_models = 12
    rng = np.random.default_rng(0)
    years = _years(1981, 2100)
    belts = np.cos(6 * _NORTH)  # 1 at the equator and at 60 degrees, -1 at 30
    climate = np.cos(_NORTH) * (2.5 + 1.5 * belts) + 0.3

    # As shares of the climate, in a century.
    shared_change = 0.02 + 0.15 * belts * (1 + 0.6 * np.sin(2 * _EAST)) + 0.25 * np.sin(_NORTH) ** 4
    own_change = 0.12 * _patterns(rng, model=n_models)
    weather = np.exp(0.15 * _weather(rng, years, model=n_models))

    pr = climate * (1 + (shared_change + own_change) * (years - 2000) / 100) * weather
    return xr.Dataset(
        {"pr": _as_a_model_writes_it(pr, "model", long_name="simulated precipitation", units="mm day-1")},
        coords={"model": [f"model {number + 1}" for number in range(n_models)]},
        attrs={"source": "simulated"},
    )


def curves() -> xr.Dataset:
    """Simulated responses over 12 hours, to which a treatment adds a bump around the fifth."""
    n_subjects = 60
    rng = np.random.default_rng(0)
    hour = np.linspace(0, 12, num=49)
    treated = np.arange(n_subjects) % 2
    age = rng.integers(low=20, high=60, size=n_subjects)

    common_course = np.sin(hour / 2)
    true_effect = 3 * np.exp(-((hour - 5) ** 2) / 4)
    age_effect = 0.02 * age[:, None]

    # Each subject departs from these by a smooth curve of its own, made of three cosines, and by white noise.
    cosines = np.cos(np.outer(np.arange(3), hour) * np.pi / 12)
    amplitudes = rng.normal(size=(n_subjects, 3)) * [1, 0.8, 0.5]
    own_course = amplitudes @ cosines
    noise = rng.normal(scale=0.5, size=own_course.shape)

    response = common_course + treated[:, None] * true_effect + age_effect + own_course + noise
    return xr.Dataset(
        {"response": (("subject", "hour"), response), "true_effect": ("hour", true_effect)},
        coords={
            "subject": np.arange(n_subjects),
            "hour": hour,
            "treated": ("subject", treated),
            "age": ("subject", age),
        },
        attrs={"source": "simulated"},
    )
