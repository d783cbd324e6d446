"""What users saved with a release opens, whole, in this one."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import p_values_at
from saved import make

import xr_scores as xs

SAVED = Path(make.__file__).parent
FILES = sorted(SAVED.glob("format_*/*.nc"))
BANDS = [path for path in FILES if not path.stem.endswith("regions")]


@cache
def made_today(name):
    return make.calls()[name]()


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


@pytest.mark.parametrize("path", FILES, ids=name_of)
def test_a_saved_result_opens_whole_inverts_and_plots(path):
    saved, function = xr.load_dataset(path), path.stem.partition("-")[0]
    before, level = saved.copy(deep=True), float(saved.estimate.median())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xs.ScoresWarning)
        regions = saved.scores.excursion(level)
    is_null = function in ("permutation_band", "qq_band")
    assert len(caught) == is_null
    assert regions.attrs["function"] == function
    xr.testing.assert_equal(regions.inner.squeeze("threshold", drop=True), saved.lower >= level)
    for name in set(saved.data_vars) - {"inner", "estimated", "outer"}:
        xr.testing.assert_identical(regions[name].variable, saved[name].variable)
    is_confidence = not is_null and function not in ("envelope", "simulate_envelope", "ellipsoid")
    for result in (saved, regions):
        figure = result.scores.plot(style="contour").fig
        figure.canvas.draw()
        assert result.scores.summary()
        assert ("confidence" in figure.get_suptitle()) == is_confidence
    xr.testing.assert_identical(saved, before)


@pytest.mark.parametrize("path", sorted(SAVED.glob("format_*/readings/*.nc")), ids=name_of)
def test_a_saved_band_is_read_as_it_was_released_and_the_saved_reading_opens(path):
    source, read = make.readings()[path.stem]
    released = xr.load_dataset(path)
    today = read(xr.load_dataset(path.parent.parent / f"{source}.nc"))
    xr.testing.assert_allclose(today[list(released.data_vars)], released)
    assert released.scores.summary() == today.scores.summary()
    released.scores.plot().fig.canvas.draw()


def test_todays_version_has_saved_a_result_of_every_function():
    (folder,) = SAVED.glob(f"format_*-{xs.__version__}")
    assert {path.stem for path in folder.glob("*.nc")} >= set(make.calls())


@pytest.mark.parametrize("path", [path for path in BANDS if path.stem == "regress"], ids=name_of)
def test_a_band_saved_with_halls_cubic_keeps_its_p_values(path):
    saved = xr.load_dataset(path)
    assert "asymmetry" in saved and "stretch_limit" not in saved
    np.testing.assert_allclose(p_values_at(saved, 0), saved.p_pointwise, rtol=1e-6)


def test_a_saved_allowance_gives_the_shares_that_it_was_released_with():
    shares = xr.load_dataset(SAVED / "format_2" / "gls_band-allowance.nc").scores.share([-0.5, 0, 0.6, 1.3])
    np.testing.assert_allclose(shares.lower, [0.93172, 0.26370, 0, 0], atol=1e-5)
    np.testing.assert_allclose(shares.upper, [1, 1, 0.97342, 0.03477], atol=1e-5)


@pytest.mark.parametrize("path", [SAVED / folder / "gls_band.nc" for folder in ("format_1", "format_2")], ids=name_of)
def test_a_band_saved_without_an_allowance_gets_its_own_shares(path):
    saved = xr.load_dataset(path)
    shares = saved.scores.share([0, 0.3])
    fractions = saved.scores.excursion([0, 0.3]).scores.area().fraction
    np.testing.assert_allclose(shares.to_dataarray(), fractions.transpose("region", ...))
    assert shares.attrs["method"] == "band"


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("path", BANDS, ids=name_of)
def test_a_migrated_result_says_what_a_new_one_says(path):
    old, new = (band.scores.excursion(0).attrs for band in (xr.load_dataset(path), made_today(path.stem)))
    for key in ("function", "band_type", "guarantee", "xr_scores_format"):
        assert old[key] == new[key]
    assert json.loads(old["dimension_roles"]).items() <= json.loads(new["dimension_roles"]).items()
