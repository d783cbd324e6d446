"""Seasons and their names, such as DJF, and what an array says of the season that its yearly values stand for."""

import re
from collections.abc import Hashable
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

MONTHS = 12
DECEMBER = 11  # months count from 0
MIDDLE_DAY = 15  # of a month
TIMES_OF_YEAR = ("season", "month")  # as dimensions and coordinates
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)

_INITIALS = "".join(name[0] for name in MONTH_NAMES) * 2
_FEWEST_INITIALS = 3  # two, as in "JA" or "ND", are too likely to mean something else
_KNOWN_IN_LOWER_CASE = ("djf", "mam", "jja", "son", "djfm", "jjas")
_WORDS_FOR_A_YEAR = ("ann", "annual", "yearly", "year")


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
        return "annual" if self == WHOLE_YEAR else self.initials


WHOLE_YEAR = Season(0, MONTHS)
WINTER = Season(DECEMBER, 3)


def months_in_words(months: set[int]) -> str:
    """Such as "NDJFM", or "January and July"."""
    starts = [month for month in months if (month - 1) % MONTHS not in months]
    if len(starts) == 1 and len(months) >= _FEWEST_INITIALS:
        return Season(starts[0], len(months)).initials
    return " and ".join(MONTH_NAMES[month] for month in sorted(months))


def _spelled_by(word: str) -> Season | None:
    initials = word.upper() if word in _KNOWN_IN_LOWER_CASE else word
    if _FEWEST_INITIALS <= len(initials) <= MONTHS and initials in _INITIALS:
        return Season(_INITIALS.index(initials), len(initials))
    return None


def _month_called(label: object) -> Season | None:
    """By its number, its name or the first three letters of that."""
    for number, name in enumerate(MONTH_NAMES):
        if str(label).lower() in (str(number + 1), name.lower(), name[:3].lower()):
            return Season(number, 1)
    return None


def _named_in(text: str) -> Season | None:
    words = re.findall(r"[A-Za-z]+", text)
    seasons = {season for season in map(_spelled_by, words) if season}
    if len(seasons) == 1:
        return seasons.pop()
    is_annual = "annual" in text.lower() or text.lower() in _WORDS_FOR_A_YEAR
    return WHOLE_YEAR if is_annual and not seasons else None


def season_called(label: object, name: Hashable) -> Season | None:
    """By a label of the coordinate "season" or "month". A season with a number is seldom that month."""
    if name == "month":
        return _month_called(label)
    return (_month_called(label) or _named_in(label)) if isinstance(label, str) else None


def _named_by_coordinates(array: xr.DataArray, ndim: int) -> Season | None:
    """By a coordinate ``season`` or ``month`` with so many dimensions, if it is the same throughout."""
    for name in TIMES_OF_YEAR:
        if name not in array.coords or array[name].ndim != ndim or array[name].chunks:
            continue
        label, *others = pd.unique(np.ravel(array[name].values))
        season = None if others else season_called(label, name)
        if season:
            return season
    return None


def stated_season(array: xr.DataArray) -> Season | None:
    """From a single label ``season`` or ``month``, or else from the names of the array and of its file."""
    texts = [
        array.attrs.get("season"),
        array.attrs.get("long_name"),
        array.name,
        PurePath(str(array.encoding.get("source", ""))).stem,
    ]
    named = [_named_by_coordinates(array, ndim=0), *(_named_in(text) for text in texts if isinstance(text, str))]
    return next((season for season in named if season), None)


def grouped_season(array: xr.DataArray) -> Season | None:
    """From the labels that ``groupby`` leaves along the steps. They repeat the stamps, even after a rolling mean."""
    return _named_by_coordinates(array, ndim=1)
