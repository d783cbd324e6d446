import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CHANCE_ERRORS, assert_mean, assert_mean_at_most, assert_rate, assert_share
from scipy import stats

import xr_scores as xs


def walks(rng, count, size=20):
    """Dependent and skewed."""
    return xr.DataArray(rng.exponential(size=(count, size)).cumsum(axis=1), dims=("draw", "x"))


def inside(band, values):
    return ((values >= band.lower.values) & (values <= band.upper.values)).all(axis=-1)


@pytest.mark.parametrize("family", ["quantile", "normal"])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_fresh_draws_fall_inside_at_the_nominal_rate(rng, family, side):
    rates = [
        inside(walks(rng, 499).scores.envelope(family=family, side=side, alpha=0.1), walks(rng, 2000).values).mean()
        for _ in range(60)
    ]
    assert_mean(rates, 0.9)


def test_too_few_draws_are_reported_and_the_level_still_holds(rng):
    with pytest.warns(xs.ScoresWarning, match=r"too few for 300 locations.*family='normal'"):
        bands = [
            xr.DataArray(rng.standard_normal((199, 300)), dims=("draw", "x")).scores.envelope(alpha=0.1)
            for _ in range(60)
        ]
    rates = [inside(band, rng.standard_normal((500, 300))).mean() for band in bands]
    assert_mean(rates, 0.9)


@pytest.mark.parametrize("family", ["quantile", "normal"])
def test_independent_locations_get_sidaks_pointwise_level(rng, family):
    observed = np.array([0, 1, -2, 4, np.nan])
    band = xr.DataArray(rng.standard_normal((49_999, 5)), dims=("draw", "x")).scores.envelope(
        family=family, observed=observed
    )
    level = 1 - 0.95**0.2
    assert_share(1 - (1 - band.pointwise_alpha) ** 5, 0.05, n_draws=49_999)
    assert float(band.bonferroni_ratio) == pytest.approx(0.05 / float(band.pointwise_alpha))
    assert_share(stats.norm.sf(band.upper).sum(), 5 * level / 2, n_draws=49_999)
    pointwise = 2 * stats.norm.sf(abs(observed))
    by_chance = CHANCE_ERRORS / 49_999**0.5  # for twice a share of draws, which scatters most at a half
    expected = [pointwise, 1 - (1 - pointwise) ** 5]
    np.testing.assert_allclose([band.p_pointwise, band.p_adjusted], expected, atol=by_chance)
    assert band.p_simultaneous == band.p_adjusted.min()


@pytest.mark.parametrize("family", ["quantile", "normal"])
@pytest.mark.parametrize(("size", "side"), [(20, "both"), (20, "upper"), (1500, "both")])
def test_streaming_agrees_with_the_draws_in_memory(rng, family, size, side):
    draws = walks(rng, 1999, size)
    observed = draws[0] + 3 * draws.std("draw") * np.linspace(-1.5, 1.5, size)
    keywords = {"family": family, "side": side, "observed": observed}
    rows = iter(draws.values)
    streamed = xs.simulate_envelope(lambda rng: next(rows), n_sim=1999, **keywords)
    whole = draws.scores.envelope(**keywords)
    xr.testing.assert_allclose(streamed.drop_vars("p_adjusted"), whole.drop_vars("p_adjusted"))
    assert (streamed.p_adjusted >= whole.p_adjusted - 1e-12).all()
    xr.testing.assert_allclose(
        *(band.p_adjusted.where(whole.p_adjusted <= (1 if size == 20 else 0.05)) for band in (streamed, whole))
    )
    np.testing.assert_array_equal(whole.p_adjusted <= 0.05, (observed < whole.lower) | (observed > whole.upper))


@pytest.mark.parametrize("family", ["quantile", "normal"])
def test_constant_and_missing_locations_harm_no_other(rng, family):
    draws = walks(rng, 999, 8)
    draws[:, 0], draws[5, 1] = 0.1, np.nan
    band = draws.scores.envelope(family=family, null=0.1, mask=np.arange(8) != 2)
    xr.testing.assert_allclose(band.lower[3:], draws[:, 3:].scores.envelope(family=family).lower)
    assert band.status.values[:4].tolist() == [0, 2, 1, 0]
    assert band.lower[0] == band.upper[0] == 0.1
    assert band.p_adjusted[0] == 1
    assert band.lower[1:3].isnull().all()


