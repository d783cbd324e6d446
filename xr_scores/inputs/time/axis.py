"""The one object for time: when each step is, which months it covers, and what stated that."""

import copy

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import check_choice, value_text, warn
from xr_scores.inputs.time.calendars import DateParts, months_of_decimal_years
from xr_scores.inputs.time.dates import check_not_swapped, decoded, is_dates, spelled_out, why_no_dates
from xr_scores.inputs.time.finding import is_time
from xr_scores.inputs.time.numbers import age_scale, counts_steps, read_numbers
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.inputs.time.spans import Spans, spans_by_bounds, spans_of_long_steps, stamps_may_be_ends, time_bounds
from xr_scores.inputs.time.units import (
    LENGTH_IN_DAYS,
    LENGTH_IN_YEARS,
    MEAN_YEAR,
    are_likely_years,
    steps_differ,
    usual_short_step,
)

# The months from one step to the next.
FINE = 0  # daily, weekly or irregular
MONTHLY = 1
YEARLY = MONTHS

_ROUNDING = 1e-9  # years, so that 1970.9999999999 is in 1971
_NEARLY_TWO_YEARS = 1.9
_YEARLY_STEPS = (0.9, 1.5)  # the shortest and the longest, in years
_JITTER = 0.005  # years, by which a step may differ from one
_ONE_SEASON = 0.99  # the length of the mean of the steps' phases in the year, as unit vectors
_SHORTEST_MONTH = 28  # days
_MOST_USUAL_DAYS = 10  # of the month that monthly stamps fall on, even if files stamp its start, middle and end

_GIVE_BOUNDS = ".assign_coords(time_start=ds.time_bnds[:, 0], time_end=ds.time_bnds[:, 1])"


