"""No number depends on what an array, its long name or its file is called."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xr_scores as xs

WORDS = ["DJF", "jja", "MAM4", "JASON", "NDJFM", "interannual", "annual", "June", "season", "year", "age", "BP", "ka"]
WORDS += ["mean", "direction", "dayofyear", "time", "date", "area", "lat", "flag", "missing", "monthly", "1990"]
NAMES = st.builds(
    str.join, st.sampled_from(["_", " ", ".", ""]), st.lists(st.sampled_from(WORDS), min_size=1, max_size=3)
)
NAMINGS = st.tuples(NAMES, NAMES, NAMES)
PLAIN = ("a", "a", "a")
QUICK = {"corr": None, "n_boot": 19}

MONTHS = pd.date_range("1981", periods=240, freq="MS")
INDEX = xr.DataArray(np.random.default_rng(0).standard_normal(240), {"time": MONTHS})
FIELD = 50 + 2 * INDEX + xr.DataArray(np.random.default_rng(1).standard_normal((240, 3)), dims=("time", "station"))
STEPS = {
    "months": lambda array: array,
    "years": lambda array: array.resample(time="YS").mean(),
    "plain years": lambda array: array.groupby("time.year").mean(),
    "seasons": lambda array: array.resample(time="QS-DEC").mean()[1:-1],
    "Junes": lambda array: array[array.time.dt.month == 6],
}
CALLS = {
    "regress": lambda data, index: data.scores.regress(index, **QUICK),
    "regress on a series": lambda data, index: data.scores.regress(index.to_series(), **QUICK),
    "correlation": lambda data, index: data.scores.correlation(index, by="season", **QUICK),
    "composite": lambda data, index: data.scores.composite(index.copy(data=index.values > 0), True, **QUICK),
    "design": lambda data, index: data.scores.gls_band(index, **QUICK),
    "covariates": lambda data, index: data.scores.gls_band(
        xs.design.covariates(data[data.dims[0]], {"x": index}), "x", **QUICK
    ),
    "trend": lambda data, index: data.scores.trend(percent=True, **QUICK),
    "change": lambda data, index: data.scores.change((1981, 1990), (1991, 2000), by="season", **QUICK),
}


def called(array, naming):
    name, long_name, file = naming
    array = array.rename(name).assign_attrs(long_name=long_name)
    array.encoding["source"] = f"{file}.nc"
    return array


@cache
def outcome(call, data_steps, index_steps, of_data, of_index):
    """The bounds, or None for a refusal."""
    try:
        band = CALLS[call](called(STEPS[data_steps](FIELD), of_data), called(STEPS[index_steps](INDEX), of_index))
    except ValueError:
        return None
    return band.lower.values.tolist(), band.upper.values.tolist()


@pytest.mark.filterwarnings("ignore::xr_scores.ScoresWarning")
@settings(max_examples=300)
@given(*(st.sampled_from(list(own)) for own in (CALLS, STEPS, STEPS)), NAMINGS, NAMINGS)
def test_no_number_and_no_refusal_moves_with_a_name(call, data_steps, index_steps, of_data, of_index):
    assert outcome(call, data_steps, index_steps, of_data, of_index) == outcome(
        call, data_steps, index_steps, PLAIN, PLAIN
    )


def test_each_call_has_numbers_that_could_move():
    assert all(outcome(call, "months", "months", PLAIN, PLAIN) for call in CALLS)
    assert outcome("regress", "years", "months", PLAIN, PLAIN)
