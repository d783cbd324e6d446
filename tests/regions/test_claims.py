"""A result claims no more than it has: after arithmetic, with over=, beyond its record, or after a selection."""

import operator
import traceback
import warnings

import numpy as np
import pint_xarray  # noqa: F401
import pytest
import xarray as xr
from helpers import nothing_computed, on_grid

import xr_scores as xs

QUICK = {"n_boot": 199}
YEARS = np.arange(1981, 2011)


def warming(seed, noise=1.0):
    values = 10 + 0.05 * (YEARS[:, None, None] - 1981) + noise * np.random.default_rng(seed).standard_normal((30, 8, 9))
    coords = {"time": YEARS, "lat": np.linspace(-35, 35, 8), "lon": 10.0 * np.arange(9)}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})


FITS = {
    "trend": lambda data: data.scores.trend(**QUICK),
    "percent": lambda data: data.scores.trend(percent=True, **QUICK),
    "sen": lambda data: data.scores.trend(method="sen", **QUICK),
    "one side": lambda data: data.scores.gls_band(side="lower", **QUICK),
    "smooth": lambda data: data.scores.smooth_band(k=4, **QUICK),
}


@pytest.fixture(scope="module")
def band():
    return FITS["trend"](warming(0))


@pytest.mark.parametrize("name", FITS)
def test_a_difference_of_bands_is_refused_even_if_its_bounds_do_not_cross(name):
    first = FITS[name](warming(0, noise=3))
    for other in (warming(1, noise=3), warming(1, noise=0.1)):
        with pytest.raises(ValueError, match=r"no band any more.*difference of the data"):
            (first - FITS[name](other)).scores.excursion(0)


@pytest.mark.parametrize("ask", ["summary", "plot", "significant"])
def test_a_band_with_its_sign_changed_is_refused(band, ask):
    with pytest.raises(ValueError, match="no band any more"):
        getattr((-band).scores, ask)()


@pytest.mark.parametrize("convert", [lambda x: x * 86400, lambda x: x / 10, lambda x: 1.8 * x - 273.15])
def test_after_a_change_of_units_a_band_is_refused_with_a_line_that_keeps_its_bounds(band, convert):
    changed = convert(band)
    for ask in (lambda: changed.scores.excursion(0), changed.scores.significant, changed.scores.summary):
        with pytest.raises(ValueError, match=r"changed after the fit.*convert the data before the fit.*from_bounds"):
            ask()
    regions = xs.band_from_bounds(changed.lower, changed.upper, changed.estimate).scores.excursion(convert(0.1))
    np.testing.assert_array_equal(regions.inner, band.scores.excursion(0.1).inner)


@pytest.mark.parametrize("combine", [operator.mul, operator.truediv, operator.add])
@pytest.mark.parametrize("name", ["trend", "sen", "smooth"])
def test_two_bands_do_not_combine_into_one(name, combine):
    with pytest.raises(ValueError, match=r"changed after the fit|no band any more"):
        combine(FITS[name](warming(0, noise=0.1)), FITS[name](warming(1, noise=0.2))).scores.excursion(0)


@pytest.mark.parametrize("name", FITS)
def test_scaling_the_four_variables_with_units_gives_the_band_of_scaled_data(name):
    band = FITS[name](warming(0))
    scaled = band.assign({name: 10 * band[name] for name in ("estimate", "lower", "upper", "se")})
    level = float(band.estimate.mean())
    for ask in (lambda b, c: b.scores.excursion(c, control="fdr").inner, lambda b, c: b.scores.share(c).lower):
        np.testing.assert_allclose(ask(scaled, 10 * level), ask(band, level), atol=1e-6)


def test_bounds_that_were_converted_without_their_standard_error_get_no_p_values(band):
    with pytest.raises(ValueError, match="changed after the fit"):
        band.assign({name: band[name] * 10 for name in ("estimate", "lower", "upper")}).scores.significant()


def test_a_band_with_pints_units_is_read_as_numbers():
    band = warming(0).scores.gls_band(**QUICK)
    quantified = band.pint.quantify(dict.fromkeys(band.coords))
    np.testing.assert_array_equal(quantified.scores.excursion(10.5).inner, band.scores.excursion(10.5).inner)


def test_selecting_masking_and_rounding_change_no_claim(band):
    for kept in (band.where(band.lat > 0), band.where(band.lat > 0, 0), band.astype(np.float32), band.round(3)):
        assert kept.scores.excursion(0, control="fdr").attrs["alpha"] == 0.05


def test_a_lazy_band_is_checked_when_it_is_computed(band):
    with nothing_computed():
        regions = (band.chunk(lat=4) - FITS["trend"](warming(1))).scores.excursion(0)
        scaled = band.chunk(lat=4) / 10
        mask, shares, of_scaled = scaled.scores.significant(), scaled.scores.share(0), scaled.scores.excursion(0)
    with pytest.raises(ValueError, match="no band any more"):
        regions.compute()
    for result in (mask, shares, of_scaled):
        with pytest.raises(ValueError, match="changed after the fit"):
            result.compute()