def test_ties_make_the_band_cautious(rng):
    alpha = 0.05
    miss_rates = []
    for _ in range(20):
        counts = xr.DataArray(rng.poisson(3, (1999, 10)), dims=("draw", "x"))
        band = counts.scores.envelope(alpha=alpha)
        miss_rates.append(1 - inside(band, rng.poisson(3, (5000, 10))).mean())
    assert_mean_at_most(miss_rates, alpha)


def test_bad_draws_are_refused(rng):
    with pytest.raises(ValueError, match="the number of draws=10 is too few"):
        walks(rng, 10).scores.envelope()
    with pytest.raises(ValueError, match="one shape"):
        xs.simulate_envelope(lambda rng: np.ones(rng.integers(1, 9)))


def test_the_boston_values_have_the_papers_pointwise_level(reference):
    band = xs.qq_band(pd.read_csv(reference / "boston_medv.csv").medv, alpha=0.1)
    # The paper has 0.0012, and its simulation gives up to 0.0014 when repeated.
    one_rank = 2 / 10_000  # in each tail
    assert 0.0012 - one_rank <= band.pointwise_alpha <= 0.0014 + one_rank
    assert band.p_simultaneous < 0.001


@pytest.mark.parametrize("family", ["quantile", "beta", "normal"])
@pytest.mark.parametrize("fitted", [True, False])
def test_fresh_samples_stay_inside_the_qq_band(rng, family, fitted):
    law = stats.norm(5, 2) if fitted else stats.gamma(3)
    x, fresh = law.rvs(40, random_state=rng), np.sort(law.rvs((4000, 40), random_state=rng))
    band = xs.qq_band(x, dist="norm" if fitted else law, family=family, alpha=0.1, n_boot=19_999)
    if fitted:
        fresh = x.mean() + x.std(ddof=1) * stats.zscore(fresh, axis=1, ddof=1)
    assert_rate(inside(band, fresh), 0.9)
    np.testing.assert_array_equal(band.observed, np.sort(x))


def test_two_samples_are_treated_alike_and_a_wider_one_is_found(rng):
    x, y = rng.standard_normal(150), 2 * rng.standard_normal(200)
    band, swapped = xs.qq_band(x, y), xs.qq_band(y, x)
    np.testing.assert_allclose(
        band.observed,
        np.quantile(y, band.probability, method="hazen") - np.quantile(x, band.probability, method="hazen"),
    )
    np.testing.assert_allclose(band.upper[5:-5], -swapped.lower[5:-5], rtol=0.25)
    assert band.p_simultaneous < 0.01


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@pytest.mark.parametrize("test", ["two samples", "quantile", "normal"])
def test_permutation_p_values_are_uniform_under_the_null(rng, test):
    def p_value():
        data = walks(rng, 24, 8)
        if test == "two samples":
            return xs.qq_band(data[:10, 0], data[10:, 0], n_boot=99, seed=rng).p_simultaneous
        return data.scores.permutation_band(
            np.arange(24) % 5 % 3, dim="draw", family=test, n_boot=99, seed=rng
        ).p_simultaneous

    values = np.array([float(p_value()) for _ in range(400)])
    for level in (0.05, 0.2, 0.5):
        assert_rate(values <= level, level)


def test_permutation_of_one_value_is_scipys_test(rng):
    x, y = rng.normal(size=6), rng.normal(1, size=7)
    data = xr.DataArray(np.r_[x, y], {"kind": ("s", ["x"] * 6 + ["y"] * 7)}, "s")
    exact = stats.permutation_test(
        (x, y), lambda a, b: b.mean() - a.mean(), alternative="greater", n_resamples=np.inf
    ).pvalue
    means = data.scores.permutation_band("kind", dim="s", side="upper", n_boot=49_999)
    own = data.scores.permutation_band(
        "kind", dim="s", side="upper", n_boot=2999, statistic=lambda d, g: d.values[g.values == "y"].mean()
    )
    np.testing.assert_allclose(means.observed, [x.mean(), y.mean()])
    for p, count in ((means.p_pointwise.sel(group="y"), 49_999), (own.p_simultaneous, 2999)):
        assert_share(p, exact, n_draws=count)


def test_permutation_finds_a_patch_on_a_map(tas):
    groups = np.arange(40) % 2
    tas[groups == 1, 2, 3] += 4
    tas[7, 0, 0] = np.nan
    band = tas.scores.permutation_band(groups, dim="time", corr=None, alpha=0.01, family="normal")
    assert np.argwhere((band.p_adjusted <= 0.01).any("group").values).tolist() == [[2, 3]]
    np.testing.assert_allclose(band.observed[1], tas[1::2].mean("time"))


