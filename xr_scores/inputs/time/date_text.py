"""Dates that are written as text, in any spelling that leaves no doubt."""

import re
from collections.abc import Iterable

import pandas as pd

from xr_scores.inputs.time.seasons import MIDDLE_DAY, MONTH_NAMES, MONTHS

Fields = list[int]  # a year, and then as many as are given of month, day, hour, minute and second

_TIME_OF_DAY = r"(?:[ T_](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?"
_ROUNDING_AND_ZONE = r"(?:\.\d*)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/M](\d\d?)(?:[-/](\d\d?){_TIME_OF_DAY}{_ROUNDING_AND_ZONE})?)?(?:\.0*)?")
_WITH_DOTS = re.compile(rf"(\d{{4}})\.(\d\d?)\.(\d\d?){_TIME_OF_DAY}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME_OF_DAY}")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_TWO_YEARS = re.compile(r"(\d{4})[-/](\d\d|\d{4})")
_FULL_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_MONTH_NAME = re.compile("|".join(name[:3] for name in MONTH_NAMES), re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")


def _numbers_in(pattern: re.Pattern[str], texts: list[str]) -> list[Fields] | None:
    """None unless all texts have this form."""
    rows = []
    for text in texts:
        found = pattern.fullmatch(text)
        if found is None:
            return None
        rows.append([int(number) for number in found.groups() if number])
    return rows


def _winters(texts: list[str]) -> list[Fields] | None:
    """Such as "1990/91". One alone may be a month."""
    rows = _numbers_in(_TWO_YEARS, texts)
    if rows is None or len(set(texts)) < 2 or any((first + 1 - second) % 100 for first, second in rows):
        return None
    return [[first + 1, 1, MIDDLE_DAY] for first, _ in rows]


def _quarters(texts: list[str]) -> list[Fields] | None:
    """Such as "1990Q1", in their middles."""
    rows = _numbers_in(_QUARTER, texts)
    return None if rows is None else [[year, 3 * quarter - 1, MIDDLE_DAY] for year, quarter in rows]


def _year_first(texts: list[str]) -> list[Fields] | None:
    return _numbers_in(_YEAR_FIRST, texts) or _numbers_in(_WITH_DOTS, texts)


def _year_last(texts: list[str]) -> list[Fields] | None:
    """Such as "31/01/1990", if some day above 12 shows which number is the day."""
    months = _numbers_in(_MONTH_AND_YEAR, texts)
    if months is not None:
        return [[year, month] for month, year in months]
    rows = _numbers_in(_YEAR_LAST, texts)
    if rows is None:
        return None
    day_first = [[year, second, first, *rest] for first, second, year, *rest in rows]
    month_first = [[year, first, second, *rest] for first, second, year, *rest in rows]
    possible = [reading for reading in (day_first, month_first) if all(row[1] <= MONTHS for row in reading)]
    is_certain = len(possible) == 1 or day_first == month_first
    return possible[0] if possible and is_certain else None


def _in_words(texts: list[str]) -> list[Fields] | None:
    """Such as "15 Jan 1990"."""
    if not all(_FULL_YEAR.search(text) and _MONTH_NAME.search(text) for text in texts):
        return None
    try:
        dates = {text: pd.Timestamp(text) for text in set(texts)}
    except (ValueError, OverflowError):
        return None
    return [list(dates[text].timetuple()[:6]) for text in texts]


def as_texts(values: Iterable[object]) -> list[str]:
    return [(value.decode() if isinstance(value, bytes) else str(value)).strip() for value in values]


def date_fields(texts: list[str]) -> list[Fields] | None:
    """None if any text is no date, or if it is open which number is the day or which century is meant."""
    for read in (_winters, _quarters, _year_first, _year_last, _in_words):
        rows = read(texts)
        if rows is not None:
            return rows
    return None


def how_to_parse(example: str) -> str:
    """For a message about texts that were not read as dates."""
    if _YEAR_LAST.fullmatch(example):
        return (
            "It is open which number is the day and which the month; parse them with "
            "pandas.to_datetime(..., dayfirst=True) or dayfirst=False"
        )
    return "Parse text with pandas.to_datetime(..., format=...)"
