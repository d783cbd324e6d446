"""skew=True, alone and with the other keywords."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_misses_its_level, assert_rate, assert_rate_at_most
from scipy import stats

import xr_scores as xs
from simulations import climate

N_LOCATIONS = 30_000


def errors(rng, *shape, time=None):
    """With a mean of 0 and a skewness of 1.4."""
    dims = ("member", "time", "x")[-1 - len(shape) :]
    time = np.arange(shape[-1]) if time is None else time
    return xr.DataArray(rng.gamma(2, size=(*shape, N_LOCATIONS)) - 2, {"time": time}, dims)


def with_gaps(rng, data):
    return data.where(rng.random(data.shape) < 0.8)


def ending_early(data):
    return data.where((data.member == 0) | (data.time < 12))


LATE = np.arange(48) >= 24
LOUDER_LATE = xr.DataArray(np.where(LATE, 3, 1), dims="time")
CHANGE = {"design": np.c_[np.ones(48), LATE], "w": [0, 1]}
CASES = {
    "alone": lambda rng: (errors(rng, 30), {}),
    "gaps": lambda rng: (with_gaps(rng, errors(rng, 40)), {}),
    "ar1": lambda rng: (errors(rng, 40), {"corr": "ar1"}),
    "members": lambda rng: (errors(rng, 3, 12), {"members": "member"}),
    "two members": lambda rng: (errors(rng, 2, 20), {"members": "member"}),
    "members with gaps": lambda rng: (with_gaps(rng, errors(rng, 3, 16)), {"members": "member"}),
    "a member that ends early": lambda rng: (ending_early(errors(rng, 4, 50)), {"members": "member"}),
    "variance": lambda rng: (errors(rng, 48) * LOUDER_LATE, {"variance": LATE}),
    "variance and a change": lambda rng: (errors(rng, 48) * LOUDER_LATE, {"variance": LATE, **CHANGE}),
    "variance by month": lambda rng: (errors(rng, 60, time=climate.months(5)), {"variance": "time.month"}),
    "members and variance": lambda rng: (errors(rng, 2, 48) * LOUDER_LATE, {"members": "member", "variance": LATE}),
}


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("case", CASES)
def test_both_sides_miss_as_often_as_they_should(rng, case):
    """The correction is of first order, so each side's rate of 0.005 may be off by half."""
    data, keywords = CASES[case](rng)
    band = data.scores.gls_band(**{"corr": xs.corr.AR1(0)} | keywords, skew=True, n_boot=99)
    each_side = 0.005
    for side in (band.estimate > 0, band.estimate < 0):
        assert_rate((band.p_pointwise < 2 * each_side) & side, 0.5 * each_side, up_to=1.5 * each_side)


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("members", [None, "member"])
def test_with_a_control_both_sides_miss_alike_and_no_more_than_they_should(rng, members):
    data = errors(rng, 2, 15) if members else errors(rng, 20)
    band = data.scores.gls_band(corr=xs.corr.AR1(0), noise=errors(rng, 200), members=members, skew=True, n_boot=99)
    alpha = 0.02
    is_missed = band.p_pointwise < alpha
    assert_rate_at_most(is_missed, alpha)
    assert is_missed.any()
    assert_rate(band.estimate[is_missed] > 0, 1 / 3, up_to=2 / 3)  # neither side has over twice the other's misses


@pytest.mark.parametrize(("n_members", "n_steps"), [(3, 12), (6, 8)])
def test_a_mean_of_members_is_as_asymmetric_as_one_of_so_many_values(rng, n_members, n_steps):
    """Hall (1992) has the skewness over 3 sqrt(n)."""
    data = errors(rng, n_members, n_steps)
    band = data.scores.gls_band(corr=xs.corr.AR1(0), members="member", skew=True, n_boot=99)
    expected = stats.gamma(2).stats("s") / (3 * np.sqrt(n_members * n_steps))
    assert float(band.asymmetry.mean()) == pytest.approx(expected, rel=0.1)


def test_the_band_of_a_mean_leans_toward_the_long_tail(rng):
    data = errors(rng, 30)
    with pytest.warns(xs.ScoresWarning, match="skew=True"):
        plain = data.scores.gls_band(corr=None, n_boot=99)
    skewed = data.scores.gls_band(corr=None, skew=True, n_boot=99)
    level = 0.995
    assert_misses_its_level(plain.estimate / plain.se > stats.t.isf(level, 29), level)
    assert ((skewed.upper - skewed.estimate) > (skewed.estimate - skewed.lower)).mean() > 0.99
    np.testing.assert_array_equal(skewed.p_adjusted <= 0.05, (skewed.lower > 0) | (skewed.upper < 0))


@pytest.mark.parametrize("n", [12, 30])
def test_the_far_tail_holds_where_skewness_differs_from_place_to_place_as_in_rainfall(rng, n):
    skewness = rng.choice([1, 1.5, 2, 3], 400_000)
    shape = 4 / skewness**2
    data = xr.DataArray(rng.gamma(shape, size=(n, len(shape))) - shape, dims=("time", "x"))
    band = data.scores.gls_band(corr=None, skew=True, n_boot=99)
    alpha = 0.001
    assert_rate(band.p_pointwise < alpha, alpha / 2, up_to=alpha)  # as cautious as at 0.05
