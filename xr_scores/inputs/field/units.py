"""Units of results, in the spelling of UDUNITS."""

import re

import xarray as xr

from xr_scores.inputs.time.units import time_unit

_STAND_IN_FOR_UNIT = re.compile(r"([\d.e+-]+ )?steps?|unit of .*")
_SINGLE_WORD = re.compile(r"[^\W\d]+|%")  # which takes a power without brackets


def units_of_term(array: xr.DataArray) -> str | None:
    """The unit that a slope on this array is a rate in. A unit of time is put in the singular, as in "per year"."""
    units = str(array.attrs.get("units") or "").strip()
    if not units:
        return None
    singular = time_unit(units)
    if singular is not None and units.endswith("s"):
        return singular
    return units


def is_unit(per: str | None) -> bool:
    """Unlike "10 steps" or "unit of x", which go into the long name."""
    return bool(per) and not _STAND_IN_FOR_UNIT.fullmatch(str(per))


def rate_units(units: str | None, per: str | None, power: int = 1) -> str | None:
    """``per`` is "" for the data's own units, and None if it is unknown."""
    if per in ("", "1"):
        return units
    if per is None or not is_unit(per):
        return None
    base = per if _SINGLE_WORD.fullmatch(per) else f"({per})"
    divisor = f"{base}-{power}"
    if units in (None, "", "1"):
        return divisor
    return f"{units} {divisor}"


def rate_name(quantity: str, per: str | None) -> str:
    """The long name of a rate, which says what it is a rate in if its units cannot."""
    if per and not is_unit(per):
        return f"{quantity} per {per}"
    return quantity
