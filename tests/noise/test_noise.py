"""The parts of the pooled noise model against dense algebra and SciPy."""

import numpy as np
import pytest
from helpers import dense_gls
from scipy import linalg, optimize, stats
from statsmodels.tsa.arima_process import ArmaProcess

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.interface import Regressors
from xr_scores.estimators.residuals import independent_locations, normalised
from xr_scores.inference import skewness, student
from xr_scores.noise.pooled import family, mixture
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.likelihood import Likelihood
from xr_scores.noise.pooled.records import Record, Span
from xr_scores.noise.pooled.runs import Run, Series
from xr_scores.noise.pooled.timing import Timing
from xr_scores.noise.pooled.weighted_sums import Correlations


def test_a_candidate_with_a_slow_part_is_a_sum_of_decays():
    candidates = family.climate(60)
    correlations = candidates.autocorrelation(30)
    for k in np.flatnonzero((candidates.slow_share > 0) & (candidates.slow_share < 1)):
        rhos = np.roots([1, *-candidates.phi[k]]).real
        decays = rhos ** np.arange(30)[:, None]
        shares, misfit = optimize.nnls(decays, correlations[k])
        assert misfit < 1e-6
        assert shares.sum() == pytest.approx(1)
    assert candidates.prior.sum() == pytest.approx(1)


def test_only_the_candidates_whose_correlation_is_a_power_count_as_autoregressions():
    candidates = family.climate(60)
    is_power = np.isclose(candidates.autocorrelation(9), candidates.rho[:, None] ** np.arange(9)).all(axis=1)
    np.testing.assert_array_equal(candidates.is_autoregression, is_power)


def test_an_oscillation_has_the_correlations_of_its_autoregression():
    candidates = family.climate(60)
    oscillations = np.flatnonzero((candidates.slow_share == 0) & (candidates.phi[:, 1] != 0))
    assert len(oscillations)
    for k in oscillations:
        expected = ArmaProcess([1, *-candidates.phi[k, :2]]).acf(30)
        np.testing.assert_allclose(candidates.autocorrelation(30)[k], expected, atol=1e-9)


def covariances(candidates, *lengths):
    """Each candidate's, for independent groups of these lengths."""
    correlations = candidates.autocorrelation(max(lengths))
    return [linalg.block_diag(*(linalg.toeplitz(own[:n]) for n in lengths)) for own in correlations]


@pytest.mark.parametrize("own_designs", [False, True])
@pytest.mark.parametrize("own_gaps", [False, True])
@pytest.mark.parametrize("compiled", ["always", "never"])
def test_every_candidate_gets_its_restricted_likelihood(rng, monkeypatch, own_designs, own_gaps, compiled):
    monkeypatch.setenv("XR_SCORES_COMPILE", compiled)
    candidates = family.climate(20)
    linked = (np.arange(35) % 20 > 0) * 1.0
    values = rng.standard_normal((35, 50))
    gappy = 40 if own_gaps else slice(None)
    values[2:13, gappy] = values[20:23, gappy] = np.nan  # a long gap, and one at the start of a group
    if own_gaps:
        values[:, 32:][rng.random((35, 18)) < 0.2] = np.nan
    design = rng.standard_normal((2, 35, 50 if own_designs else 1))
    log_determinant, squares = (from_tiles(part, 50) for part in Likelihood.of(candidates, linked, values, design))
    for k, cov in enumerate(covariances(candidates, 20, 15)):
        for j in (0, 20, 40, 49):
            _, _, scale, deviance = dense_gls(values[:, j], design[..., j * own_designs].T, cov, np.ones(2))
            dof = np.isfinite(values[:, j]).sum() - 2
            ours = [squares[k, j], log_determinant[k, j] + dof * np.log(squares[k, j])]
            np.testing.assert_allclose(ours, [scale * dof, deviance], rtol=1e-7)


