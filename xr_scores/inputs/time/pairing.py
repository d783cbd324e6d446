"""Which years or seasons of two series go together, when each has its own way to stamp them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xr_scores.inputs.time.cadence import SEASONAL, YEARLY, Cadence
from xr_scores.inputs.time.seasons import DECEMBER, MONTHS, WINTER, Season

# Months, from 0. Stamps of one winter fall on either side of New Year.
_BEFORE_NEW_YEAR = (9, 10, 11)
_AFTER_NEW_YEAR = (0, 1, 2)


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


def _may_reach_into_next_year(own: Cadence, other: Cadence) -> bool:
    """As a water year does that is stamped 1 October, while the other is labelled by the year of its end."""
    is_open = own.is_guessed and _month_of_stamp(own) in _BEFORE_NEW_YEAR and not other.is_stated
    may_be_its_end = other.is_guessed and _month_of_stamp(other) != _month_of_stamp(own)
    return is_open and (may_be_its_end or _month_of_stamp(other) in (None, *_AFTER_NEW_YEAR))


def _span_beside(own: Cadence, other: Cadence) -> _Span:
    """Beside stamps in January or February, one in December is more likely a winter's than that month's."""
    is_open = own.is_guessed and not other.is_stated
    if is_open and _month_of_stamp(own) == DECEMBER and _month_of_stamp(other) in _AFTER_NEW_YEAR:
        return _Span(int(own.stamped[0]), WINTER.length)
    return _Span.of(own)


def _may_be_winter(cadence: Cadence) -> bool:
    """A bare year will not do, since it may be that of a winter's December as well as that of its January."""
    is_near_new_year = _month_of_stamp(cadence) in _BEFORE_NEW_YEAR + _AFTER_NEW_YEAR
    return cadence.season.crosses_new_year or (cadence.is_guessed and is_near_new_year)


def _is_sure_pair(ours: Cadence, theirs: Cadence, years: int) -> bool:
    """Whether our first step surely goes with the one of theirs that comes so many years after their first."""
    if ours.is_stated and theirs.is_stated:
        return True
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
        raise ValueError(
            f"the stamps leave open which years go together: {our_span.in_words()} in the data may go with "
            f"{their_span.later(years).in_words()} in {name}, or with another. To settle it, give both plain years as "
            "their times, the same for the steps that go together, as in "
            ".assign_coords(time=data.time.dt.year + 1) for a winter that is stamped in the year before"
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
        raise ValueError(
            f"the stamps leave open which seasons of the data and of {name} go together. To settle it, select those "
            "that go together and give them the same stamps, as in .assign_coords(time=data.time)"
        )
    return replace(theirs, first=_likely_starts(theirs) - our_shift)


def beside(theirs: Cadence, ours: Cadence, name: str) -> Cadence:
    """Their months, seasons or years, read so that ``rows_over`` pairs them with the data's steps."""
    if ours.step == theirs.step == YEARLY:
        return _years_beside(theirs.read_as(ours), ours, name)
    if ours.step == theirs.step == SEASONAL:
        return _seasons_beside(theirs.read_as(ours), ours, name)
    return theirs
