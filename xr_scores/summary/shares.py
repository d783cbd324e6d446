"""What bounds on shares of the area say."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.result.guarantees import levels_of, share_guarantee_of
from xr_scores.result.wording import joined, units_text, value_text, with_units
from xr_scores.summary.extent import MOST_ROWS, rows_of
from xr_scores.summary.phrases import confidence, percent, percent_down, percent_up
from xr_scores.summary.text import Report

_COLUMNS = {"lower": ("at least", percent_down), "estimate": ("estimate", percent), "upper": ("at most", percent_up)}
_MOST_THRESHOLDS = 12  # that get a row each; of more, every so many do


def _with_thresholds_in_words(shares: xr.Dataset) -> xr.Dataset:
    if "threshold" not in shares.dims:
        shares = shares.expand_dims("threshold") if "threshold" in shares.coords else shares
        if "threshold" not in shares.dims:
            return shares
    ends = ["threshold_low", "threshold_high"] if "threshold_low" in shares.coords else ["threshold"]
    values = zip(*(np.atleast_1d(shares[end].values) for end in ends))
    units = units_text(shares[ends[0]])
    texts = [joined([" to ".join(map(value_text, own)), units], " ") for own in values]
    step = math.ceil(len(texts) / _MOST_THRESHOLDS)
    return shares.assign_coords(threshold=texts).isel(threshold=slice(None, None, step))


def _table(shares: xr.Dataset) -> pd.DataFrame:
    dims = shares["estimate"].dims
    columns = {
        title: ["" if np.isnan(value) else rounding(value) for value in shares[name].transpose(*dims).values.ravel()]
        for name, (title, rounding) in _COLUMNS.items()
    }
    return pd.DataFrame(columns, rows_of(shares, dims))


def report(shares: xr.Dataset) -> Report:
    table = _table(_with_thresholds_in_words(shares))
    lines = {"Guarantee": share_guarantee_of(shares).title.format(**levels_of(shares))}
    if len(table) > MOST_ROWS:
        lines["Table"] = f"the first {MOST_ROWS} of {len(table):,} rows; select a part to see others"
    sentence = ""
    if shares.attrs["guarantee"] == "familywise" and len(table) == 1 and shares["lower"].notnull().all():
        least, _, most = table.iloc[0]
        share = str(shares["estimate"].attrs.get("long_name", "share"))
        if "threshold_low" not in shares.coords and "threshold" in shares.coords:
            threshold = with_units(value_text(shares["threshold"].values.item()), shares["threshold"])
            share = share.replace("the threshold", threshold)
        sentence = f"With {confidence(shares)} confidence, the {share} is between {least} and {most}."
    return Report(lines, sentence, table.head(MOST_ROWS))
