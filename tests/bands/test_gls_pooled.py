"""corr="auto", noise=, members=, variance= and skew=."""

import dask
import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from helpers import assert_rate, assert_same_band, counting_reads, nothing_computed, trend_band
from scipy import linalg, stats

import xr_scores as xs
from simulations import climate, fields, trials

SLOW = climate.decays(60, (0.7, 0), (0.3, 0.8))
slow_field = climate.correlated(SLOW, size=12, smoothing=1)


def width(band):
    return (band.upper - band.lower) / 2


def coverage(name, trial, count=100):
    return trials.repeat(name, trial, count).mean(axis=0)


def test_auto_holds_its_level_on_slow_noise_where_ar1_fails():
    def trial(rng):
        data = slow_field(rng)
        return [trials.covers(trend_band(data, corr, alpha=0.2, n_boot=199)) for corr in ("auto", "ar1")]

    auto, ar1 = coverage("slow noise", trial)
    assert 0.72 < auto < 0.97
    assert ar1 < 0.5


@pytest.mark.parametrize("name", ["PCM, 40 years", "IPSL, 30 years of months"])
def test_auto_holds_its_level_on_the_noise_of_a_climate_model(climate_data, name):
    bands = [
        data[:, ::2, ::2].scores.gls_band(**question, corr="auto", alpha=0.1, n_boot=199)
        for data, question in climate.REAL[name]()
    ]
    assert np.mean([trials.covers(band) for band in bands]) >= 0.75
    assert 0.025 < np.mean([band.p_pointwise < 0.05 for band in bands]) < 0.07


def test_auto_reports_what_it_learnt(rng):
    slow, white = (trend_band(climate.correlated(c, smoothing=0)(rng), "auto") for c in (SLOW, np.eye(60)[0]))
    t = np.arange(60) - 29.5
    expected = 60 * (t @ np.linalg.solve(linalg.toeplitz(SLOW), t)) / (t @ t)
    assert float(slow.n_effective.median()) == pytest.approx(expected, rel=0.35)
    assert float(slow.slow_share.median()) == pytest.approx(0.3, abs=0.12)
    assert float(white.n_effective.median()) == pytest.approx(60, rel=0.15)
    assert white.slow_share.median() < 0.03
    xr.testing.assert_allclose(slow.lower, slow.estimate - slow.critical_value * slow.se)


def test_a_few_persistent_or_short_series_seldom_widen_it_elsewhere(rng):
    """A walk that does not stand out from the field can widen it by a tenth, as in the first of these draws."""
    elsewhere, at_the_odd = [], []
    for _ in range(9):
        data = climate.correlated(climate.decays(60, (1, 0.3)))(rng)
        odd = data.copy()
        odd[:, 0, :10] = rng.standard_normal((60, 10)).cumsum(axis=0)
        odd[:48, 0, 10:20] = np.nan
        ratio = width(trend_band(odd, "auto")) / width(trend_band(data, "auto"))
        at_the_odd.append(ratio[0, :20])
        elsewhere.append(ratio[1:].median())
    assert np.mean(elsewhere) < 1.03
    assert (at_the_odd[0] > 2).all()
    assert (np.median(at_the_odd, axis=1) > 2).all()


def test_a_given_correlation_gives_the_textbook_interval(rng):
    series = fields.labelled(fields.ar1(rng.standard_normal(40), 0.4), np.arange(40))
    band = trend_band(series, xs.corr.AR1(0.4), variance=np.zeros(40))
    fit = sm.GLS(series.values, xs.design.trend(series.time).values, linalg.toeplitz(0.4 ** np.arange(40))).fit()
    np.testing.assert_allclose(
        [band.lower, band.upper, band.p_pointwise], [*fit.conf_int()[1], fit.pvalues[1]], rtol=1e-4
    )


def test_two_very_unequal_variances_give_welchs_interval(rng):
    late = np.arange(50) >= 30
    series = xr.DataArray(rng.standard_normal(50) * np.where(late, 30, 1), dims="time")
    band = series.scores.gls_band(np.c_[np.ones(50), late], [0, 1], variance=late)
    welch = stats.ttest_ind(series[late], series[~late], equal_var=False)
    assert float(band.dof) == pytest.approx(welch.df, rel=0.2)
    np.testing.assert_allclose([band.lower, band.upper], welch.confidence_interval(), atol=0.05 * float(width(band)))


