"""Tables of any library as pandas ones, and text columns that are not what they seem."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, warn

_DATE = re.compile(r"\d{4}[-/.]\d\d?([-/.]\d\d?)?([ T].*)?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}([ T].*)?")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w+>|\*\*|[\x00-\x1f\u200b\ufeff]")
_DRESSED_NUMBER = re.compile(r"[<>~'($€£]?\s?[-+\u2212]?[$€£]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[%€$£)-]?")


def as_pandas(table: Any) -> Any:
    """A data frame of any library that narwhals reads as one of pandas; anything else as it is."""
    if isinstance(table, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | np.ndarray | Mapping | list | tuple):
        return table
    import narwhals

    frame = narwhals.from_native(table, pass_through=True)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if not isinstance(frame, narwhals.DataFrame):
        return table
    # Column by column, since a whole conversion would need pyarrow.
    columns = {name: frame[name].to_list() for name in frame.columns}
    ordered = {name: frame.schema[name].categories for name in columns if frame.schema[name] == narwhals.Enum}  # type: ignore[attr-defined]
    return pd.DataFrame(columns | {name: pd.Categorical(columns[name], levels) for name, levels in ordered.items()})


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip("\ufeff\u200b").strip()


def as_table(data: Any) -> pd.DataFrame:
    data = data.to_dataframe().reset_index() if isinstance(data, xr.Dataset) else as_pandas(data)
    if not isinstance(data, pd.DataFrame | Mapping):
        raise TypeError(
            "data must be a data frame of pandas or another library, a Dataset or a mapping of columns, "
            f"not {type(data).__module__}.{type(data).__name__}"
        )
    table = pd.DataFrame(data).rename(columns=str)
    if table.columns.has_duplicates:
        raise ValueError(f"data has repeated column names: {listing(table.columns[table.columns.duplicated()])}")
    return table


def with_tidy_names(table: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Without spaces around the names of columns, unless the formula spells them out."""
    tidy = {
        name: _tidy(name).strip('"')
        for name in table
        if not any(f"{quote}{name}{quote}" in formula for quote in "`'\"")
    }
    return table.rename(columns={name: new for name, new in tidy.items() if new not in table})


def how_it_was_misread(table: pd.DataFrame) -> str:
    """A hint for a table that lacks the columns asked for."""
    names = [str(name) for name in table]
    for mark, shown in ((";", "';'"), ("\t", "'\\t'"), ("|", "'|'")):
        if any(mark in name for name in names) and not names[0].lower().startswith("sep="):
            return f". Its header was not split: read the file with sep={shown}"
    if any("\0" in name or name.startswith(("ÿþ", "ï»¿")) for name in names):
        return ". Its header is garbled: read the file with encoding='utf-8-sig' or 'utf-16'"
    if len(names) == 1 or sum(name.startswith("Unnamed: ") for name in names) >= len(names) / 2:
        return ". If the file has lines above its header, read it with skiprows=; if spaces part its columns, with sep="
    if pd.to_numeric(pd.Series(names), errors="coerce").notna().mean() >= 0.5:
        return ". Those look like values: if the file has no header, read it with names="
    return ""


def _refuse_numbers_as_text(name: str, cells: pd.Series) -> None:
    numbers = pd.to_numeric(cells, errors="coerce")
    odd = cells[numbers.isna()]
    as_category = f"or write C({name}) if it holds categories"
    shown = listing((f"{text} (row {row})" for row, text in odd.drop_duplicates().items()), 5)
    if len(odd) and odd.map(_DATE.fullmatch).notna().mean() > 0.8 and len(odd) > len(cells) / 2:
        raise ValueError(
            f"the column {name!r} holds dates as text, such as {shown}; convert it to years, {as_category}"
        )
    if len(odd) and odd.map(_DRESSED_NUMBER.fullmatch).notna().all():
        raise ValueError(
            f"the column {name!r} holds numbers as text, such as {shown}; read the file with decimal= or thousands=, "
            f"remove other signs, {as_category}"
        )
    if len(odd) and (len(odd) < len(cells) / 2 or odd.nunique() <= 2) and numbers.nunique() > 1:
        raise ValueError(
            f"the column {name!r} holds numbers but for {len(odd)} cell(s): {shown}; mend or drop those rows, "
            f"read the file with na_values=, {as_category}"
        )


def read_text(column: pd.Series, is_category: bool) -> pd.Series:
    """A text column with blank cells missing; as numbers, if only blanks kept it from being read so."""
    name, is_text = str(column.name), column.map(lambda value: isinstance(value, str)).astype(bool)
    if not is_text.any():
        return column
    tidy = column.astype(object).where(~is_text, column[is_text].astype(str).map(_tidy))
    column, cells = column.where(tidy != ""), tidy[tidy.notna() & (tidy != "")].astype(str)
    if not is_category and not isinstance(column.dtype, pd.CategoricalDtype):
        _refuse_numbers_as_text(name, cells)
        was_untidy = (tidy != column.astype(object))[is_text].any() or not is_text[column.notna()].all()
        if was_untidy and pd.to_numeric(cells, errors="coerce").notna().all():
            return pd.to_numeric(cells).reindex(column.index)
        if cells.nunique() > max(10, 0.9 * len(cells)):
            raise ValueError(
                f"the column {name!r} holds {cells.nunique():,} different texts in {len(cells):,} rows, such as "
                f"{listing(cells, 3)}; each would be a category of its own"
            )
    spellings: dict[str, list[str]] = {}
    for text in column.dropna().astype(str).unique():
        bare = _MARKUP.sub(" ", unicodedata.normalize("NFKC", text))
        spellings.setdefault("".join(bare.casefold().split()), []).append(ascii(text))
    if alike := [" and ".join(texts) for texts in spellings.values() if len(texts) > 1]:
        warn(f"{name!r} has categories that differ only in case, spaces or Unicode form: {'; '.join(alike[:4])}")
    return column


def held_at_zero(columns: Mapping[str, Any], references: Mapping[str, Any] = {}) -> str | None:
    """Describe the covariates that ``at`` leaves out, and warn of those whose data does not reach 0."""
    beyond = [f"{name} ({min(own):g} to {max(own):g})" for name, own in columns.items() if min(own) > 0 or max(own) < 0]
    if beyond:
        warn(f"covariates that at leaves out are 0, outside their data: {', '.join(beyond)}; give them values")
    values = dict.fromkeys(columns, 0) | dict(references)
    return ", ".join(f"{name}={value}" for name, value in values.items()) or None
