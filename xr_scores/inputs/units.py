"""Units of results, in the spelling of UDUNITS."""

import re


def is_unit(per: str | None) -> bool:
    """Unlike "10 steps" or "unit of x", which go into the long name."""
    return bool(per) and not re.fullmatch(r"([\d.e+-]+ )?steps?|unit of .*", str(per))


def rate_units(units: str | None, per: str | None, power: int = 1) -> str | None:
    """``per`` is "" for the data's own units, and None if it is unknown."""
    if per in ("", "1"):
        return units
    if per is None or not is_unit(per):
        return None
    divisor = f"{per}-{power}" if re.fullmatch(r"[^\W\d]+|%", per) else f"({per})-{power}"
    return divisor if units in (None, "", "1") else f"{units} {divisor}"


def rate_name(quantity: str, per: str | None) -> str:
    return f"{quantity} per {per}" if per and not is_unit(per) else quantity
