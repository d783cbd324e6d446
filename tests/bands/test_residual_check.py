"""The check names what would break the level, and is otherwise quiet."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import assert_rate_at_most, trend_band

import xr_scores as xs
from simulations import climate, fields, trials

YEARS, MONTHS = np.arange(1951, 2011), climate.months(20)


def red(rng, time=YEARS):
    return fields.labelled(fields.ar1(fields.noise(rng, len(time), 1, 20), 0.3), time)


def trend(data, **keywords):
    return {"design": xs.design.trend(data.time, **keywords), "w": "trend"}


def two_variances(rng):
    data = red(rng).assign_coords(period=("time", YEARS > 1985))
    return data * (1 + data.period)


# The data, the arguments that fail on it, the flag, what the warning names, and the arguments that mend it.
CASES = {
    "slow": (
        climate.correlated(climate.decays(120, (0.8, 0), (0.2, 0.9)), size=20, smoothing=1),
        trend,
        1,
        "corr='auto'",
        lambda d: {"corr": "auto"},
    ),
    "periods": (
        two_variances,
        lambda d: trend(d) | {"groups": "period"},
        2,
        "groups.*variance=",
        lambda d: {"variance": "period"},
    ),
    "skewed": (
        lambda rng: fields.labelled(rng.exponential(size=(60, 20, 20)), YEARS),
        lambda d: {},
        4,
        "skew=True",
        lambda d: {"skew": True},
    ),
    "seasons": (
        lambda rng: red(rng, MONTHS) + climate.by_step(2 * np.cos(MONTHS.month * np.pi / 6)),
        trend,
        8,
        "harmonics=",
        lambda d: trend(d, harmonics=1),
    ),
    "trend": (lambda rng: red(rng) + climate.by_step(YEARS / 20), lambda d: {}, 16, "xs.design.trend", trend),
    "bend": (
        lambda rng: red(rng) + climate.by_step(((YEARS - 1980) / 20) ** 2),
        trend,
        32,
        "curvature=1",
        lambda d: trend(d, curvature=1),
    ),
}


@pytest.mark.parametrize("corr", [None, "ar1"])
@pytest.mark.parametrize("name", CASES)
def test_one_warning_names_the_cause_and_its_keyword_mends_it(rng, name, corr):
    make, failing, flag, message, mending = CASES[name]
    data = make(rng)
    with pytest.warns(xs.ScoresWarning, match=message) as caught:
        band = data.scores.gls_band(corr=corr, **failing(data))
    assert len(caught) == 1
    assert int(band.residual_check) & flag
    with warnings.catch_warnings(action="ignore", category=xs.ScoresWarning):
        mended = data.scores.gls_band(**{"corr": "ar1"} | failing(data) | mending(data))
    assert not int(mended.residual_check) & flag


@pytest.mark.parametrize(("size", "rho", "n"), [(1, 0.3, 60), (12, 0.0, 30), (12, 0.6, 120)])
def test_fields_that_fit_their_model_are_rarely_reported(size, rho, n):
    def trial(rng):
        data = fields.labelled(fields.ar1(fields.noise(rng, n, 1, size), rho), np.arange(n))
        return trend_band(data, "ar1" if rho else None, method="multiplier", n_boot=19).residual_check != 0

    most_false_alarms = 0.012  # of any row in docs/coverage.md
    assert_rate_at_most(trials.repeat("check", trial, 200), most_false_alarms)


def test_many_locations_do_not_make_a_trifle_a_finding(rng):
    values = rng.standard_normal((60, 200_000), np.float32) * (1 + 0.1 * (YEARS[:, None] > 1980))
    values += 0.07 * fields.ar1(rng.standard_normal(values.shape, np.float32), 0.8) + 0.02 * values**2
    assert trend_band(fields.labelled(values, YEARS), None, n_boot=19).residual_check == 0


def test_a_lazy_band_warns_and_records_when_it_is_computed(rng):
    band = trend_band(red(rng).chunk(x=7), None)
    with pytest.warns(xs.ScoresWarning, match="slow variability"):
        check = band.residual_check.compute()
    assert check.flag_meanings.split()[list(check.flag_masks).index(int(check))] == "slow_variability"


def test_samples_without_an_order_have_no_trend_or_slow_part(rng):
    data = xr.DataArray(np.sort(rng.standard_normal((40, 100)), axis=0), dims=("member", "x"))
    assert data.scores.gls_band(dim="member").residual_check == 0
