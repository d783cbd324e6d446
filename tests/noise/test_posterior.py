"""The draws of a smooth skip most replicates at most locations, and must still find every maximum."""

import numpy as np
import pytest

from xr_scores.noise.spline.posterior import Draws

N_STEPS, K = 40, 6


def unit(array):
    return (array / np.linalg.norm(array, axis=-1, keepdims=True)).astype(np.float32)


def smooth_loadings(rng, n_locations, n_probes):
    waves = np.cos(np.outer(np.linspace(0, np.pi, n_probes), np.arange(K)))
    return unit(waves * rng.uniform(0.1, 1, (n_locations, 1, K)))


def stiff_loadings(rng, n_locations, n_probes):
    """Of a smooth that is nearly a straight line."""
    return unit(smooth_loadings(rng, n_locations, n_probes) * 0.3 ** np.arange(K))


def rough_loadings(rng, n_locations, n_probes):
    return unit(rng.standard_normal((n_locations, n_probes, K)))


def loadings_with_a_spike(rng, n_locations, n_probes):
    """The error is the same at all probes but one, of which its neighbours therefore tell nothing."""
    loadings = np.repeat(rough_loadings(rng, n_locations, 1), n_probes, axis=1)
    loadings[np.arange(n_locations), rng.integers(n_probes, size=n_locations)] = loadings[::-1, 0]
    return loadings


def draws_of(rng, loadings, side, n_boot=300):
    residuals = unit(rng.standard_normal((len(loadings), N_STEPS)))
    dof = rng.uniform(10, N_STEPS, len(loadings))
    return Draws(residuals=residuals, loadings=loadings, dof=dof, n_boot=n_boot, seed=0, side=side)


def dense_maxima(draws):
    """From every error of every replicate, in double precision."""
    pools = draws.residuals.astype(float) @ draws.multipliers
    pools /= np.sqrt(np.mean(pools**2, axis=1, keepdims=True))
    normals = pools[:, (draws.starts[:, None] + np.arange(draws.n_boot)) % draws.pool_size]
    variance = 2 / (9 * draws.dof[:, None])
    chi = (1 - variance + np.sqrt(variance) * normals[:, K]) ** 1.5
    errors = draws.loadings @ normals[:, :K] / chi[:, None]
    return (draws.side * errors if draws.side else abs(errors)).max(axis=(0, 1))


@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("n_probes", [1, 7, 100])
@pytest.mark.parametrize("loadings", [smooth_loadings, stiff_loadings, rough_loadings, loadings_with_a_spike])
def test_the_maxima_are_those_of_all_errors(rng, loadings, n_probes, side):
    draws = draws_of(rng, loadings(rng, 200, n_probes), side)
    np.testing.assert_allclose(draws.maxima(slice(None)), dense_maxima(draws), atol=1e-4)


def test_a_maximum_on_one_side_may_be_negative(rng):
    draws = draws_of(rng, smooth_loadings(rng, 2, 3), side=1)
    assert dense_maxima(draws).min() < 0
    np.testing.assert_allclose(draws.maxima(slice(None)), dense_maxima(draws), atol=1e-4)


def test_the_maxima_are_the_same_uncompiled(rng, monkeypatch):
    monkeypatch.setenv("XR_SCORES_COMPILE", "never")
    draws = draws_of(rng, smooth_loadings(rng, 5, 50), side=0, n_boot=150)
    np.testing.assert_allclose(draws.maxima(slice(None)), dense_maxima(draws), atol=1e-4)


def test_a_block_without_a_fitted_location_raises_no_maximum(rng):
    draws = draws_of(rng, smooth_loadings(rng, 0, 50), side=0)
    assert (draws.maxima(slice(None)) == -np.inf).all()
