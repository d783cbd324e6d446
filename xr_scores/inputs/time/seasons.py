"""Seasons and their names, such as DJF."""

from collections.abc import Hashable
from typing import NamedTuple

MONTHS = 12
TIMES_OF_YEAR = ("season", "month")  # as dimensions and coordinates
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)

_INITIALS = "".join(name[0] for name in MONTH_NAMES) * 2
_WORDS_FOR_A_YEAR = ("ANN", "ANNUAL", "YEARLY", "YEAR")
_MONTH_NUMBERS = {
    spelling.lower(): number
    for number, name in enumerate(MONTH_NAMES, start=1)
    for spelling in (name, name[:3], name[:4], f"{number}", f"{number:02}", f"{number}.0")
}


class Season(NamedTuple):
    """Consecutive months."""

    start: int  # from 0 for January to 11
    length: int

    @property
    def crosses_new_year(self) -> bool:
        return self.start + self.length > MONTHS

    @property
    def initials(self) -> str:
        return _INITIALS[self.start : self.start + self.length]

    @property
    def in_words(self) -> str:
        if self.length == 1:
            return MONTH_NAMES[self.start]
        return "annual" if self == (0, MONTHS) else self.initials


def months_in_words(months: set[int]) -> str:
    """Such as "NDJFM", or "January and July"."""
    starts = [month for month in months if (month - 1) % MONTHS not in months]
    if len(starts) == 1 and len(months) > 2:
        return Season(starts[0], len(months)).initials
    return " and ".join(MONTH_NAMES[month] for month in sorted(months))


def month_number(label: object) -> int | None:
    """From 1 to 12, for a month's number, its name or the first letters of that; None for any other label."""
    return _MONTH_NUMBERS.get(str(label).strip().lower())


def season_called(label: object, name: Hashable) -> Season | None:
    """The months that a label of the coordinate "season" or "month" names. A season's number names no month."""
    if name == "season" and not (isinstance(label, str) and label.strip().isalpha()):
        return None
    number = month_number(label)
    if number or name == "month":
        return Season(number - 1, 1) if number else None
    initials = str(label).strip().upper()
    if initials in _WORDS_FOR_A_YEAR:
        return Season(0, MONTHS)
    if 1 < len(initials) <= MONTHS and initials in _INITIALS:
        return Season(_INITIALS.index(initials), len(initials))
    return None
