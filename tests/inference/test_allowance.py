"""The allowance for the total size of a field's errors, and the most area that it buys."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_mean, assert_rate_at_least, assert_share
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import xr_scores as xs
from simulations import climate, fields
from xr_scores.inference import student
from xr_scores.inference.shares import prices
from xr_scores.inference.shares.allowance import FREE_SCORE, Patterns, calibrate, limit
from xr_scores.inputs.problem.options import Options

N_YEARS = 40
SIZE = 20
N_DRAWS = 9999


def excess(scores):
    return np.maximum(scores - FREE_SCORE, 0)


def mean_excess_on_the_worse_side(scores):
    """Of (draws, cells)."""
    return np.maximum(excess(scores).mean(axis=1), excess(-scores).mean(axis=1))


@pytest.mark.parametrize("dof", [1, 2.5, 8, 38, 1e4])
def test_a_normal_score_never_overstates_the_evidence(dof):
    t = np.r_[0, np.geomspace(1e-3, 30, 500)]
    exact = stats.norm.isf(stats.t.sf(t, dof))
    shortfall = exact - student.least_normal_score(t, dof)
    assert (shortfall > -1e-9).all()
    assert dof < 8 or (shortfall[exact <= 3] < 0.02).all()
    np.testing.assert_array_equal(student.least_normal_score(-t, dof), -student.least_normal_score(t, dof))


def test_without_an_allowance_the_limit_is_the_mean_excess():
    assert limit(0.4, allowance=0) == pytest.approx(0.4 * stats.norm.expect(excess), rel=1e-6)


def most_below(scores, weights, areas, allowance):
    """By linear programs: the most of ``areas`` that can lie below a threshold, of which the first are stepped down."""
    costs = weights * excess(scores)

    def most(gains, budget):
        return -optimize.linprog(-gains, A_ub=[costs], b_ub=[budget], bounds=(0, 1)).fun

    weight = 1.0
    while weight - (smaller := most(weights, limit(weight, allowance))) > 1e-6:
        weight = smaller
    return most(areas, limit(weight, allowance))


@given(seed=st.integers(0, 1000), shift=st.floats(-4, 4), allowance=st.floats(0.02, 0.6))
def test_the_most_area_for_an_allowance_is_that_of_a_linear_program(seed, shift, allowance):
    rng = np.random.default_rng(seed)
    scores = rng.normal(shift, 2, 300)
    weights, areas = rng.dirichlet(np.full(300, 3.0), size=2)
    (found,) = prices.most_on_each_side(prices.histograms(scores, weights, areas)[None], allowance, n_joined=1)
    exact = [most_below(sign * scores, weights, areas, allowance) for sign in (1, -1)]
    lost_to_the_bins = found - exact
    assert (lost_to_the_bins > -1e-5).all()
    assert (lost_to_the_bins < 0.005).all()


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_cells_that_all_err_alike_get_the_allowance_of_a_single_error(side):
    alike = Patterns(np.ones((1, 200), np.float32), np.full(200, 1 / 200))
    allowance = calibrate([alike], Options.checked(alpha=0.02, n_boot=N_DRAWS, side=side))
    largest_error = FREE_SCORE + limit(1, allowance)
    n_tails = 2 if side == "both" else 1
    assert_share(n_tails * stats.norm.sf(largest_error), 0.02, N_DRAWS)


def test_the_allowance_and_the_bands_own_bounds_hold_together(rng):
    """Each cell is more than the band's slack. What they share sets the total excess; the rest, the largest error."""
    n_cells = 99
    loadings = np.vstack([np.sqrt(0.7) * np.eye(n_cells), np.full(n_cells, np.sqrt(0.3))])
    patterns = Patterns(loadings.astype(np.float32), np.full(n_cells, 1 / n_cells))
    allowance = calibrate([patterns], Options.checked(alpha=0.1, n_boot=N_DRAWS))
    scores = rng.standard_normal((N_DRAWS, n_cells + 1)) @ loadings
    largest = abs(scores).max(axis=1)
    band_holds = largest <= np.quantile(largest, 0.9)
    limit_holds = mean_excess_on_the_worse_side(scores) <= limit(1, allowance)
    assert_rate_at_least(band_holds & limit_holds, 0.9, n_independent=N_DRAWS / 2)  # both sets of draws add chance


def allowances_and_their_need(rng, term, smooth_share, smooth_rho):
    """Of records in which a smooth AR(1) field lies under rough white noise, and that which true errors need at 0.9."""
    years = xr.DataArray(np.arange(1951, 1951 + N_YEARS), dims="time")
    design = xs.design.covariates(years.assign_coords(time=years), {"term": term})
    correlation = climate.decays(N_YEARS, (smooth_share, smooth_rho))
    smooth = climate.correlated(correlation, smoothing=12, size=SIZE)
    records = (smooth(rng) + rng.normal(0, np.sqrt(1 - smooth_share), (N_YEARS, SIZE, SIZE)) for _ in range(20))
    bands = [record.scores.gls_band(design, "term", "auto", alpha=0.1, n_boot=999) for record in records]

    weights = np.linalg.pinv(design.values)[1]
    variances = np.array([weights @ linalg.toeplitz(correlation) @ weights, (1 - smooth_share) * weights @ weights])
    of_smooth, of_rough = np.sqrt(variances / variances.sum())
    smooth_errors = np.concatenate([fields.noise(rng, 1000, 12, SIZE) for _ in range(10)]).reshape(-1, SIZE**2)
    scores = of_smooth * smooth_errors + of_rough * rng.standard_normal(smooth_errors.shape)
    needed = np.quantile(mean_excess_on_the_worse_side(scores), 0.9) - limit(1, allowance=0)
    return [band.share_allowance.item() for band in bands], needed


@pytest.mark.parametrize(
    ("term", "smooth_share", "smooth_rho"),
    [
        pytest.param(np.arange(N_YEARS), 0.12, 0.98, id="a trend under a faint slow swing"),
        pytest.param((-1.0) ** np.arange(N_YEARS), 0.2, -0.7, id="a fast index under a fast swing"),
    ],
)
def test_the_allowance_suffices_for_errors_that_are_smoother_than_the_residuals(rng, term, smooth_share, smooth_rho):
    allowances, needed = allowances_and_their_need(rng, term, smooth_share, smooth_rho)
    assert_mean(allowances, needed, up_to=2 * needed)
