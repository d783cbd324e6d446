"""The one way to put another series on the data's steps: which of its rows go with each step.

Times go together by the months or days that they cover, in any calendar, and other labels where they are equal.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, value_text
from xr_scores.inputs.time.axis import FINE, MONTHLY, YEARLY, TimeAxis
from xr_scores.inputs.time.finding import FORECAST_START
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.spans import Spans
from xr_scores.inputs.time.units import LONGEST_DAILY_STEP, MEAN_YEAR, steps_differ, usual_short_step

NO_MATCH = -1  # in place of a position, as from pandas' get_indexer

_NEVER_ALIKE = {"string", "period", "datetime64", "datetime"}
_OCTOBER = 9  # months count from 0
_HALF_A_YEAR = 6  # months
_LONGEST_MONTH = 31  # days
_SHORTEST_DAILY_STEP = 0.99  # days
_NEARLY_REGULAR = 1.25  # the long steps over the short ones, as of half months
_TO_THE_SECOND = 5  # decimals of a day
_TO_THE_MINUTE = 6  # decimals of a year


class Stamps(NamedTuple):
    """The labels of the steps of the data or of another series, and the times that they stand for, if any."""

    labels: xr.DataArray
    time: TimeAxis | None

    @classmethod
    def of(cls, labels: xr.DataArray) -> "Stamps":
        return cls(labels, TimeAxis.of(labels))

    def of_other(self, labels: xr.DataArray) -> "Stamps":
        """The stamps of another series along the same dimension. They are times if these are."""
        starts = self.labels.coords.get(FORECAST_START)
        if starts is not None and FORECAST_START not in labels.coords and starts.to_index().equals(labels.to_index()):
            raise ValueError(
                "the data's forecasts count for their valid times, and the other series has the stamps of their "
                "starts. If it goes with the starts, pass its .values; if not, select the valid times from it"
            )
        return Stamps(labels, None if self.time is None else TimeAxis(labels))

    def numbers(self) -> np.ndarray:
        return self.labels.values.astype(np.float64) if self.time is None else self.time.years


def duplicates_error(name: Hashable, labels: pd.Index, within: str = "", may_add_groups: bool = False) -> ValueError:
    groups = "; separate runs can be told apart with groups=" if may_add_groups else ""
    return ValueError(
        f"{name!r} has duplicate stamps{within}: {listing(labels)}. Merge overlapping files, or tiles that share a "
        f"stamp, with .groupby({name!r}).mean(). Give stations that are stored end to end a dimension of their own, "
        f"as in .set_index(obs=['station', 'time']).unstack(){groups}"
    )


def _positions(wanted: np.ndarray, among: np.ndarray, time: TimeAxis, owner: str) -> np.ndarray:
    """Where each wanted month, day or instant is ``among`` those of a series, or NO_MATCH."""
    index = pd.Index(among)
    if index.has_duplicates:
        repeats = time.coordinate.to_index()[index.duplicated(keep=False)].unique()
        raise duplicates_error(time.name, repeats, within=f" of one step in {owner}")
    return index.get_indexer(pd.Index(wanted.ravel())).reshape(wanted.shape)


def rows_over(theirs: TimeAxis, spans: Spans, name: str, lag: int = 0) -> np.ndarray:
    """The rows of a series of months or longer steps that lie within each span, along a new last axis.

    A step that is as long as the span, or longer, must hold its middle. A yearly value holds until the next: a
    winter's from its start, and any other's from January.
    """
    assert theirs.step and spans.length
    step = theirs.step
    held = theirs.stamped
    if theirs.spans is not None or not theirs.are_plain_years:
        own = theirs.known_spans(name)
        if step == YEARLY:
            held = own.first if own.season.crosses_new_year else own.first - own.first % MONTHS
        else:  # a running mean stands for the middle of its months
            step = min(step, own.season.length)
            held = own.first + (own.season.length - step) // 2
    middles = np.arange(step // 2, spans.length, step) if step < spans.length else np.array([spans.length // 2])
    wanted = spans.first[..., None] + middles - lag * theirs.step
    return _positions(wanted - (wanted - held[0]) % step, held, theirs, name)


def _years_between_seasons(ours: Spans, theirs: Spans) -> int:
    """From their first step to the one that goes with our first: of the same year, or with a winter the nearest."""
    seasons = (ours.season, theirs.season)
    our_middle, their_middle = (own.first[0] + own.season.length / 2 for own in (ours, theirs))
    years_apart = (our_middle - their_middle) / MONTHS
    if any(season.crosses_new_year for season in seasons) and years_apart % 1 != 0.5:
        return round(years_apart)
    return int(our_middle // MONTHS - their_middle // MONTHS)


def _stamps_leave_years_open(ours: TimeAxis, theirs: TimeAxis) -> bool:
    """Whether steps that are stamped in the same year may well not go together, as for winters around New Year."""
    dated = [own for own in (ours, theirs) if not own.are_plain_years]
    months = [own.stamped[0] % MONTHS for own in dated]
    if len(dated) == 1:
        spans = dated[0].spans
        ends_its_year = dated[0].years[0] % 1 > 1 - 2 / MEAN_YEAR
        may_cross = not ends_its_year if spans is None else spans.length == MONTHS and spans.season.crosses_new_year
        return months[0] >= _OCTOBER and may_cross
    return len(dated) == 2 and abs(months[0] - months[1]) > _HALF_A_YEAR


def _years_of(time: TimeAxis, other: TimeAxis) -> np.ndarray:
    """Those of the stamps. Beside plain years, a season that is known counts for the year of its last month."""
    is_a_season = time.spans is not None and time.spans.length is not None and time.spans.length < MONTHS
    if time.spans is not None and is_a_season and other.are_plain_years:
        return (time.spans.first + time.spans.season.length - 1) // MONTHS
    return time.stamped // MONTHS


def _rows_of_years(ours: TimeAxis, theirs: TimeAxis, name: str, lags: np.ndarray) -> np.ndarray:
    our_years, their_years = _years_of(ours, theirs), _years_of(theirs, ours)
    if ours.spans and theirs.spans:
        our_spans, their_spans = ours.known_spans("the data"), theirs.known_spans(name)
        # Whole years go by their stamps if those are alike, or if they are half a year apart, so that none is nearer.
        is_stamped_alike = (ours.stamped[0] - theirs.stamped[0]) % MONTHS == 0
        is_tie = (our_spans.first[0] - their_spans.first[0]) % MONTHS == _HALF_A_YEAR
        if not (our_spans.length == their_spans.length == MONTHS and (is_stamped_alike or is_tie)):
            our_years = our_years - our_years[0] + their_years[0] + _years_between_seasons(our_spans, their_spans)
    elif _stamps_leave_years_open(ours, theirs):
        raise ValueError(
            f"the stamps leave open which years go together, such as {value_text(ours.coordinate.values[0])} in the "
            f"data and {value_text(theirs.coordinate.values[0])} in {name}. To settle it, name the months of both, as "
            "in .assign_coords(season='DJF'). Or give both plain years, the same for the steps that go together, as in "
            ".assign_coords(time=data.time.dt.year + 1) for a winter that is stamped in the year before"
        )
    return _positions(our_years[:, None] - lags, their_years, theirs, name)


def _rows_by_month(ours: TimeAxis, theirs: TimeAxis, name: str, lags: np.ndarray) -> np.ndarray:
    """For a series of months or longer steps. Steps that are stamped alike go together, whatever they cover."""
    assert theirs.step
    if ours.may_be_ends != theirs.may_be_ends:
        ours.check_stamps("the data")
        theirs.check_stamps(name)
    if ours.step == theirs.step == YEARLY:
        return _rows_of_years(ours, theirs, name, lags)[..., None]
    is_stamped_alike = ours.step == theirs.step and np.isin(ours.stamped % MONTHS, theirs.stamped % MONTHS).any()
    if is_stamped_alike and not (ours.spans and theirs.spans):
        return _positions(ours.stamped[:, None, None] - theirs.step * lags[:, None], theirs.stamped, theirs, name)
    spans = ours.known_spans("the data")
    if ours.step == theirs.step and spans.length == (own := theirs.known_spans(name)).length:
        if not np.isin(spans.first % MONTHS, own.first % MONTHS).any() and theirs.step != MONTHLY:
            raise ValueError(f"the seasons of the data and of {name} start in different months; average both alike")
        return _positions(spans.first[:, None, None] - theirs.step * lags[:, None], own.first, theirs, name)
    return np.stack([rows_over(theirs, spans, name, lag) for lag in lags], axis=1)


def _day_numbers(time: TimeAxis) -> np.ndarray:
    """Numbers that a date has alike in every calendar. The fraction is the time of day."""
    assert time.dates is not None
    return np.round(time.stamped * _LONGEST_MONTH + time.dates.day, _TO_THE_SECOND)


def _may_cover_several_days(time: TimeAxis) -> bool:
    """Regular steps such as weeks may be means over days that their stamps do not show."""
    usual = usual_short_step(time.days)
    return usual > LONGEST_DAILY_STEP and np.quantile(np.diff(np.unique(time.days)), 0.75) < _NEARLY_REGULAR * usual


def _rows_by_date(ours: TimeAxis, theirs: TimeAxis, name: str) -> np.ndarray | None:
    """For steps under a month: their row of the same day, or of the same instant. None if dates cannot pair them."""
    if ours.dates is None or theirs.dates is None or not ours.step == theirs.step == FINE:
        return None
    their_step = usual_short_step(theirs.days)
    is_by_day = _SHORTEST_DAILY_STEP <= their_step <= LONGEST_DAILY_STEP and not _may_cover_several_days(ours)
    if not is_by_day and steps_differ(usual_short_step(ours.days), their_step):
        return None
    if (ours.dates.calendar == "360_day") != (theirs.dates.calendar == "360_day"):
        raise ValueError(f"days of the 360-day calendar match none of another; use .convert_calendar on {name}")
    if is_by_day:
        return _positions(np.floor(_day_numbers(ours)), np.floor(_day_numbers(theirs)), theirs, name)
    if ours.in_utc is not None and theirs.in_utc is not None:
        return _positions(ours.in_utc, theirs.in_utc.astype(ours.in_utc.dtype), theirs, name)
    if any(own.in_utc is not None and (own.in_utc != own.coordinate.values).any() for own in (ours, theirs)):
        raise ValueError(f"only one of the data and {name} has a time zone; give the other its own with .tz_localize")
    return _positions(_day_numbers(ours), _day_numbers(theirs), theirs, name)


def rows_by_label(ours: xr.DataArray, theirs: xr.DataArray) -> np.ndarray:
    """Their row for each of our labels, or NO_MATCH. A label that both have must not repeat in either."""
    our_labels, their_labels = ours.to_index(), theirs.to_index()
    none = np.full(len(our_labels), NO_MATCH)
    have_other_units = ours.attrs.get("units") != theirs.attrs.get("units", ours.attrs.get("units"))
    # pandas would guess at text to compare it with dates, and no period equals a date.
    if have_other_units or len({own.inferred_type for own in (our_labels, their_labels)} & _NEVER_ALIKE) > 1:
        return none
    if our_labels.equals(their_labels):
        return np.arange(len(our_labels))
    for own, other in ((our_labels, their_labels), (their_labels, our_labels)):
        ambiguous = own[own.duplicated() & own.isin(other)]
        if len(ambiguous):
            raise duplicates_error(ours.name, ambiguous.unique())
    distinct = np.flatnonzero(~their_labels.duplicated())
    try:
        found = their_labels[distinct].get_indexer(our_labels)
    except (TypeError, ValueError):  # dates of another calendar
        return none
    return np.where(found == NO_MATCH, NO_MATCH, distinct[found])


def _rows_of_like_steps(ours: Stamps, theirs: Stamps, name: str) -> np.ndarray:
    """For days, for times in no calendar, and for other labels."""
    by_label = rows_by_label(ours.labels, theirs.labels)
    n_found = np.sum(by_label != NO_MATCH)
    if n_found == ours.labels.size == theirs.labels.size:
        return by_label
    if ours.time is None or theirs.time is None:  # one set of labels must then hold the other
        if n_found < min(ours.labels.size, theirs.labels.size):
            is_unmatched = ~np.isin(np.arange(theirs.labels.size), by_label)
            raise other_labels_error(ours.labels, theirs.labels[is_unmatched], name)
        return by_label
    by_date = _rows_by_date(ours.time, theirs.time, name)
    if by_date is not None or n_found == theirs.labels.size:
        return by_label if by_date is None else by_date
    our_step, their_step = (usual_short_step(own.days) for own in (ours.time, theirs.time))
    if steps_differ(our_step, their_step):
        raise other_steps_error(ours.time, theirs.time, name)
    our_years, their_years = (own.years.round(_TO_THE_MINUTE) for own in (ours.time, theirs.time))
    return _positions(our_years, their_years, theirs.time, name)


def other_labels_error(ours: xr.DataArray, unmatched: xr.DataArray, name: str) -> ValueError:
    labels = ours.to_index()
    return ValueError(
        f"{name} has labels that the data lacks along {ours.name!r}: {listing(unmatched.to_index(), most=4)}; "
        f"the data has {labels[0]} to {labels[-1]}. If they stand for the same steps, give it the data's labels"
    )


def other_steps_error(ours: TimeAxis, theirs: TimeAxis, name: str) -> ValueError:
    return ValueError(
        f"{name} has steps of {usual_short_step(theirs.days):.4g} days and the data of "
        f"{usual_short_step(ours.days):.4g}; resample or select it to the data's steps"
    )


def _step_numbers(times: np.ndarray, step: float) -> np.ndarray:
    """Counts of steps, in which a hole counts for the steps that are missing."""
    distinct, which = np.unique(times, return_inverse=True)
    steps_between = np.maximum(np.round(np.diff(distinct) / step), 1)
    return np.r_[0, np.cumsum(steps_between)].astype(int)[which]


def _at_lags(rows: np.ndarray, ours: np.ndarray, theirs: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The rows that lie so many of the series's own steps before the given ones. The two others are times."""
    step = usual_short_step(theirs) if np.ptp(theirs) else 1.0
    their_numbers = _step_numbers(theirs, step)
    our_numbers = _step_numbers(ours, step)
    is_matched = rows != NO_MATCH
    offsets = np.unique((their_numbers[rows] - our_numbers)[is_matched])
    if len(offsets) == 1:  # then steps beyond the series's ends can reach back into it too
        on_their_count = our_numbers + offsets[0]
    else:
        on_their_count = np.where(is_matched, their_numbers[rows], np.nan)
    distinct, first_rows = np.unique(their_numbers, return_index=True)
    found = pd.Index(distinct).get_indexer((on_their_count[:, None] - lags).ravel())
    return np.where(found == NO_MATCH, NO_MATCH, first_rows[found]).reshape(len(rows), -1)


def rows_for(ours: Stamps, theirs: Stamps, name: str, lags: np.ndarray) -> np.ndarray:
    """Their rows as (our steps, lags, rows to average), with NO_MATCH for those that they lack.

    A lag counts their own steps. A row of a coarser series goes with all steps that it covers.
    """
    if ours.time is not None and theirs.time is not None and ours.time.step is not None and theirs.time.step:
        return _rows_by_month(ours.time, theirs.time, name, lags)
    rows = _rows_of_like_steps(ours, theirs, name)
    return (_at_lags(rows, ours.numbers(), theirs.numbers(), lags) if lags.any() else rows[:, None])[..., None]