def test_regions_are_not_scaled_or_averaged(band):
    regions = xs.band_from_bounds(band.lower, band.upper).scores.excursion(0.1)
    for changed in (regions * 10, regions.mean("lon"), band.scores.excursion(9) * 10):
        with pytest.raises(ValueError, match="regions were changed"):
            changed.scores.area()


def all_words(band):
    regions = band.scores.excursion(10.5)
    figure = regions.isel(time=-1).scores.plot(coastlines=False).fig
    texts = [band.scores.summary(), regions.scores.summary(), band.scores.significant("band").long_name]
    texts += [band.scores.emergence(10.5).scores.summary(), figure.get_suptitle()]
    return [" ".join(text.split()) for text in texts]


@pytest.mark.parametrize("over", [[], "time"])
def test_a_band_for_each_location_is_sure_of_none(over):
    band = warming(0).scores.smooth_band(k=4, corr=None, over=over, **QUICK)
    for text in all_words(band):
        assert "location on its own" in text
        assert "surely" not in text and "at once" not in text
    regions = band.scores.excursion(10.5)
    assert "no confidence bounds" in regions.scores.area().area.comment
    assert band.scores.share(10.5).guarantee_statement.startswith("none")


def test_a_band_for_each_time_holds_for_one_map_and_not_for_all():
    band = warming(0).scores.smooth_band(k=4, corr=None, over=["lat", "lon"], **QUICK)
    assert band.scores.excursion(10.5).guarantee == band.scores.share(10.5).guarantee == "separate"
    assert band.sel(time=2000).scores.excursion(10.5).guarantee == "familywise"
    assert "for each time on its own" in " ".join(band.scores.emergence(10.5).scores.summary().split())


def test_joined_bands_hold_each_on_its_own_and_one_band_holds_for_all_its_masks(band):
    joined = xr.concat([band, FITS["trend"](warming(1))], "model")
    assert "for each model on its own" in " ".join(joined.scores.summary().split())
    assert joined.scores.excursion(0).guarantee == "separate"
    masked = band.where(xr.concat([band.lat > 0, band.lat < 0], "half"))
    assert masked.scores.excursion(0).guarantee == band.rename(lon="x").scores.excursion(0).guarantee == "familywise"


@pytest.fixture
def times():
    """Of three curves that pass 1.2 in 2034, in 1978 and before the record."""
    years = np.arange(1950, 2021)
    curves = xr.DataArray((years[:, None] - 1950) / 70 * [1, 3, 1] + [0, 0, 2], {"time": years, "x": [0.0, 1, 2]})
    return xs.band_from_bounds(curves - 0.1, curves + 0.1, curves).scores.emergence([1.2, 1.5])


@pytest.mark.parametrize(("year", "inner", "outer"), [(2050, [0, 1, 1], [1, 1, 1]), (1900, [0, 0, 0], [0, 0, 1])])
def test_a_record_rules_nothing_out_beyond_its_ends(times, year, inner, outer):
    with pytest.warns(xs.ScoresWarning, match="runs from 1950 to 2020"):
        regions = times.sel(threshold=1.2).scores.excursion(year, "lower")
        shares = times.scores.share(year, "lower").sel(emergence_level=1.2)
    assert regions.inner[0].values.tolist() == inner
    assert regions.outer[0].values.tolist() == outer
    assert shares.upper == pytest.approx(np.mean(outer))


def test_each_level_of_emergence_has_its_own_area_within_the_record(times):
    assert times.scores.area().area.sel(region="outer").values.tolist() == [2, 2]
    assert not times.scores.excursion(2020.5, "lower").outer[..., 0].any()


def test_a_location_whose_curve_would_be_extrapolated_gets_no_band():
    data = warming(0)
    data[24:, 0] = np.nan
    band = data.scores.smooth_band(k=4, **QUICK)
    np.testing.assert_array_equal((band.status == 8).all("lon"), data.lat == data.lat[0])
    assert band.lower[:, 0].isnull().all() and band.lower[:, 1:].notnull().all()
    assert data.scores.smooth_band(k=4, min_span=0, **QUICK).lower.notnull().all()


def test_each_of_the_users_regions_gets_its_area():
    field = on_grid(np.arange(8.0).reshape(4, 2), [-67.5, -22.5, 22.5, 67.5], [90.0, 270.0])
    field = field.where(xr.concat([field.lat < 0, field.lat > 0], "region").assign_coords(region=[7, 9]))
    areas = xs.band_from_bounds(field - 0.1, field + 0.1).scores.excursion(1.5).scores.area()
    fractions = areas.fraction.sel(region="inner", threshold=1.5)
    assert fractions.region_in.values.tolist() == [7, 9]
    np.testing.assert_allclose(fractions, [np.sin(np.pi / 4), 1])


ASKS = [
    lambda result: result.scores.summary(),
    lambda result: result.scores.significant(),
    lambda result: result.scores.area(),
    lambda result: result.scores.share(0),
    lambda result: result.scores.contains(0.0),
]