@pytest.mark.parametrize("keywords", [{"corr": "auto"}, {"variance": "time.month"}], ids=str)
def test_noisy_winters_count_for_less(rng, keywords):
    time = climate.months(25)
    scale = np.where(time.month < 4, 4.0, 1)
    data = fields.labelled(rng.standard_normal((300, 3000)) * scale[:, None], time)
    design = xs.design.trend(time, harmonics=1)
    band = data.scores.gls_band(design, "trend", **keywords)
    best = np.linalg.inv(design.values.T / scale**2 @ design.values)[1, 1] ** 0.5
    assert float(band.estimate.std()) == pytest.approx(best, rel=0.06)
    assert 0.03 < (band.p_pointwise < 0.05).mean() < 0.065


def test_skew_makes_both_sides_of_a_mean_miss_alike(rng):
    data = xr.DataArray(rng.gamma(2, size=(30, 60_000)) - 2, dims=("time", "x"))
    plain, skewed = (data.scores.gls_band(skew=skew, n_boot=99) for skew in (False, True))
    rare = skewed.p_pointwise < 0.01
    for side in (skewed.estimate > 0, skewed.estimate < 0):
        assert 0.0025 < (rare & side).mean() < 0.0075
    assert (plain.estimate / plain.se < stats.t.ppf(0.005, 29)).mean() > 0.012
    assert ((skewed.upper - skewed.estimate) > (skewed.estimate - skewed.lower)).mean() > 0.99
    np.testing.assert_array_equal(skewed.p_adjusted <= 0.05, (skewed.lower > 0) | (skewed.upper < 0))


def ensemble(rng, count):
    return xr.concat([slow_field(rng) for _ in range(count)], "member")


def test_members_hold_the_level_whatever_their_shared_signal_and_offsets():
    def trial(rng):
        data = ensemble(rng, 3)
        data = data + 5 * np.cos((data.time - data.time.mean()) / 4) + xr.DataArray([0, 3, -7], dims="member")
        band = trend_band(data, None, members="member", alpha=0.2, n_boot=199)
        assert band.estimate.dims == ("y", "x")
        return trials.covers(band), (band.p_pointwise < 0.05).mean()

    covered, rejected = coverage("members", trial, 60)
    assert 0.68 < covered < 0.97
    assert 0.035 < rejected < 0.06


def test_a_missing_member_is_as_good_as_none(rng):
    data = ensemble(rng, 3)
    holed = xr.concat([data[0] * np.nan, *data], "member")
    assert_same_band(*(trend_band(each, members="member") for each in (holed, data)), layers=["estimate", "se", "dof"])


def test_a_long_control_gives_nearly_the_true_standard_error(rng):
    control = xr.concat(
        [
            climate.correlated(climate.decays(400, (0.7, 0), (0.3, 0.8)), size=12, smoothing=1)(rng) + 9
            for _ in range(3)
        ],
        "run",
    )
    band = trend_band(slow_field(rng), None, noise=control)
    design = xs.design.trend(np.arange(60)).values
    true_se = np.linalg.inv(design.T @ np.linalg.solve(linalg.toeplitz(SLOW), design))[1, 1] ** 0.5
    assert float(band.se.median()) == pytest.approx(true_se, rel=0.12)
    assert 1 / (1 / 50 + 2 * 0.085**2) < band.dof.median() < 70  # 50 from the control, which is itself 8.5% off
    assert band.residual_check == 0


@pytest.mark.parametrize(
    "factor", [0.5, xr.DataArray(np.where(np.arange(12) < 4, 3, 1), dims="x")], ids=["all", "part"]
)
def test_a_control_with_another_variance_is_reported(rng, factor):
    with pytest.warns(xs.ScoresWarning, match="unlike that of noise="):
        trend_band(slow_field(rng), noise=slow_field(rng) * factor)