@pytest.mark.parametrize("n_contrasts", [5, 30])  # by lags, and by spectra
def test_the_variance_of_least_squares_is_the_dense_sandwich_for_every_candidate(rng, n_contrasts):
    candidates = family.climate(20)
    basis = np.linalg.qr(rng.standard_normal((35, 3)))[0].T
    record = Record(basis, Timing(linked=(np.arange(35) % 20 > 0) * 1.0, places=np.arange(35) % 20))
    residuals = np.where(rng.random((35, 4)) < 0.2, np.nan, 0)
    series = Series(
        Run(record, Regressors(basis), residuals, np.ones(4), np.ones(4)), np.zeros((3, 4)), None, [], [], None
    )
    contrasts = rng.standard_normal((n_contrasts, 3))
    scale = rng.uniform(0.5, 2, (35, 4))
    ours = Influence.of(series, contrasts, scale).variances(Correlations.of(candidates, record.stretch))
    for j in range(4):
        weights = contrasts @ np.linalg.pinv(basis.T * ~np.isnan(residuals[:, [j]])) * scale[:, j]
        expected = [np.diag(weights @ cov @ weights.T) for cov in covariances(candidates, 20, 15)]
        np.testing.assert_allclose(ours[..., j].T, expected, rtol=1e-7)


def test_averaging_over_spans_leaves_white_noise_its_exact_variance():
    basis = np.linalg.qr(np.vander(np.arange(40.0), 2, increasing=True))[0].T
    record = Record(basis, Timing(linked=np.arange(40) > 0, places=np.arange(40)), Span(8))
    series = Series(
        Run(record, Regressors(basis), np.zeros((40, 1)), np.ones(1), np.ones(1)).summed(),
        np.zeros((2, 1)),
        None,
        [],
        [],
        None,
    )
    influence = Influence.of(series, np.eye(2), scale=np.ones((5, 1)))
    np.testing.assert_allclose(influence.variances(Correlations.of(family.fixed(0), record.stretch)), 1)


def test_one_students_t_has_the_tail_of_a_mixture():
    scales = np.exp(np.linspace(-1, 1.5, 40))
    weights = stats.lognorm.pdf(np.log(scales) + 1.01, 0.25)
    weights /= weights.sum()
    dof = np.array([50.0])
    squares = to_tiles(np.full((40, 1), 50.0))
    se, matched = mixture.as_student(to_tiles(weights[:, None]), squares, dof, variances=scales[None, :, None] ** 2)
    points = np.array([1, 2, 4, 6, 8]) * se.item()
    np.testing.assert_allclose(
        stats.t.sf(points / se.item(), matched.item()), weights @ stats.t.sf(points / scales[:, None], 50), rtol=0.3
    )


def test_the_prior_follows_a_field_and_not_a_single_series(rng):
    kinds = rng.random(2000) < 0.3
    likelihood = stats.norm.pdf(rng.normal(3 * kinds) - np.array([[0], [3], [6]]))
    start = np.full(3, 1 / 3)
    np.testing.assert_allclose(mixture.learn_prior(likelihood, start, 2000), [0.7, 0.3, 0], atol=0.03)
    np.testing.assert_allclose(mixture.learn_prior(likelihood[:, :1], start, 1), start)


def test_the_prior_reaches_the_most_likely_weights_of_candidates_that_are_hard_to_tell_apart(rng):
    likelihood = stats.norm.pdf(rng.normal(0.2 * (rng.random(50_000) < 0.1)) - np.array([[0], [0.2]]))
    best = optimize.minimize_scalar(lambda w: -np.log([1 - w, w] @ likelihood).sum(), bounds=(0, 1)).x
    assert mixture.learn_prior(likelihood, np.full(2, 0.5), 50_000)[1] == pytest.approx(best, abs=0.02)


def test_copies_of_a_location_count_once(rng):
    values = np.repeat(rng.standard_normal((300, 12)), 10, axis=1)
    assert independent_locations(normalised(values), 300) == pytest.approx(12, rel=0.05)


def test_critical_values_are_students_and_the_bend_for_skewness_is_undone():
    dof, t = np.geomspace(1, 5000, 50), np.linspace(-30, 30, 61)
    np.testing.assert_allclose(student.critical(1e-6, dof), stats.t.isf(1e-6, dof), rtol=2e-4)
    for asymmetry in (-0.2, 0, 0.05):
        cubic = skewness.cubic_from_student(t, asymmetry)
        np.testing.assert_allclose(skewness.cubic_to_student(cubic, asymmetry), t, atol=1e-9)
        for limit in (0, 0.1, 5):
            bent = skewness.from_student(t, asymmetry, limit)
            np.testing.assert_allclose(skewness.to_student(bent, asymmetry, limit), t, atol=1e-9)
