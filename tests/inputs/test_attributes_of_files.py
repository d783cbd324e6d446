"""Fills, flags and values out of range are gaps, as netCDF4 reads them, and only text becomes a label."""

from functools import partial

import netCDF4
import numpy as np
import pytest
import xarray as xr

from xr_scores.inputs.values.numbers import numeric

FLAGS = {"flag_values": np.uint8([251, 253, 254]), "flag_meanings": "pole_hole coast land"}


def mean_of(data, **keywords):
    return data.scores.gls_band(n_boot=19, **keywords).compute()


@pytest.fixture
def raw(rng):
    values = rng.integers(150, 251, (30, 3)).astype(np.uint8)
    values[:12, 0], values[:, 2] = 251, 254
    return xr.DataArray(values, dims=("time", "x"), name="ice", attrs=FLAGS | {"scale_factor": 0.004})


def decoded(raw):
    return xr.decode_cf(raw.to_dataset()).ice


def signed(raw):
    flags = FLAGS["flag_values"].astype(np.int8)
    return raw.astype(np.int8).assign_attrs(raw.attrs, _Unsigned="true", flag_values=flags)


def unpacked(raw):
    return (raw * np.float32(0.004)).drop_attrs().assign_attrs(flag_values=FLAGS["flag_values"] * np.float32(0.004))


@pytest.mark.parametrize(
    "form",
    [lambda raw: raw, decoded, signed, lambda raw: decoded(signed(raw)), unpacked, lambda raw: decoded(raw).chunk(x=1)],
)
def test_flag_codes_beside_a_quantity_are_gaps(raw, form):
    band = mean_of(form(raw))
    assert band.n_obs.values.tolist() == [18, 30, 0]
    np.testing.assert_allclose(band.estimate, 0.004 * raw.where(raw <= 250).mean("time"), rtol=1e-6)


@pytest.mark.parametrize("chunks", [None, {"x": 1}])
def test_flags_that_are_the_classes_of_the_data_stay(rng, chunks):
    snow = xr.DataArray(rng.choice([0, 1, 255], (40, 3)), dims=("time", "x"), attrs={"flag_values": [0, 1, 255]})
    band = mean_of(snow.chunk(chunks) if chunks else snow)
    np.testing.assert_allclose(band.estimate, snow.where(snow < 2).mean("time"))


def test_the_flags_of_a_mask_number_its_regions(tas):
    mask = xr.where(tas.lat > 0, 7.0, np.nan).assign_attrs(flag_values=[3, 7], standard_name="region")
    assert (mean_of(tas, mask=mask.chunk()).status == 0).sum() == 2 * 7


@pytest.mark.parametrize(
    ("attrs", "name", "units"),
    [
        ({"long_name": ("2001-01-01", "2001-01-17"), "units": ("K", "K")}, "tas", "K"),
        ({"long_name": np.array(["warmth", "warmth"]), "units": ["K", "m"]}, "warmth", None),
        ({"long_name": b"warmth", "units": np.bytes_("K")}, "warmth", "K"),
        ({"long_name": np.nan, "standard_name": np.arange(3), "units": np.nan}, "tas", None),
        ({"long_name": None, "units": 1}, "tas", "1"),
    ],
)
def test_only_text_becomes_a_name_or_a_unit(tas, attrs, name, units):
    data = tas.drop_attrs(deep=False).assign_attrs(attrs).assign_coords(lat=tas.lat.assign_attrs(long_name=[1, 2]))
    band = mean_of(data)
    assert band.estimate.long_name == f"mean of {name}"
    assert band.estimate.attrs.get("units") == units
    assert "long_name" not in band.lat.attrs
    assert data.lat.long_name == [1, 2]


def test_a_fill_value_of_single_precision_is_still_a_gap_in_double(tas):
    marked = tas.where(tas.time.dt.year > 1990, -99.9).astype(np.float32).astype(np.float64)
    assert (mean_of(marked.assign_attrs(missing_value=-99.9)).n_obs == 30).all()


@pytest.mark.parametrize(
    ("code", "attrs", "is_gap"),
    [
        (-99, {"_FillValue": -99}, True),
        (9, {"flag_values": [0, 1, 9], "flag_meanings": "no yes missing"}, True),
        (9, {"flag_values": [0, 1, 9], "flag_meanings": "neutral warm cold"}, False),
    ],
)
def test_labels_that_are_declared_missing_are_not_all_others(tas, code, attrs, is_gap):
    labels = xr.DataArray(np.r_[np.arange(30) % 2, [code] * 10], {"time": tas.time}, attrs=attrs)
    others = (labels == 0) if is_gap else (labels != 1)
    band = tas.scores.composite(labels, 1, corr=None, n_boot=19)
    np.testing.assert_allclose(band.estimate, tas[labels == 1].mean("time") - tas[others].mean("time"))


