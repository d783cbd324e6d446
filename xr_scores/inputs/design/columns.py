"""The columns of a table as numbers, as dates or as categories. A refusal names the column and a cell."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, value_text
from xr_scores.inputs.design.tables import with_blanks_missing
from xr_scores.inputs.time.calendars import DateParts
from xr_scores.inputs.time.dates import (
    dates_in_text,
    decoded,
    format_of_digits,
    is_dates,
    on_local_clocks,
    why_no_dates,
)
from xr_scores.inputs.time.finding import is_time
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.units import MEAN_YEAR
from xr_scores.inputs.values.misleading import check_no_stray_code
from xr_scores.inputs.values.numbers import as_floats

_ORIGIN = 2000  # the year whose start is exact; those of others are within a day or two
_FEW_CATEGORIES = 10  # so many different texts are always taken as categories
_NEARLY_ALL_DIFFERENT = 0.9  # and more than this share of the rows otherwise never
_MOST_MISSING_MARKS = 2  # different texts, such as "n/a" and "-", that may stand for missing numbers
_MOST_SHOWN = 20  # spellings in a message
_MARKUP = r"\x1b\[[\d;]*m|</?\w+>|\*\*"  # as cells keep it when they are pasted from a terminal or a web page
_NUMBER_IN_ANY_DRESS = r"[<>~'($€£]?\s?[-+\u2212]?[$€£]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[%€$£)-]?"
_FULL_DATE = r"\d{4}[-/.]\d\d?([-/.]\d\d?)?([ T].*)?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}([ T].*)?"


def column_of_numbers(values: Any, name: str, otherwise: str = "or leave it out") -> np.ndarray:
    """Floats, with NaN for blank cells. ``otherwise`` says what to do if it is not meant to hold numbers."""
    if not pd.api.types.is_datetime64_any_dtype(values):
        with suppress(TypeError, ValueError):
            return as_floats(values)
    cells = with_blanks_missing(pd.Series(values, dtype=object))
    numbers = pd.to_numeric(cells, errors="coerce")
    texts = cells[cells.notna() & numbers.isna()]
    if len(texts):
        raise ValueError(
            f"the column {name!r} holds text that is no number in {len(texts)} cell(s), such as {str(texts.iloc[0])!r} "
            f"in row {value_text(texts.index[0])}. Mend it, read the file with sep=, skiprows=, decimal= or "
            f"na_values=, {otherwise}"
        )
    return numbers.to_numpy(np.float64)


def _holds_cftime(column: pd.Series) -> bool:
    return len(column) > 0 and isinstance(column.iloc[0], cftime.datetime)


def holds_dates(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column, skipna=True)
    return kind in ("datetime64", "datetime", "date", "period") or _holds_cftime(column)


def in_years(column: pd.Series) -> pd.Series:
    """Dates as elapsed time, so that each has the same number in the data and at any new points."""
    if _holds_cftime(column):
        return pd.Series(DateParts.of(column.to_numpy()).months() / MONTHS, column.index)
    dates = on_local_clocks(pd.Index(column)).astype("datetime64[s]")
    days = (dates - np.datetime64(str(_ORIGIN))) / np.timedelta64(1, "D")
    return pd.Series(_ORIGIN + days / MEAN_YEAR, column.index)


def points_in_years(column: pd.Series) -> pd.Series:
    """For a covariate of dates, ``at`` may give dates, their text, or years."""
    if column.dtype.kind in "iuf":
        return column
    dates = column if holds_dates(column) else dates_in_text(column)
    if dates is None:
        raise ValueError(f"at must give dates or years for {column.name!r}, and {why_no_dates(column)}")
    return in_years(pd.Series(dates, column.index))


def checked_numbers(column: pd.Series) -> pd.Series:
    """As floats. Dates such as 19900131 are refused, since they jump at the end of each month."""
    values = column.to_numpy(np.float64)
    named = xr.DataArray(values, name=column.name)
    if is_time(named) and is_dates(decoded(named)):
        raise ValueError(
            f"the column {column.name!r} seems to hold dates as digits, such as {values[0]:.10g}. Parse them with "
            f"pandas.to_datetime(table[{column.name!r}].astype('Int64').astype('string'), "
            f"format={format_of_digits(values)!r}); if they are plain numbers, rename the column"
        )
    check_no_stray_code(values, f"the column {column.name!r}")
    return pd.Series(values, column.index)


def _refuse_alike_categories(column: pd.Series) -> None:
    """Refuse categories that may be one, spelled in several ways. The message offers the most frequent spelling."""
    usual_spellings: dict[str, str] = {}
    replacements: dict[str, str] = {}
    for text in column.dropna().astype(str).value_counts().index:
        plain = re.sub(_MARKUP, "", unicodedata.normalize("NFKC", text))
        letters = "".join(filter(str.isprintable, plain.casefold())).replace(" ", "")
        if text != usual_spellings.setdefault(letters, text) and len(replacements) < _MOST_SHOWN:
            replacements[text] = usual_spellings[letters]
    if replacements:
        raise ValueError(
            f"{column.name!r} has categories that differ only in case, spaces or Unicode form. If they are the same, "
            f"use table[{column.name!r}].astype(object).replace({replacements!a}); if not, let their names differ more"
        )


def _look_like_numbers(cells: pd.Series) -> bool:
    """Whether most texts are numbers, or all are but for marks of missing ones."""
    if cells.str.match(r"\d+\.\d+\.").any():  # a date, such as 1.2.1990
        return False
    numbers = pd.to_numeric(cells, errors="coerce")
    are_among_marks = numbers.nunique() > 1 and cells[numbers.isna()].nunique() <= _MOST_MISSING_MARKS
    is_dressed = cells.str.fullmatch(_NUMBER_IN_ANY_DRESS)
    may_be_treatments = cells.nunique() <= _FEW_CATEGORIES and not is_dressed.all()  # such as 5%, 10% and control
    return (numbers.notna() if may_be_treatments else is_dressed).mean() > 0.5 or are_among_marks


def read_text(column: pd.Series, is_category: bool) -> pd.Series:
    """A column of text in a formula, as dates or numbers if most of its cells are such, and otherwise as categories."""
    column = with_blanks_missing(column)
    is_text = column.map(lambda value: isinstance(value, str)).astype(bool)
    if is_text.any() and not is_category and not isinstance(column.dtype, pd.CategoricalDtype):
        name = str(column.name)
        as_categories = f"or write C({name}) if it holds categories"
        cells = column.dropna().astype(str).str.strip()
        are_too_many = cells.nunique() > max(_FEW_CATEGORIES, _NEARLY_ALL_DIFFERENT * len(cells))
        if _look_like_numbers(cells):
            numbers = pd.Series(column_of_numbers(column, name, as_categories), column.index, name=name)
            # Numbers that were made text on purpose, such as the codes of stations, are categories.
            is_on_purpose = is_text.all() and (column == cells).all()
            return column if is_on_purpose and not are_too_many else numbers
        look_like_dates = cells.str.fullmatch(_FULL_DATE).mean() > 0.5
        dates = dates_in_text(cells) if look_like_dates or are_too_many else None
        if dates is not None:
            return pd.Series(on_local_clocks(dates), cells.index).reindex(column.index)
        if look_like_dates:
            raise ValueError(f"the column {name!r} holds dates as text, and {why_no_dates(cells)}, {as_categories}")
        if are_too_many:
            raise ValueError(
                f"the column {name!r} holds {cells.nunique():,} different texts in {len(cells):,} rows, such as "
                f"{listing(cells, most=3)}; each would be a category of its own"
            )
    _refuse_alike_categories(column)
    return column
