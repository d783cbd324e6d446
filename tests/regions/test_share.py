"""Bounds on the share of an area: what they are shares of, and from which bands."""

import numpy as np
import pytest
import xarray as xr
from helpers import around, counting_reads, nothing_computed, on_grid, trend_band
from hypothesis import given
from hypothesis import strategies as st

import xr_scores as xs
from simulations import fields

LEVELS = np.linspace(-0.4, 0.8, 7)
LAYERS = ["lower", "estimate", "upper"]
MOST_BEYOND_THE_BAND = 0.02


def globe(rng, n_years=40):
    """Smooth noise, and a trend from -0.2 K a decade in the south to 0.6 in the north."""
    lat, lon = np.linspace(-87, 87, 30), np.arange(0.0, 360, 12)
    trend = np.linspace(-0.02, 0.06, 30)[:, None] * np.arange(n_years)[:, None, None]
    values = trend + fields.ar1(fields.noise(rng, n_years, smoothing=1, size=30), 0.2)
    coords = {"time": np.arange(1981, 1981 + n_years), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "K"})


@pytest.fixture(scope="module")
def data():
    return globe(np.random.default_rng(0))


@pytest.fixture(scope="module")
def band(data):
    return trend_band(data)


def own_bounds(band, levels=LEVELS, weights=None):
    """The shares of the band's inner, estimated and outer regions. The globe's rows are evenly spaced."""
    if weights is None:
        weights = np.cos(np.radians(band.lat)) * xr.ones_like(band.lon)
    thresholds = xr.DataArray(levels, {"threshold": levels})
    is_in = (band[LAYERS] >= thresholds).where(band.lower.notnull())
    return is_in.weighted(weights).mean(weights.dims)


def assert_same_shares(found, expected, atol=1e-6):
    for name in LAYERS:
        np.testing.assert_allclose(found[name], expected[name].transpose(*found[name].dims), atol=atol, err_msg=name)


def assert_near_or_within(shares, own):
    np.testing.assert_allclose(shares.estimate, own.estimate.transpose(*shares.estimate.dims), atol=1e-6)
    assert (own.lower - MOST_BEYOND_THE_BAND <= shares.lower).all()
    assert (shares.lower <= shares.estimate).all()
    assert (shares.estimate <= shares.upper).all()
    assert (shares.upper <= own.upper + MOST_BEYOND_THE_BAND).all()


def assert_says_more_than_the_band(shares, own):
    assert shares.attrs["method"] == "calibrated"
    assert_near_or_within(shares, own)
    assert (shares.upper - shares.lower).mean() < (own.upper - own.lower).mean()


def test_the_result_has_bounds_along_the_threshold_and_states_its_guarantee(band):
    before = band.copy(deep=True)
    shares = band.scores.share(LEVELS)
    assert {name: layer.dims for name, layer in shares.items()} == dict.fromkeys(LAYERS, ("threshold",))
    assert shares.threshold.attrs["units"] == band.estimate.attrs["units"]
    assert shares.estimate.attrs == {"long_name": "share of the area at or above the threshold", "units": "1"}
    assert (shares.attrs["guarantee"], shares.attrs["alpha"]) == ("familywise", 0.05)
    assert "for all thresholds at once" in shares.attrs["guarantee_statement"]
    xr.testing.assert_identical(band, before)


def test_a_band_gains_no_dimension_and_area_keeps_to_its_regions(band):
    assert set(band.dims) == {"lat", "lon"}
    fractions = band.scores.excursion(LEVELS).scores.area().fraction
    np.testing.assert_allclose(fractions.transpose("region", ...), own_bounds(band).to_dataarray(), atol=1e-6)


