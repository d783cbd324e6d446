"""An estimator that the package has never seen gets all of the pipeline."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from estimators.huber import huber_band
from helpers import assert_rate, assert_same_band, half_width, nothing_computed, trend_band
from scipy.special import logit

import xr_scores as xs
from simulations import fields
from simulations.trials import covers, repeat
from xr_scores import pipeline
from xr_scores.estimators.linearised import Linearised
from xr_scores.estimators.links import LOGIT
from xr_scores.inputs.problem.noise_choice import NoiseChoice
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.problem import Problem
from xr_scores.regions.excursion import fit_and_invert

TRUE_TREND = 0.3  # of the fixture tas


def huber_trend(data, **keywords):
    return huber_band(data, xs.design.trend(data.time), "trend", **keywords)


def with_wild_values(rng, values):
    return values + 20 * rng.standard_normal(values.shape) * (rng.random(values.shape) < 0.03)


def test_the_band_is_around_the_estimators_own_estimate(tas, rng):
    data = with_wild_values(rng, tas).where(rng.random(tas.shape) > 0.1)
    band = huber_trend(data.assign_attrs(tas.attrs))
    design = xs.design.trend(tas.time).values
    for lat, lon in [(0, 0), (2, 3), (4, 6)]:
        expected = sm.RLM(data.values[:, lat, lon], design, missing="drop").fit().params[1]
        assert band.estimate[lat, lon] == pytest.approx(expected, abs=1e-4)
    assert band.estimate.units == "K decade-1"
    assert (band.function, band.corr) == ("huber_band", "auto")


def test_its_error_comes_from_its_own_influence_series(tas, rng):
    data = with_wild_values(rng, tas)
    robust = half_width(huber_trend(data, corr=None))
    plain = half_width(trend_band(data, corr=None))
    is_spoilt = abs(data - tas).max("time") > 20
    assert is_spoilt.any()
    assert (robust < plain).where(is_spoilt, True).all()


@pytest.mark.parametrize(("corr", "rho"), [("auto", 0.5), (None, 0.0)])
def test_its_band_holds_its_level(corr, rho):
    def trial(rng):
        noise = fields.ar1(fields.noise(rng, n=80, smoothing=1, size=5), rho)
        data = fields.labelled(with_wild_values(rng, noise), 1940 + np.arange(80))
        return covers(huber_trend(data, corr=corr, alpha=0.2, n_boot=199))

    # "auto" cannot rule out slow noise, so on AR(1) it may be cautious, down to half the rate of misses.
    assert_rate(repeat(f"huber, {corr}", trial, 300), 0.8, up_to=0.9 if corr else None)


def test_it_is_lazy_and_does_not_depend_on_the_chunks(tas):
    mask = tas.lat > -20
    with nothing_computed():
        lazy = huber_trend(tas.chunk(time=10, lon=3), mask=mask)
    assert lazy.estimate.chunks
    assert_same_band(lazy.compute(), huber_trend(tas, mask=mask))


def test_it_gets_every_control_and_each_decides_more_than_the_band(tas):
    threshold = -0.3
    inner = {}
    for control in ("band", "threshold", "fdr", "pointwise"):
        regions = fit_and_invert(lambda named: huber_trend(tas, thresholds=named), threshold, control=control)
        assert regions.control == control
        inner[control] = regions.inner
    for control in ("threshold", "fdr"):
        assert (inner[control] >= inner["band"]).all()
        assert inner[control].sum() > inner["band"].sum()
    assert (inner["pointwise"] >= inner["fdr"]).all()


def test_its_saved_band_gives_regions_areas_and_a_map(tas, tmp_path):
    huber_trend(tas).to_netcdf(tmp_path / "band.nc")
    regions = xr.load_dataset(tmp_path / "band.nc").scores.excursion(TRUE_TREND)
    shares = regions.scores.area().fraction.squeeze("threshold")
    expected = regions.estimated.weighted(np.cos(np.radians(tas.lat))).mean()
    assert shares.sel(region="estimated") == pytest.approx(float(expected))
    figure = regions.scores.plot().fig
    figure.canvas.draw()
    assert figure.get_suptitle() == "95% simultaneous confidence regions"


def test_locations_without_enough_to_fit_keep_their_status(tas):
    data = tas.copy()
    data[:, 0, 0] = 280
    data[5:, 0, 1] = np.nan
    band = huber_trend(data)
    meanings = band.status.flag_meanings.split()
    assert [meanings[flag] for flag in band.status.values[0, :3]] == ["constant", "too_few_observations", "ok"]
    assert band.estimate[0, :2].isnull().all()


def test_what_holds_for_least_squares_alone_is_refused(tas):
    with pytest.raises(ValueError, match="show the noise of least squares only"):
        huber_trend(xr.concat([tas, tas], "member"), members="member")
    with pytest.raises(ValueError, match="needs a noise model that is pooled over the field"):
        huber_trend(tas, corr="car1")
    with pytest.raises(ValueError, match="huber_band takes no covariate that varies"):
        huber_band(tas, xs.design.covariates(tas.time, {"field": tas**2}), "field")


class Frequency(Linearised):
    """Of positive values, on the scale of its log odds."""

    link = LOGIT

    def linearise(self, values):
        share = np.mean(values > 0, axis=0)
        with np.errstate(all="ignore"):
            return logit(share)[None], ((values > 0) - share) / (share * (1 - share))


def frequency_band(data, thresholds=()):
    options = replace(Options.checked(alpha=0.05, n_boot=1999, null=0.5), thresholds=thresholds)
    problem = Problem.read(data, noise=NoiseChoice.read(None), options=options)
    return pipeline.band(problem, Frequency, function="frequency_band", quantity="share of positive values")


def test_an_estimator_with_a_link_gets_a_band_within_its_range(rng):
    n = 200
    data = fields.labelled(rng.standard_normal((n, 30)) + np.linspace(-1.5, 1.5, 30), 1800 + np.arange(n))
    data[:, 0] = -abs(data[:, 0])
    band = frequency_band(data)
    assert band.status.flag_meanings.split()[int(band.status[0])] == "not_converged"

    band = band.isel(y=slice(1, None))
    share = (data[:, 1:] > 0).mean("time")
    np.testing.assert_allclose(band.estimate, share)
    np.testing.assert_allclose(band.se, 1 / np.sqrt((n - 1) * share * (1 - share)))
    np.testing.assert_allclose(logit(band.upper) - logit(share), logit(share) - logit(band.lower))
    pointwise = band.scores.excursion(0.5, control="pointwise").squeeze("threshold")
    np.testing.assert_array_equal(pointwise.inner, (band.p_pointwise <= 0.05) & (share > 0.5))


def test_named_thresholds_are_taken_to_the_scale_of_the_link(rng):
    """Near 0.5 lie all estimates, but none of their log odds."""
    data = fields.labelled(rng.standard_normal((400, 200)), 1600 + np.arange(400))
    regions = fit_and_invert(lambda named: frequency_band(data, named), 0.5, control="threshold")
    assert regions.p_cutoff < 0.05 / 20
