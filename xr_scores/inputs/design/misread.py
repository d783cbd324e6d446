"""Tables from text files that are not what they seem: garbled headers, and numbers or dates read as text."""

import re
import unicodedata
from itertools import islice

import pandas as pd

from xr_scores._errors import listing
from xr_scores.inputs.time.date_text import how_to_parse
from xr_scores.inputs.time.dates import as_datetime64, dates_in_text

# The year first, as in 1971-12-31, or last, as in 31 Dec 1971; either perhaps with a time of day.
_DATE = re.compile(r"\d{4}[-/.]\d\d?([-/.]\d\d?)?([ T].*)?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}([ T].*)?")
# Terminal colours, HTML tags, Markdown's bold, and characters that do not show.
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w+>|\*\*|[\x00-\x1f\u200b\ufeff]")
# Numbers such as "1,234.5", "<0.1", "$3" or "12 %".
_DRESSED_NUMBER = re.compile(r"[<>~'($€£]?\s?[-+\u2212]?[$€£]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[%€$£)-]?")

_INVISIBLE = "\ufeff\u200b"  # a byte order mark and a space of zero width
_MISREAD_BYTE_ORDER_MARKS = ("ÿþ", "ï»¿")  # those of UTF-16 and UTF-8, as Latin-1 shows them
_SEPARATORS = (";", "\t", "|")
_MOST_SHOWN = 20  # spellings in a message

# Rules of thumb.
_MOSTLY_DATES = 0.8  # the share of a column's texts that look like dates if it holds dates
_MOST_MISSING_MARKS = 2  # different texts, such as "n/a" and "-", that may stand for missing numbers
_FEW_CATEGORIES = 10  # so many different texts are always taken as categories
_NEARLY_ALL_DIFFERENT = 0.9  # and more than this share of the rows otherwise never


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip(_INVISIBLE).strip()


def with_tidy_names(table: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Without spaces around the names of columns, unless the formula spells them out."""
    renamed = {}
    for name in table:
        is_spelled_out = any(f"{quote}{name}{quote}" in formula for quote in "`'\"")
        tidy_name = _tidy(name).strip('"')
        if not is_spelled_out and tidy_name not in table:
            renamed[name] = tidy_name
    return table.rename(columns=renamed)


def how_it_was_misread(table: pd.DataFrame) -> str:
    """A hint for a table that lacks the columns asked for."""
    names = [str(name) for name in table]
    for separator in _SEPARATORS:
        # A first line such as Excel's "sep=;" is no header, but a line above it.
        if any(separator in name for name in names) and not names[0].lower().startswith("sep="):
            return f". Its header was not split: read the file with sep={separator!r}"

    if any("\0" in name or name.startswith(_MISREAD_BYTE_ORDER_MARKS) for name in names):
        return ". Its header is garbled: read the file with encoding='utf-8-sig' or 'utf-16'"

    n_unnamed = sum(name.startswith("Unnamed: ") for name in names)
    if len(names) == 1 or n_unnamed >= len(names) / 2:
        return ". If the file has lines above its header, read it with skiprows=; if spaces part its columns, with sep="

    n_numbers = pd.to_numeric(pd.Series(names), errors="coerce").notna().sum()
    if n_numbers >= len(names) / 2:
        return ". Those look like values: if the file has no header, read it with names="
    return ""


def _refuse_numbers_as_text(name: str, cells: pd.Series) -> None:
    numbers = pd.to_numeric(cells, errors="coerce")
    texts = cells[numbers.isna()]
    if not len(texts):
        return
    examples = listing((f"{text} (row {row})" for row, text in texts.drop_duplicates().items()), most=5)
    as_category = f"or write C({name}) if it holds categories"

    share_of_dates = texts.map(_DATE.fullmatch).notna().mean()
    if share_of_dates > _MOSTLY_DATES and len(texts) > len(cells) / 2:
        raise ValueError(
            f"the column {name!r} holds dates as text, such as {examples}. {how_to_parse(texts.iloc[0])}, {as_category}"
        )
    if texts.map(_DRESSED_NUMBER.fullmatch).notna().all():
        raise ValueError(
            f"the column {name!r} holds numbers as text, such as {examples}; read the file with decimal= or "
            f"thousands=, remove other signs, {as_category}"
        )
    texts_are_strays = len(texts) < len(cells) / 2 or texts.nunique() <= _MOST_MISSING_MARKS
    if texts_are_strays and numbers.nunique() > 1:
        raise ValueError(
            f"the column {name!r} holds numbers but for {len(texts)} cell(s): {examples}; mend or drop those rows, "
            f"read the file with na_values=, {as_category}"
        )


def _are_too_many_for_categories(cells: pd.Series) -> bool:
    return cells.nunique() > max(_FEW_CATEGORIES, _NEARLY_ALL_DIFFERENT * len(cells))


def _dates_in(cells: pd.Series) -> pd.Series | None:
    """None unless they are dates beyond doubt. A few months that repeat, such as "Jan 1990", are categories."""
    are_numbers = pd.to_numeric(cells, errors="coerce").notna().all()
    if are_numbers or not (cells.map(_DATE.fullmatch).notna().all() or _are_too_many_for_categories(cells)):
        return None
    dates = dates_in_text(cells.tolist(), "proleptic_gregorian")
    return None if dates is None else pd.Series(as_datetime64(dates), cells.index)


def _refuse_free_text(name: str, cells: pd.Series) -> None:
    if _are_too_many_for_categories(cells):
        raise ValueError(
            f"the column {name!r} holds {cells.nunique():,} different texts in {len(cells):,} rows, such as "
            f"{listing(cells, most=3)}; each would be a category of its own"
        )


def _refuse_alike_categories(name: str, column: pd.Series) -> None:
    """Refuse categories that may be one, spelled in several ways. The message offers the most frequent spelling."""
    usual_spellings: dict[str, str] = {}
    replacements = {}
    for text in column.dropna().astype(str).value_counts().index:
        without_markup = _MARKUP.sub(" ", unicodedata.normalize("NFKC", text))
        letters = "".join(without_markup.casefold().split())
        usual = usual_spellings.setdefault(letters, text)
        if text != usual:
            replacements[text] = usual
    if replacements:
        shown = dict(islice(replacements.items(), _MOST_SHOWN))
        raise ValueError(
            f"{name!r} has categories that differ only in case, spaces or Unicode form. If they are the same, use "
            f"table[{name!r}].astype(object).replace({shown!a}); if not, replace them with names that differ more"
        )


def read_text(column: pd.Series, is_category: bool) -> pd.Series:
    """A text column with blank cells missing; as dates if it spells them, and as numbers if it has only blanks else."""
    name = str(column.name)
    is_text = column.map(lambda value: isinstance(value, str)).astype(bool)
    if not is_text.any():
        return column
    tidy = column.astype(object).where(~is_text, column[is_text].astype(str).map(_tidy))
    is_not_blank = tidy != ""
    column = column.where(is_not_blank)

    if not is_category and not isinstance(column.dtype, pd.CategoricalDtype):
        cells = tidy[tidy.notna() & is_not_blank].astype(str)
        dates = _dates_in(cells)
        if dates is not None:
            return dates.reindex(column.index)
        _refuse_numbers_as_text(name, cells)
        had_blanks = (tidy != column.astype(object))[is_text].any()
        has_mixed_types = not is_text[column.notna()].all()
        if (had_blanks or has_mixed_types) and pd.to_numeric(cells, errors="coerce").notna().all():
            return pd.to_numeric(cells).reindex(column.index)
        _refuse_free_text(name, cells)

    _refuse_alike_categories(name, column)
    return column
