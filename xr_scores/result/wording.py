"""A result's units and labels as a reader would write them, for figures and summaries."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xr_scores._errors import value_text
from xr_scores.inputs.time.seasons import MONTH_NAMES, MONTHS
from xr_scores.result.dimensions import recorded_roles

_SYMBOLS = {
    r"deg(?:rees?)?_?C(?:elsius)?|[cC]elsius": "°C",
    r"deg(?:rees?)?_?F(?:ahrenheit)?": "°F",
    r"degrees?_?(?:east|E)": "°E",
    r"degrees?_?(?:north|N)": "°N",
    r"degrees?": "°",
}
_POWER = re.compile(
    r"""
    (?<=[a-zA-Z)%])  # after a unit,
    (?<!\de)         # but not within a number such as 1e-3,
    (?:\*\*|\^)?     # with or without an operator,
    (-?\d)           # an exponent of one digit,
    (?![\w.])        # which ends the word
    """,
    re.VERBOSE,
)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_HOLDS_NAMES = re.compile(r"(.*_)?names?")  # such as regionmask's coordinate "names"
_SELF_EXPLAINING = ("contrast", "season", "month")  # dimensions whose labels need no "season =" before them


def joined(texts: Iterable[str | None], separator: str = ", ") -> str:
    """Those of the texts that are not empty, as one."""
    return separator.join(text for text in texts if text)


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, this leaves "El Nino" as it is."""
    return text[:1].upper() + text[1:]


def units_text(array: xr.DataArray) -> str:
    """'degC decade-1' as '°C decade⁻¹'."""
    text = str(array.attrs.get("units") or "")
    if text == "1":
        return ""
    if " since " in text:  # the dashes of a date are no powers
        return text
    for pattern, symbol in _SYMBOLS.items():
        text = re.sub(rf"\b(?:{pattern})(?![a-zA-Z_])", symbol, text)
    return _POWER.sub(lambda power: power[1].translate(_SUPERSCRIPTS), text)


def with_units(number: str, array: xr.DataArray) -> str:
    """A number, followed by the array's units if it has any."""
    return joined([number, units_text(array)], " ")


def threshold_text(result: xr.Dataset) -> str:
    """The one threshold or interval of regions or shares, without units: "2", or "1 to 2"."""
    ends = ["threshold_low", "threshold_high"] if "threshold_low" in result.coords else ["threshold"]
    return " to ".join(value_text(result[end].item()) for end in ends)


def share_threshold_text(shares: xr.Dataset) -> str:
    """The same with units, which shares have on their thresholds alone."""
    return with_units(
        threshold_text(shares), shares["threshold_low" if "threshold_low" in shares.coords else "threshold"]
    )


def _names_of_numbers(result: xr.Dataset, dim: Hashable) -> list[str] | None:
    """What the numbers along a dimension stand for, if the result says so: regions, stations or months."""
    numbers = result[dim]
    if numbers.dtype.kind not in "iuf":
        return None
    for name, coordinate in result.coords.items():
        is_text = coordinate.dtype.kind in "OUT"
        if is_text and coordinate.dims == numbers.dims and _HOLDS_NAMES.fullmatch(str(name)):
            return [str(text) for text in coordinate.values.ravel()]

    flags = np.ravel(numbers.attrs.get("flag_values", [])).tolist()
    names = dict(zip(flags, str(numbers.attrs.get("flag_meanings", "")).split()))
    if dim == "month" and not names:
        names = {number: MONTH_NAMES[number - 1] for number in range(1, MONTHS + 1)}
    present = numbers.values.ravel().tolist()
    return [names[number] for number in present] if set(present) <= set(names) else None


def labels_along(result: xr.Dataset, dim: Hashable) -> list[str]:
    """The text for each value of a dimension or coordinate."""
    return _names_of_numbers(result, dim) or [value_text(value) for value in result[dim].values.ravel()]


def selection_text(part: xr.Dataset, dim: Hashable) -> str:
    """The one value that is left of a dimension: 'DJF', 'Sahara', 'lag = 3' or 'level = 500 hPa'."""
    (label,) = labels_along(part, dim)
    is_text = part[dim].dtype.kind in "OUT"
    if _names_of_numbers(part, dim) or (is_text and dim in _SELF_EXPLAINING):
        return label
    is_a_height = recorded_roles(part).get(str(dim)) == "vertical"
    return f"{dim} = {with_units(label, part[dim]) if is_a_height else label}"


def selected_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions of the fit that have one labelled value left."""
    single = [dim for dim in recorded_roles(result) if dim in result.coords and result[dim].size == 1]
    return [dim for dim in single if dim not in ("threshold", "side", "emergence_level")]


def heading(result: xr.Dataset) -> str:
    """What is estimated, over which period, and the labels that were selected after the fit."""
    quantity = str(result["estimate"].attrs.get("long_name", "estimate"))
    labels = [selection_text(result, dim) for dim in selected_dims(result)]
    return joined([capitalised(quantity), result.attrs.get("period"), *labels])
