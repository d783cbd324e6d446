"""A summary's numbers are the result's, and it claims no more than the result does."""

import pickle
import re

import numpy as np
import pytest
import xarray as xr
from helpers import around, counting_reads, on_grid, trend_band

import xr_scores as xs


def words(result, **keywords):
    """In one line."""
    return " ".join(result.scores.summary(**keywords).split())


@pytest.fixture
def globe():
    """Zones whose edges at 30 degrees part the area into quarters."""
    return on_grid(lambda lat, lon: lat, np.arange(-85, 90, 10), np.arange(0, 360, 30))


def test_it_names_the_question_and_gives_the_results_own_numbers(tas):
    rise = 0.2 * np.arange(40)[:, None, None] * np.array([1, 1, 1, 1, 1, -1, -1])
    band = tas.copy(data=tas.values + rise).where(tas.lon > 151).scores.trend()
    text = words(band)
    assert text.startswith("Trend in temperature, 1981-2020")
    assert f"{band.estimate.min():.2f} to {band.estimate.max():.2f} K decade⁻¹" in text
    found = band.scores.excursion(0, "two-sided", control="fdr").scores.area().fraction.sel(region="inner")
    above, below = found.values.ravel()
    assert f"above 0 in {above:.0%} of the area analysed and below 0 in {below:.0%}, at a false discovery rate" in text
    assert f"above 0 in at least {int(100 * band.scores.share(0).lower.item())}%" in text
    assert "No band: 5 of 35 locations" in text
    assert "For a paper: The trend in temperature (1981-2020) is significantly above 0" in text


def test_shares_are_of_the_area_unless_other_weights_are_given(globe):
    band = around(globe, 30)
    assert "above 0 in 25% of the area and below 0 in 25%" in words(band)
    assert "above 0 in 33% of the area and below 0 in 33%" in words(band, cell_area=1)


def test_noise_alone_is_no_evidence_either_way(rng, tas):
    text = words(tas.copy(data=rng.standard_normal(tas.shape)).scores.trend())
    assert "no evidence that it is 0" in text
    assert "above" not in text


def test_seasons_get_a_row_each_and_a_selection_is_named(globe):
    band = around(xr.concat([globe, globe + 60], "season").assign_coords(season=["DJF", "JJA"]), 30)
    assert re.search(r"DJF .* 25% 25% JJA .* 75% 0%", words(band))
    assert "JJA" in band.sel(season="JJA").scores.summary().splitlines()[0]


def test_a_few_regions_get_a_table_under_their_names(tas):
    regions = tas.mean("lon", keep_attrs=True).rename(lat="region").assign_coords(region=np.arange(5))
    names = ["Sahara", "Tibet", "Amazon", "Arctic", "<Alps>"]
    band = regions.assign_coords(names=("region", names)).where(regions.region != 3).scores.trend()
    tibet = band.sel(region=1)
    assert f"Tibet {tibet.estimate:.2f} {tibet.lower:.2f} to {tibet.upper:.2f}" in words(band)
    assert "Arctic no band" in words(band)
    assert "&lt;Alps&gt;" in band.scores.summary()._repr_html_()


def test_regions_are_sure_only_under_familywise_control(tas):
    band = tas.scores.trend()
    assert "surely" in words(band.scores.excursion(0.1))
    for control in ("fdr", "pointwise"):
        text = words(band.scores.excursion(0.1, control=control))
        assert not re.search("surely|confidence|at least", text)


def test_bounds_on_a_share_are_rounded_outward():
    field = xr.DataArray(np.arange(300.0), dims="station")
    assert "at least 66% and at most 67%" in words(around(field, 0).scores.excursion(100))
    assert "between 66% and 67%" in words(around(field, 0).scores.share(100))


def test_tests_and_envelopes_claim_nothing_of_the_truth(tas):
    test = tas.scores.permutation_band(tas.time.dt.year > 2000, dim="time", corr=None, n_boot=1999)
    assert f"p = {test.p_simultaneous.item():.2g}" in words(test)
    for result in (test, tas[:, 0, :2].scores.envelope("time", alpha=0.5)):
        assert "does not bound the truth" in words(result)
        assert "confidence" not in words(result)


def test_a_map_for_each_time_is_summarised_at_the_last_and_its_emergence_by_area(globe):
    rise = xr.DataArray(np.linspace(0, 1, 41), {"time": np.arange(2000, 2041)})
    band = around((globe * rise).assign_attrs(long_name="warming", units="K"), 10)
    assert "Warming, time = 2040" in words(band)
    assert "The warming ends the record surely at or above 20 K in 25% of the area" in words(band.scores.emergence(20))


def test_a_single_curve_is_summarised_by_its_years():
    band = around(xr.DataArray(np.arange(-10.0, 31), {"time": np.arange(1990.5, 2031)}, name="warming"), 5)
    assert "above 0 from 2006.5 to 2030.5, and below 0 from 1990.5 to 1994.5" in words(band)
    assert "stays at or above 20 from 2020.5 on (2015.5 to 2025.5," in words(band.scores.emergence(20))
    dated = band.assign_coords(time=xr.date_range("1990-07-02", periods=41, freq="365D"))
    assert "above 0 from 2006 to 2030, and" in words(dated)
    assert "time = 2010.5" in words(band.isel(time=[20]))
    assert "for all of the fitted domain at once: 5.0 to 15.0" in words(band.isel(time=20))