@pytest.mark.parametrize("family", ["quantile", "normal"])
def test_the_bootstrap_of_means_matches_normal_theory(rng, family):
    data = xr.DataArray(rng.standard_normal((400, 3)) + np.array([0, 0, 1]), {"v": list("abc")}, ("case", "v"))
    band = data.scores.bootstrap_band(lambda d: d.mean("case"), dim="case", family=family, n_boot=2999)
    xr.testing.assert_allclose(band.estimate, data.mean("case"))
    se = data.std("case") / 400**0.5
    each_covered = stats.norm.cdf((band.upper - band.estimate) / se) - stats.norm.cdf((band.lower - band.estimate) / se)
    assert_share(each_covered.prod(), 0.95, n_draws=2999)
    assert band.p_adjusted.sel(v="c") < 0.001


def test_the_ellipsoid_is_chi_squares_and_holds_fresh_draws(rng):
    root = rng.standard_normal((3, 3)) * [1, 100, 0.01]
    band = xr.DataArray(rng.standard_normal((19_999, 3)) @ root, dims=("draw", "v")).scores.ellipsoid(alpha=0.1)
    assert_share(stats.chi2.cdf(band.critical_value**2, 3), 0.9, n_draws=19_999)
    fresh = rng.standard_normal((3000, 3)) @ root - band.estimate.values
    assert_rate(np.linalg.norm(fresh @ np.linalg.inv(band.semi_axes.values), axis=1) <= 1, 0.9)


def test_a_flat_ellipsoid_rejects_points_off_its_plane(rng):
    draws = xr.DataArray(rng.standard_normal((999, 1)) * [1, 2], dims=("draw", "v"))
    on, off = (float(draws.scores.ellipsoid(observed=point).p_simultaneous) for point in ([1, 2], [0.1, 0]))
    assert_share(on, 2 * stats.norm.sf(1), n_draws=999)
    assert off == 0.001


def test_draws_align_by_their_labels(rng):
    def shuffled(rng):
        return pd.Series(rng.normal([0, 10, 20]), list("abc")).iloc[rng.permutation(3)]

    band = xs.simulate_envelope(shuffled, n_sim=199, observed=pd.Series({"c": 20.0, "a": 0, "b": 10}))
    np.testing.assert_allclose(band.estimate.to_series()[list("abc")], [0, 10, 20], atol=CHANCE_ERRORS / 199**0.5)
    assert band.p_simultaneous > 0.9


def test_a_statistic_sees_permuted_labels_and_other_coordinates_as_they_are(rng):
    data = xr.DataArray(rng.normal(size=30), {"age": ("s", np.arange(30)), "old": ("s", np.arange(30) > 9)}, "s")
    keywords = {"dim": "s", "n_boot": 99, "family": "normal"}
    derived = data.scores.permutation_band(data.age > 9, statistic=lambda d, g: d.age[g].mean(), **keywords)
    named = data.scores.permutation_band("old", statistic=lambda d, g: d.age[d.old].mean(), **keywords)
    assert derived.observed == 19.5
    xr.testing.assert_equal(derived, named)


def test_fill_values_are_gaps_when_resampling(tas):
    tas[3, 0, 0], keywords = np.nan, {"dim": "time", "corr": None, "n_boot": 99, "family": "normal"}
    for band in (
        lambda d: d.scores.permutation_band(np.arange(40) % 2, **keywords),
        lambda d: d.scores.bootstrap_band(lambda x: x.mean("time"), **keywords),
    ):
        with pytest.warns(xs.ScoresWarning, match="fill value"):
            xr.testing.assert_allclose(band(tas.fillna(9.97e36)), band(tas))


def test_a_large_permutation_band_equals_the_envelope_of_all_its_group_means(rng):
    data = xr.DataArray(rng.standard_normal((14, 4200)) + 3 * rng.standard_normal((14, 1)), dims=("member", "x"))
    labels = np.arange(14) < 6
    shuffled = np.random.default_rng(0).permuted(np.tile(labels, (999, 1)), axis=1)
    weights = np.stack([~shuffled / 8, shuffled / 6], axis=1)
    draws = weights @ data.values
    band = data.scores.permutation_band(labels, dim="member", n_boot=999, alpha=0.3)
    inside = ((draws >= band.lower.values - 1e-12) & (draws <= band.upper.values + 1e-12)).all(axis=(1, 2))
    assert 0.69 < inside.mean() < 0.8
    np.testing.assert_allclose(band.estimate, draws.mean(axis=0), atol=1e-12)
    xr.testing.assert_allclose(
        band, data.chunk(x=1000).scores.permutation_band(labels, dim="member", n_boot=999, alpha=0.3)
    )
