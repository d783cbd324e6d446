"""A location gets a band only for the years and months that the title names."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_band

from simulations import climate, fields

YEARS = np.arange(1901, 2021)
QUICK = {"n_boot": 99}
PARTIAL = 8
INDEX = np.random.default_rng(1).standard_normal(120)

QUESTIONS = {
    "trend": lambda data, **own: data.scores.trend(**own),
    "trend, ar1": lambda data, **own: data.scores.trend(corr="ar1", **own),
    "sen": lambda data, **own: data.scores.trend(method="sen", **own),
    "percent": lambda data, **own: data.scores.trend(percent=True, **own),
    "change": lambda data, **own: data.scores.change((1901, 1960), (1961, 2020), **own),
    "regress": lambda data, **own: data.scores.regress(INDEX, lag=[0, 30], **own),
    "correlation": lambda data, **own: data.scores.correlation(INDEX, **own),
    "composite": lambda data, **own: data.scores.composite(INDEX > 0.5, True, **own),
}


@pytest.fixture
def whole(rng):
    return fields.labelled(10 + rng.standard_normal((120, 12)), YEARS)


@pytest.fixture
def stations(whole, rng):
    """The first starts late, the second ends early, the third has a long gap, and the fourth has scattered ones."""
    data = whole.copy()
    data[:50, 0] = data[75:, 1] = data[35:85, 2] = np.nan
    data[rng.random(120) < 0.3, 3] = np.nan
    return data


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_partial_record_gets_no_band_and_changes_no_other(stations, name):
    band = QUESTIONS[name](stations, **QUICK)
    is_partial = (stations.y < 3).broadcast_like(band.status)
    np.testing.assert_array_equal(band.status == PARTIAL, is_partial)
    np.testing.assert_array_equal(band.estimate.isnull(), is_partial)
    assert_same_band(band, QUESTIONS[name](stations, mask=stations.y >= 3, **QUICK), layers=["lower", "upper"])
    xr.testing.assert_allclose(QUESTIONS[name](stations.chunk(y=5), **QUICK).lower.compute(), band.lower, rtol=1e-5)
    assert "only a part of the period" in " ".join(str(band.scores.summary()).split())


@pytest.mark.parametrize(("min_span", "has_band"), [(0, True), (0.25, True), (0.26, False)])
def test_min_span_is_the_share_of_the_period(whole, min_span, has_band):
    whole[:90, 0] = np.nan
    estimate = whole.scores.trend(min_span=min_span, **QUICK).estimate[0]
    expected = 10 * np.polyfit(YEARS[90:], whole[90:, 0], 1)[0] if has_band else np.nan
    np.testing.assert_allclose(estimate, expected)


@pytest.mark.parametrize("min_span", [30, -1, "all", True])
def test_a_min_span_that_is_no_share_is_refused(whole, min_span):
    with pytest.raises(ValueError, match="min_span is a share"):
        whole.scores.trend(min_span=min_span)


def test_gaps_of_the_other_field_count_too(whole, stations):
    band = whole.copy(data=whole.values[::-1]).scores.regress(stations, **QUICK)
    np.testing.assert_array_equal(band.status == PARTIAL, stations.y < 3)


def test_a_location_without_winters_or_with_only_the_last_ones_gets_no_band(rng):
    data = fields.labelled(rng.standard_normal((480, 6)), climate.months(40))
    is_winter = (data.time.dt.season == "DJF").values
    data[is_winter, 0] = data[is_winter & (data.time.dt.year < 2012).values, 1] = np.nan
    np.testing.assert_array_equal(data.scores.trend(**QUICK).status == PARTIAL, data.y < 2)
    by_season = data.scores.trend(by="season", **QUICK).lower.notnull()
    np.testing.assert_array_equal(by_season, (data.y > 1).broadcast_like(by_season) | (by_season.season != "DJF"))


def test_what_all_locations_lack_is_left_out_of_the_title(whole):
    late = whole.where(whole.time > 1950)
    assert late.scores.trend(**QUICK).period == "1951-2020"
    assert_same_band(late.scores.trend(percent=True, **QUICK), whole[50:].scores.trend(percent=True, **QUICK))
    assert late.scores.regress(INDEX, **QUICK).period == "1951-2020"
    assert late.scores.change((1931, 1970), (1991, 2020), **QUICK).period == "1951-1970 to 1991-2020"
    assert whole.where(abs(whole.time - 1960) > 30).scores.trend(**QUICK).period == "1901-1929 and 1991-2020"
    assert whole.where((whole.time > 1950) | (whole.y > 5)).scores.trend(mask=whole.y < 3).period == "1951-2020"
    with pytest.raises(ValueError, match="no location has a value in the first period"):
        late.scores.change((1901, 1930), (1991, 2020))


def test_months_that_all_locations_lack_are_left_out_of_the_title(rng):
    data = fields.labelled(rng.standard_normal((240, 6)), climate.months(20))
    band = data.where(data.time.dt.season == "JJA").scores.trend(**QUICK)
    assert band.period == "1981-2000, JJA"
    assert band.lower.notnull().all()


def test_a_lazy_title_cannot_know_that_and_so_the_band_is_refused(whole):
    late = whole.where(whole.time > 1950).chunk(y=5)
    with pytest.raises(ValueError, match=r"\.dropna\('time', how='all'\)"):
        late.scores.trend(**QUICK).compute()
    assert late.dropna("time", how="all").scores.trend(**QUICK).compute().period == "1951-2020"
