"""Which calendar months each step covers, as far as the data states it.

A stamp alone does not say: the winter of 1982/83 may be stamped 1 December, 15 January or 28 February. So the months
come from a coordinate ``season``, from bounds, or from the ``freq`` that pandas records, in that order. Months are
counted from January of the year 0, so that they compare between calendars.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores.inputs.time.calendars import DateParts
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.seasons import MONTHS, Season, season_called

_NEAR_A_TURN = 0.1  # months, so that a bound on the last day of a month ends that month
_FIRST_HOUR = 1 / 24  # days


class Spans(NamedTuple):
    first: np.ndarray  # the first month of each step; with ``by=``, of (years, seasons)
    length: int | None  # in months; None if the steps differ in it
    source: str  # what states this, in words
    is_sure: bool = True  # false for a freq, which pandas also gives to steps of selected months

    @classmethod
    def of(cls, first: np.ndarray, lengths: np.ndarray, source: str) -> "Spans":
        return cls(first, None if np.ptp(lengths) else int(lengths[0]), source)

    @property
    def season(self) -> Season:
        """The months of the first step."""
        assert self.length is not None
        return Season(int(self.first[0]) % MONTHS, self.length)

    def at(self, steps: np.ndarray) -> "Spans":
        return self._replace(first=self.first[steps])


def time_bounds(time: xr.DataArray, values: pd.Index) -> tuple[np.ndarray, np.ndarray] | None:
    """The dates at which the steps start and end, by periods, intervals, or ``time_start`` and ``time_end``.

    A DataArray cannot hold CF's bounds, which have a dimension of their own, so their two columns come apart.
    """
    if isinstance(values[0], pd.Period):
        periods = pd.PeriodIndex(values)
        return periods.start_time.to_numpy(), (periods + 1).start_time.to_numpy()
    if isinstance(values, pd.IntervalIndex):
        return values.left.to_numpy(), values.right.to_numpy()
    if not all(name in time.coords and time[name].dims == time.dims for name in ("time_start", "time_end")):
        return None
    start, end = (decoded(time[name].compute().assign_attrs(time.attrs)) for name in ("time_start", "time_end"))
    if not (is_dates(start) and is_dates(end) and (start.values <= end.values).all()):
        raise ValueError("time_start and time_end must hold dates, and no step may end before it starts")
    return start.values, end.values


def spans_by_bounds(start: np.ndarray, end: np.ndarray) -> Spans | None:
    """None unless the steps are whole months."""
    edges = np.array([DateParts.of(dates).months() for dates in (start, end)])
    first, after = edges.round().astype(int)
    are_whole_months = np.median(abs(edges - edges.round()), axis=1).max() < _NEAR_A_TURN and (after > first).any()
    return Spans.of(first, after - first, "its bounds") if are_whole_months else None


def spans_by_labels(labels: xr.DataArray, stamped: np.ndarray) -> Spans | None:
    """From one label of ``season`` or ``month`` for all steps, or one for each. None unless all name months."""
    distinct, which = np.unique(np.broadcast_to(labels.values, stamped.shape).astype(str), return_inverse=True)
    seasons = [season_called(str(label), labels.name) for label in distinct]
    if not all(seasons):
        return None
    start, length = np.array(seasons)[which].T
    month = stamped % MONTHS
    # A winter that is stamped after New Year, or with a plain year, began in the year before.
    began_earlier = (start + length > MONTHS) & (month < start)
    first = stamped - month + start - MONTHS * began_earlier
    are_apart = len(np.unique(first)) == len(np.unique(stamped))
    return Spans.of(first, length, f"its coordinate {labels.name!r}") if are_apart else None


def _spans_by_freq(values: pd.Index, stamped: np.ndarray) -> Spans | None:
    """Years and quarters, as ``resample`` makes them.

    "12MS" says nothing, since taking every twelfth month gives it too. Nor does the ``freq`` of cftime's dates, which
    xarray infers from the stamps.
    """
    freq = values.freq if isinstance(values, pd.DatetimeIndex) else None
    if isinstance(freq, pd.offsets.YearBegin | pd.offsets.YearEnd) and abs(freq.n) == 1:
        length = MONTHS
    elif isinstance(freq, pd.offsets.QuarterBegin | pd.offsets.QuarterEnd) and abs(freq.n) in (1, 4):
        length = 3  # every fourth quarter is one season of each year
    else:
        return None
    is_at_start = isinstance(freq, pd.offsets.YearBegin | pd.offsets.QuarterBegin)
    first = stamped if is_at_start else stamped - length + 1
    return Spans(first, length, f"its freq {freq.freqstr!r}", is_sure=False)


def spans_of_long_steps(
    time: xr.DataArray, values: pd.Index, stamped: np.ndarray, by_bounds: Spans | None
) -> Spans | None:
    """For steps of more than a month."""
    if "season" in time.coords:
        is_of_calendar_years = isinstance(values, pd.DatetimeIndex) and values.freq == pd.offsets.YearEnd(month=12)
        return spans_by_labels(time["season"], stamped - stamped % MONTHS if is_of_calendar_years else stamped)
    # The month that groupby leaves along the steps only repeats the stamps, even after a rolling mean.
    if "month" in time.coords and not time["month"].ndim:
        return spans_by_labels(time["month"], stamped)
    # Dates that still have the encoding of a file were not resampled. Aligning two arrays infers a freq for them.
    return by_bounds or (None if "units" in time.encoding else _spans_by_freq(values, stamped))


def stamps_may_be_ends(time: xr.DataArray, dates: DateParts, step: int) -> bool:
    """Whether the stamps lie on the turn of a month or year, and name bounds that did not come along.

    CESM stamps January's mean 1 February. ``resample`` stamps starts, and keeps the attribute ``bounds`` but not the
    encoding of the file.
    """
    names_bounds = any(key in time.attrs or key in time.encoding for key in ("bounds", "original_bounds"))
    is_on_a_turn = (dates.day < _FIRST_HOUR).all() and (step == 1 or (step == MONTHS and not dates.month.any()))
    is_from_a_file = "units" in time.encoding or "units" in time.attrs
    runs_from_february = dates.month[dates.elapsed_days.argmin()] == 1 and time.size % MONTHS == 0
    return bool(names_bounds and is_on_a_turn and (is_from_a_file or runs_from_february))