def test_a_controls_seasonal_cycle_is_no_noise(rng):
    data, control = (fields.labelled(rng.standard_normal((n, 50)), climate.months(n // 12)) for n in (240, 600))
    seasonal = control + 20 * np.cos(control.time.dt.month * np.pi / 6)
    assert_same_band(*(trend_band(data, "auto", noise=own) for own in (seasonal, control)))


def test_daily_data_with_gaps_and_a_seasonal_cycle(rng):
    time = xr.date_range("2001", periods=3650)
    weather, slow = (fields.ar1(rng.standard_normal((3650, 400)), rho) for rho in (0.7, 0.995))
    values = weather + 0.2 * slow + 10 * np.cos(2 * np.pi * np.arange(3650) / 365.2425)[:, None]
    values[rng.random(values.shape) < 0.1] = np.nan
    band = fields.labelled(values, time).scores.gls_band(xs.design.trend(time, harmonics=2), "trend", "auto")
    assert band.attrs["steps_averaged"] > 10
    assert_rate(band.p_pointwise < 0.1, 0.1)


KEYWORDS = {
    "auto": lambda data: {"corr": "auto"},
    "noise": lambda data: {"noise": data.isel(member=0, time=slice(None, None, -1), drop=True) * 1.1},
    "members": lambda data: {"members": "member", "side": "lower"},
    "variance and skew": lambda data: {"variance": np.arange(40) // 20, "skew": True, "mask": data.lat > -15},
}


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize(
    ("chunks", "room"), [({"lat": 2, "lon": 4}, "1GB"), ({"time": 9, "lat": 3}, "1kB"), ({"lon": 3}, "1kB")]
)
def test_it_is_lazy_reads_once_and_does_not_depend_on_the_chunks(tas, rng, name, chunks, room):
    whole = xr.concat([tas, tas + rng.standard_normal(tas.shape)], "member")
    whole[0, 3:6, 1, 2] = np.nan
    reads = []
    data = counting_reads(whole.chunk(chunks), reads)
    with nothing_computed(), dask.config.set({"xr-scores.rechunk-in-memory": room}):
        band = trend_band(data, **KEYWORDS[name](data))
    xr.testing.assert_allclose(band.compute(), trend_band(whole, **KEYWORDS[name](whole)), rtol=1e-5)
    assert len(reads) == data.data.npartitions


def test_units_signal_and_the_order_of_locations_do_not_matter(rng):
    data = climate.correlated(SLOW)(rng).drop_vars("time")
    design = xs.design.trend(np.arange(60)).values
    band = data.scores.gls_band(design, [0, 1], "auto")
    other = (
        (1e-9 * (data + 300 + design[:, 1, None, None]))[:, ::-1].transpose().scores.gls_band(design, [0, 1], "auto")
    )
    np.testing.assert_allclose(1e9 * other.lower.T[::-1] - 1, band.lower, atol=1e-5)


def test_contrasts_one_side_and_unusable_locations(tas):
    tas[:, 0, 0], tas[3:, 0, 1], tas[:, 0, 2] = np.nan, np.nan, 280
    band = tas.scores.gls_band(xs.design.trend(tas.time), ["intercept", "trend"], "auto", side="upper", null=0.3)
    assert band.status[0, :4].values.tolist() == [2, 2, 4, 0]
    assert band.upper[:, 0, :3].isnull().all()
    assert np.isneginf(band.lower[:, 1:]).all()
    np.testing.assert_array_equal(band.p_adjusted <= 0.05, band.upper < 0.3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (lambda d: {"corr": "auto", "method": "multiplier"}, "published procedure"),
        (lambda d: {"corr": "car1", "skew": True}, "skew=True needs.*'auto'"),
        (lambda d: {"skew": "yes"}, "True or False"),
        (lambda d: {"members": "memebr"}, "'lat', 'lon'"),
        (lambda d: {"members": "time"}, "beside 'time'"),
        (lambda d: {"variance": "perido"}, "variance='perido' is not a coordinate"),
        (lambda d: {"variance": np.arange(40) > 0}, "too few steps with the label"),
        (lambda d: {"variance": np.arange(40) % 2, "noise": d}, "drop one"),
        (lambda d: {"noise": d[:3]}, "3 steps"),
        (lambda d: {"noise": d.isel(lon=0)}, "lacks 'lon'"),
        (lambda d: {"noise": d.assign_coords(lat=d.lat + 1)}, "another grid"),
        (lambda d: {"noise": d.assign_coords(time=xr.date_range("2000", periods=40, freq="MS"))}, "resample"),
    ],
)
def test_bad_arguments_are_named(tas, keywords, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        tas.chunk().scores.gls_band(**keywords(tas))


def test_curvature_leaves_the_trend_the_mean_rate(tas):
    bent = tas + 0.01 * (tas.time.dt.year - 1990) ** 2
    design = xs.design.trend(tas.time, curvature=2)
    assert design.term.values.tolist() == ["intercept", "trend", "curvature1", "curvature2"]
    slopes = np.polyfit(np.arange(40) / 10, bent.values.reshape(40, -1), 1)[0]
    np.testing.assert_allclose(bent.scores.gls_band(design, "trend").estimate.values.ravel(), slopes)
    with pytest.raises(ValueError, match="curvature"):
        xs.design.trend(range(2000, 2004), curvature=2)
