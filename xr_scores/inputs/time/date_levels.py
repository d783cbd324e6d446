"""Dates that are split into a year, a month and perhaps a day, as by ``groupby`` or ``stack``."""

import pandas as pd
import xarray as xr

from xr_scores.inputs.time.calendars import dates_from_fields

# What each level may be called. Grouping by the parts of dates leaves them unnamed, or all named alike.
LEVEL_NAMES = (("year", "yr"), ("month", "mon"), ("day",))


def _has_names_of_a_date(index: pd.MultiIndex) -> bool:
    is_each_named = all(str(name).lower() in names for name, names in zip(index.names, LEVEL_NAMES))
    return is_each_named or len(set(index.names)) == 1


def with_joined_dates(index: pd.Index) -> pd.Index:
    """Any other index stays as it is."""
    if not isinstance(index, pd.MultiIndex) or not 1 < index.nlevels <= len(LEVEL_NAMES):
        return index
    if not _has_names_of_a_date(index) or any(level.dtype.kind not in "iu" for level in index.levels):
        return index
    dates = dates_from_fields([list(fields) for fields in index], "standard")
    return index if dates is None else xr.CFTimeIndex(dates)
