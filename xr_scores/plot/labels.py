"""The words on a figure."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.sets import is_emergence, is_regions, kind_of

_SYMBOLS = {
    r"deg(?:rees?)?_?C(?:elsius)?|[cC]elsius": "°C",
    r"deg(?:rees?)?_?F(?:ahrenheit)?": "°F",
    r"degrees?_?(?:east|E)": "°E",
    r"degrees?_?(?:north|N)": "°N",
    r"degrees?": "°",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def units_text(array: xr.DataArray) -> str:
    """'degC decade-1' as '°C decade⁻¹'."""
    text = str(array.attrs.get("units") or "")
    if text == "1" or " since " in text:
        return "" if text == "1" else text
    for pattern, symbol in _SYMBOLS.items():
        text = re.sub(rf"\b(?:{pattern})(?![a-zA-Z_])", symbol, text)
    return re.sub(
        r"(?<=[a-zA-Z)%])(?<!\de)(?:\*\*|\^)?(-?\d)(?![\w.])", lambda power: power[1].translate(_RAISED), text
    )


def axis_label(array: xr.DataArray, width: int = 45) -> str:
    name = array.attrs.get("long_name") or str(array.attrs.get("standard_name", "")).replace("_", " ") or array.name
    units = units_text(array).replace(" ", "\0")  # which keeps them on one line
    return literal(textwrap.fill(f"{name} [{units}]" if units else str(name), width, break_on_hyphens=False))


def literal(text: Any) -> str:
    """Text from a file, which matplotlib must not read as mathematics."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text)).replace("$", r"\$")


def label_text(value: Any) -> str:
    value = np.asarray(str(value) if isinstance(value, tuple) else value)
    if value.dtype.kind == "M":
        return str(np.datetime_as_string(value, "auto"))
    return literal(f"{value.item():g}" if value.dtype.kind == "f" else str(value.item()).removesuffix(" 00:00:00"))


def set_text(regions: xr.Dataset, units: bool = True) -> str:
    """The set that one threshold's regions stand for, such as '≥ 2 K'."""
    units = units and not is_emergence(regions)  # "≤ 2050" needs no "year"
    kind, unit = (kind_of(regions), literal(units_text(regions["estimate"]) if units else ""))
    if kind == "interval":
        return f"{float(regions.threshold_low):g} to {float(regions.threshold_high):g} {unit}".strip()
    side = regions["side"].item() if kind == "two-sided" else kind
    return f"{'≥' if side == 'upper' else '≤'} {float(regions.threshold):g} {unit}".strip()


def level_text(part: xr.Dataset) -> str:
    """The one level whose times of emergence these are, if they are."""
    if not is_emergence(part) or "inner" in part or "threshold" not in part.coords or part["threshold"].ndim:
        return ""
    value = label_text(part["threshold"].values)
    is_number = part["threshold"].attrs.get("long_name") == "level"
    return f"{value} {literal(units_text(part['threshold']))}".strip() if is_number else f"level field {value}"


def headline(band: xr.Dataset) -> str:
    level = f"{100 * (1 - band.attrs['alpha']):g}% " if "alpha" in band.attrs else ""
    if is_regions(band):
        return guarantee_of(band).title.format(
            level=level, alpha=f"{100 * band.attrs['alpha']:g}%" if level else "alpha"
        )
    if is_emergence(band):
        control = band.attrs["emergence_control"]
        return (
            f"{level}simultaneous bounds"
            if control == "band"
            else f"bounds under control={control!r}, not simultaneous"
        )
    if band.attrs["function"] == "ellipsoid":
        return f"{level}ellipsoid"
    names = {"confidence": "confidence band", "null": "null band", "prediction": "envelope"}
    return f"{level}simultaneous {names[band.attrs['band_type']]}"
