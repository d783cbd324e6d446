"""Which steps of one series go with those of another, by the months or the days that each step covers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xr_scores._errors import listing, warn
from xr_scores.inputs.cadence import MONTHLY, SEASONAL, YEARLY, Cadence
from xr_scores.inputs.season_names import DECEMBER, MONTHS, WINTER, Season
from xr_scores.inputs.step_lengths import steps_differ, usual_short_step
from xr_scores.inputs.time import TimeAxis

NO_MATCH = -1  # in place of a position, as from pandas' get_indexer

_ONE_DAY = (0.99, 1.01)  # the shortest and the longest step of a daily series, in days
_LONGEST_MONTH = 31  # days
_NEARLY_REGULAR = 1.25  # the long steps over the short ones, as of half months
_TO_THE_SECOND = 5  # decimals of a day
_NAME_OF_STEP = {MONTHLY: "month", SEASONAL: "season", YEARLY: "year"}

# Months, from 0. Stamps of one winter fall on either side of New Year.
_BEFORE_NEW_YEAR = (9, 10, 11)
_AFTER_NEW_YEAR = (0, 1, 2)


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


class _Span(NamedTuple):
    """The months of one yearly step."""

    first: int
    length: int

    @classmethod
    def of(cls, cadence: Cadence) -> "_Span":
        return cls(int(cadence.first[0]), cadence.length)

    @property
    def middle(self) -> float:
        return self.first + self.length / 2

    @property
    def year(self) -> int:
        """A winter counts for the year of its January."""
        return (self.first + self.length - 1) // MONTHS

    @property
    def season(self) -> Season:
        return Season(self.first % MONTHS, self.length)

    def later(self, years: int) -> "_Span":
        return _Span(self.first + years * MONTHS, self.length)

    def overlaps(self, other: "_Span") -> bool:
        return abs(self.middle - other.middle) < (self.length + other.length) / 2

    def in_words(self) -> str:
        years = f"{self.year - 1}/{self.year % 100:02}" if self.season.crosses_new_year else self.year
        return f"the {self.season.in_words} mean of {years}"


def _years_to_partner(ours: _Span, theirs: _Span) -> int:
    """From a step of theirs to that which goes with ours: the one of the same year, or with a winter the nearest."""
    has_winter = ours.season.crosses_new_year or theirs.season.crosses_new_year
    years_apart = (ours.middle - theirs.middle) / MONTHS
    is_tie = years_apart % 1 == 0.5
    if has_winter and not is_tie:
        return round(years_apart)
    return ours.year - theirs.year


def _month_of_stamp(cadence: Cadence) -> int | None:
    """None for a bare year."""
    is_bare_year = not cadence.axis.has_dates and cadence.axis.years[0] % 1 == 0
    return None if is_bare_year else int(cadence.stamped[0]) % MONTHS


def _may_start_the_winter_of(late: Cadence, early: Cadence) -> bool:
    """Whether steps of unknown months are stamped just before New Year, and the others just after it."""
    is_open = late.is_guessed and not early.is_stated
    return is_open and _month_of_stamp(late) in _BEFORE_NEW_YEAR and _month_of_stamp(early) in _AFTER_NEW_YEAR


def _may_reach_into_next_year(own: Cadence, other: Cadence) -> bool:
    """As a water year does that is stamped 1 October, while the other is labelled by the year of its end."""
    is_open = own.is_guessed and _month_of_stamp(own) in _BEFORE_NEW_YEAR and not other.is_stated
    may_be_its_end = other.is_guessed and _month_of_stamp(other) != _month_of_stamp(own)
    return is_open and (may_be_its_end or _month_of_stamp(other) in (None, *_AFTER_NEW_YEAR))


def _span_beside(own: Cadence, other: Cadence) -> _Span:
    """Beside stamps in January or February, one in December is more likely a winter's than that month's."""
    if _may_start_the_winter_of(own, other) and _month_of_stamp(own) == DECEMBER:
        return _Span(int(own.stamped[0]), WINTER.length)
    return _Span.of(own)


def _may_be_winter(cadence: Cadence) -> bool:
    """A bare year will not do, since it may be that of a winter's December as well as that of its January."""
    is_near_new_year = _month_of_stamp(cadence) in _BEFORE_NEW_YEAR + _AFTER_NEW_YEAR
    return cadence.season.crosses_new_year or (cadence.is_guessed and is_near_new_year)