def test_findings_of_the_residual_check_are_repeated(rng):
    seasons = 5 * np.cos(np.arange(240) * np.pi / 6)[:, None]
    time = xr.date_range("1981", periods=240, freq="MS")
    data = xr.DataArray(seasons + rng.standard_normal((240, 70)), {"time": time}, ("time", "station"))
    with pytest.warns(xs.ScoresWarning, match="seasonal cycle"):
        band = trend_band(data)
    assert "Warnings: the band may not have its stated level" in words(band.where(band.estimate > -99))


def test_contrasts_in_other_units_get_no_common_range(rng, tas):
    indices = {"wind": ("m s-1", 1), "pressure": ("Pa", 1000)}
    on = {
        name: xr.DataArray(size * rng.standard_normal(40), tas.time.coords, attrs={"units": units})
        for name, (units, size) in indices.items()
    }
    assert "Estimate: in other units for each contrast" in words(tas.scores.regress(on, detrend=True))


def test_it_is_a_text_that_shows_plainly_and_reads_lazy_data_once(tas):
    reads = []
    summary = counting_reads(tas.chunk(lon=4), reads).pipe(lambda data: around(data[0], 1)).scores.summary()
    assert len(reads) == len(set(reads))
    assert repr(summary) == str(summary) == pickle.loads(pickle.dumps(summary))
    assert "no location has a band" in words(around(tas[0] * np.nan, 1))


@pytest.mark.parametrize("kind", ["band", "regions", "bounds"])
def test_a_summary_refuses_areas_that_are_all_zero(tas, kind):
    band = tas.scores.trend(n_boot=99)
    results = {"band": band, "regions": band.scores.excursion(0), "bounds": xs.band_from_bounds(band.lower, band.upper)}
    with pytest.raises(ValueError, match="cell_area is 0 or NaN everywhere"):
        results[kind].scores.summary(cell_area=0 * band.estimate)


@pytest.mark.parametrize(("lower", "text"), [(-0.004, "-0.004 to"), (0.0004, " 0.0004 to"), (-1e-17, " 0.00 to")])
def test_a_bound_near_zero_shows_on_which_side_it_lies(lower, text):
    lower = xr.DataArray([lower, 0.2], {"region": ["north", "south"]})
    assert text in xs.band_from_bounds(lower, lower + 0.5).scores.summary()


def test_a_single_height_is_named_with_its_units(tas):
    aloft = tas.expand_dims(level=[500]).assign_coords(level=("level", [500], {"units": "hPa", "axis": "Z"}))
    assert aloft.scores.trend().scores.summary().splitlines()[0].endswith("level = 500 hPa")


def test_an_aside_in_the_name_of_a_quantity_is_closed_before_the_verb(tas):
    times = tas.scores.smooth_band(k=4, baseline=(1981, 1990), corr="auto").scores.emergence(0)
    assert "less its mean of 1981-1990, ends the record" in words(times)


def test_a_few_cells_that_are_sure_are_not_called_none(globe):
    regions = around(globe.where((globe.lat == 85) & (globe.lon == 0), 0), 1).scores.excursion(0)
    assert "surely in under 1% of the area" in words(regions)
    assert "at least under" not in words(regions)


def test_a_band_that_is_infinite_everywhere_has_no_sentence_for_a_paper(tas):
    anomalies = tas - tas.sel(time=slice("1981", "2000")).mean("time")
    text = words(anomalies.scores.change((1981, 2000), (2001, 2020), percent=True))
    assert "infinite everywhere" in text
    assert "For a paper" not in text


def test_where_persistent_noise_hides_everything_it_says_so():
    band = xs.tutorial.open_dataset("ncep_wind").u.scores.trend()
    assert not band.scores.significant().any()
    assert f"372 steps typically count as {band.n_effective.median():.0f} independent" in words(band)


@pytest.mark.parametrize(
    ("months", "ending"),
    [([6, 7, 8, 9], "2021, JJAS"), ([11, 12, 1, 2, 3], "2021, NDJFM"), ([7, 8], "2021, July and August")],
)
def test_months_that_were_selected_are_named(months, ending):
    sst = xs.tutorial.open_dataset("hadisst").sst.sel(lat=0, lon=slice(60, 80))
    band = sst.sel(time=sst.time.dt.month.isin(months)).scores.trend()
    assert band.title.endswith(ending)
    assert f"{ending})" in words(band)


@pytest.mark.parametrize("question", ["regress", "correlation", "composite"])
def test_every_question_says_that_it_was_detrended(tas, rng, question):
    index = xr.DataArray(rng.standard_normal(40), {"time": tas.time}, name="index")
    arguments = (index > 0, True) if question == "composite" else (index,)
    assert getattr(tas.scores, question)(*arguments, detrend=True).title.startswith("Detrended ")


def test_the_headings_of_a_wide_table_stand_apart_in_two_lines():
    sst = xs.tutorial.open_dataset("hadisst").sst.sel(lon=slice(50, 90))
    first, second, *_ = sst.scores.trend(by="season").scores.summary().split("\n\n")[1].splitlines()
    assert re.split(r"\s\s+", first.strip()) == ["significant", "significant", "at least", "at least"]
    assert second.split() == ["estimate", "above", "below", "above", "below"]
