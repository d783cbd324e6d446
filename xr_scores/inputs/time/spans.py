"""Which steps of a series lie within given months, or on given days."""

import numpy as np
import pandas as pd

from xr_scores._errors import listing
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.cadence import MONTHLY, SEASONAL, YEARLY, Cadence
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.step_lengths import LONGEST_DAILY_STEP, SHORTEST_DAILY_STEP, steps_differ, usual_short_step

NO_MATCH = -1  # in place of a position, as from pandas' get_indexer

_LONGEST_MONTH = 31  # days
_NEARLY_REGULAR = 1.25  # the long steps over the short ones, as of half months
_TO_THE_SECOND = 5  # decimals of a day
_NAME_OF_STEP = {MONTHLY: "month", SEASONAL: "season", YEARLY: "year"}


def _first_months_held(cadence: Cadence) -> np.ndarray:
    """Each value stands for the months up to the next one: a winter's from its start, and any other's from January."""
    if cadence.step != YEARLY or cadence.season.crosses_new_year:
        return cadence.first
    return cadence.first - cadence.first % MONTHS


def rows_over(cadence: Cadence, first: np.ndarray, length: int) -> np.ndarray:
    """The series's steps within each stretch of months along a last axis, or NO_MATCH for those that it lacks.

    A step that is as long as the stretch, or longer, must hold its middle.
    """
    step = cadence.step
    is_finer = step < length
    middles = np.arange(step // 2, length, step) if is_finer else np.array([length // 2])
    held = _first_months_held(cadence)
    wanted = first[..., None] + middles
    wanted_starts = wanted - (wanted - held[0]) % step
    return pd.Index(held).get_indexer(pd.Index(wanted_starts.ravel())).reshape(wanted.shape)


def _refuse_repeats(axis: TimeAxis, periods: np.ndarray, period: str, owner: str) -> None:
    """``periods`` numbers the year, season, month or day of each step."""
    is_repeated = pd.Index(periods).duplicated(keep=False)
    if is_repeated.any():
        stamps = axis.coordinate.to_index()[is_repeated].unique()
        raise ValueError(
            f"{owner} has duplicate stamps of one {period} along {axis.name!r}: {listing(stamps)}. If files overlap, "
            f"use .drop_duplicates({axis.name!r}); if not, average the steps of each {period} with .resample"
        )


def check_one_step_in_each(cadence: Cadence, owner: str) -> None:
    """Refuse a series with several steps in one of its months, seasons or years."""
    _refuse_repeats(cadence.axis, cadence.first, _NAME_OF_STEP[cadence.step], owner)


def _day_numbers(axis: TimeAxis) -> np.ndarray:
    """Numbers that a date has alike in every calendar. The fraction is the time of day."""
    assert axis.month is not None and axis.day is not None
    return np.round((MONTHS * axis.calendar_year + axis.month) * _LONGEST_MONTH + axis.day, _TO_THE_SECOND)


def _may_cover_several_days(axis: TimeAxis) -> bool:
    """Regular steps such as weeks may be means over days that their stamps do not show."""
    usual = usual_short_step(axis.days)
    is_regular = np.quantile(np.diff(np.unique(axis.days)), 0.75) < _NEARLY_REGULAR * usual
    return is_regular and usual > LONGEST_DAILY_STEP


def rows_by_date(ours: TimeAxis, theirs: TimeAxis, name: str) -> np.ndarray | None:
    """For steps under a month: their row of the same day, or of the same instant. None if dates cannot pair them."""
    if not (ours.has_dates and theirs.has_dates):
        return None
    their_step = usual_short_step(theirs.days)
    is_daily = SHORTEST_DAILY_STEP <= their_step <= LONGEST_DAILY_STEP
    our_days = _day_numbers(ours)
    their_days = _day_numbers(theirs)
    if is_daily and not _may_cover_several_days(ours):
        our_days = np.floor(our_days)
        their_days = np.floor(their_days)
    elif steps_differ(usual_short_step(ours.days), their_step):
        return None

    if (ours.calendar == "360_day") != (theirs.calendar == "360_day"):
        raise ValueError(f"days of the 360-day calendar match none of another; use .convert_calendar on {name}")
    _refuse_repeats(theirs, their_days, "day", owner=name)
    return pd.Index(their_days).get_indexer(pd.Index(our_days))
