"""The steps in use, in the order of their groups and of time; and the axis that a spline runs along."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import whole_number
from xr_scores.inputs.time.axis import TimeAxis, checked_axis, positions
from xr_scores.inputs.time.matching import Stamps, duplicates_error
from xr_scores.inputs.time.units import time_unit

_FEWEST_KNOTS = 3
MOST_KNOTS = 200
UNEVEN = 0.2  # by which share a distance between steps may differ from the usual one


def _by_group(order: np.ndarray, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The order with each group's steps together, and whether each step is then in the group of the one before."""
    codes = np.zeros(len(order), int) if groups is None else pd.factorize(groups[order])[0]
    by_group = np.argsort(codes, kind="stable")
    linked = np.r_[False, np.diff(codes[by_group]) == 0]
    return order[by_group], linked


@dataclass(frozen=True)
class Steps:
    """The steps in use, ordered by group and then by time."""

    order: np.ndarray  # of the rows that were given
    rows: np.ndarray  # positions in the data
    linked: np.ndarray  # 1 where a step is in the group of the one before
    coordinate: xr.DataArray | None  # None if the steps only have an order, like the two below
    positions: np.ndarray | None = None  # numbers that space them
    time: TimeAxis | None = None  # None too if the coordinate is not one of time
    takes_groups: bool = False  # whether the method has groups=, so that a message may advise it

    @classmethod
    def arrange(
        cls, stamps: Stamps, rows: np.ndarray, groups: np.ndarray | None, serial: bool, takes_groups: bool = False
    ) -> "Steps":
        """``serial`` says that order matters, so that any numeric coordinate counts as time."""
        labels, time = stamps
        is_placed = labels.name in labels.indexes and (serial or time is not None)
        places = positions(labels, time) if is_placed else None
        order, linked = _by_group(np.argsort(rows if places is None else places[rows], kind="stable"), groups)
        rows = rows[order]
        if places is None:
            return cls(order, rows, linked.astype(np.float64), None, takes_groups=takes_groups)

        is_repeat = linked & np.r_[False, np.diff(places[rows]) == 0]
        if is_repeat.any():
            within = "" if groups is None else " within a group"
            repeats = labels.to_index()[rows[is_repeat]].unique()
            raise duplicates_error(labels.name, repeats, within, may_add_groups=takes_groups and groups is None)
        own_time = None if time is None else time.at(rows)
        return cls(order, rows, linked.astype(np.float64), labels[rows], places[rows], own_time, takes_groups)

    @property
    def phase(self) -> np.ndarray | None:
        """As in a ``TimeAxis``, like ``months``."""
        return None if self.time is None else self.time.phase

    @property
    def months(self) -> np.ndarray | None:
        return None if self.time is None else self.time.months

    @property
    def group_numbers(self) -> np.ndarray:
        """The group of each step, counted from 1."""
        return np.cumsum(self.linked == 0)

    @property
    def largest_group(self) -> int:
        return int(np.bincount(self.group_numbers).max())

    @property
    def is_one_group(self) -> bool:
        return bool(self.linked[1:].all())

    def distances_within_groups(self, times: np.ndarray) -> np.ndarray:
        """From the step before, for each step that continues a group."""
        return np.diff(times)[self.linked[1:] > 0]

    def describe_uneven(self, ends: np.ndarray) -> str:
        """``ends`` are the steps at an unusual distance from the one before."""
        assert self.coordinate is not None
        before, after = self.coordinate.to_index()[ends[0] - 1 : ends[0] + 1]
        return (
            f"the steps along {self.coordinate.name!r} are uneven in {len(ends)} place(s), "
            f"first from {before} to {after}"
        )


class SplineAxis(NamedTuple):
    positions: np.ndarray  # to smooth over
    unit: str  # of the positions
    n_knots: int


def _checked_knots(k: int, n_points: int, dim: Hashable) -> int:
    k = whole_number("k", k, least=_FEWEST_KNOTS)
    if k > n_points:
        raise ValueError(f"k={k} is more knots than the {n_points} points along {dim!r}; lower k")
    return whole_number("k", k, least=_FEWEST_KNOTS, most=MOST_KNOTS)


def spline_axis(stamps: Stamps, k: int, per: str | None = None, *, is_for_a_rate: bool = False) -> SplineAxis:
    """The positions to smooth over, their unit, and the number of knots, checked against each other."""
    coordinate, time = stamps
    name = coordinate.name
    x = positions(coordinate, time)
    if x is None:
        raise ValueError(f"smoothing along {name!r} needs numbers or times there, not {coordinate.dtype} labels")
    n_knots = _checked_knots(k, len(np.unique(x)), name)

    units = str(coordinate.attrs.get("units", "")).strip()
    if per:
        time = checked_axis(coordinate, time)
    elif time is None or (time.dates is None and time_unit(units) not in (None, "year")):  # such as hours
        return SplineAxis(x, "day" if coordinate.dtype.kind == "m" else units or f"unit of {name}", n_knots)
    if is_for_a_rate:
        time.check_unit_is_sure()
    return SplineAxis(time.in_units(per or "year"), time.rate_unit(per or "year"), n_knots)
