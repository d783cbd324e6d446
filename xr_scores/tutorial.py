"""Sample data, and the main job as one command: ``python -m xr_scores.tutorial [directory]``."""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice

__all__ = ["open_dataset"]

_THRESHOLDS = [2, 3, 4]  # in K
_FILES = {
    "a1b": "A1B_north_america.nc",
    "e1": "E1_north_america.nc",
    "ostia": "ostia_monthly.nc",
    "soi": "SOI_Darwin.nc",
    "rotated_pole": "rotated_pole.nc",
    "stereographic": "toa_brightness_stereographic.nc",
    "orca2": "orca2_votemper.nc",
    "nemo": "NEMO/nemo_1m_20150101-20150201_grid-T.nc",
}


def _curves() -> xr.Dataset:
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


def _short_name(name: str) -> str:
    """The name of a dataset that is named by its file; any other name as it is."""
    for short_name, file in _FILES.items():
        if name in (file, Path(file).stem):
            return short_name
    return name


def open_dataset(name: str) -> xr.Dataset:
    """Load a sample dataset, without a network.

    Parameters
    ----------
    name : str
        ``"curves"``: simulated curves of 60 subjects in two groups, with the true effect. The others are
        Met Office files in the package iris-sample-data (Open Government Licence), which the extra
        ``examples`` installs, and may also be named by their file: ``"a1b"`` and ``"e1"`` (annual air
        temperature over North America in two scenarios), ``"ostia"`` (monthly tropical sea surface
        temperature), ``"soi"`` (the Southern Oscillation at Darwin), and the single fields
        ``"rotated_pole"``, ``"stereographic"``, ``"orca2"`` and ``"nemo"``.

    Examples
    --------
    >>> xs.tutorial.open_dataset("a1b").air_temperature.shape
    (240, 37, 49)
    """
    name = _short_name(name)
    check_choice("name", name, ["curves", *_FILES])
    if name == "curves":
        return _curves()
    try:
        import iris_sample_data
    except ImportError:
        raise ImportError("the sample data is in a package of its own: pip install iris-sample-data") from None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable.s. referenced in cell_measures")
        return xr.load_dataset(Path(iris_sample_data.path, _FILES[name]), decode_coords="all", decode_timedelta=False)


def _print_findings(warming: xr.Dataset, directory: Path) -> None:
    from xr_scores.summary.phrases import percent_down, percent_up

    print(f"\n{warming.scores.summary()}\n")
    print("With 95% confidence for all three statements together, the share of the map that warms by")
    shares = warming.scores.share(_THRESHOLDS)
    for threshold in _THRESHOLDS:
        share = shares.sel(threshold=threshold)
        least = percent_down(share.lower.item())
        most = percent_up(share.upper.item())
        print(f"  {threshold} K or more is between {least} and {most} (best estimate {share.estimate.item():.0%}).")
    print(
        f"\n{directory / 'warming.png'} shows where. In the stippled area the warming surely reaches the threshold,\n"
        "in the hatched area it may, and elsewhere it surely does not.\n"
        f"{directory / 'warming.nc'} holds the estimate, its confidence band and the regions."
    )


def _main() -> None:
    parser = argparse.ArgumentParser(
        "python -m xr_scores.tutorial", description="Map where North America warms, and how surely."
    )
    parser.add_argument(
        "directory", nargs="?", type=Path, default=Path(), help="where to write warming.nc and warming.png"
    )
    directory = parser.parse_args().directory
    try:
        temperature = open_dataset("a1b").air_temperature
        directory.mkdir(parents=True, exist_ok=True)
    except (ImportError, OSError) as error:
        parser.exit(1, f"{error}\n")

    print("Fitting one Met Office model run over North America, in the scenario A1B ...", flush=True)
    warming = temperature.scores.change((1961, 2000), (2060, 2099))
    regions = warming.scores.excursion(_THRESHOLDS)

    regions.to_netcdf(directory / "warming.nc")
    os.environ.setdefault("MPLBACKEND", "agg")  # the figure goes to a file, so no display is needed
    regions.scores.plot().savefig(directory / "warming.png", dpi=150)
    _print_findings(warming, directory)


if __name__ == "__main__":
    _main()
