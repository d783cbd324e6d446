"""A table of an index, as people save it, gives the slope of the clean one or a refusal that names a cell."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

MONTHS = pd.date_range("1980", periods=120, freq="MS")
NINO = np.random.default_rng(0).standard_normal(120).round(2)
CLEAN = pd.DataFrame({"date": MONTHS.strftime("%Y-%m-%d"), "nino": NINO})
IN_PARTS = pd.DataFrame({"Year": MONTHS.year, "Month": MONTHS.month, "nino": NINO})
WIDE = pd.DataFrame(NINO.reshape(10, 12), pd.Index(range(1980, 1990), name="Year"), MONTHS[:12].strftime("%b"))
DATA = xr.DataArray(2 * NINO + np.random.default_rng(1).standard_normal(120), {"time": MONTHS})


def slope(index):
    return DATA.scores.regress(index, corr=None, n_boot=19).estimate.item()


def read(text, **keywords):
    return pd.read_csv(io.StringIO(text), **keywords)


def saved(table):
    return table.to_csv(index=False)


SAME = {
    "empty rows": lambda: read(saved(CLEAN) + ",\n , \n"),
    "empty rows, by its index": lambda: read(saved(CLEAN) + ",\n,\n", index_col="date"),
    "empty rows, in parts": lambda: read(saved(IN_PARTS[::-1]) + ",,\n"),
    "empty rows, by position": lambda: CLEAN[["nino"]].reindex(range(123)),
    "an empty column": lambda: read(saved(CLEAN).replace("\n", ",\n")),
    "an empty column, by its index": lambda: read(saved(CLEAN).replace("\n", ",\n"), index_col="date"),
    "spaces": lambda: read(saved(CLEAN).replace(",", " , ")),
    "spaces, in parts": lambda: read(saved(IN_PARTS).replace(",", ", ")),
    "row numbers": lambda: read(CLEAN.to_csv()),
    "dates under any name": lambda: CLEAN[::-1].set_axis(["Datum", "nino"], axis=1),
    "digits under any name": lambda: CLEAN.assign(date=MONTHS.strftime("%Y%m").astype(int)).rename(
        columns={"date": "ym"}
    )[::-1],
    "decimal years": lambda: CLEAN.assign(date=1980 + (np.arange(120) + 0.5) / 12)[::-1],
    "dates in words": lambda: CLEAN.assign(date=MONTHS.strftime("%d %b %Y")),
    "days that show the order": lambda: CLEAN.assign(date=MONTHS.strftime("15/%m/%Y")),
    "months by name": lambda: IN_PARTS.assign(Month=MONTHS.strftime("%B")),
    "years by months": lambda: WIDE,
    "years by months, as read": lambda: read(WIDE.to_csv().upper() + ",,,,,,,,,,,,\n"),
    "stacked": lambda: WIDE.stack(),
    "unstacked": lambda: WIDE.rename_axis(columns="month").unstack(),
}


@pytest.mark.parametrize("table", SAME.values(), ids=SAME)
def test_another_form_gives_the_slope_of_the_plain_values(table):
    assert slope(table()) == pytest.approx(slope(NINO))


def test_an_empty_row_among_rows_without_dates_is_a_missing_value():
    with_a_gap = np.where(np.arange(120) == 50, np.nan, NINO)
    assert slope(pd.DataFrame({"nino": with_a_gap})) == pytest.approx(slope(with_a_gap))


def with_cell(table, column, value):
    return table.assign(**{column: table[column].astype(object).mask(table.index == 3, value)})


REFUSED = [
    (CLEAN.assign(date=MONTHS.strftime("%d/%m/%Y")), "'date'.*'01/02/1980' the day and the month could be swapped"),
    (CLEAN.assign(date=pd.to_datetime(MONTHS.strftime("%d/%m/%Y"), dayfirst=False)), "seem to be swapped.*dayfirst"),
    (CLEAN.assign(date=MONTHS.strftime("%b-%y")), "'date'.*'Jan-80' is no date"),
    (CLEAN.assign(date=29221 + 30 * np.arange(120)), "'date' holds numbers such as 29221.*spreadsheet"),
    (with_cell(CLEAN, "date", "Total"), "'date'.*'Total' is no date"),
    (with_cell(CLEAN, "date", " "), "'date' is empty in row 3"),
    (with_cell(CLEAN, "nino", "n.d."), "'nino'.*'n.d.' in row 1980-04-01"),
    (with_cell(CLEAN, "nino", -99.99), "'nino' holds -99.99"),
    (with_cell(IN_PARTS, "Month", 13), "'Year', 'Month' make no date in row 3: 1980, 13"),
    (read(CLEAN.to_csv(index=False, sep=";")), "'date;nino'.*'1980-01-01;0.13'"),
    (read(CLEAN.to_csv(index=False, header=False)), "'1980-01-01' has a date as its name"),
    (CLEAN.assign(nino=np.nan), "'date', 'nino' hold no values.*'1980-01-01', nan"),
    (CLEAN[:0], "'date', 'nino' hold no values"),
    (WIDE.assign(annual=WIDE.mean(axis=1)), "a column for each month"),
    (WIDE.iloc[:, np.r_[9:12, :9]], "a column for each month"),
    (WIDE.set_axis(["DJFMAMJJASONDJ"[start:][:3] for start in range(12)], axis=1), "a column for each month"),
    (WIDE.set_axis(range(1, 13), axis=1), "a column for each month"),
]


@pytest.mark.parametrize(("table", "message"), REFUSED)
def test_a_refusal_names_the_column_and_a_cell(table, message):
    with pytest.raises(ValueError, match=message):
        slope(table)
