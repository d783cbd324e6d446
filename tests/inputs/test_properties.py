"""What must hold for any field."""

import numpy as np
import xarray as xr
from helpers import assert_same_band, trend_band
from hypothesis import given
from hypothesis import strategies as st

CORR = st.sampled_from([None, "ar1"])
SIDE = st.sampled_from(["both", "lower", "upper"])


@st.composite
def fields(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = [draw(st.integers(30, 70)), *draw(st.lists(st.integers(1, 7), max_size=3))]
    values = rng.standard_normal(shape) + np.linspace(0, 1, shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    values[rng.random(shape) < draw(st.sampled_from([0, 0.01, 0.1]))] = np.nan
    return xr.DataArray(values, {"time": np.arange(shape[0])}, ["time", "a", "b", "c"][: len(shape)])


@given(fields(), CORR, st.data())
def test_chunking_and_dimension_order_change_nothing(field, corr, data):
    chunks = {dim: data.draw(st.integers(max(1, size // 4), size)) for dim, size in field.sizes.items()}
    turned = field.transpose(*data.draw(st.permutations(field.dims))).copy()
    expected = trend_band(field, corr)
    assert_same_band(trend_band(turned, corr), expected)
    assert_same_band(trend_band(turned.chunk(chunks), corr).compute(), expected)


@given(fields(), CORR, st.floats(-1e4, 1e4), st.sampled_from([1e-9, -2.5, 1e6]))
def test_the_band_follows_shifts_and_scales(field, corr, shift, scale):
    band, moved = (data.scores.gls_band(corr=corr) for data in (field, (field + shift) * scale))
    bounds = np.sort([moved.lower / scale - shift, moved.upper / scale - shift], axis=0)
    np.testing.assert_allclose(bounds, [band.lower, band.upper], atol=1e-5)


@given(fields(), SIDE, st.floats(0.01, 0.5), st.data())
def test_p_is_at_most_alpha_exactly_where_the_band_excludes_the_null(field, side, alpha, data):
    keywords = {"side": side, "alpha": alpha, "n_boot": data.draw(st.integers(100, 300))}
    first = field.scores.gls_band(**keywords)
    on_the_bound = float(first["upper" if side == "upper" else "lower"].values.flat[0])
    null = data.draw(
        st.sampled_from([0.3, 0.7, on_the_bound, np.nextafter(on_the_bound, -9), np.nextafter(on_the_bound, 9)])
    )
    band = field.scores.gls_band(null=null, **keywords)
    np.testing.assert_array_equal(band.p_adjusted <= alpha, (band.lower > null) | (band.upper < null))


@given(fields(), SIDE, st.sampled_from(["upper", "lower", "two-sided", "interval"]), st.floats(0, 1))
def test_regions_nest(field, side, kind, level):
    regions = field.scores.excursion([(level - 0.4, level + 0.4)] if kind == "interval" else level, kind, side=side)
    assert (regions.inner <= regions.estimated).all()
    assert (regions.estimated <= regions.outer).all()
