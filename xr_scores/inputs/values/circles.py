"""Refusing directions and days of the year that may wrap, since a linear fit takes the step from 360 to 0 for a jump.

Attributes can state that values lie on a circle. Those that users compute, as with ``arctan2`` or ``dt.dayofyear``,
have none or those of their source, so they are refused only where the values themselves plainly wrap.
"""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores.compute import Array

# CF's standard names of angles that go all the way round, and the units of angles and of days of the year.
_DIRECTION = re.compile(r"(.*_)?(direction|azimuth_angle|longitude|course|orientation)(_(of|at)_.*)?")
_ANGLE_UNITS = re.compile(r"(deg(rees?)?|°)([ _]?(t|true|e|east)|.* from (true )?north)?|rad(ians?)?")
_DAY_OF_YEAR = re.compile(r"days?[ _-]?of[ _-]?(the )?year|doy")
_DAYS_IN_A_YEAR = 365

# The lowest and the highest value, what lies between them, and the length of the circle.
_USUAL_CIRCLES = (
    (0, 360, "directions", 360),
    (0, 366, "days of the year", _DAYS_IN_A_YEAR),
    (-180, 180, "directions", 360),
    (-np.pi, np.pi, "directions", 2 * np.pi),
)
_SINGLE_PRECISION = 1e-6  # the relative rounding that those ends may have had
_WIDEST_SEAM = 1 / 12  # of the circle, between the highest value and the lowest; a compass has 16 points
_FEWEST_ON_A_SIDE = 3  # different values, so that two storms among dry years are no wrap
_MOST_ON_THE_ENDS = 0.2  # the share of all values that may repeat the lowest or the highest


def _move_the_step(length: float) -> str:
    return (
        f"Move that step to a value that the data never takes, as in ((data - start) % {length:g})"
        ".drop_attrs(deep=False); start may be a map"
    )


class Circle(NamedTuple):
    length: float
    what: str  # the values on it, in words

    def widest_span(self, values: xr.Variable, inside: xr.Variable | None) -> Array:
        """The largest range of any series in the mask, along the first dimension. Large fill values do not count."""
        real = values.where((abs(values) < 2 * self.length) & (True if inside is None else inside))
        spans = real.fillna(-np.inf).max(real.dims[0]) - real.fillna(np.inf).min(real.dims[0])
        return spans.max().data

    def refuse_wide_span(self, span: np.ndarray, name: str) -> None:
        if span > self.length / 2:
            raise ValueError(
                f"{name} holds {self.what} that cover over half of their circle, and a linear fit would take the step "
                f"from {self.length:g} to 0 for a jump. {_move_the_step(self.length)}. If the values cannot wrap, "
                "dropping the attributes is enough"
            )


def stated_circle(data: xr.DataArray) -> Circle | None:
    """The circle that the attributes put the values on; None if they state none."""
    standard_name, units = (str(data.attrs.get(key, "")).strip().lower() for key in ("standard_name", "units"))
    if any(map(_DAY_OF_YEAR.fullmatch, (standard_name, units))) or str(data.attrs.get("is_dayofyear")) in ("1", "True"):
        return Circle(_DAYS_IN_A_YEAR, "days of the year")
    is_an_angle = _DIRECTION.fullmatch(standard_name) or (
        _ANGLE_UNITS.fullmatch(units) and "spread" not in standard_name
    )
    if is_an_angle and "/" not in units and "-1" not in units:
        return Circle(2 * np.pi if units.startswith("rad") else 360, "directions")
    return None


def _widest_inner_gap(values: np.ndarray) -> float:
    """The largest distance between neighbouring values of one series that has several on each side."""
    distinct = np.unique(values[~np.isnan(values)])
    return np.diff(distinct)[_FEWEST_ON_A_SIDE - 1 : 1 - _FEWEST_ON_A_SIDE].max(initial=0)


def _piles_up_on_its_ends(series: np.ndarray) -> bool:
    """Counts do, as of the days with ice, which are often just 0 or 365. A circle has no such ends."""
    values = series[~np.isnan(series)]
    n_repeats = np.isin(values, [values.min(), values.max()]).sum() - 2
    return n_repeats > _MOST_ON_THE_ENDS * len(values)


def refuse_plain_wrapping(series: np.ndarray, name: str) -> None:
    """Refuse (steps, locations) that fit on a circle, if any series crowds at both ends and leaves the middle empty."""
    lowest, highest = np.fmin.reduce(series), np.fmax.reduce(series)
    for start, end, what, length in _USUAL_CIRCLES:
        slack = _SINGLE_PRECISION * length
        if (lowest < start - slack).any() or (highest > end + slack).any():
            continue
        reaches_both_ends = highest - lowest > length * (1 - _WIDEST_SEAM)
        wraps = any(_widest_inner_gap(values) > length / 2 for values in series.T[reaches_both_ends])
        if wraps and not _piles_up_on_its_ends(series[:, lowest < highest]):
            raise ValueError(
                f"{name} has a series that lies near {start:.3g} and near {end:.3g} with nothing in between, as {what} "
                f"do that wrap, and a linear fit would take that step for a jump. {_move_the_step(length)}. If the "
                "jump is real, convert to other units"
            )
