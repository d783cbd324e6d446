"""Change in percent."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import xr_scores as xs
from simulations import fields

YEARS = np.arange(1961, 2001)
DESIGN = xs.design.trend(YEARS + 0.0).copy(data=np.column_stack([np.ones(40), np.arange(40) / 10]))


@pytest.fixture
def rain():
    level = np.array([0, 0.2, 2, 5, 20, -5])
    values = level * (1 + 0.1 * DESIGN.values[:, 1, None]) + np.random.default_rng(0).normal(size=(40, 6))
    return fields.labelled(values, YEARS).assign_attrs(units="mm")


@pytest.mark.parametrize("null", [0, 7])
def test_the_bounds_are_the_ratios_that_least_squares_just_rejects(rain, null):
    band = rain.scores.gls_band(DESIGN, "trend", None, relative_to="intercept", null=null)
    assert band.estimate.units == "% decade-1"
    assert band.status.values.tolist() == [7, 7, 0, 0, 0, 0]
    assert band.status.flag_meanings.split()[7] == "unbounded"
    assert (band.lower[:2] == -np.inf).all() and (band.upper[:2] == np.inf).all()
    for x in range(2, 6):
        fit, own = sm.OLS(rain.values[:, x], DESIGN.values).fit(), band.isel({rain.dims[1]: x})
        assert own.estimate == pytest.approx(100 * fit.params[1] / fit.params[0])
        for bound in (own.lower, own.upper):
            assert abs(fit.t_test([-float(bound) / 100, 1]).tvalue.item()) == pytest.approx(float(band.critical_value))
        wanted = max(fit.t_test([-null / 100, 1]).pvalue, fit.pvalues[0])
        assert own.p_pointwise == pytest.approx(wanted, rel=1e-4)
    np.testing.assert_array_equal(band.p_adjusted <= 0.05, (band.lower > null) | (band.upper < null))


@pytest.mark.parametrize("corr", ["ar1", "auto"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_it_is_lazy_and_decides_nothing_where_it_is_unbounded(rain, corr):
    band, lazy = (x.scores.gls_band(DESIGN, "trend", corr, relative_to="intercept") for x in (rain, rain.chunk(9)))
    assert lazy.lower.chunks
    xr.testing.assert_allclose(lazy.compute(), band)
    regions = band.scores.excursion([5, 1e4], control="fdr")
    assert regions.inner[0, 4] and not regions.inner[:, 0].any() and regions.outer[:, 0].all()


def test_a_known_ratio_and_a_single_side_are_refused(rain):
    with pytest.raises(ValueError, match="known number"):
        rain.scores.gls_band(DESIGN, "trend", relative_to={"trend": 2})
    with pytest.raises(ValueError, match="one-sided"):
        rain.scores.gls_band(DESIGN, "trend", relative_to="intercept", side="lower")


@pytest.mark.parametrize("corr", [None, "ar1", "auto"])
@pytest.mark.parametrize("sign", [1, -1])
def test_adding_the_base_to_the_numerator_only_shifts_the_band(rng, corr, sign):
    data = fields.labelled(10 + rng.standard_normal((600, 20)), np.arange(1400, 2000))
    design = xs.design.trend(data.time, per="year")
    growth, shifted = (
        data.scores.gls_band(design, w, corr, relative_to="intercept")
        for w in ("trend", {"intercept": sign, "trend": 1})
    )
    # The two are calibrated on different numerators, and a mixture's tails are matched for each contrast.
    np.testing.assert_allclose(shifted.estimate, growth.estimate + 100 * sign)
    np.testing.assert_allclose(shifted.upper - shifted.lower, growth.upper - growth.lower, rtol=0.1)
