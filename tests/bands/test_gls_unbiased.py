"""The noise model sets the error bar, never the answer: for any keywords, on a signal that the design only nears."""

from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xr_scores as xs
from simulations import climate, fields

N_LOCATIONS = 300
N_MEMBERS = 3
TERMS = ["intercept", "trend"]


class Case(NamedTuple):
    data: xr.DataArray
    truth: xr.DataArray  # the signal, wherever any member has a value
    keywords: dict


def skewed_noise(rng, time, *others):
    """Red, with a mean of 0, and five times as large in winter."""
    shocks = rng.exponential(size=(len(time), N_LOCATIONS, *others)) - 1
    noise = xr.DataArray(fields.ar1(shocks, 0.3), {"time": time}, ("time", "x", "member")[: shocks.ndim])
    return noise * xr.where(noise.time.dt.month < 4, 5, 1)


@st.composite
def pooled_keywords(draw):
    keywords = {"corr": draw(st.sampled_from(["auto", "ar1", None, xs.corr.AR1(0.3)])), "skew": draw(st.booleans())}
    if draw(st.booleans()):
        keywords["variance"] = draw(st.sampled_from(["time.month", "time.season", "half"]))
    if draw(st.booleans()):
        keywords["noise"] = True
    if draw(st.booleans()):
        keywords["members"] = "member"
    if draw(st.booleans()):
        keywords["groups"] = "half"
    if keywords.keys().isdisjoint(["variance", "noise", "members"]) and keywords["corr"] != "auto":
        keywords["skew"] = True  # without any of these, each location has generalised least squares of its own
    return keywords


@st.composite
def cases(draw):
    keywords = draw(pooled_keywords())
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    time = climate.months(draw(st.sampled_from([8, 20])))
    decades = xr.DataArray(np.arange(len(time)) / 120, {"time": time})
    is_winter = decades.time.dt.month < 4
    signal = 10 + decades * xr.where(is_winter, draw(st.sampled_from([-6, 0.5, 8])), 0.5) + decades**2

    if "members" in keywords:
        data = signal + skewed_noise(rng, time, N_MEMBERS) + xr.DataArray([-4, 1, 3], dims="member")
        data = data.where((data.member < 2) | (decades < draw(st.sampled_from([0.4, np.inf]))))
    else:
        data = signal + skewed_noise(rng, time)
    gaps = draw(st.sampled_from(["none", "at random", "early winters"]))
    if gaps == "at random":
        data = data.where(rng.random(data.shape) > 0.15)
    if gaps == "early winters":
        data = data.where(~is_winter | (decades > 0.3))
    if "noise" in keywords:
        keywords["noise"] = skewed_noise(rng, climate.months(30))
    is_seen = data.notnull().any("member") if "members" in keywords else data.notnull()
    return Case(data.assign_coords(half=decades > decades.median()), signal.where(is_seen), keywords)


def least_squares(design, data):
    """As (terms, locations)."""
    fits = [np.linalg.lstsq(design[~np.isnan(y)], y[~np.isnan(y)])[0] for y in data.transpose("x", "time").values]
    return np.transpose(fits)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@settings(max_examples=50)
@given(cases())
def test_no_combination_of_keywords_biases_an_estimate(case):
    design = xs.design.trend(case.data.time)
    band = case.data.scores.gls_band(design, TERMS, n_boot=99, **case.keywords)
    estimate = band.estimate.transpose("contrast", "x").values
    assert np.isfinite(band.lower).all()
    matrix = design.values
    if case.keywords["corr"] == "auto":  # which takes the seasonal cycle out
        matrix = np.column_stack([matrix, (np.eye(12) - 1 / 12)[case.data.time.dt.month - 1, 1:]])
    if "members" not in case.keywords:
        np.testing.assert_allclose(estimate, least_squares(matrix, case.data)[:2], atol=1e-8)
    errors = estimate - least_squares(matrix, case.truth)[:2]
    chance = errors.std(axis=1) / np.sqrt(N_LOCATIONS)
    assert (abs(errors.mean(axis=1)) < 4 * chance).all()  # as 100 unbiased means all are 99 times in 100
