"""Flag codes are gaps, and only text becomes a label."""

import numpy as np
import pytest
import xarray as xr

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
