"""Names, units and values as text for a figure."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

# Stands in for a space at which a line must not be wrapped.
UNBREAKABLE_SPACE = "\0"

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


def literal(text: object) -> str:
    """Text from a file, which matplotlib must not read as mathematics."""
    printable = (letter if letter.isprintable() or letter == "\n" else " " for letter in str(text))
    return "".join(printable).replace("$", r"\$")


def joined(texts: Iterable[str], separator: str = ", ") -> str:
    """Those of the texts that are not empty, as one."""
    return separator.join(text for text in texts if text)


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


def _name_of(array: xr.DataArray) -> str:
    if array.attrs.get("long_name"):
        return str(array.attrs["long_name"])
    standard_name = str(array.attrs.get("standard_name", ""))
    if standard_name:
        return standard_name.replace("_", " ")
    return str(array.name)


def axis_label(array: xr.DataArray, width: int = 45) -> str:
    """The name and the units, in lines of at most ``width`` letters."""
    label = _name_of(array)
    units = units_text(array).replace(" ", UNBREAKABLE_SPACE)
    if units:
        label = f"{label} [{units}]"
    return literal(textwrap.fill(label, width, break_on_hyphens=False))


def label_text(value: object) -> str:
    """One value of a coordinate. A date at midnight is shown without its time."""
    if isinstance(value, tuple):  # of a MultiIndex
        value = str(value)
    scalar = np.asarray(value)
    if scalar.dtype.kind == "M":
        return str(np.datetime_as_string(scalar, "auto"))
    if scalar.dtype.kind == "f":
        return literal(f"{scalar.item():g}")
    return literal(str(scalar.item()).removesuffix(" 00:00:00"))


def with_labels(band: xr.Dataset) -> xr.Dataset:
    """The band with positions as the labels of dimensions that have none, so that panels can name them."""
    positions = {dim: np.arange(size) for dim, size in band.sizes.items() if dim not in band.coords}
    return band.assign_coords(positions)
