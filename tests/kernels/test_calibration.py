"""Short versions of the coverage studies, and the simulated tail against a brute-force count."""

import numpy as np
import pytest
from helpers import assert_rate, trend_band

import xr_scores as xs
from simulations import fields, trials
from simulations import gls as simulated


def test_the_default_holds_its_level_where_the_published_procedure_fails():
    case = simulated.trend(40, 2, 0.4, size=16)

    def trial(rng):
        data = fields.labelled(case.errors(rng), case.time)
        return [
            trials.covers(data.scores.gls_band(**case.keywords, seed=rng, method=m))
            for m in ("calibrated", "multiplier")
        ]

    ours, published = trials.repeat("test", trial, 400).T
    assert_rate(ours, 0.9)
    assert published.mean() < 0.75


@pytest.mark.parametrize("corr", ["ar1", "car1", xs.corr.ARMA(1, 0)], ids=str)
def test_the_critical_value_of_independent_cells_is_the_counted_quantile(rng, corr):
    values = fields.ar1(rng.standard_normal((40, 200_000)), 0.4)
    values[:12, ::2] = np.nan
    data = fields.labelled(values, np.arange(40))
    everywhere = trend_band(data, "ar1", method="multiplier", n_boot=19)
    counted = np.quantile(abs(everywhere.estimate / everywhere.se), 0.5 ** (1 / 1000))
    band = trend_band(data[:, :1000], corr, alpha=0.5)
    assert float(band.critical_value) == pytest.approx(counted, rel=0.07)


def test_very_short_records_still_hold_the_level():
    case = simulated.trend(6, 2, 0.0, size=12, corr=None)
    covered = trials.repeat(
        "test",
        lambda rng: trials.covers(fields.labelled(case.errors(rng), case.time).scores.gls_band(**case.keywords)),
        400,
    )
    assert 0.86 < covered.mean() < 0.97
