"""The hand-written vector code against NumPy."""

import numpy as np
import pytest
from helpers import assert_mean

from xr_scores.compute.simd.compiler import compiled
from xr_scores.compute.simd.lanes import exp, log, view
from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.inference import bootstrap
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inputs.problem.options import MULTIPLIERS


def apply(x, logs, exps):
    for i in range(len(x)):
        view(logs)[i] = log(view(x)[i])
        view(exps)[i] = exp(view(x)[i])


def test_logarithm_and_exponential_are_exact_to_rounding(rng):
    x = np.r_[rng.uniform(-290, 290, 800), 10.0 ** rng.uniform(-300, 2, 797), 0, 1, np.nan].reshape(-1, 16)
    logs, exps = np.empty((2, *x.shape))
    compiled(apply)(x, logs, exps)
    np.testing.assert_allclose(logs, np.log(np.where(x > 0, x, np.nan)), rtol=1e-15, atol=1e-16)
    np.testing.assert_allclose(exps[x == x], np.exp(x[x == x]), rtol=1e-15)


@pytest.mark.parametrize("kind", MULTIPLIERS)
@pytest.mark.parametrize("studentize", [True, False])
@pytest.mark.parametrize(("n", "count", "side"), [(7, 1, 1), (60, 40, 0), (61, 3, -1), (200, 33, 1)])
def test_bootstrap_maxima_follow_the_papers_formulas(rng, kind, studentize, n, count, side):
    residuals = rng.exponential(size=(n, count)) - 1
    residuals /= np.linalg.norm(residuals, axis=0)
    multipliers = Multipliers(kind, n, 101, 0)
    products = multipliers.draw()[:, :, None] * residuals
    values = products.sum(axis=1) / (products.std(axis=1, ddof=1) * n**0.5 if studentize else 1)
    found = bootstrap.maxima(
        to_tiles(residuals, np.float32), to_tiles(np.full(count, n)), multipliers, side, studentize
    )
    np.testing.assert_allclose(found, (side * values if side else abs(values)).max(axis=1), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("kind", "skewness"), [("rademacher", 0), ("gaussian", 0), ("mammen", 1)])
def test_multipliers_have_the_stated_moments(kind, skewness):
    drawn = Multipliers(kind, 500, 1000, 0).draw()
    for power, moment in {1: 0, 2: 1, 3: skewness}.items():
        assert_mean(drawn**power, moment)