def test_no_selection_ends_in_an_error_of_another_library(band):
    results = [band.scores.excursion([0, 1], "two-sided"), band.scores.excursion([(0, 1)], "interval")]
    for result in [*results, band.scores.share([0, 1])]:
        for dim in result.dims:
            for selected in (result.isel({dim: 0}, drop=True), result.isel({dim: slice(0)}), result.drop_vars(dim)):
                for ask in ASKS:
                    with warnings.catch_warnings(action="ignore", category=xs.ScoresWarning):
                        try:
                            ask(selected)
                        except ValueError as error:
                            *_, last = traceback.extract_tb(error.__traceback__)
                            assert "xr_scores" in last.filename and last.line.startswith("raise")


def test_a_bootstrap_of_a_field_with_land_gives_no_warning_of_numpy():
    field = warming(0).where(lambda data: data.lat > -30)
    with pytest.warns(xs.ScoresWarning, match="too few") as caught:
        field.scores.bootstrap_band(lambda x: x.mean("time", skipna=False), dim="time", n_boot=39)
    assert len(caught) == 1


def test_regions_say_that_their_p_values_are_not_those_of_the_threshold(band):
    regions = band.scores.excursion(0.5, control="fdr")
    assert "null value" in regions.p_pointwise.comment
    assert "comment" not in band.p_pointwise.attrs


@pytest.mark.parametrize("average", [lambda b: b.mean("lon", keep_attrs=True), lambda b: b.coarsen(lat=2).mean()])
def test_an_average_of_a_band_has_no_p_values(band, average):
    with pytest.raises(ValueError, match="changed after the fit"):
        average(band).scores.significant()
    with pytest.raises(ValueError, match="p-values"):  # older versions of xarray drop the attributes
        average(band).drop_attrs().scores.significant()


def test_tiles_that_were_fitted_apart_are_no_one_band_and_pieces_of_one_fit_are(band):
    halves = [slice(4), slice(4, None)]
    tiles = xr.concat([FITS["trend"](warming(0).isel(lat=half)) for half in halves], "lat", data_vars="all")
    pieces = xr.concat([band.isel(lat=half) for half in halves], "lat", data_vars="all")
    assert tiles.scores.excursion(0).guarantee == "separate_locations"
    assert pieces.scores.excursion(0).guarantee == "familywise"


def test_joined_shares_and_times_hold_each_on_its_own(band, times):
    for result in (band.scores.share(0), times):
        assert "each model on its own" in " ".join(xr.concat([result, result], "model").scores.summary().split())


def test_a_date_is_not_taken_for_its_number_of_days(times):
    with pytest.raises(ValueError, match="give a date as a year"):
        times.scores.excursion(np.datetime64("1990-01-01"), kind="lower")


@pytest.mark.parametrize("name", ["trend", "one side", "smooth"])
@pytest.mark.parametrize("fill", [lambda b: b.fillna(0), lambda b: b.fillna(-999), lambda b: b.where(b.lon < 30, 0)])
def test_gaps_that_were_filled_stay_without_a_band(name, fill):
    ocean = FITS[name](warming(0).where(lambda data: data.lon < 30))
    expected = ocean.scores.excursion(0).scores.area()
    xr.testing.assert_allclose(fill(ocean).scores.excursion(0).scores.area(), expected)
    np.testing.assert_allclose(fill(ocean).scores.share(0).estimate, ocean.scores.share(0).estimate)
    with pytest.raises(ValueError, match="gaps were filled"):
        fill(ocean.chunk()).scores.excursion(0).compute()


LATER_STEPS = {
    "mask": lambda band: band.where(band.lat > 0),
    "rename": lambda band: band.rename(lat="latitude"),
    "drop": lambda band: band.sel(lat=35, drop=True),
    "stack": lambda band: band.stack(cell=["lat", "lon"]),
    "points": lambda band: band.isel(lat=xr.Variable("point", [0, 1]), lon=xr.Variable("point", [2, 3])),
    "lazy mask": lambda band: band.chunk().where(band.lat > 0),
    "lazy rename": lambda band: band.chunk().rename(lat="latitude"),
}


@pytest.mark.parametrize("name", ["trend", "smooth"])
def test_later_steps_neither_hide_a_join_nor_pass_for_one(name):
    one, other = (FITS[name](warming(seed)) for seed in (0, 1))
    for step in LATER_STEPS.values():
        assert step(one).scores.excursion(0).guarantee == "familywise"
        assert step(xr.concat([one, other], "model")).scores.excursion(0).separate_dims == '["model"]'


def test_emergence_from_a_few_of_the_steps_is_refused_and_from_a_period_is_not():
    smooth = FITS["smooth"](warming(0))
    few = smooth.sel(time=[1981, 1990, 2000, 2010])
    with pytest.raises(ValueError, match=r"dropped after the fit.*del band.attrs\['longest_steps'\]"):
        few.scores.emergence(10.5)
    del few.attrs["longest_steps"]
    assert few.scores.emergence(10.5).estimated.isin([*few.time.values, np.inf]).all()
    assert smooth.sel(time=slice(1990, None)).scores.emergence(10.5).record_start == 1990
    dated = smooth.assign_coords(time=xr.date_range("1981", periods=30, freq="YS"))
    assert dated.scores.emergence(10.5).record_end == 2010