def _is_sure_pair(ours: Cadence, theirs: Cadence, years: int) -> bool:
    """Whether our first step surely goes with the one of theirs that comes so many years after their first."""
    our_years = ours.stamped // MONTHS
    their_years = theirs.stamped // MONTHS
    years_between_stamps = our_years[0] - (their_years[0] + years)
    if years_between_stamps == 0:
        return not (_may_reach_into_next_year(ours, theirs) or _may_reach_into_next_year(theirs, ours))
    if np.array_equal(np.unique(our_years) - years_between_stamps, np.unique(their_years)):  # step for step
        return True
    if not _span_beside(ours, theirs).overlaps(_span_beside(theirs, ours).later(years)):
        return False
    return _may_be_winter(ours) and _may_be_winter(theirs) and not (ours.is_guessed and theirs.is_guessed)


def _years_beside(theirs: Cadence, ours: Cadence, name: str) -> Cadence:
    our_span = _span_beside(ours, theirs)
    their_span = _span_beside(theirs, ours)
    years = _years_to_partner(our_span, their_span)
    if not _is_sure_pair(ours, theirs, years):
        warn(
            f"the stamps leave open which years go together, so {our_span.in_words()} in the data is paired with "
            f"{their_span.later(years).in_words()} in {name}. To settle it, give both plain years as their times, "
            "the same for the steps that go together"
        )
    first = theirs.first - theirs.first[0] + ours.first[0] - years * MONTHS
    return replace(theirs, first=first, length=ours.length)


def _is_odd_season(cadence: Cadence) -> bool:
    """Whether only the stamps suggest such seasons as FMA, which are neither DJF's kin nor the year's quarters."""
    return not cadence.is_stated and cadence.first[0] % SEASONAL not in (WINTER.start % SEASONAL, 0)


def _likely_starts(cadence: Cadence) -> np.ndarray:
    """What seems to be FMA is more likely DJF, stamped in its last month."""
    if not _is_odd_season(cadence):
        return cadence.first
    return cadence.stamped - (cadence.stamped - WINTER.start) % SEASONAL


def _seasons_beside(theirs: Cadence, ours: Cadence, name: str) -> Cadence:
    is_stamped_alike = (theirs.stamped[0] - ours.stamped[0]) % SEASONAL == 0
    if is_stamped_alike:
        return theirs
    our_shift = _likely_starts(ours)[0] - ours.first[0]
    are_the_same = (_likely_starts(theirs)[0] - _likely_starts(ours)[0]) % SEASONAL == 0
    has_quarters = any(own.is_stated and own.first[0] % SEASONAL == 0 for own in (ours, theirs))
    if (_is_odd_season(ours) and _is_odd_season(theirs)) or (has_quarters and not are_the_same):
        warn(
            f"the stamps leave open which seasons of the data and of {name} go together, so those are paired that "
            "seem to overlap most. To settle it, give both the same stamps"
        )
    return replace(theirs, first=_likely_starts(theirs) - our_shift)


def beside(theirs: Cadence, ours: Cadence, name: str) -> Cadence:
    """Their months, seasons or years, read so that ``rows_over`` pairs them with the data's steps."""
    if ours.step == theirs.step == YEARLY:
        return _years_beside(theirs.read_as(ours), ours, name)
    if ours.step == theirs.step == SEASONAL:
        return _seasons_beside(theirs.read_as(ours), ours, name)
    return theirs


def _day_numbers(axis: TimeAxis) -> np.ndarray:
    """Numbers that a date has alike in every calendar. The fraction is the time of day."""
    assert axis.month is not None and axis.day is not None
    return np.round((MONTHS * axis.calendar_year + axis.month) * _LONGEST_MONTH + axis.day, _TO_THE_SECOND)


def _may_cover_several_days(axis: TimeAxis) -> bool:
    """Regular steps such as weeks may be means over days that their stamps do not show."""
    usual = usual_short_step(axis.days)
    is_regular = np.quantile(np.diff(np.unique(axis.days)), 0.75) < _NEARLY_REGULAR * usual
    return is_regular and usual > _ONE_DAY[1]


def rows_by_date(ours: TimeAxis, theirs: TimeAxis, name: str) -> np.ndarray | None:
    """For steps under a month: their row of the same day, or of the same instant. None if dates cannot pair them."""
    if not (ours.has_dates and theirs.has_dates):
        return None
    their_step = usual_short_step(theirs.days)
    is_daily = _ONE_DAY[0] <= their_step <= _ONE_DAY[1]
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
