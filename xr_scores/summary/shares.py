"""What bounds on shares of the area say."""

import math

import pandas as pd
import xarray as xr

from xr_scores.result.guarantees import levels_of, share_guarantee_of
from xr_scores.result.sets import each_along
from xr_scores.result.wording import share_threshold_text
from xr_scores.summary.extent import MOST_ROWS, rows_of
from xr_scores.summary.phrases import column_of, confidence, percent, percent_down, percent_up
from xr_scores.summary.text import Report

_COLUMNS = {"lower": ("at least", percent_down), "estimate": ("estimate", percent), "upper": ("at most", percent_up)}
_MOST_THRESHOLDS = 12  # that get a row each; of more, every so many do


def _with_thresholds_in_words(shares: xr.Dataset) -> xr.Dataset:
    if "threshold" not in shares.coords:
        return shares
    if "threshold" not in shares.dims:
        shares = shares.expand_dims("threshold")
    step = math.ceil(shares.sizes["threshold"] / _MOST_THRESHOLDS)
    shown = shares.isel(threshold=slice(None, None, step))
    return shown.assign_coords(threshold=[share_threshold_text(own) for own in each_along(shown, ["threshold"])])


def _table(shares: xr.Dataset) -> pd.DataFrame:
    dims = shares["estimate"].dims
    columns = {
        title: column_of(shares[name].transpose(*dims).values.ravel(), rounding)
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
            share = share.replace("the threshold", share_threshold_text(shares))
        sentence = f"With {confidence(shares)} confidence, the {share} is between {least} and {most}."
    return Report(lines, sentence, table.head(MOST_ROWS))
