"""With ``detrend`` unset, a link with something that plainly trends is refused."""

import numpy as np
import pytest
from helpers import AT_FIVE_PERCENT, assert_rate, assert_rate_at_most, assert_same_band, nothing_computed

from simulations import fields, questions

YEARS = np.arange(1961, 2021)
RISE = np.linspace(-3, 3, 60)
BOTH_VALUES = r"detrend=True.*detrend=False"
QUICK = {"n_boot": 99}


@pytest.fixture
def noise(rng):
    return fields.labelled(rng.standard_normal((60, 1000)), YEARS)


DRIVERS = {
    "a noisy index": lambda noise: RISE + noise.values[::-1, 0],
    "a smooth curve": lambda noise: np.exp(RISE / 2),
    "a field": lambda noise: noise.copy(data=RISE[:, None] + noise.values[:, ::-1]),
    "a fifth of a field": lambda noise: noise.copy(data=np.outer(RISE, noise.y < 200) + noise.values[:, ::-1]),
}


@pytest.mark.parametrize("question", ["regress", "correlation"])
@pytest.mark.parametrize("name", DRIVERS)
def test_it_is_refused_and_both_values_work(noise, question, name):
    call = getattr((noise + RISE[:, None]).scores, question)
    with pytest.raises(ValueError, match=f"plain trend.*{BOTH_VALUES}"):
        call(DRIVERS[name](noise))
    assert call(DRIVERS[name](noise), detrend=False, **QUICK).estimate.mean() > 0.05
    if name != "a smooth curve":
        assert_rate(call(DRIVERS[name](noise), detrend=True, **QUICK).p_pointwise < 0.05, *AT_FIVE_PERCENT)


def test_so_are_labels_one_of_several_indices_and_a_monthly_index_by_season(noise, rng):
    with pytest.raises(ValueError, match="plain trend in the labels"):
        noise.scores.composite(YEARS > 1990, True)
    with pytest.raises(ValueError, match=BOTH_VALUES):
        noise.scores.regress({"steady": rng.standard_normal(60), "rising": DRIVERS["a noisy index"](noise)})
    index = questions.nino(rng) + 20 * np.tile(questions.WINTRY, 40) + np.linspace(-3, 3, 480)
    for by in (None, "season"):
        with pytest.raises(ValueError, match=BOTH_VALUES):
            questions.weather(rng).scores.regress(index, by=by)


def test_a_weaker_trend_is_refused_if_the_data_trends_too(noise):
    is_event = YEARS > 2010
    assert noise.scores.composite(is_event, True, **QUICK).lower.notnull().all()
    with pytest.raises(ValueError, match=BOTH_VALUES):
        (noise + RISE[:, None]).scores.composite(is_event, True, **QUICK)


def test_a_chance_rise_of_the_index_is_refused_only_if_it_would_move_the_slope(noise, rng):
    line = RISE / np.linalg.norm(RISE)
    steady = rng.standard_normal(60)
    steady -= line * (line @ steady)
    rising = steady + 0.2 * np.linalg.norm(steady) * line
    warming = noise + RISE[:, None]
    with pytest.raises(ValueError, match=BOTH_VALUES):
        warming.scores.regress(rising, **QUICK)
    for data, index in [(warming, steady), (noise + 0.1 * RISE[:, None], rising)]:
        assert_rate_at_most(data.scores.regress(index, **QUICK).p_pointwise < 0.05, AT_FIVE_PERCENT[1])


def test_a_lazy_field_is_refused_when_it_is_computed(noise):
    with nothing_computed():
        band = noise.scores.regress(DRIVERS["a field"](noise).chunk(y=300), **QUICK)
    with pytest.raises(ValueError, match=BOTH_VALUES):
        band.compute()


def test_an_index_that_swings_is_no_trend(rng):
    data = questions.weather(rng)[:, :2, :2]
    for _ in range(10):
        index = questions.nino(rng)
        assert_same_band(data.scores.regress(index, **QUICK), data.scores.regress(index, detrend=False, **QUICK))
