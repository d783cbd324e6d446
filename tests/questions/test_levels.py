"""The questions hold their level. The full study is benchmarks/coverage_questions.py."""

import numpy as np
import pytest
from helpers import assert_mean, assert_rate, coverage_at

from simulations import climate, fields, questions, trials

LEVEL = 0.5
TARGET = (0.87, 0.97)  # at 0.9


def assert_level(monkeypatch, name, trial, count):
    monkeypatch.setitem(questions.SETTINGS, "alpha", 1 - LEVEL)
    monkeypatch.setitem(questions.SETTINGS, "n_boot", 199)
    monkeypatch.setattr(questions, "SIZE", 5)
    lowest, highest = (coverage_at(LEVEL, end, of=0.9) for end in TARGET)
    assert_rate(trials.repeat(name, trial, count), lowest, up_to=highest)


@pytest.mark.parametrize("name", ["trend", "change, by season", "regress", "composite"])
def test_questions_hold_their_level_on_raw_monthly_data(monkeypatch, name):
    assert_level(monkeypatch, name, questions.SIMULATED[name], 30)


def test_a_change_in_percent_holds_its_level_on_real_rainfall(monkeypatch, climate_data):
    name = "rain, change in percent"
    assert_level(monkeypatch, name, questions.RAINFALL[name], 30)


def test_the_error_of_a_slope_allows_for_the_terms_of_the_cycle(rng):
    """They take a tenth of the steps here."""
    n_steps = 240
    data = fields.labelled(rng.standard_normal((n_steps, 20, 20)), climate.months(20))
    index = fields.labelled(rng.standard_normal(n_steps), climate.months(20))
    months = np.eye(12)[np.arange(n_steps) % 12]
    design = np.column_stack([index, months, months * np.arange(n_steps)[:, None]])
    true_se = np.linalg.norm(np.linalg.pinv(design)[0])
    band = data.scores.regress(index, detrend=True, corr=None, n_boot=199)
    assert_mean((band.se.values.ravel() / true_se) ** 2, 1)