FITS = {
    "no correlation": lambda data: trend_band(data, None),
    "auto": lambda data: trend_band(data, "auto"),
    "arma": lambda data: trend_band(data, xs.corr.ARMA(2, 0)),
    "known": lambda data: trend_band(data, xs.corr.Known(np.eye(40))),
    "multiplier": lambda data: trend_band(data, method="multiplier"),
    "gaps and a mask": lambda data: trend_band(data.where(data < 3), "auto", mask=data.lat > -60),
    "a control run": lambda data: trend_band(data, "auto", noise=globe(np.random.default_rng(1), 200).diff("time")),
    "members": lambda data: trend_band(
        xr.concat([data, globe(np.random.default_rng(1))], "run"), "auto", members="run"
    ),
    "a field as covariate": lambda data: data.scores.gls_band(
        xs.design.covariates(data.time, {"soil": data.time / 10 + data.roll(lat=15) / 10}), "soil", "ar1"
    ),
    "percent": lambda data: trend_band(data + 100, relative_to="intercept"),
    "functional": lambda data: data.scores.functional_band(xs.design.trend(data.time), "trend", dim="time", corr=None),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_every_fit_gets_narrower_bounds_than_its_band_gives(data, fit):
    band = fit(data)
    assert_says_more_than_the_band(band.scores.share(LEVELS), own_bounds(band))


@pytest.mark.parametrize("method", ["multiplier", "cma"])
def test_smoothed_curves_get_shares_of_their_length(method):
    curves = xs.tutorial.open_dataset("curves").response
    band = curves.scores.functional_band(dim="subject", smooth="hour", k=8, method=method)
    levels = band.estimate.quantile([0.2, 0.5, 0.8]).values
    shares = band.scores.share(levels)
    assert shares.attrs["method"] == "calibrated"
    assert shares.estimate.attrs["long_name"].startswith("share of the domain")
    assert_near_or_within(shares, own_bounds(band, levels, xr.ones_like(band.estimate)))


@given(
    levels=st.lists(st.floats(-1, 1), min_size=1, max_size=5, unique=True).map(sorted),
    south=st.integers(0, 29),
    step=st.integers(1, 9),
)
def test_bounds_of_any_part_fall_with_the_level_and_stay_near_the_bands(band, levels, south, step):
    part = band.isel(lat=slice(south, None)).where(band.lon % (12 * step) == 0)
    shares = part.scores.share(levels, cell_area=np.cos(np.radians(part.lat)) * xr.ones_like(part.lon))
    assert_near_or_within(shares, own_bounds(part, levels))
    assert (shares.diff("threshold").to_dataarray() <= 1e-9).all()


def test_a_level_has_the_same_bounds_whatever_else_is_asked(band):
    assert_same_shares(band.scores.share(LEVELS[3]), band.scores.share(LEVELS).isel(threshold=[3]), atol=0)


def test_selecting_and_masking_give_the_same_part(band):
    selected = band.sel(lat=slice(0, None)).scores.share(LEVELS)
    assert_same_shares(band.where(band.lat > 0).scores.share(LEVELS), selected)
    assert_says_more_than_the_band(selected, own_bounds(band.where(band.lat > 0)))


def test_the_order_of_the_cells_and_regions_beside_them_change_nothing(band):
    rearranged = band.scores.excursion(5).transpose("lon", "lat", ...).sortby("lat", ascending=False)
    assert_same_shares(rearranged.scores.share(LEVELS), band.scores.share(LEVELS))


def test_the_share_below_a_level_is_the_rest_of_that_above(band):
    above, below = (band.scores.share(LEVELS, kind) for kind in ("upper", "lower"))
    assert_same_shares(below, (1 - above).rename(lower="upper", upper="lower"))
    both = band.scores.share(LEVELS, "two-sided")
    assert_same_shares(both.sel(side="upper"), above)
    assert_same_shares(both.sel(side="lower"), below)


def test_an_interval_is_what_lies_beyond_neither_end(band):
    ends = band.scores.share([-0.3, 0.7])
    within = band.scores.share([(-0.3, 0.7), (0.7, np.inf)], "interval")
    assert within.estimate[0] == pytest.approx(ends.estimate[0] - ends.estimate[1])
    assert within.lower[0] == pytest.approx(ends.lower[0] - ends.upper[1])
    assert_same_shares(within.isel(threshold=1), ends.isel(threshold=1))


def test_a_one_sided_band_bounds_one_side_and_more_tightly(data, band):
    shares = trend_band(data, side="lower").scores.share(LEVELS)
    assert (shares.upper == 1).all()
    assert shares.lower.mean() > band.scores.share(LEVELS).lower.mean()


def test_each_season_and_contrast_gets_its_share_under_one_guarantee(data, band):
    seasons = xr.concat([data, -globe(np.random.default_rng(1))], xr.DataArray(["DJF", "JJA"], dims="season"))
    both = seasons.scores.gls_band(xs.design.trend(data.time), ["intercept", "trend"], "ar1")
    shares = both.scores.share(LEVELS)
    assert dict(shares.sizes) == {"threshold": 7, "contrast": 2, "season": 2}
    assert_says_more_than_the_band(shares, own_bounds(both))
    one = {"contrast": "trend", "season": "DJF"}
    assert_same_shares(both.sel(one).scores.share(LEVELS), shares.sel(one))
    assert both.share_allowance > band.share_allowance


def test_stations_count_equally_wherever_they_lie(data):
    stations = data.stack(station=["lat", "lon"]).reset_index("station")
    band = trend_band(stations)
    shares = band.scores.share(LEVELS)
    assert shares.estimate.attrs["long_name"].startswith("share of the locations")
    assert_says_more_than_the_band(shares, own_bounds(band, weights=xr.ones_like(band.estimate)))


def test_cells_count_by_the_area_that_is_given(band, rng):
    people = xr.ones_like(band.estimate) * rng.exponential(size=(30, 30))
    shares = band.scores.share(LEVELS, cell_area=people)
    assert_says_more_than_the_band(shares, own_bounds(band, weights=people))
    assert_same_shares(band.assign(people=people * 1e9).scores.share(LEVELS, cell_area="people"), shares, atol=0.002)


@pytest.mark.parametrize("as_coordinates", [[], ["lat_bounds"]], ids=["variable", "coordinate"])
def test_uneven_rows_count_by_the_area_within_their_bounds(as_coordinates):
    band = around(on_grid(lambda lat, lon: lat, [-75, -30, 30, 75], np.arange(0, 360, 90)), 1)
    band["lat_bounds"] = ("lat", "end"), [[-90, -60], [-60, 0], [0, 60], [60, 90]]
    band.lat.attrs["bounds"] = "lat_bounds"
    shares = band.set_coords(as_coordinates).scores.share(50)
    assert shares.estimate.item() == pytest.approx((1 - np.sin(np.radians(60))) / 2)


@pytest.mark.parametrize(
    "without_allowance",
    [
        pytest.param(lambda band: band.drop_vars("share_allowance"), id="dropped"),
        pytest.param(lambda band: around(band.estimate, 0.3), id="from bounds"),
    ],
)
def test_a_band_without_an_allowance_gets_its_own_bounds_and_says_so(band, without_allowance):
    band = without_allowance(band)
    shares = band.scores.share(LEVELS)
    assert_same_shares(shares, own_bounds(band))
    assert shares.attrs["method"] == "band"
    assert "the band's own bounds" in shares.attrs["comment"]


FINER = {"lat": np.arange(30.5, 60), "lon": np.arange(0.5, 60)}


@pytest.mark.parametrize(
    "refine",
    [
        pytest.param(lambda band: band.reindex(FINER, method="nearest"), id="reindex"),
        pytest.param(lambda band: band.sel(FINER, method="nearest"), id="sel"),
    ],
)
def test_repeated_cells_of_a_finer_grid_are_no_further_evidence(band, refine):
    fine = refine(band)
    weights = np.cos(np.radians(fine.lat)) * xr.ones_like(fine.lon)
    with pytest.warns(xs.ScoresWarning, match="finer along 'lat', 'lon'"):
        shares = fine.scores.share(LEVELS, cell_area=weights)
    assert_same_shares(shares, own_bounds(fine))
    assert shares.attrs["method"] == "band"


def test_unknown_labels_are_pooled_with_a_warning_whose_advice_separates_them(data):
    labels = {"quarter": ["wet", "dry"], "basin": [f"river {number}" for number in range(30)]}
    band = trend_band(xr.DataArray(data[:, :2].values, {"time": data.time} | labels, ("time", *labels)))
    with pytest.warns(xs.ScoresWarning, match="over 'quarter', 'basin' together"):
        assert band.scores.share(0).estimate.dims == ("threshold",)
    each_basin = xr.ones_like(band.basin, float)
    assert_near_or_within(band.scores.share(LEVELS, cell_area=each_basin), own_bounds(band, weights=each_basin))


def test_shares_are_no_band(band):
    shares = band.scores.share(LEVELS)
    for method in (shares.scores.share, shares.scores.excursion):
        with pytest.raises(ValueError, match="the band that they came from"):
            method(0.5)


def test_a_null_band_gives_no_confidence_bounds():
    curves = xs.tutorial.open_dataset("curves").response
    with pytest.warns(xs.ScoresWarning, match="null"):
        shares = curves.scores.permutation_band("treated", dim="subject", n_boot=1999).scores.share(0)
    assert shares.attrs["guarantee"] == "none"


def test_a_part_without_a_band_has_no_share(data):
    seasons = xr.concat([data, data * np.nan], xr.DataArray(["DJF", "JJA"], dims="season"))
    shares = trend_band(seasons).scores.share(0).to_dataarray()
    assert shares.sel(season="DJF").notnull().all()
    assert shares.sel(season="JJA").isnull().all()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"levels": np.nan}, "NaN"),
        ({"levels": 0, "kind": "above"}, "kind"),
        ({"levels": 0, "cell_area": "areacella"}, "not among the variables"),
        ({"levels": 0, "cell_area": np.inf}, "infinite"),
        ({"levels": 0, "cell_area": 0.0}, "0 or NaN everywhere"),
    ],
)
def test_bad_arguments_are_named(band, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        band.scores.share(**keywords)


@pytest.mark.parametrize("fit", ["auto", "no correlation", "functional"])
@pytest.mark.parametrize("chunks", [{"lat": 7, "lon": 11}, {"time": 9}], ids=["space", "time"])
def test_shares_are_lazy_and_do_not_depend_on_the_chunks(data, fit, chunks):
    with nothing_computed():
        lazy = FITS[fit](data.chunk(chunks)).scores.share(LEVELS)
    assert_same_shares(lazy.compute(), FITS[fit](data).scores.share(LEVELS), atol=1e-5)


def test_shares_read_the_data_no_more_often_than_their_band(data):
    for_the_band, for_the_shares = [], []
    trend_band(counting_reads(data.chunk(lat=10), for_the_band)).compute()
    trend_band(counting_reads(data.chunk(lat=10), for_the_shares)).scores.share(LEVELS).compute()
    assert len(for_the_shares) == len(for_the_band)


@pytest.mark.parametrize(("store", "engine"), [("netcdf", "netcdf4"), ("zarr", "zarr")])
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type", "ignore:The specified chunks")
def test_shares_come_from_a_saved_band_and_survive_files(band, tmp_path, store, engine):
    shares = band.scores.share(LEVELS, "two-sided")
    for name, result in {"band": band, "shares": shares}.items():
        getattr(result, f"to_{store}")(tmp_path / name)
    with xr.open_dataset(tmp_path / "band", engine=engine, chunks={"lat": 7}) as opened:
        with nothing_computed():
            from_the_file = opened.scores.share(LEVELS, "two-sided")
        assert_same_shares(from_the_file, shares)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "shares", engine=engine), shares)