def marks(dtype):
    """Sets of attributes, each in the stored type."""
    of_type = partial(np.array, dtype=dtype)
    yield from ({}, {"missing_value": of_type(7)}, {"_FillValue": of_type(7)}, {"valid_range": of_type([5, 95])})
    yield {"valid_max": of_type(90), "missing_value": of_type([7, 8])}
    if dtype in ("i1", "i2"):
        yield {"_Unsigned": "true", "valid_range": of_type([5, -6]), "_FillValue": of_type(-1)}
        yield {"_Unsigned": "true", "valid_min": of_type(5), "_FillValue": of_type(-7)}


@pytest.mark.filterwarnings("ignore:.*usual fill value", "ignore:.*multiple fill values")
@pytest.mark.parametrize(
    "packing",
    [{}, {"scale_factor": 0.01, "add_offset": 273.0}, {"scale_factor": np.float32(-0.5)}, {"add_offset": 0.5}],
)
@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4"])
def test_the_gaps_of_a_file_are_those_that_netcdf4_reads(rng, tmp_path, dtype, packing):
    for number, attrs in enumerate(marks(dtype)):
        raw = rng.integers(0, 100, (40, 3)).astype(dtype)
        raw[:2] = [[7, 8, 7], np.array([-1, -3, -7]).astype(dtype) if "_Unsigned" in attrs else [1, 99, 2]]
        if "_FillValue" not in attrs and not (dtype == "f4" and packing):
            raw[5] = netCDF4.default_fillvals[dtype]
        with netCDF4.Dataset(tmp_path / f"{number}.nc", "w") as file:
            for dim, size in zip(("time", "x"), raw.shape):
                file.createDimension(dim, size)
            variable = file.createVariable("v", dtype, ("time", "x"), fill_value=attrs.pop("_FillValue", None))
            variable[:] = raw
            variable.setncatts(attrs | packing)
        with netCDF4.Dataset(tmp_path / f"{number}.nc") as file:
            expected = file["v"][:].astype(float).filled(np.nan)
        for keywords in ({}, {"mask_and_scale": False}, {"chunks": {"time": 1, "x": 1}}):
            with xr.open_dataarray(tmp_path / f"{number}.nc", **keywords) as data:
                found = numeric(data).values
            np.testing.assert_allclose(
                np.where(found < 1e36, found, np.nan), expected, rtol=1e-6, err_msg=f"{attrs} {keywords}"
            )


CHUNKS = [None, {"x": 1}, {"time": 1}, {"time": 7, "x": 2}]


@pytest.mark.parametrize("chunks", CHUNKS)
def test_a_broken_site_outside_the_valid_range_is_a_gap_in_any_chunks(rng, chunks):
    values = rng.normal(5, 1, (30, 4))
    values[:15, 0], values[:, 1] = rng.uniform(-999, -900, 15), rng.uniform(-999, -900, 30)
    data = xr.DataArray(values, dims=("time", "x"), attrs={"valid_min": 0.0})
    assert mean_of(data.chunk(chunks) if chunks else data, corr=None).n_obs.values.tolist() == [15, 0, 30, 30]


@pytest.mark.parametrize("chunks", CHUNKS)
def test_anomalies_that_were_saved_with_the_range_of_their_rain_are_refused_in_any_chunks(rng, tmp_path, chunks):
    xr.DataArray(rng.normal(0, 1, (30, 4)), dims=("time", "x"), attrs={"valid_min": 0.0}).to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc", chunks=chunks) as data, pytest.raises(ValueError, match="valid range"):
        mean_of(data, corr=None)


@pytest.mark.parametrize("chunks", CHUNKS[:2])
@pytest.mark.parametrize("attrs", [FLAGS, {"valid_range": np.uint8([0, 250])}])
def test_flags_that_have_lost_their_packing_are_refused(raw, attrs, chunks):
    ice = decoded(raw.drop_attrs().assign_attrs(attrs, scale_factor=0.004))
    ice = ice.chunk(chunks) if chunks else ice
    with pytest.raises(ValueError, match=r"lost its packing.*mask="):
        mean_of(ice.where(ice.x < 2))
    assert mean_of(ice, mask=ice.x < 2).n_obs[0] == 18


@pytest.mark.parametrize("chunks", CHUNKS[:2])
def test_data_of_nothing_but_flags_is_refused(rng, chunks):
    data = xr.DataArray(rng.choice([0, 100], (30, 2)), dims=("time", "x"), attrs={"flag_values": [0, 100]})
    with pytest.raises(ValueError, match="nothing but its flags"):
        mean_of(data.chunk(chunks) if chunks else data)


def test_a_range_of_shorts_that_has_lost_its_packing_is_refused_only_if_some_values_lie_apart(rng):
    attrs = {"valid_range": np.int16([0, 10000]), "scale_factor": 0.001}
    raw = xr.DataArray(rng.integers(0, 9000, (30, 3)).astype(np.int16), dims=("time", "x"), name="ice", attrs=attrs)
    assert mean_of(decoded(raw).where(raw.x < 2)).n_obs[0] == 30
    raw[0, 0] = 32000
    with pytest.raises(ValueError, match="lost its packing"):
        mean_of(decoded(raw).where(raw.x < 2))
