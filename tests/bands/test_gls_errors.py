"""Bad input is refused at the call, with its cause, and without reading the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import nothing_computed, trend_band

import xr_scores as xs

X = np.arange(40.0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dim": "tiem"}, "'tiem' is not a dimension.*'time'"),
        ({"design": np.ones((38, 1))}, "38 rows but 'time' has 40 steps"),
        ({"design": pd.DataFrame({"a": np.where(X == 3, np.nan, X)})}, "NaN.*'a'"),
        ({"design": pd.DataFrame({"one": 1.0, "a": X, "b": X**2, "c": 2 * X + 1})}, "collinear.*'one', 'a', 'c'"),
        ({"design": pd.DataFrame({"a": X, "b": X**2})}, "w is needed"),
        ({"design": pd.DataFrame({"a": X}, index=X + 0.5)}, "labels that the data lacks"),
        ({"design": pd.DataFrame({"a": ["x"] * 40})}, "numbers only"),
        ({"design": pd.DataFrame({"t": pd.date_range("2000", periods=40)})}, "dates"),
        ({"design": np.ma.masked_less(X, 3)}, "NaN"),
        ({"design": "~ enso"}, "'enso'"),
        ({"design": "y ~ time"}, "'y'"),
        ({"w": "maen"}, "unknown term 'maen'.*'mean'"),
        ({"w": [1, 0]}, "2 weights"),
        ({"w": [0]}, "not zero"),
        ({"mask": xr.DataArray(np.ones(5), {"lat": np.arange(5.0)})}, "another grid"),
        ({"mask": xr.DataArray(np.ones(3), dims="depth")}, "another grid"),
        ({"mask": np.ones((7, 5))}, "shape"),
        ({"mask": np.zeros((5, 7))}, "domain is empty"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": 95}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"alpha": 0.001, "n_boot": 500}, "too few replicates.*999"),
        ({"n_boot": 10**12}, "n_boot"),
        ({"n_boot": 99.5}, "whole number"),
        ({"side": "left"}, "'both', 'lower', 'upper'"),
        ({"method": "bootstrap"}, "'calibrated'"),
        ({"multiplier": "normal"}, "'gaussian'"),
        ({"seed": -1}, "seed"),
        ({"corr": "ar2"}, "'ar1'"),
        ({"corr": "compound"}, "needs groups"),
        ({"corr": xs.corr.CAR1(0.5)}, "unit of time"),
        ({"corr": xs.corr.Compound(-0.5), "groups": X // 10}, "between -0.11"),
        ({"corr": "ar1", "groups": X}, "single step"),
        ({"corr": xs.corr.Known(np.eye(39))}, "39 rows"),
        ({"corr": xs.corr.Known(np.ones((40, 40)))}, "positive definite"),
        ({"corr": xs.corr.Known(np.triu(np.ones((40, 40))))}, "symmetric"),
        ({"groups": "season"}, "'season' is not a coordinate"),
        ({"groups": [1, 2]}, "2 entries"),
        ({"groups": np.where(X > 3, 1, np.nan)}, "missing"),
        ({"min_obs": 1, "corr": None}, "at least 2"),
    ],
)
def test_bad_arguments_are_named(tas, keywords, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        tas.chunk().scores.gls_band(**keywords)


@pytest.mark.parametrize(
    "make",
    [
        lambda: xs.corr.AR1(1),
        lambda: xs.corr.CAR1(-0.1),
        lambda: xs.corr.ARMA(50, 50),
        lambda: xs.corr.ARMA(0, 0),
        lambda: xs.corr.ARMA(1.5, 0),
    ],
)
def test_impossible_structures_are_refused(make):
    with pytest.raises(ValueError, match=r"rho|order"):
        make()


def test_a_covariance_larger_than_memory_is_refused():
    data = xr.DataArray(np.broadcast_to(0.0, (3000, 10**6)), dims=("time", "x"))
    with pytest.raises(ValueError, match=r"GB.*dask"):
        data.scores.gls_band(corr=xs.corr.Known(np.broadcast_to(np.eye(3000), (10**6, 3000, 3000))))


def test_an_empty_domain_is_an_error(tas):
    with pytest.raises(ValueError, match="empty: 'lat'"):
        trend_band(tas.sel(lat=slice(50, 60)))
    with pytest.raises(ValueError, match=r"empty.*35 too_few_observations"):
        trend_band(tas * np.nan)


def test_values_must_be_real_numbers(tas):
    with pytest.raises(TypeError, match="real numbers"):
        (tas + 1j).scores.gls_band()


def test_a_dataset_that_is_no_band_says_what_to_do(tas):
    with pytest.raises(ValueError, match="one variable"):
        tas.to_dataset().scores.excursion(1)


def test_a_grid_that_differs_in_its_last_digits_is_shown_with_them(tas):
    northings = 5_400_000.0 + 10 * np.arange(tas.sizes["lat"])
    projected = tas.rename(lat="y").assign_coords(y=northings)
    shifted = xr.DataArray(np.ones(len(northings)), {"y": northings + 2})
    with pytest.raises(ValueError, match=r"from 5400002\.0 .* from 5400000\.0"):
        projected.scores.trend(mask=shifted)