class TimeAxis:
    """A time coordinate, read once. Each array has an entry for each step."""

    years: np.ndarray  # calendar years, in which 1971.5 is mid-1971
    days: np.ndarray  # elapsed time
    stamped: np.ndarray  # the month of each stamp, from January of the year 0
    step: int | None  # the months from one step to the next; None for steps in no calendar, or of over a year
    spans: Spans | None  # the months that each step covers; None if nothing states them

    def __init__(self, time: xr.DataArray) -> None:
        self.name = time.name
        values = spelled_out(time)
        self.coordinate = decoded(time, values)
        if time.size == 0 or pd.isna(self.coordinate.values).any():
            raise ValueError(f"the coordinate {self.name!r} is empty or has missing times; drop those steps")
        self.counts_steps = counts_steps(self.coordinate)
        self.has_unit = is_dates(self.coordinate) or time.dtype.kind == "m"  # which need no attribute for it
        self.dates: DateParts | None = None
        self.in_utc: np.ndarray | None = None  # the same instants, if the dates have a time zone
        self.spans = None
        self.may_be_ends = False  # whether each stamp may be the end of the month or year before
        self._fault: str | None = None  # as in TimeNumbers
        self._doubt: str | None = None

        if is_dates(self.coordinate):
            days_of_month = self._read_dates(values, time_bounds(time, values))
        else:
            days_of_month = self._read_numbers()
        self._is_in_a_calendar = self.dates is not None or (is_time(time) and self._are_calendar_years())
        self.step = self._months_between(days_of_month) if self._is_in_a_calendar else None
        if self.step == YEARLY:  # stamps may wander across the end of a month, so all are read as the first is
            self.stamped = self.stamped[0] + MONTHS * np.round(self.years - self.years[0]).astype(int)
        if self.step is not None:
            self._read_spans(time, values, self.step)

    @classmethod
    def of(cls, coordinate: xr.DataArray) -> "TimeAxis | None":
        """The times that a coordinate stands for; None if it is not one of time."""
        return cls(coordinate) if is_time(coordinate) else None

    def _read_dates(self, values: pd.Index, bounds: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        """Returns the day of the month of each stamp."""
        dates = DateParts.of(self.coordinate.values)
        if bounds is None:
            check_not_swapped(dates, self.name)
        else:
            self.spans = spans_by_bounds(*bounds)
            days = pd.to_timedelta(bounds[1] - bounds[0]) / pd.Timedelta(days=1)
            if self.spans is not None or 1 <= days.min() <= days.max() < _SHORTEST_MONTH:
                dates = DateParts.of(bounds[0] + (bounds[1] - bounds[0]) / 2)
        if getattr(values[0], "tzinfo", None) is not None:
            self.in_utc = pd.to_datetime(values, utc=True).tz_localize(None).to_numpy()
            if usual_short_step(dates.elapsed_days) < 1:  # the clocks show one hour twice when summer time ends
                ahead = (self.coordinate.values - self.in_utc) / np.timedelta64(1, "D")
                dates = dates._replace(elapsed_days=dates.elapsed_days - ahead + ahead.min())
        self.dates = dates
        self.years = dates.decimal_years()
        self.days = dates.elapsed_days
        self.stamped = MONTHS * dates.year + dates.month
        if self.spans is not None and self.spans.length:
            self.years = (self.spans.first + self.spans.length / 2) / MONTHS
            self.stamped = self.spans.first + self.spans.length // 2
        return dates.day

    def _read_numbers(self) -> np.ndarray:
        """Returns the day of the month of each stamp, were the numbers calendar years."""
        if self.coordinate.dtype.kind not in "iufm":
            raise ValueError(
                f"the times along {self.name!r} must be dates, durations or year numbers, and "
                f"{why_no_dates(self.coordinate.values)}"
            )
        self.years, self.days, self._fault, self._doubt = read_numbers(self.coordinate)
        self.stamped, days_of_month = months_of_decimal_years(self.years)
        return days_of_month

    def _are_calendar_years(self) -> bool:
        """Counted steps are not, and ages only if they run through the months or seasons."""
        step = usual_short_step(self.years)
        is_usual_step = any(not steps_differ(step, months / MONTHS) for months in (1, 3, MONTHS))
        if self.are_years:
            return are_likely_years(self.years) or is_usual_step
        return are_likely_years(self.years) and is_usual_step and steps_differ(step, 1)

    def _months_between(self, days_of_month: np.ndarray) -> int | None:
        step = usual_short_step(self.years)
        if not step < _YEARLY_STEPS[1]:  # nor is a single step, which has no length
            return None
        if abs(step - 1) < _JITTER or (step > _YEARLY_STEPS[0] and self.is_one_time_of_year):
            return YEARLY
        if step > _YEARLY_STEPS[0] and self.dates is None:  # such as the ages of a sediment's layers
            return None
        months = np.unique(self.stamped)
        is_irregular = len(np.unique(np.floor(days_of_month))) > _MOST_USUAL_DAYS
        if len(months) < len(np.unique(self.years)) or is_irregular:
            return FINE
        return min(int(np.diff(months).min()), YEARLY - 1)

    def _read_spans(self, time: xr.DataArray, values: pd.Index, step: int) -> None:
        if step > MONTHLY:
            self.spans = spans_of_long_steps(time, values, self.stamped, by_bounds=self.spans)
        self.may_be_ends = self.spans is None and self.dates is not None and stamps_may_be_ends(time, self.dates, step)
        if step <= MONTHLY and self.spans is None and not self.may_be_ends:
            self.spans = Spans(self.stamped, 1, "its stamps")

    @property
    def are_years(self) -> bool:
        """Whether the coordinate itself holds numbers of years, unlike dates, ages or counted steps."""
        holds_numbers = self.coordinate.dtype.kind in "iuf" and not self.counts_steps
        return holds_numbers and np.array_equal(self.years, self.coordinate.values)

    @property
    def are_plain_years(self) -> bool:
        """Whether the labels are whole years, such as 1990, which name no time of the year."""
        return self.dates is None and not (self.years % 1).any()

    @property
    def calendar_year(self) -> np.ndarray:
        if self.dates is None:
            return np.floor(self.years + _ROUNDING)
        return self.dates.year if self.spans is None or self.step == YEARLY else self.stamped // MONTHS

    @property
    def is_one_time_of_year(self) -> bool:
        return abs(np.exp(2j * np.pi * self.years).mean()) > _ONE_SEASON

    @property
    def has_cycle(self) -> bool:
        """Whether the steps run through the seasons often enough to tell their cycle from a change."""
        return self.step not in (None, YEARLY) and np.ptp(self.years) > _NEARLY_TWO_YEARS

    @property
    def phase(self) -> np.ndarray | None:
        """Each step's share of the year gone by, if the steps fall in several seasons of at least two years."""
        is_seasonal = self._is_in_a_calendar and not self.is_one_time_of_year
        return self.years % 1 if is_seasonal and np.ptp(self.years) > _NEARLY_TWO_YEARS else None

    @property
    def months(self) -> np.ndarray | None:
        """Each step's calendar month from 0 to 11, under the same condition as ``phase``."""
        return None if self.phase is None else self.stamped % MONTHS

    def at(self, steps: np.ndarray) -> "TimeAxis":
        """Some of the steps, read as they are among all."""
        part = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | xr.DataArray):
                setattr(part, name, value[steps])
            elif isinstance(value, DateParts | Spans):
                setattr(part, name, value.at(steps))
        return part

    def check_stamps(self, owner: str = "the data") -> None:
        """Refuse stamps that may end the step before, where the answer depends on the month or year of a step."""
        if self.may_be_ends:
            raise ValueError(
                f"the stamps of {owner} lie on the turn of a month and their bounds did not come along, so each may be "
                "the start of its step or, as in CESM, the end of the month before. To settle it, give all that comes "
                f"from those files its bounds, as in {_GIVE_BOUNDS}"
            )

    def known_spans(self, owner: str) -> Spans:
        """The months of the steps, for a call whose answer depends on them."""
        self.check_stamps(owner)
        if self.spans is None:
            named = ".assign_coords(season='DJF'); a season may also be 'annual', 'June' or 'ONDJFMAMJJAS'"
            if self.step != YEARLY:
                named = (
                    ".assign_coords(season=lambda x: x.time.dt.season) if they are DJF, MAM, JJA and SON, and else "
                    "with a label such as 'JFM' for each step"
                )
            raise ValueError(
                f"nothing states which months the step {value_text(self.coordinate.values[0])} of {owner} covers. "
                f"To settle it, name the months of its DataArray, as in {named}. Or give the bounds from its file, as "
                f"in {_GIVE_BOUNDS}. An index that has the same stamps as the data needs neither"
            )
        if self.spans.length is None:
            raise ValueError(
                f"by {self.spans.source}, the steps of {owner} cover different numbers of months. Drop any that are "
                "cut short, as at the ends of the record, or fit each season on its own"
            )
        return self.spans

    def check_unit_is_sure(self) -> None:
        """Refuse numbers that may as well count in another unit or direction, where a rate or a period needs it."""
        if self._fault or self._doubt:
            raise ValueError(f"{self.name!r} {self._fault or self._doubt}")

    def in_units(self, per: str) -> np.ndarray:
        check_choice("per", per, [*LENGTH_IN_YEARS, *LENGTH_IN_DAYS])
        if self._fault:
            raise ValueError(f"{self.name!r} {self._fault}")
        if per in LENGTH_IN_YEARS:
            return self.years / LENGTH_IN_YEARS[per]
        return self.days / LENGTH_IN_DAYS[per]

    def centred(self, per: str, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """``in_units`` less the mean of some steps. That is summed in order, so that its rounding never differs."""
        elapsed = self.in_units(per)
        return elapsed - np.sort(elapsed[among]).mean()

    def rate_unit(self, per: str) -> str:
        """What ``in_units(per)`` counts in. Steps that only have numbers are not called years."""
        if not self.counts_steps:
            return per
        n_steps = LENGTH_IN_YEARS[per] if per in LENGTH_IN_YEARS else LENGTH_IN_DAYS[per] / MEAN_YEAR
        return "step" if n_steps == 1 else f"{n_steps:g} steps"


def checked_axis(time: xr.DataArray, axis: TimeAxis | None = None) -> TimeAxis:
    """For a model of change in time, which needs true times. ``axis`` is the coordinate's, if it was read already."""
    axis = axis or TimeAxis(time)
    axis.check_unit_is_sure()
    is_bare_dimension = time.name == time.dims[0] and time.name not in time.coords
    if axis.counts_steps and is_bare_dimension:
        warn(f"{time.name!r} has no coordinate, so rates and periods count in steps; assign the times to it")
    return axis


def positions(coordinate: xr.DataArray, axis: TimeAxis | None = None) -> np.ndarray | None:
    """Numbers that order and space the labels of a coordinate; None if they are only names."""
    if axis is not None or is_time(coordinate):
        coordinate = decoded(coordinate) if axis is None else axis.coordinate
    if is_dates(coordinate) or coordinate.dtype.kind == "m" or age_scale(coordinate):
        return (axis or TimeAxis(coordinate)).days
    if coordinate.dtype.kind not in "iuf":
        return None
    if not np.isfinite(coordinate.values).all():
        raise ValueError(f"the coordinate {coordinate.name!r} has missing values; drop those steps")
    return coordinate.values.astype(np.float64)


def is_finer(time: TimeAxis | None, other: TimeAxis | None) -> bool:
    """Whether both lie in a calendar, and the first has fewer months between its steps."""
    if time is None or other is None or time.step is None or other.step is None:
        return False
    return time.step < other.step
