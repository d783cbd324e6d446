"""Regression on indices and on fields."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_rate, coverage_at
from scipy.optimize import minimize_scalar

import xr_scores as xs
from simulations import drivers, fields, trials


def dense_reml(y, design):
    """Coefficients, standard errors and rho under AR(1), with gaps, by dense linear algebra."""
    steps = np.flatnonzero(np.isfinite(y) & np.isfinite(design).all(axis=1))
    y, design = y[steps], design[steps]

    def fit(rho):
        cov = rho ** abs(np.subtract.outer(steps, steps))
        gram = design.T @ np.linalg.solve(cov, design)
        beta = np.linalg.solve(gram, design.T @ np.linalg.solve(cov, y))
        residuals, dof = y - design @ beta, len(y) - len(beta)
        squares = residuals @ np.linalg.solve(cov, residuals)
        deviance = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(gram)[1] + dof * np.log(squares)
        return deviance, beta, np.sqrt(np.diag(np.linalg.inv(gram)) * squares / dof)

    rho = minimize_scalar(lambda rho: fit(rho)[0], bounds=(-0.95, 0.95), options={"xatol": 1e-9}).x
    return *fit(rho)[1:], rho


@pytest.fixture
def pair():
    rng = np.random.default_rng(0)
    soil, noise = (
        fields.labelled(fields.ar1(rng.normal(size=(50, 4, 5)), r), np.arange(1951, 2001)) for r in (0.6, 0.3)
    )
    soil = soil.assign_coords(y=np.arange(4), x=np.arange(5))
    soil = (soil + 30).where(rng.random(soil.shape) > 0.05).assign_attrs(units="kg m-2")
    heat = (290 - 0.5 * soil.fillna(30) + noise).where(rng.random(soil.shape) > 0.05)
    return heat.assign_attrs(units="K"), soil


def slopes(heat, soil, corr="ar1", lag=0, **keywords):
    return heat.scores.gls_band(xs.design.covariates(heat.time, {"soil": soil}, lag), "soil", corr, **keywords)


@pytest.mark.parametrize("w", [["soil", "nino"], ["intercept", "trend"]])
def test_fits_are_those_of_dense_reml(pair, w):
    (heat, soil), nino = pair, np.random.default_rng(1).normal(size=50)
    design = xs.design.covariates(heat.time, {"soil": soil, "nino": nino}, trend=True)
    band, names = heat.scores.gls_band(design, w, "ar1"), ["intercept", "trend", "soil", "nino"]
    for y, x in np.ndindex(4, 5):
        columns = np.column_stack([np.ones(50), (np.arange(50) - 24.5) / 10, soil[:, y, x], nino])
        beta, se, rho = dense_reml(heat.values[:, y, x], columns)
        wanted, own = [names.index(name) for name in w], band.isel(y=y, x=x)
        np.testing.assert_allclose([own.estimate, own.se], [beta[wanted], se[wanted]], rtol=1e-4, atol=1e-5)
        assert own.rho == pytest.approx(rho, abs=1e-4)


@pytest.mark.parametrize("corr", [None, "ar1", "auto"])
def test_units_chunks_and_the_order_of_labels_do_not_matter(pair, corr):
    heat, soil = pair
    band = slopes(heat, soil, corr)
    assert band.estimate.units == "K (kg m-2)-1"
    np.testing.assert_allclose(slopes(heat, 1e-9 * soil, corr).upper * 1e-9, band.upper, rtol=1e-4)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = slopes(heat, soil[::-1, :, ::-1].T.chunk(time=7, x=2), corr).scores.excursion(0, control="fdr")
    xr.testing.assert_allclose(lazy.compute(), band.scores.excursion(0, control="fdr"), rtol=1e-5)


@pytest.mark.parametrize("corr", ["ar1", "auto"])
def test_a_useless_covariate_is_flagged_and_harms_no_other_location(pair, corr):
    heat, soil = pair
    soil[:, 0, 0], soil[:, 0, 1], soil[:, 0, 2] = 0.3, np.nan, 2.0 * soil.time - 7
    design = xs.design.covariates(heat.time, {"soil": soil}, trend=True)
    band = heat.scores.gls_band(design, "soil", corr)
    assert band.status[0, :3].values.tolist() == [3, 2, 3]
    masked = heat.scores.gls_band(design, "soil", corr, mask=(heat.y > 0) | (heat.x > 2))
    np.testing.assert_allclose(band.upper, masked.upper, rtol=1e-6)


def test_an_index_that_is_the_same_everywhere_gives_the_fit_of_a_shared_design(pair):
    heat, index = pair[0], pair[1][:, 1, 1].fillna(30).reset_coords(drop=True)
    shared, own = (slopes(heat, x, "auto") for x in (index, index.broadcast_like(heat)))
    np.testing.assert_allclose([own.estimate, own.se], [shared.estimate, shared.se], rtol=1e-5)


def test_lags_count_steps_of_the_covariate_across_its_holes_and_beyond_its_end():
    months = xr.date_range("2000", periods=12, freq="MS")
    index = pd.Series(np.arange(12.0), months).drop(months[4])[:-1]
    design = xs.design.covariates(months[2:] + pd.Timedelta(days=14), {"nino": index}, lag=[0, 2])
    wanted = np.array([np.arange(2.0, 12), np.arange(10.0)]).T
    np.testing.assert_array_equal(design.sel(term="nino"), np.where(np.isin(wanted, [4, 11]), np.nan, wanted))


def test_the_band_over_lags_finds_the_true_one_and_is_wider_than_that_of_one(pair):
    rng = np.random.default_rng(2)
    index = xr.DataArray(rng.normal(size=60), {"time": np.arange(1941, 2001)})
    heat = pair[0] + 3 * index.shift(time=2)
    band, one = slopes(heat, index, lag=[0, 1, 2, 3]), slopes(heat, index, lag=2)
    assert (band.lower > 1).all(["y", "x"]).values.tolist() == [False, False, True, False]
    np.testing.assert_allclose(band.estimate.sel(lag=2), one.estimate, atol=1e-5)
    assert band.critical_value > one.critical_value


def test_what_cannot_be_fitted_is_refused(pair):
    heat, soil = pair
    for call, message in [
        (lambda: slopes(heat, soil.assign_coords(x=soil.x + 0.5)), "another grid"),
        (lambda: slopes(heat, soil, lag=0.5), "whole number"),
        (lambda: slopes(heat, soil, lag=70), "no step"),
        (lambda: slopes(heat, soil[0]), "time dimension"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    ("name", "documented", "count"), [("persistent field, ar1", 0.911, 60), ("relative change, ar1", 0.915, 150)]
)
def test_slopes_on_a_field_and_changes_in_percent_hold_their_level(monkeypatch, name, documented, count):
    level = 0.5
    monkeypatch.setitem(drivers.SETTINGS, "alpha", 1 - level)
    covered = trials.repeat(name, drivers.CASES[name], count)
    assert_rate(covered, level, up_to=coverage_at(level, documented, of=0.9))
