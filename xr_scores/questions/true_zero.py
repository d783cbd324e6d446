"""What the data states about its zero. A percentage needs one that is not a matter of choice."""

import re

import xarray as xr

_CELSIUS_OR_FAHRENHEIT = re.compile(r"(°|º|deg(ree)?s?)[ _.]*(c|f|celsius|fahrenheit)|celsius|fahrenheit|℃|℉|c")


def check_true_zero(data: xr.DataArray) -> None:
    """Refuse a percentage of anomalies, and of degrees Celsius or Fahrenheit."""
    if any("anomal" in str(data.attrs.get(key, "")).lower() for key in ("standard_name", "long_name")):
        raise ValueError(
            "the data's attributes call it an anomaly, whose zero depends on the baseline, and so would a percentage. "
            "Drop percent=True, or add the climatology back and correct 'standard_name' and 'long_name'"
        )
    units = str(data.attrs.get("units", "")).strip()
    is_difference = "difference" in str(data.attrs.get("units_metadata", ""))  # CF's mark, as of a daily range
    if _CELSIUS_OR_FAHRENHEIT.fullmatch(units.lower()) and not is_difference:
        raise ValueError(
            f"the zero of {units} is arbitrary, and so would a percentage be. Drop percent=True, or convert to kelvin. "
            "If the values are differences, such as a daily range, say so: .assign_attrs(units='K')"
        )
