"""The parts of the pooled noise model against dense algebra and SciPy."""

import numpy as np
import pytest
from helpers import dense_gls
from scipy import linalg, stats

from simulations import climate
from xr_scores.kernels.calibration import student
from xr_scores.kernels.noise import family, kalman, mixture
from xr_scores.kernels.noise.residuals import independent_locations, normalised
from xr_scores.kernels.simd.tiles import from_tiles, to_tiles


def autocorrelation(candidates, k, n):
    """Any such process follows its own recursion from lag 2 on."""
    values = [1, candidates.rho[k]]
    while len(values) < n:
        values.append(candidates.phi1[k] * values[-1] + candidates.phi2[k] * values[-2])
    return values


def test_a_candidate_with_a_slow_part_is_the_sum_of_two_decays():
    candidates = family.climate(60)
    for k in np.flatnonzero((candidates.slow_share > 0) & (candidates.slow_share < 1)):
        fast, slow = sorted(np.roots([1, -candidates.phi1[k], -candidates.phi2[k]]).real)
        shares = [(1 - candidates.slow_share[k], fast), (candidates.slow_share[k], slow)]
        if fast < 0.71:  # otherwise the two may have changed places
            np.testing.assert_allclose(autocorrelation(candidates, k, 30), climate.decays(30, *shares), atol=1e-9)
    assert candidates.prior.sum() == pytest.approx(1)


@pytest.mark.parametrize("own_designs", [False, True])
def test_the_filter_gives_dense_generalised_least_squares_for_every_candidate(rng, own_designs):
    candidates, linked, w = family.climate(20), (np.arange(35) % 20 > 0) * 1.0, np.array([0.3, 1])
    values, design = rng.standard_normal((35, 50)), rng.standard_normal((2, 35, 50 if own_designs else 1))
    values[:, 32:][rng.random((35, 18)) < 0.2] = np.nan
    fits = [from_tiles(part, 50) for part in kalman.fit(candidates, linked, values, design, w[None])]
    for k in range(len(candidates.prior)):
        cov = linalg.block_diag(*(linalg.toeplitz(autocorrelation(candidates, k, n)) for n in (20, 15)))
        for j in (0, 20, 40, 49):
            estimate, se, scale, deviance = dense_gls(values[:, j], design[..., j * own_designs].T, cov, w)
            log_determinant, squares, ours, variance = (part[k, ..., j].item() for part in fits)
            dof = np.isfinite(values[:, j]).sum() - 2
            np.testing.assert_allclose(
                [ours, variance, squares, log_determinant + dof * np.log(squares)],
                [estimate, se**2, scale * dof, deviance],
                rtol=1e-7,
            )


def test_one_students_t_has_the_tail_of_a_mixture():
    scales = np.exp(np.linspace(-1, 1.5, 40))
    weights = stats.lognorm.pdf(np.log(scales) + 1.01, 0.25)
    weights, dof = weights / weights.sum(), np.array([50.0])
    fits = kalman.Fits(
        *(
            to_tiles(x)
            for x in (np.zeros((40, 1)), np.full((40, 1), 50.0), np.zeros((40, 1, 1)), scales[:, None, None] ** 2)
        )
    )
    _, se, matched = mixture.as_student(to_tiles(weights[:, None]), fits.squares, dof, fits)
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


def test_copies_of_a_location_count_once(rng):
    values = np.repeat(rng.standard_normal((300, 12)), 10, axis=1)
    assert independent_locations(normalised(values), 300) == pytest.approx(12, rel=0.05)


def test_critical_values_are_students_and_the_bend_for_skewness_is_undone():
    dof, t = np.geomspace(1, 5000, 50), np.linspace(-30, 30, 61)
    np.testing.assert_allclose(student.critical(1e-6, dof), stats.t.isf(1e-6, dof), rtol=2e-4)
    for asymmetry in (-0.2, 0, 0.05):
        np.testing.assert_allclose(student.to_student(student.from_student(t, asymmetry), asymmetry), t, atol=1e-9)
