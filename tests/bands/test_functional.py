from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from helpers import assert_misses_its_level, assert_rate, assert_share, coverage_at
from scipy import stats

import xr_scores as xs
from simulations import curves as simulated
from simulations import trials


@pytest.fixture(scope="module")
def pupil(reference):
    table = pd.read_csv(reference / "pupil.csv")
    subjects = table.groupby("id")[["use", "age", "gender"]].first()
    return table.set_index(["id", "seconds"]).percent_change.to_xarray().assign_coords(subjects.to_xarray())


@pytest.fixture
def curves():
    return xs.tutorial.open_dataset("curves").response


@pytest.mark.parametrize("multiplier", ["rademacher", "gaussian", "mammen"])
@pytest.mark.parametrize("kind", ["t", "regular"])
def test_the_sample_mean_agrees_with_scores(pupil, answers, multiplier, kind):
    known = answers("pupil_scores")["sample_mean"]
    band = pupil.scores.functional_band(dim="id", multiplier=multiplier, studentize=kind == "t", n_boot=50_000)
    np.testing.assert_allclose([band.estimate, band.se], [known["estimate"], known["se"]], atol=1e-8)
    assert float(band.critical_value) == pytest.approx(known["critical_value"][f"{multiplier}_{kind}"], rel=0.02)


@pytest.mark.parametrize("method", ["cma", "multiplier"])
@pytest.mark.parametrize(("name", "target"), [("mean_use1", {"at": {"use": 1}}), ("coef_use", {"w": "use"})])
def test_the_mixed_model_agrees_with_mgcv(pupil, answers, method, name, target):
    known = answers("pupil_scores")[f"{name}_{method}"]
    band = pupil.scores.functional_band(
        "~ use", dim="id", smooth="seconds", n_components=4, method=method, covariance="model", **target
    )
    assert (abs(band.estimate - known["estimate"]) < 0.2 * np.array(known["se"])).all()
    np.testing.assert_allclose((band.se / known["se"]).sel(seconds=slice(1, None)), 1, atol=0.05)


def test_the_mixed_models_standard_errors_are_too_small_and_ours_are_not(reference):
    ours, theirs = (trials.repeat("test", simulated.pupil(kind), 100) for kind in ("sandwich", "model"))
    assert_rate(ours, 0.95)
    assert_misses_its_level(theirs, 0.95)


def test_the_papers_extended_model_follows_least_squares(pupil):
    keywords = {"design": "~ use + age + gender", "dim": "id", "at": {"use": 1, "age": 40, "gender": 0}}
    smooth, pointwise = (
        pupil.scores.functional_band(smooth="seconds", **keywords),
        pupil.scores.functional_band(**keywords),
    )
    assert (
        ((smooth.lower < pointwise.estimate) & (pointwise.estimate < smooth.upper)).sel(seconds=slice(1.1, None)).all()
    )


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_pointwise_fits_agree_with_statsmodels_hc2(curves, rng, gaps):
    curves = curves.where(rng.random(curves.shape) >= gaps).assign_coords(site=("subject", np.tile(list("bac"), 20)))
    band = curves.scores.functional_band("~ site + age", dim="subject", at={"site": ["c", "a"], "age": 40})
    for hour in (0, 17):
        fit = smf.ols("response ~ site + age", curves[:, hour].to_dataframe()).fit(cov_type="HC2")
        expected = fit.t_test([[1, 0, 1, 40], [1, 0, 0, 40]])
        np.testing.assert_allclose(
            [band.estimate[:, hour], band.se[:, hour]], [expected.effect, expected.sd], rtol=1e-9
        )


def test_the_wild_bootstrap_refits_every_replicate(rng):
    group = np.arange(24) < 9
    values = rng.standard_normal((24, 6)) * np.where(group, 3, 1)[:, None]
    design = np.column_stack([np.ones(24), group])
    band = xr.DataArray(values, dims=("s", "x")).scores.functional_band(design, [0, 1], dim="s", n_boot=40_000)
    parts = [values[g] - values[g].mean(axis=0) for g in (group, ~group)]
    a, b = (rng.choice([-1, 1], (40_000, len(r), 1)) * r * (len(r) / (len(r) - 1)) ** 0.5 for r in parts)
    welch = stats.ttest_ind(a, b, axis=1, equal_var=False).statistic
    covered = abs(welch).max(axis=1) <= float(band.critical_value)
    assert_share(covered.mean(), 0.95, n_draws=40_000 / 2)  # both sides of the comparison are simulated


@pytest.mark.parametrize(
    ("study", "documented"),
    [
        (partial(simulated.paper, 50), 0.963),
        (partial(simulated.paper, 50, method="cma", missing=0.1), 0.961),
        (partial(simulated.ensemble, 10, 3), 0.956),
        (partial(simulated.ensemble, 5, 3), 0.953),
    ],
    ids=["curves", "curves with gaps", "ten members", "five members"],
)
def test_curves_and_members_hold_their_level(study, documented):
    level = 0.8
    covered = trials.repeat("test", study(alpha=1 - level), 200)
    assert_rate(covered, level, up_to=coverage_at(level, documented, of=0.95))


def test_a_fixed_baseline_is_no_error(curves):
    anchored = curves - curves[:, 0]
    pointwise, smooth = (anchored.scores.functional_band(dim="subject", smooth=s) for s in (None, "hour"))
    assert pointwise.status.values.tolist() == [4] + [0] * 48
    assert np.isfinite(smooth.lower).all()
    assert abs(smooth.estimate[0]) < 0.3


def test_other_dimensions_are_fitted_on_their_own(curves, rng):
    sites = xr.concat([curves, 5 * curves + rng.standard_normal(curves.shape), curves * np.nan], "site")
    keywords = {"design": "~ treated", "w": "treated", "dim": "subject", "smooth": "hour", "k": 12}
    band, alone = sites.scores.functional_band(**keywords), sites[1].scores.functional_band(**keywords)
    xr.testing.assert_allclose(band.se[1], alone.se)
    assert band.critical_value >= alone.critical_value
    assert (band.status[2] == 2).all()


def test_the_order_of_points_and_an_empty_subject_change_no_fit(curves, rng):
    keywords = {"design": "~ treated", "w": "treated", "dim": "subject", "smooth": "hour"}
    shuffled = (
        curves.where(curves.subject < 59)[:, rng.permutation(49)].scores.functional_band(**keywords).sortby("hour")
    )
    xr.testing.assert_allclose(
        shuffled[["estimate", "se"]], curves[:59].scores.functional_band(**keywords)[["estimate", "se"]]
    )


@pytest.mark.parametrize(
    ("count", "keywords", "message"),
    [
        (2, {}, "too few subjects"),
        (3, {"design": "~ treated", "w": "treated"}, "too few subjects"),
        (60, {"design": "~ I(subject == 7)", "w": [0, 1]}, "too few subjects: the design fits 7"),
        (60, {"smooth": "hour", "k": 50}, "more knots than the 49 points"),
        (60, {"smooth": "minute"}, "'minute' is not a dimension"),
        (60, {"smooth": "hour", "n_components": 40}, "n_components"),
        (60, {"design": "~ treated", "at": {"treatd": 1}}, "'treatd'.*'treated'"),
        (60, {"design": "~ treated", "at": {"treated": 1}, "w": "treated"}, "not both"),
    ],
)
def test_errors_name_the_cause(curves, count, keywords, message):
    with pytest.raises(ValueError, match=message):
        curves[:count].scores.functional_band(dim="subject", **keywords)


def test_a_categorical_coordinate_keeps_its_reference_level(curves):
    arm = pd.Categorical(np.where(curves.treated, "drug", "placebo"), ["placebo", "drug"])
    band = curves.assign_coords(arm=("subject", arm)).scores.functional_band("~ arm", at={}, dim="subject")
    np.testing.assert_allclose(band.estimate, curves[curves.treated == 0].mean("subject"))
